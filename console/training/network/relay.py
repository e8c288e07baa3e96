"""The training network's media plane: one speech socket and one floor socket for every leg."""

import asyncio
import itertools
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Protocol

from console.errors import MalformedInput
from console.mcptt.floor import Floor, FloorMessage, parse_control
from console.mcptt.floor_fields import is_app_packet
from console.mcptt.sdp import CODECS, Address, Codec
from console.media.engine.sockets import LARGEST_DATAGRAM, bind_ports, numeric_host
from console.media.stream.network import Port
from console.media.stream.rtcp import is_rtcp
from console.media.stream.rtp import RtpPacket, parse_rtp, parse_srtp
from console.server.floor.core import FloorServer
from console.server.floor.leg import Leg
from console.server.media_plane import CloseLeg, JoinSession, MediaDirective, MediaEvent, OpenLeg
from console.server.world import Quirk
from console.training.network.relay_quirks import RelayQuirks
from console.training.network.relay_timers import LoopTimers
from console.training.network.transcoder import Transcoder

if TYPE_CHECKING:
    from console.training.network.relay_srtcp import FloorProtection

_EARLY_SECONDS = 1.0
_MOST_EARLY_REQUESTS = 1024
_MOST_STRAGGLERS = 256
_SPEECH_BUFFER = 2**20

log = logging.getLogger(__name__)


class LocalPeer(Protocol):
    """A radio in this process. Its packets are real, but cross no socket."""

    @property
    def listens(self) -> bool: ...

    def deliver(self, address: Address, port: Port, data: bytes) -> None: ...


