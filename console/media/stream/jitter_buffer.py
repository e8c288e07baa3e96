"""Puts one source's RTP in order, drops repeats, and notices when its numbering starts again.

A packet that is in order is passed on at once. The delay that evens out arrival is in `PlayoutBuffer`.
"""

from array import array
from collections.abc import Callable

from console.media.stream.rtp import RtpPacket, distance
from console.runtime.timers import Timers

REORDER_SECONDS = 0.04  # how long a missing packet is waited for
WINDOW = 200  # a sequence number further off than this is a new start
_LATEST_SECONDS = 0.5  # after this much silence, a lower number is not a straggler
_PROBATION = 3  # so many lower numbers in a row are a new start (as in RFC 3550 A.1)
_PRINT_BITS = 48


class JitterBuffer:
    """`on_restart` is called before the first packet of another source, or of a new numbering."""

    def __init__(
        self, timers: Timers, on_packet: Callable[[RtpPacket], None], on_restart: Callable[[], None]
    ) -> None:
        self.ssrc: int | None = None
        self._timers = timers
        self._on_packet = on_packet
        self._on_restart = on_restart
        self._held: dict[int, RtpPacket] = {}  # ahead of one that is missing
        self._behind: list[RtpPacket] = []  # late, repeated, or the start of a new numbering
        self._passed = array("Q")  # each recent packet's number and fingerprint, oldest first
        self._next_sequence: int | None = None
        self._last_timestamp = 0
        self._arrived_at = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._held

    def continues(self, packet: RtpPacket) -> bool:
        """Whether the packet follows on from those that have been passed on."""
        return packet.ssrc == self.ssrc and 0 <= self._ahead(packet) <= WINDOW

    def put(self, packet: RtpPacket, starts_burst: bool = False) -> None:
        """What was sent before a packet that `starts_burst` is not waited for."""
        if packet.ssrc == self.ssrc and not self._held and self._is_next(packet):
            self._behind.clear()
            self._pass(packet)
        elif self.continues(packet):
            self._behind.clear()
            self._hold(packet, starts_burst)
        elif packet.ssrc != self.ssrc or abs(self._ahead(packet)) > WINDOW:
            self._restart([packet])
        else:
            if (
                self._behind
                and not 0 < distance(self._behind[-1].sequence, packet.sequence, 16) <= _PROBATION
            ):
                self._behind.clear()
            self._behind.append(packet)
            if self._is_renumbered():
                self._restart(self._behind)
        self._arrived_at = self._timers.now

    def flush(self) -> None:
        while self._held:
            self._skip_missing()

    def _is_next(self, packet: RtpPacket) -> bool:
        """A sender that never raises its sequence number is followed by its timestamps."""
        if packet.sequence == self._next_sequence:
            return True
        return self._ahead(packet) == -1 and distance(self._last_timestamp, packet.timestamp, 32) > 0

    def _ahead(self, packet: RtpPacket) -> int:
        return 0 if self._next_sequence is None else distance(self._next_sequence, packet.sequence, 16)

    def _is_renumbered(self) -> bool:
        """Some relays keep one SSRC and number each burst from the start, perhaps with no marker."""
        first, last = self._behind[0], self._behind[-1]
        if self._timers.now - self._arrived_at > _LATEST_SECONDS:
            return True
        passed = dict(divmod(entry, 1 << _PRINT_BITS) for entry in self._passed)
        if passed.get(last.sequence) not in (None, _fingerprint(last)):
            return True
        # Exact repeats are a new burst only if they go back to the beginning, as the same tone twice would.
        from_start = distance(next(iter(passed), first.sequence), first.sequence, 16) < _PROBATION
        return len(self._behind) >= _PROBATION and (from_start or first.sequence not in passed)

    def _restart(self, packets: list[RtpPacket]) -> None:
        self.flush()
        self._on_restart()
        self.ssrc, self._next_sequence, self._behind = packets[0].ssrc, None, []
        del self._passed[:]
        for packet in packets:
            self._hold(packet, packet is packets[0] and packet.marker)

    def _hold(self, packet: RtpPacket, starts_burst: bool) -> None:
        if starts_burst:
            self._next_sequence = packet.sequence
        self._held[packet.sequence] = packet
        self._pass_on()
        if len(self._held) > WINDOW:
            self._skip_missing()

    def _pass_on(self) -> None:
        while self._next_sequence is not None and (packet := self._held.pop(self._next_sequence, None)):
            self._timers.stop(self)  # while packets come in order, a stray one far ahead is not skipped to
            self._pass(packet)
        if self._held and not self._timers.is_running(self):
            self._timers.start(self, REORDER_SECONDS, self._skip_missing)

    def _pass(self, packet: RtpPacket) -> None:
        self._next_sequence, self._last_timestamp = (packet.sequence + 1) % 2**16, packet.timestamp
        self._passed.append(packet.sequence << _PRINT_BITS | _fingerprint(packet))
        if len(self._passed) > 2 * WINDOW:
            del self._passed[:WINDOW]
        self._on_packet(packet)

    def _skip_missing(self) -> None:
        anchor = next(iter(self._held))
        self._next_sequence = min(self._held, key=lambda sequence: distance(anchor, sequence, 16))
        self._pass_on()


def _fingerprint(packet: RtpPacket) -> int:
    return hash((packet.timestamp, packet.payload)) % (1 << _PRINT_BITS)
