"""The awkward things that a world can have its media relay do to real desks."""

import socket
import time
from weakref import WeakKeyDictionary

from console.errors import ConsoleError
from console.mcptt.sdp import Address
from console.media.engine.sockets import bind_port
from console.media.stream.network import Port
from console.media.stream.rtp import RtpPacket
from console.server.floor.leg import Leg
from console.server.world import Quirk

FIREWALL_SECONDS = 30.0  # for which a packet lets replies through, as in Linux's connection tracking
ONE_SSRC = 0x52454C41
_SECOND_LOOPBACK = "127.0.0.2"


class RelayQuirks:
    def __init__(self, quirks: frozenset[Quirk]) -> None:
        self._quirks = quirks
        self._last_heard: dict[tuple[Port, Address], float] = {}  # oldest first
        self._burst_starts: WeakKeyDictionary[Leg, RtpPacket] = WeakKeyDictionary()

    def bind_floor_elsewhere(self, host: str) -> socket.socket | None:
        """Only loopback has a second address to spare, and not on every system."""
        if Quirk.SEPARATE_FLOOR_ADDRESS not in self._quirks or host != "127.0.0.1":
            return None
        try:
            return bind_port(_SECOND_LOOPBACK, 0)
        except OSError as error:
            raise ConsoleError(
                f"Floor control cannot listen on {_SECOND_LOOPBACK}: {error.strerror}."
            ) from None

    def note_arrival(self, port: Port, source: Address) -> None:
        if Quirk.MEDIA_FIREWALL in self._quirks:
            self._last_heard.pop((port, source), None)
            self._last_heard[port, source] = time.monotonic()
            while not self.lets_through(*(oldest := next(iter(self._last_heard)))):
                del self._last_heard[oldest]

    def lets_through(self, port: Port, destination: Address) -> bool:
        if Quirk.MEDIA_FIREWALL not in self._quirks:
            return True
        return time.monotonic() - self._last_heard.get((port, destination), float("-inf")) < FIREWALL_SECONDS

    @property
    def withholds_speech(self) -> bool:
        return Quirk.SILENT_TALKERS in self._quirks

    def alter_speech(self, listener: Leg, packet: RtpPacket) -> RtpPacket | None:
        if self.withholds_speech:
            return None
        if Quirk.ONE_SSRC not in self._quirks:
            return packet
        first = self._burst_starts.get(listener)
        if first is None or packet.marker or packet.ssrc != first.ssrc:
            first = self._burst_starts[listener] = packet
        return packet._replace(
            ssrc=ONE_SSRC,
            sequence=packet.sequence - first.sequence,
            timestamp=packet.timestamp - first.timestamp,
        )
