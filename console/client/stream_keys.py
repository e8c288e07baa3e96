"""How a call's speech and floor control are protected (TS 33.180 7.4, 7.5 and 9.4)."""

from dataclasses import dataclass
from enum import StrEnum

from console.security.keys import TrafficKey


class Speech(StrEnum):
    """How speech travels on a channel of a secured network."""

    PROTECTED = "protected"
    CLEAR = "clear"  # as the network's configuration allows
    NO_KEY = "no_key"  # it must be protected and cannot be, so none is sent


@dataclass(frozen=True)
class StreamKeys:
    """It holds secrets, so it is never journalled or logged."""

    user: str  # our MCPTT ID as the KMS spells it, on which a GUK-ID depends
    speech: Speech
    problem: str = ""  # the sentence for NO_KEY
    sending: TrafficKey | None = None  # the GMK or PCK
    receiving: tuple[TrafficKey, ...] = ()  # there may be some even with NO_KEY
    protects_floor: bool = True  # floor control, RTCP and pre-established call control
    csks: tuple[TrafficKey, ...] = ()  # the first is for sending, and all are for receiving
    # Of a private call.
    is_caller: bool = False
    began_at: float = 0.0  # on the monotonic clock
    carries_roc: bool = False
