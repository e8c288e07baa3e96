"""The ports of one SIP dialog: whose packets count, what each is, and keeping the path to the server open."""

import logging
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from console.client.media_plane import OpenStream, SessionEvent
from console.errors import MalformedInput
from console.mcptt.floor import ACCEPTED, CallControl, CallMessage, Floor, FloorMessage, parse_control
from console.media.stream.call import CallMedia
from console.media.stream.call_control import SessionControl
from console.media.stream.early_packets import EarlyPackets
from console.media.stream.network import Network, Port
from console.media.stream.rtcp import RtcpReporter, is_rtcp
from console.media.stream.rtp import parse_rtp, parse_srtp
from console.media.stream.sender import KEEP_ALIVE_TYPE, RtpSender
from console.media.stream.watchdog import undecryptable, unreadable, wrong_source
from console.runtime.timers import Timers
from console.security.errors import Cause, SecurityError

if TYPE_CHECKING:
    from console.media.stream.srtp import SrtpContext, SrtpSession

KEEP_ALIVE_SECONDS = 15.0  # RFC 6263 7
_SECOND_KEEP_ALIVE_SECONDS = 1.0  # the first may be lost, or reach the server before our answer does
_STUN_COOKIE = bytes.fromhex("2112a442")

log = logging.getLogger(__name__)


