"""One pair of media ports, which carries one call after another."""

import logging
import random
from collections import deque
from collections.abc import Callable

from console.client.media_plane import OpenStream, SessionConnected, SessionDisconnected, SessionEvent
from console.errors import MalformedInput
from console.mcptt.floor import ACCEPTED, CallControl, CallMessage, parse_control
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import CallType
from console.media.stream.call import CallMedia
from console.media.stream.rtp import parse_rtp
from console.runtime.timers import Timers

EARLY_SECONDS = 2.0
_MOST_EARLY_PACKETS = 150

# Our ports, whether it is floor control, the datagram, and the other end.
Send = Callable[[MediaPorts, bool, bytes, MediaPorts], None]

log = logging.getLogger(__name__)


class Slot:
    """Media outruns the signalling that announces it, so what comes before its call is kept for it."""

    def __init__(
        self, ports: MediaPorts, timers: Timers, send: Send, on_event: Callable[[SessionEvent], None]
    ) -> None:
        self.stream: OpenStream | None = None
        self.call: CallMedia | None = None
        self._ports = ports
        self._timers = timers
        self._send = send
        self._on_event = on_event
        self._early: deque[tuple[bool, bytes, str]] = deque(maxlen=_MOST_EARLY_PACKETS)
        self._former_ssrc: int | None = None
        self._session: str | None = None  # of the last Connect
        self._is_connecting = False  # that Connect's call has yet to start
        self._ssrc = random.getrandbits(32)
        self._complained = False

    def send(self, is_floor: bool, data: bytes) -> None:
        if self.stream is not None:
            self._send(self._ports, is_floor, data, self.stream.remote.ports)

    def receive(self, is_floor: bool, data: bytes, host: str) -> None:
        if self.stream is not None and host != self.stream.remote.ports.host:
            self._complain(f"it came from {host}, not from {self.stream.remote.ports.host}")
            return
        try:
            if is_floor:
                self._receive_control(data, host)
            elif self.call is not None:
                self.call.receive_speech(parse_rtp(data))
            elif parse_rtp(data).ssrc != self._former_ssrc:
                self._keep(False, data, host)
        except MalformedInput as problem:
            self._complain(str(problem))

    def take_up_early_packets(self) -> None:
        early = list(self._early)
        self._early.clear()
        self._timers.stop(self)
        for packet in early:
            self.receive(*packet)

    def start_call(self, call: CallMedia) -> None:
        self.call, self._is_connecting = call, False

    def end_call(self) -> None:
        if self.call is not None:
            self.call.stop()
            self._former_ssrc = self.call.reception.ssrc
        if not (self._is_connecting and self.stream):  # else the next call's Connect has outrun this end
            self._session = None
        self.call = None
        self._complained = False

    def _receive_control(self, data: bytes, host: str) -> None:
        for message in parse_control(data):
            if isinstance(message, CallMessage) and self.stream is not None:
                self._control_call(message, self.stream)
            elif isinstance(message, CallMessage) or self.call is None:
                self._keep(True, message.to_bytes(), host)
            else:
                self.call.floor.receive(message)

    def _control_call(self, message: CallMessage, stream: OpenStream) -> None:
        """TS 24.380 9.2.2. A Connect is never refused as busy: it may be an emergency."""
        if not stream.pre_established or message.kind is CallControl.ACKNOWLEDGE:
            return
        ssrc = self._ssrc if stream.remote.floor_ssrc is None else stream.remote.floor_ssrc
        self.send(True, CallMessage(CallControl.ACKNOWLEDGE, ssrc, reason=ACCEPTED).to_bytes())
        if message.kind is CallControl.DISCONNECT:
            if self._session in (None, message.session) or not message.session:
                self._session = None
                self._early.clear()
                self._on_event(SessionDisconnected(self._ports, message.warning))
        elif message.session != self._session:
            if self._session is not None:  # its Disconnect was lost
                self._on_event(SessionDisconnected(self._ports))
            self._session, self._is_connecting = message.session, True
            kind = message.call_type or (CallType.PREARRANGED if message.group else CallType.PRIVATE)
            self._on_event(
                SessionConnected(self._ports, message.session, kind, message.group, message.inviting_user)
            )

    def _keep(self, is_floor: bool, data: bytes, host: str) -> None:
        self._early.append((is_floor, data, host))
        self._timers.start(self, EARLY_SECONDS, self._early.clear)

    def _complain(self, cause: str) -> None:
        if not self._complained:
            self._complained = True
            log.info("A packet to media port %d was dropped: %s.", self._ports.speech, cause)
