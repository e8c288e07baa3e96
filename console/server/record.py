"""The server's own account of what was asked of it and what it did."""

from enum import StrEnum

import msgspec

from console.mcptt.identity import Identity


class RecordKind(StrEnum):
    REGISTERED = "registered"
    LEFT_NETWORK = "left_network"
    ALERT_RAISED = "alert_raised"
    ALERT_CANCELLED = "alert_cancelled"
    EMERGENCY_STARTED = "emergency_started"
    EMERGENCY_CANCELLED = "emergency_cancelled"  # one record for each user whose emergency ends
    PERIL_STARTED = "peril_started"
    PERIL_CANCELLED = "peril_cancelled"
    CALL_JOINED = "call_joined"
    CALL_LEFT = "call_left"
    CALL_REDIRECTED = "call_redirected"
    LISTENED = "listened"  # by ambient listening
    TALKED = "talked"
    LOCATED = "located"  # a desk asked where `user` is
    USER_MOVED = "user_moved"
    PATCHED = "patched"
    UNPATCHED = "unpatched"
    FAULT = "fault"  # one of the world's quirks has struck, or is over
    SECURITY = "security"  # a change of keys or logins, or a request that failed its protection


class Record(msgspec.Struct, frozen=True):
    kind: RecordKind
    text: str
    by: Identity | None  # who asked; None for a timer
    user: Identity | None = None  # whose alert, emergency or peril it is
    group: Identity | None = None
    parties: tuple[Identity, ...] = ()  # of a private line
    granted: bool = True
