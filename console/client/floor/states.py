"""The floor participant's state machine (TS 24.380 6.2.4). An event with no entry changes no state."""

from enum import StrEnum


class FloorState(StrEnum):
    START_STOP = "Start-stop"
    NO_PERMISSION = "U: has no permission"
    PENDING_REQUEST = "U: pending Request"
    QUEUED = "U: queued"
    HAS_PERMISSION = "U: has permission"
    PENDING_RELEASE = "U: pending Release"


class FloorEvent(StrEnum):
    CALL_UP = "call set up"
    IMPLICIT_REQUEST = "call set up with a request"
    CALL_ENDED = "call ended"
    TERMS_CHANGED = "floor line added or priority raised"
    PRESSED = "PTT pressed"
    OVERRIDE = "override pressed"
    RELEASED = "PTT released"
    GRANTED = "Floor Granted"
    DENY = "Floor Deny"
    TAKEN = "Floor Taken"
    IDLE = "Floor Idle"
    REVOKE = "Floor Revoke"
    POSITION_INFO = "Queue Position Info"
    MEDIA = "RTP"
    NO_ANSWER = "retries used up"


_S, _E = FloorState, FloorEvent

TRANSITIONS: dict[FloorState, dict[FloorEvent, FloorState]] = {
    _S.START_STOP: {
        _E.CALL_UP: _S.NO_PERMISSION,
        _E.IMPLICIT_REQUEST: _S.PENDING_REQUEST,
    },
    _S.NO_PERMISSION: {
        _E.PRESSED: _S.PENDING_REQUEST,
        _E.GRANTED: _S.PENDING_RELEASE,  # nobody is at the key, so the floor goes straight back
        _E.REVOKE: _S.PENDING_RELEASE,  # the server took a keep-alive for speech, and waits for a Release
        _E.CALL_ENDED: _S.START_STOP,
    },
    # Floor Taken does not end the request: the one sent to a late joiner crosses an emergency's request.
    _S.PENDING_REQUEST: {
        _E.GRANTED: _S.HAS_PERMISSION,
        _E.DENY: _S.NO_PERMISSION,
        _E.POSITION_INFO: _S.QUEUED,
        _E.RELEASED: _S.PENDING_RELEASE,
        _E.NO_ANSWER: _S.NO_PERMISSION,
        _E.CALL_ENDED: _S.START_STOP,
    },
    # The key is held while queued, which accepts a grant at once: T132 has nothing to wait for.
    _S.QUEUED: {
        _E.TERMS_CHANGED: _S.PENDING_REQUEST,
        _E.OVERRIDE: _S.PENDING_REQUEST,
        _E.GRANTED: _S.HAS_PERMISSION,
        _E.DENY: _S.NO_PERMISSION,
        _E.IDLE: _S.NO_PERMISSION,
        _E.RELEASED: _S.PENDING_RELEASE,
        _E.NO_ANSWER: _S.PENDING_RELEASE,
        _E.CALL_ENDED: _S.START_STOP,
    },
    _S.HAS_PERMISSION: {
        _E.TERMS_CHANGED: _S.PENDING_REQUEST,
        _E.RELEASED: _S.PENDING_RELEASE,
        _E.REVOKE: _S.PENDING_RELEASE,
        _E.TAKEN: _S.NO_PERMISSION,  # here and below, the Revoke was lost
        _E.IDLE: _S.NO_PERMISSION,
        _E.CALL_ENDED: _S.START_STOP,
    },
    _S.PENDING_RELEASE: {
        _E.IDLE: _S.NO_PERMISSION,
        _E.TAKEN: _S.NO_PERMISSION,
        _E.MEDIA: _S.NO_PERMISSION,
        _E.NO_ANSWER: _S.NO_PERMISSION,
        _E.CALL_ENDED: _S.START_STOP,
    },
}
