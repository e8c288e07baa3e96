"""Media outruns the signalling that announces it, so what comes before its call is kept for it."""

from collections import deque

from console.errors import MalformedInput
from console.media.stream.jitter_buffer import JitterBuffer
from console.media.stream.network import Port
from console.media.stream.rtp import parse_rtp
from console.runtime.timers import Timers

EARLY_SECONDS = 2.0
_MOST_PACKETS = 150


class EarlyPackets:
    """Of one set of ports."""

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self._packets: deque[tuple[Port, bytes, str]] = deque(maxlen=_MOST_PACKETS)
        self._former: JitterBuffer | None = None

    def keep(self, port: Port, data: bytes, host: str) -> None:
        if port is Port.SPEECH and self._belongs_to_former_call(data):
            return
        self._packets.append((port, data, host))
        self._timers.start(self, EARLY_SECONDS, self.clear)

    def take(self) -> list[tuple[Port, bytes, str]]:
        packets = list(self._packets)
        self.clear()
        return packets

    def clear(self) -> None:
        self._packets.clear()
        self._timers.stop(self)

    def ignore_rest_of(self, ended: JitterBuffer) -> None:
        """The last words of a call that has ended must not be heard as the first of the next."""
        self._former = ended

    def _belongs_to_former_call(self, data: bytes) -> bool:
        """The SSRC alone does not say, as a relay may use one for every call."""
        try:
            packet = parse_rtp(data)
        except MalformedInput:
            return False  # the transport will say what is wrong with it
        if self._former is None or packet.ssrc != self._former.ssrc:
            return False
        if packet.marker or not self._former.continues(packet):
            self._former = None
        return self._former is not None
