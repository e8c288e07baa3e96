"""The nouns of MCPTT that both ends share."""

from enum import StrEnum
from typing import NamedTuple

from console.mcptt.identity import Identity


class CallType(StrEnum):
    """The values of `session-type` (TS 24.379 F.1.3)."""

    PREARRANGED = "prearranged"
    CHAT = "chat"
    PRIVATE = "private"


class AlertForm(StrEnum):
    """The services that can carry an alert or an emergency. Each has its own indicators and cancel."""

    MCPTT = "mcptt"
    ADHOC = "adhoc"  # TS 24.379 12.1A and 17
    MCDATA = "mcdata"  # TS 24.282 16.2
    UNKNOWN = "unknown"


class Priority(StrEnum):
    NORMAL = "normal"
    IMMINENT_PERIL = "imminent_peril"
    EMERGENCY = "emergency"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {priority: rank for rank, priority in enumerate(Priority)}


class Right(StrEnum):
    """Rights of the user profile (TS 24.484 8.3), named as position and world files name them."""

    ALERT = "alert"
    CANCEL_ALERT = "cancel_alert"
    EMERGENCY_CALL = "emergency_call"
    CANCEL_EMERGENCY = "cancel_emergency"
    IMMINENT_PERIL_CALL = "imminent_peril_call"
    CANCEL_IMMINENT_PERIL = "cancel_imminent_peril"
    PREARRANGED_CALL = "prearranged_call"
    PRIVATE_CALL = "private_call"
    PRIVATE_EMERGENCY_CALL = "private_emergency_call"
    CANCEL_PRIVATE_EMERGENCY = "cancel_private_emergency"
    LOCATION_WHEN_TALKING = "location_when_talking"
    LOCATE = "locate"  # the profile has no element for it
    PATCH = "patch"
    MOVE_USER = "move_user"
    AMBIENT_LISTENING = "ambient_listening"
    OPEN_MICROPHONE = "open_microphone"
    SEND_TEXT = "send_text"
    REQUEST_CALL_BACK = "request_call_back"
    CANCEL_CALL_BACK = "cancel_call_back"


class Channel(NamedTuple):
    """Where calls and alarms happen: a group, or the private line to one user."""

    id: Identity
    private: bool = False


class Coordinate(NamedTuple):
    """Degrees, north and east positive."""

    latitude: float
    longitude: float
