"""The callee's check of a PCK (TS 33.180 7.2.2; RFC 3830 5.4). A failure is a 488 with warning 136."""

from console.security.errors import Cause, SecurityError
from console.security.keys import Purpose
from console.security.kms.key_ring import KeyRing
from console.security.mikey.messages import ReceivedKey, open_message

MAX_CLOCK_SKEW = 300


class PrivateCallKeys:
    """Remembers each PCK for as long as its message could pass as fresh. Keep one for the whole run.

    A PCK from before `started`, when this run began, is refused: an earlier run may have spoken under it,
    and would have used the same nonces. So a caller whose clock is slow must wait that long after a start.
    """

    def __init__(self, started: float) -> None:
        self._started = started
        self._seen: dict[tuple[int, bytes], int] = {}

    def open(self, data: bytes, ring: KeyRing, caller: str, now: float) -> ReceivedKey:
        received = open_message(data, ring, Purpose.PCK, caller)
        if (skew := abs(now - received.time)) > MAX_CLOCK_SKEW:
            raise SecurityError(Cause.EXPIRED, f"the call's key message is {skew:.0f} s off our clock")
        self._seen = {seen: time for seen, time in self._seen.items() if now - time <= MAX_CLOCK_SKEW}
        # Not by the message's bytes: anyone can turn an ECCSI signature into another that is valid.
        mark = (received.key.id, received.key.rand)
        if mark in self._seen or received.time < int(self._started):
            raise SecurityError(Cause.REPLAY, "the call's key may have been used before")
        self._seen[mark] = received.time
        return received
