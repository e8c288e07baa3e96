"""The life of the call on one group or private line. An event with no entry changes no phase."""

from enum import StrEnum

from console.client.states import CallState


class CallPhase(StrEnum):
    IDLE = "no call"
    CALLING = "calling"
    CROSSED = "calling, having refused a crossing invitation"
    CALLING_TO_CANCEL = "calling only to carry a cancel"
    RINGING = "ringing here"
    ACTIVE = "in the call"
    ACTIVE_TO_CANCEL = "in the call only to carry a cancel"
    GAVE_WAY = "the call goes on without us"


class CallEvent(StrEnum):
    CALL = "we call"
    CALL_TO_CANCEL = "a cancel needs a call"
    INVITED = "we are invited"
    INVITATION_CROSSES = "an invitation crosses ours"
    CONNECTED = "answered"
    WANTED = "the operator calls"
    ENDED = "ended or refused"
    NO_SLOT = "no slot for it"


_P, _E = CallPhase, CallEvent

_NO_CALL = {_E.CALL: _P.CALLING, _E.CALL_TO_CANCEL: _P.CALLING_TO_CANCEL, _E.INVITED: _P.RINGING}

CALL_LIFE: dict[CallPhase, dict[CallEvent, CallPhase]] = {
    _P.IDLE: {**_NO_CALL, _E.NO_SLOT: _P.GAVE_WAY},
    _P.CALLING: {_E.CONNECTED: _P.ACTIVE, _E.INVITATION_CROSSES: _P.CROSSED, _E.ENDED: _P.IDLE},
    _P.CROSSED: {_E.CONNECTED: _P.ACTIVE, _E.ENDED: _P.IDLE},
    _P.CALLING_TO_CANCEL: {
        _E.CONNECTED: _P.ACTIVE_TO_CANCEL,
        _E.INVITATION_CROSSES: _P.CROSSED,
        _E.WANTED: _P.CALLING,
        _E.ENDED: _P.IDLE,
    },
    _P.RINGING: {_E.CONNECTED: _P.ACTIVE, _E.ENDED: _P.IDLE},
    _P.ACTIVE: {_E.ENDED: _P.IDLE},
    _P.ACTIVE_TO_CANCEL: {_E.WANTED: _P.ACTIVE, _E.ENDED: _P.IDLE},
    _P.GAVE_WAY: {**_NO_CALL, _E.ENDED: _P.IDLE},
}

# What the operator is shown of each phase.
CALL_STATES = {
    _P.IDLE: CallState.IDLE,
    _P.CALLING: CallState.CALLING,
    _P.CROSSED: CallState.CALLING,
    _P.CALLING_TO_CANCEL: CallState.CALLING,
    _P.RINGING: CallState.RINGING,
    _P.ACTIVE: CallState.ACTIVE,
    _P.ACTIVE_TO_CANCEL: CallState.ACTIVE,
    _P.GAVE_WAY: CallState.IDLE,
}
