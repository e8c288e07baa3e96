"""Media outruns the signalling that announces it, so what comes before its call or its key is kept."""

from collections import deque

from console.errors import MalformedInput
from console.mcptt.floor import FloorMessage
from console.media.stream.jitter_buffer import JitterBuffer
from console.media.stream.network import Port
from console.media.stream.rtp import parse_srtp
from console.runtime.timers import Timers

EARLY_SECONDS = 2.0
_MOST_PACKETS = 150

EarlyPacket = tuple[Port, bytes | FloorMessage, str]  # as it came, or already decrypted and read


class EarlyPackets:
    """Of one set of ports."""

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self._packets: deque[EarlyPacket] = deque(maxlen=_MOST_PACKETS)
        self._former: JitterBuffer | None = None

    def keep(self, port: Port, data: bytes | FloorMessage, host: str) -> None:
        if port is Port.SPEECH and isinstance(data, bytes) and self._belongs_to_former_call(data):
            return
        self._packets.append((port, data, host))
        self._timers.start(self, EARLY_SECONDS, self.clear)

    def take(self) -> list[EarlyPacket]:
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
            packet = parse_srtp(data)
        except MalformedInput:
            return False  # the transport will say what is wrong with it
        if self._former is None or packet.ssrc != self._former.ssrc:
            return False
        if packet.marker or not self._former.continues(packet):
            self._former = None
        return self._former is not None
