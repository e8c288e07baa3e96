"""The client's states, named as in TS 24.379 annex G."""

from enum import StrEnum


class AlertState(StrEnum):
    """MEA (G.5) and MPEA (G.12): this user's own alert."""

    NO_ALERT = "no-alert"
    CONFIRM_PENDING = "emergency-alert-confirm-pending"
    INITIATED = "emergency-alert-initiated"
    CANCEL_PENDING = "emergency-alert-cancel-pending"


class ChannelState(StrEnum):
    """MEG (G.3), MIG (G.7) and MEPP (G.10): the controlling function's state, as far as we know it."""

    NONE = "none"
    IN_PROGRESS = "in-progress"
    CANCEL_PENDING = "cancel-pending"
    CONFIRM_PENDING = "confirm-pending"


class RequestState(StrEnum):
    """MEGC (G.4), MIGC (G.8) and MEPC (G.11): this user's own request for a priority call."""

    CAPABLE = "capable"
    REQUESTED = "requested"
    GRANTED = "granted"


class CallState(StrEnum):
    IDLE = "idle"
    CALLING = "calling"
    RINGING = "ringing"
    ACTIVE = "active"


class LinkState(StrEnum):
    CONNECTING = "connecting"
    REGISTERED = "registered"
    LOST = "lost"
