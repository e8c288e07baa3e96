"""The life of one request of ours, from the operator's command to its outcome. A missing entry raises."""

from enum import StrEnum


class RequestPhase(StrEnum):
    QUEUED = "queued"
    AWAITING_CALL = "waiting for a call to carry it"
    SENT = "sent"
    REFERRED = "sent by REFER"
    AWAITING_RECEIPT = "awaiting the receipt"
    AWAITING_INFO = "awaiting the INFO"
    AFTER_GLARE = "waiting after 491"
    CALLING_AGAIN = "waiting to call again"
    REPEAT_PENDING = "waiting to repeat a declaration"
    INFO_OVERDUE = "presumed granted, INFO overdue"
    DONE = "done"


class RequestEvent(StrEnum):
    SEND = "send"
    REFER = "send by REFER"
    CALL_FIRST = "no call to send it in"
    RECEIPT_PROMISED = "2xx with no outcome"
    INFO_PROMISED = "2xx with warning 149"
    GLARE = "491"
    CALL_FAILED = "the call is worth making again"
    SESSION_LOST = "the pre-established session cannot carry it"
    REPEAT = "it repeats an unanswered declaration"
    PAUSE_OVER = "pause over"
    NO_INFO = "no INFO for our alert"
    FINISH = "outcome, timeout or withdrawal"


_P, _E = RequestPhase, RequestEvent

REQUEST_LIFE: dict[RequestPhase, dict[RequestEvent, RequestPhase]] = {
    _P.QUEUED: {
        _E.SEND: _P.SENT,
        _E.REFER: _P.REFERRED,
        _E.CALL_FIRST: _P.AWAITING_CALL,
        _E.REPEAT: _P.REPEAT_PENDING,
        _E.FINISH: _P.DONE,
    },
    _P.AWAITING_CALL: {_E.SEND: _P.SENT, _E.FINISH: _P.DONE},
    _P.SENT: {
        _E.RECEIPT_PROMISED: _P.AWAITING_RECEIPT,
        _E.INFO_PROMISED: _P.AWAITING_INFO,
        _E.GLARE: _P.AFTER_GLARE,
        _E.CALL_FAILED: _P.CALLING_AGAIN,
        _E.FINISH: _P.DONE,
    },
    _P.REFERRED: {_E.SESSION_LOST: _P.QUEUED, _E.FINISH: _P.DONE},
    # A cancel whose receipt may be an earlier cancel's is sent once more.
    _P.AWAITING_RECEIPT: {_E.SEND: _P.SENT, _E.RECEIPT_PROMISED: _P.AWAITING_RECEIPT, _E.FINISH: _P.DONE},
    _P.AWAITING_INFO: {_E.NO_INFO: _P.INFO_OVERDUE, _E.FINISH: _P.DONE},
    _P.AFTER_GLARE: {_E.SEND: _P.SENT, _E.FINISH: _P.DONE},
    _P.CALLING_AGAIN: {_E.PAUSE_OVER: _P.QUEUED, _E.FINISH: _P.DONE},
    _P.REPEAT_PENDING: {_E.PAUSE_OVER: _P.QUEUED, _E.FINISH: _P.DONE},
    _P.INFO_OVERDUE: {_E.FINISH: _P.DONE},
    _P.DONE: {},
}

# The request is next to go, once its turn comes.
UNSENT = frozenset({_P.QUEUED, _P.AWAITING_CALL})
# The network has the request in a call, with whose end it is lost.
IN_CALL = frozenset({_P.SENT, _P.REFERRED, _P.AWAITING_INFO, _P.AFTER_GLARE})
# The network has the request, or is about to have it again; those behind it wait.
IN_FLIGHT = IN_CALL | {_P.AWAITING_RECEIPT, _P.CALLING_AGAIN}