class MediaTransport:
    """Carries one call, or in a pre-established session one call after another."""

    def __init__(
        self,
        stream: OpenStream,
        timers: Timers,
        network: Network,
        early: EarlyPackets,
        on_event: Callable[[SessionEvent], None],
        srtp_context: Callable[[], "SrtpContext"],
    ) -> None:
        self.stream = stream
        self.call: CallMedia | None = None
        self.sender = RtpSender(stream, timers, partial(self.send, Port.SPEECH))
        self._timers = timers
        self._network = network
        self._early = early
        self._srtp_context = srtp_context
        self._srtp: SrtpSession | None = None  # once a dialog has had keys, it is never without
        self._reporter = RtcpReporter(self.sender, timers, partial(self.send, Port.RTCP))
        self._control = SessionControl(stream.ports, on_event)
        self._hosts: set[str] = set()  # all that the dialog has named: a hold or a move may leave one sending
        self._admitted: set[str] = set()
        self._has_logged = False

    def update(self, stream: OpenStream) -> None:
        self.stream = stream
        self._hosts |= stream.hosts
        self.sender.update(stream)
        if stream.keys and self._srtp:
            self._srtp.update(stream.channel, stream.keys)
        elif stream.keys:
            self._srtp = self._srtp_context().new_session(stream.channel, stream.keys)

    def start_call(self, call: CallMedia) -> None:
        self.call, self._has_logged = call, False
        self._control.call_started()

    def end_call(self) -> None:
        if self.call is not None:
            self.call.stop()
            self._early.ignore_rest_of(self.call.voices.first.jitter_buffer)
        self.call = None
        self._control.call_ended()

    def open_path(self) -> None:
        """A firewall or NAT lets in only what answers our own packets, so a desk that listens sends too."""
        self._keep_alive(_SECOND_KEEP_ALIVE_SECONDS)
        if self.stream.remote.wants_rtcp:
            self._reporter.start()
        else:
            self._reporter.stop()

    def close(self) -> None:
        self._timers.stop(self)
        self._reporter.stop()

    def send(self, port: Port, data: bytes) -> None:
        """From the port at which we take the same kind of packet (RFC 4961)."""
        if self._srtp:
            data = (
                self._srtp.protect_speech(data) if port is Port.SPEECH else self._srtp.protect_control(data)
            )
        remote = self.stream.remote
        destination = remote.speech_address if port is Port.SPEECH else remote.floor_address
        if port is Port.RTCP:
            # A server that learns our ports from our packets must see each of its own used by just one.
            shared = {remote.floor_address: Port.FLOOR, remote.speech_address: Port.SPEECH}
            destination, port = remote.rtcp_address, shared.get(remote.rtcp_address, port)
        if destination is not None:
            self._network.send(self.stream.ports, port, data, destination)

    def receive(self, port: Port, data: bytes, host: str) -> None:
        """From any port of the server's hosts."""
        if not data or data[4:8] == _STUN_COOKIE:  # the other end's keep-alive (RFC 6263 4.1 and 4.4)
            return
        is_speech = port is Port.SPEECH and not is_rtcp(data)
        try:
            if host not in self._admitted and not self._admit(host):
                self._drop(wrong_source(host, self.stream), port, is_speech)
            elif is_speech:
                self._receive_rtp(data, host)
            elif port is Port.FLOOR:
                self._receive_control(data, host)
            else:
                self._reporter.receive(self._srtp.open_control(data) if self._srtp else data)
        except MalformedInput as problem:
            if port is Port.FLOOR:
                self._keep_for_its_key(problem, port, data, host)
            self._drop(unreadable(str(problem)), port, is_speech)

    def receive_early(self) -> None:
        """Takes up what came before its call, its key, or the name of its talker."""
        for port, packet, host in self._early.take():
            if isinstance(packet, FloorMessage):
                self._receive_floor(packet, host)
            else:
                self.receive(port, packet, host)

    def _keep_for_its_key(self, problem: MalformedInput, port: Port, data: bytes, host: str) -> None:
        """The sender may have had a new key a moment before us."""
        if isinstance(problem, SecurityError) and problem.cause is Cause.UNKNOWN_KEY:
            self._early.keep(port, data, host)

    def _admit(self, host: str) -> bool:
        if self._network.is_server(host, self._hosts):
            self._admitted.add(host)
        return host in self._admitted

    def _receive_rtp(self, data: bytes, host: str) -> None:
        if self.call is None:
            self._early.keep(Port.SPEECH, data, host)
            return
        if self._srtp:
            header = parse_srtp(data)
            talker = self.call.talker_with(header.ssrc)
            try:
                data = self._srtp.open_speech(data, talker)
            except SecurityError as problem:
                if header.payload and header.payload_type != KEEP_ALIVE_TYPE:
                    self._keep_for_its_key(problem, Port.SPEECH, data, host)
                    cause = undecryptable(problem, header, self.stream)
                    self.call.watchdog.note_refused(cause, talker, problem.cause is Cause.REPLAY)
                return
        packet = parse_rtp(data)
        codec = self.call.voices.first.codecs.get(packet.payload_type)
        self._reporter.count(packet, codec.clock_rate if codec else 0)
        self.call.receive_rtp(packet)

    def _receive_control(self, data: bytes, host: str) -> None:
        for message in parse_control(self._srtp.open_control(data) if self._srtp else data):
            if isinstance(message, CallMessage):
                self._receive_call_control(message)
            else:
                self._receive_floor(message, host)

    def _receive_floor(self, message: FloorMessage, host: str) -> None:
        if self.call is None:
            self._early.keep(Port.FLOOR, message, host)
            return
        self.call.receive_floor(message)
        if message.kind is Floor.TAKEN:
            self.receive_early()

    def _receive_call_control(self, message: CallMessage) -> None:
        if self.stream.pre_established and message.kind is not CallControl.ACKNOWLEDGE:
            self.send(
                Port.FLOOR, CallMessage(CallControl.ACKNOWLEDGE, self._floor_ssrc, reason=ACCEPTED).to_bytes()
            )
            if self._control.receive(message):
                self._early.clear()

    @property
    def _floor_ssrc(self) -> int:
        assigned = self.stream.remote.floor_ssrc
        return self.sender.ssrc if assigned is None else assigned

    def _keep_alive(self, next_in: float = KEEP_ALIVE_SECONDS) -> None:
        """RFC 6263: RTP with no payload, and to floor control an RTCP report, which is no floor message."""
        self._timers.start(self, next_in, self._keep_alive)
        if not self.sender.is_in_burst:
            self.sender.send_keep_alive()
        self.send(Port.FLOOR, self._reporter.empty_report(self._floor_ssrc))

    def _drop(self, cause: str, port: Port, is_speech: bool) -> None:
        if is_speech and self.call is not None:
            self.call.watchdog.note_dropped(cause)
        elif port is Port.FLOOR and self.call is not None:
            self.call.floor_problem = cause
        if not self._has_logged:
            self._has_logged = True
            log.info("A packet to media port %d was dropped. %s", self.stream.ports.speech, cause)