class MediaRelay:
    """Events come from the event loop, never from within `apply`."""

    def __init__(
        self, host: str, on_event: Callable[[MediaEvent], None], talk_limit: float, quirks: frozenset[Quirk]
    ) -> None:
        self.ports, self._sockets = bind_ports(host)
        self._quirks = RelayQuirks(quirks)
        self.floor_host = ""  # where floor control has an address of its own
        if moved := self._quirks.bind_floor_elsewhere(host):
            self._sockets[Port.FLOOR].close()
            self._sockets[Port.FLOOR] = moved
            self.floor_host, port = moved.getsockname()
            self.ports = self.ports._replace(floor=port)
        self.timers = LoopTimers()
        self._loop = asyncio.get_running_loop()
        self._floors = FloorServer(
            self.timers,
            talk_limit,
            self._send_control,
            lambda event: self.soon(on_event, event),
        )
        self._transports: dict[Port, asyncio.DatagramTransport] = {}
        self._legs: dict[tuple[Port, Address], Leg] = {}
        self._addresses: dict[tuple[Port, Leg], Address] = {}
        self._transcoders: dict[Leg, Transcoder] = {}
        self._early: dict[Address, tuple[float, bytes]] = {}
        self._peers: dict[str, LocalPeer] = {}
        self._peer_numbers = itertools.count(1)
        self._closed = False

    @classmethod
    async def start(
        cls,
        host: str,
        on_event: Callable[[MediaEvent], None],
        talk_limit: float,
        quirks: frozenset[Quirk] = frozenset(),
    ) -> "MediaRelay":
        relay = cls(host, on_event, talk_limit, quirks)
        with suppress(OSError):  # more than the system allows
            relay._sockets[Port.SPEECH].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SPEECH_BUFFER)
        for port, sock in relay._sockets.items():
            listener = partial(_Listener, relay, port)
            transport, _ = await relay._loop.create_datagram_endpoint(listener, sock=sock)
            relay._transports[port] = transport
        return relay

    def apply(self, directive: MediaDirective) -> None:
        if isinstance(directive, OpenLeg | CloseLeg) and (leg := self._floors.legs.get(directive.leg)):
            self._forget_addresses(leg)
        self._floors.apply(directive)
        if isinstance(directive, OpenLeg):
            self._note_addresses(self._floors.legs[directive.leg])
        elif isinstance(directive, JoinSession) and (leg := self._floors.legs.get(directive.leg)):
            source = self._addresses.get((Port.FLOOR, leg), ("", 0))
            when, request = self._early.pop(source, (0.0, b""))
            if request and self._loop.time() < when + _EARLY_SECONDS:
                self.receive(source, Port.FLOOR, request)

    def attach(self, peer: LocalPeer) -> str:
        """Returns the made-up host by which the peer's SDP names it."""
        host = f"radio-{next(self._peer_numbers)}.invalid"
        self._peers[host] = peer
        return host

    def soon(self, callback: Callable[..., object], *arguments: object) -> None:
        """In order, and not once the relay has closed."""
        self._loop.call_soon(self._call, callback, arguments)

    def receive(self, source: Address, port: Port, data: bytes) -> None:
        """Keep-alives and RTCP reports open the firewall, if there is one, and are otherwise ignored."""
        self._quirks.note_arrival(port, source)
        try:
            if port is Port.FLOOR:
                self._receive_control(source, data)
            elif (leg := self._legs.get((port, source))) and not is_rtcp(data):
                self._relay_speech(leg, data)
        except MalformedInput as problem:
            log.debug("A packet from %s was dropped: %s.", source, problem)

    def close(self) -> None:
        self._closed = True
        self.timers.close()
        for transport in self._transports.values():
            transport.close()

    @cached_property
    def _protection(self) -> "FloorProtection":
        from console.training.network.relay_srtcp import (
            FloorProtection,  # a clear network loads no cryptography
        )

        return FloorProtection()

    def _call(self, callback: Callable[..., object], arguments: tuple[object, ...]) -> None:
        if not self._closed:
            callback(*arguments)

    def _note_addresses(self, leg: Leg) -> None:
        remote = leg.path.remote
        for port, given in ((Port.SPEECH, remote.speech_address), (Port.FLOOR, remote.floor_address)):
            if given is None:
                continue
            host = given[0] if given[0] in self._peers else numeric_host(given[0])
            if host is None:
                log.warning(
                    "%s gets no speech: its SDP gives a name where an address is needed.", leg.path.user
                )
                return
            self._legs[port, (host, given[1])] = leg
            self._addresses[port, leg] = (host, given[1])

    def _forget_addresses(self, leg: Leg) -> None:
        self._transcoders.pop(leg, None)
        for port in Port:
            address = self._addresses.pop((port, leg), None)
            if address and self._legs.get((port, address)) is leg:
                del self._legs[port, address]

    def _receive_control(self, source: Address, data: bytes) -> None:
        leg = self._legs.get((Port.FLOOR, source))
        if leg is None or self._floors.arbiter(leg) is None:
            self._keep_early(source, data)
            if leg is None or is_app_packet(data, Floor.REQUEST):
                return
        for message in parse_control(self._protection.open(leg, data) if leg.path.csks else data):
            is_release = isinstance(message, FloorMessage) and message.kind is Floor.RELEASE
            if is_release and source[0] not in self._peers:
                self._take_stragglers()
            self._floors.receive(leg, message)

    def _keep_early(self, source: Address, data: bytes) -> None:
        """A request can overtake the 200 that puts its sender in the call. It is kept unread."""
        if is_app_packet(data, Floor.REQUEST):
            self._early[source] = (self._loop.time(), data)
            if len(self._early) > _MOST_EARLY_REQUESTS:
                del self._early[next(iter(self._early))]
        elif is_app_packet(data, Floor.RELEASE):
            self._early.pop(source, None)

    def _take_stragglers(self) -> None:
        """A talker's last words may still be in the speech socket when its Release is read."""
        with suppress(OSError):
            for _ in range(_MOST_STRAGGLERS):
                data, source = self._sockets[Port.SPEECH].recvfrom(LARGEST_DATAGRAM)
                self.receive(source[:2], Port.SPEECH, data)

    def _relay_speech(self, talker: Leg, data: bytes) -> None:
        packet = parse_srtp(data) if talker.path.protected_speech else parse_rtp(data)
        arbiter = self._floors.arbiter(talker)
        codecs = (*talker.path.receivable, talker.path.codec)
        codec = next((each for each in codecs if each.payload_type == packet.payload_type), None)
        is_speech = codec is not None and codec.name in CODECS and packet.payload
        if arbiter is None or codec is None or not is_speech or not arbiter.admits_speech(talker):
            return
        audience = [leg for leg in arbiter.legs if leg is not talker and self._listens(leg)]
        if talker.path.protected_speech:
            self._forward_srtp(data, audience)
        elif audience:
            self._transcode(talker, packet, codec, audience)

    def _forward_srtp(self, data: bytes, audience: list[Leg]) -> None:
        """Untouched: the relay has no key for speech, and the header is authenticated."""
        for leg in audience:
            is_radio = leg.path.remote.ports.host in self._peers
            if leg.path.protected_speech and (is_radio or not self._quirks.withholds_speech):
                self._send(leg, Port.SPEECH, data)

    def _transcode(self, talker: Leg, packet: RtpPacket, codec: Codec, audience: list[Leg]) -> None:
        transcoder = self._transcoders.get(talker)
        if transcoder is None or packet.marker or transcoder.source != codec:
            transcoder = self._transcoders[talker] = Transcoder(codec)
        converted = transcoder.convert(packet, {leg.path.codec for leg in audience})
        for leg in audience:
            result = converted.get(leg.path.codec)
            if result and leg.path.remote.ports.host not in self._peers:
                result = self._quirks.alter_speech(leg, result)
            if result:
                self._send(leg, Port.SPEECH, result.to_bytes())

    def _listens(self, leg: Leg) -> bool:
        peer = self._peers.get(leg.path.remote.ports.host)
        return leg.path.remote.takes_speech and (peer is None or peer.listens)

    def _send_control(self, leg: Leg, data: bytes) -> None:
        self._send(leg, Port.FLOOR, self._protection.protect(leg, data) if leg.path.csks else data)

    def _send(self, leg: Leg, port: Port, data: bytes) -> None:
        address = self._addresses.get((port, leg))
        if address is None or self._closed or self._legs.get((port, address)) is not leg:
            return
        if peer := self._peers.get(address[0]):
            self.soon(peer.deliver, address, port, data)
        elif self._quirks.lets_through(port, address):
            self._transports[port].sendto(data, address)


class _Listener(asyncio.DatagramProtocol):
    def __init__(self, relay: MediaRelay, port: Port) -> None:
        self._relay = relay
        self._port = port

    def datagram_received(self, data: bytes, source: Address) -> None:
        self._relay.receive(source[:2], self._port, data)
