"""Senders that never use a nonce twice (TS 33.180 7.5 and 9.4, RFC 7714 8.4).

A nonce is made of the key, the SSRC and the packet's index, and the caller never chooses the index.

- Within a process, one table holds the next index for each key and SSRC, and all senders draw on it.
  So any SSRC will do, a server's choice included, in any number of calls, and a resent packet is new.
- Across restarts nothing is stored. A count starts at a reading of the clock that runs faster than
  packets are sent, so a new process starts beyond all that an earlier one used.

The caller guarantees only this:

1. The time given to a sender is true: it is not earlier than when the previous process stopped sending.
2. One thread of one process at a time sends a user's speech, and likewise their floor control.
   Two devices of one user must not share an SSRC, which RTP demands anyway.
3. A PCK serves one call.
4. Packets go at a real pace: since a sender was made, on average at most 128 a second of private speech
   and 16 of floor control for each SSRC. This and the first matter only to a key that outlives a restart.
"""

from console.security.errors import Cause, SecurityError, malformed
from console.security.keys import TrafficKey
from console.security.srtp.session import (
    CALLEE_SPEECH,
    CALLER_SPEECH,
    FLOOR_CONTROL,
    GROUP_SPEECH,
    RTCP_HEADER_BYTES,
    Session,
    master_keys,
)

# How fast each kind of count's starting point moves, in packets a second. Speech needs 50.
_GROUP_RATE = 2**16  # so the ROC starts at the Unix time
_PRIVATE_RATE = 128  # slow, because the receiver must guess the ROC
_FLOOR_RATE = 16

# By session, SSRC and the end of the range of indices.
_next_index: dict[tuple[bytes, bytes, int], int] = {}


class _Counter:
    """Hands out each index once, and consecutive ones for an SSRC even when the key changes."""

    def __init__(self, start: int, end: int) -> None:
        self._start, self._end = start, end
        self._next: dict[bytes, int] = {}

    def take(self, session: Session, ssrc: bytes) -> int:
        stream = (session.fingerprint, ssrc, self._end)
        index = max(self._next.get(ssrc, 0), _next_index.get(stream, 0)) or self._start
        if index >= self._end:
            raise SecurityError(Cause.EXPIRED, "the key has protected as many packets as it safely can")
        self._next[ssrc] = _next_index[stream] = index + 1
        return index


class _SpeechSender:
    _session: Session
    _mki: bytes

    def __init__(self, start: float, *, carry_roc: bool) -> None:
        self._counter = _Counter(max(int(start), 0) + 1, 2**48)
        self._carry_roc = carry_roc

    def protect(self, packet: bytes) -> bytes:
        """RTP to SRTP. The packet's sequence number is replaced by the sender's own."""
        index = self._counter.take(self._session, packet[8:12])
        protected = self._session.encrypt_rtp(packet, index) + self._mki
        return protected + (index >> 16).to_bytes(4) if self._carry_roc else protected


class GroupSender(_SpeechSender):
    """7.4.2: the speech of `user` in one group call. Each packet ends with GMK-ID, GUK-ID and ROC."""

    def __init__(self, key: TrafficKey, user: str, now: float) -> None:
        super().__init__(now * _GROUP_RATE, carry_roc=True)
        self._user = user
        self.rekey(key)

    def rekey(self, key: TrafficKey) -> None:
        guk_id = key.guk_id(self._user)
        self._session = Session.for_rtp(*master_keys(key, GROUP_SPEECH, guk_id))
        self._mki = key.id.to_bytes(4) + guk_id.to_bytes(4)


class PrivateSender(_SpeechSender):
    """7.4.1: one side's speech in a private call. Make it when the call connects, not at the first word.

    `call_age` is the seconds since the call began, by a monotonic clock. `carry_roc` is what the key
    message's policy asks for.
    """

    def __init__(self, key: TrafficKey, *, is_caller: bool, call_age: float, carry_roc: bool = False) -> None:
        super().__init__(call_age * _PRIVATE_RATE, carry_roc=carry_roc)
        self._cs_id = CALLER_SPEECH if is_caller else CALLEE_SPEECH
        self.rekey(key)

    def rekey(self, key: TrafficKey) -> None:
        self._session = Session.for_rtp(*master_keys(key, self._cs_id, key.id))
        self._mki = key.id.to_bytes(4)


class FloorSender:
    """9.4.6: floor control and other RTCP under the CSK.

    Both directions share the key. A client counts in the upper half of the indices and a server in the
    lower, so they stay apart even with the same SSRC.
    """

    def __init__(self, key: TrafficKey, now: float, *, is_server: bool = False) -> None:
        first = 0 if is_server else 2**30
        self._counter = _Counter(first + int(now * _FLOOR_RATE) % 2**29 + 1, first + 2**30)
        self.rekey(key)

    def rekey(self, key: TrafficKey) -> None:
        self._session = Session.for_rtcp(*master_keys(key, FLOOR_CONTROL, key.id))
        self._mki = key.id.to_bytes(4)

    def protect(self, packet: bytes) -> bytes:
        """RTCP to SRTCP. Protect a message again each time that it is resent."""
        if len(packet) < RTCP_HEADER_BYTES:
            raise malformed("the floor control packet is not RTCP")
        return self._session.encrypt_rtcp(packet, self._counter.take(self._session, packet[4:8])) + self._mki
