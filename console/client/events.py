"""What happened at a position. Every event is journaled, shown in the log and written to `--stdio`."""

from enum import StrEnum

import msgspec

from console.client.alarm import Alarm
from console.client.directory import Fix
from console.client.messaging import CallBack, TextMessage
from console.mcptt.identity import Identity


class EventKind(StrEnum):
    # The network's word
    ALERT_RAISED = "alert_raised"
    ALERT_CANCELLED = "alert_cancelled"
    EMERGENCY_STARTED = "emergency_started"
    EMERGENCY_ENDED = "emergency_ended"
    IMMINENT_PERIL_STARTED = "imminent_peril_started"
    IMMINENT_PERIL_ENDED = "imminent_peril_ended"
    ALARM_UPDATED = "alarm_updated"
    UNREADABLE = "unreadable"
    # This desk's requests; `request` says which
    REQUESTED = "requested"
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    NOT_CONFIRMED = "not_confirmed"
    # The operator
    ACKNOWLEDGED = "acknowledged"
    TAKEN = "taken"
    RELEASED = "released"
    HANDED_ON = "handed_on"
    SILENCED = "silenced"
    DISMISSED = "dismissed"
    NOTED = "noted"
    OPERATOR_CHANGED = "operator_changed"
    # Calls and speech
    CALL_RINGING = "call_ringing"
    CALL_STARTED = "call_started"
    CALL_ENDED = "call_ended"
    LISTENING_STARTED = "listening_started"
    LISTENING_ENDED = "listening_ended"
    CALL_BACK_REQUESTED = "call_back_requested"
    CALL_BACK_ENDED = "call_back_ended"
    CALL_MISSED = "call_missed"
    FLOOR_GRANTED = "floor_granted"
    FLOOR_REFUSED = "floor_refused"
    TRANSMISSION = "transmission"
    TEXT_SENT = "text_sent"
    TEXT_UPDATED = "text_updated"
    TEXT = "text"  # a written message; in training, the caption of what a radio says
    # Units and groups
    LOCATED = "located"
    PATCHED = "patched"
    UNPATCHED = "unpatched"
    # The console itself
    STARTED = "started"
    STOPPED = "stopped"
    ESCALATED = "escalated"
    RESTORED = "restored"
    REGISTERED = "registered"
    LINK_LOST = "link_lost"
    JOURNAL_FAILED = "journal_failed"
    WARNING = "warning"
    NOTICE = "notice"


class Event(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: EventKind
    time: float  # Unix time
    text: str  # a plain sentence with people's names
    group: Identity | None = None
    user: Identity | None = None  # whom it concerns: the originator, the talker, the private party
    by: Identity | None = None  # who did it
    operator: str = ""  # who was at this desk
    request: str = ""  # declare_alert, cancel_alert, call, emergency, imminent_peril, cancel_emergency, ...
    outcome: str = ""  # a word or two for the log's last column
    alarm: Alarm | None = None  # the alarm it concerns, as it stood afterwards
    sip: tuple[bytes, ...] = ()  # the messages behind it, without secrets
    recording: str = ""  # the name under which a transmission can be recalled
    fix: Fix | None = None  # where `user` was
    groups: tuple[Identity, ...] = ()  # those in the patch that `group` names
    message: TextMessage | None = None  # as it stood afterwards
    call_back: CallBack | None = None


class Entry(msgspec.Struct, frozen=True):
    """An event with its place in the journal."""

    number: int  # 0 if the journal could not be written
    event: Event
