"""A simulated radio's voice: the console's own media plane, joined to the relay without a socket."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from console.client.media_plane import OpenStream, SessionEvent, StreamDirective
from console.mcptt.identity import Identity
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel
from console.media.codecs.pcm import FRAME_BYTES, FRAME_SECONDS
from console.media.interface import FloorChanged, Transmit, VoiceEvent
from console.media.stream.endpoint import Endpoint
from console.training.network.relay import Address, MediaRelay
from console.training.network.synthesis import speak

_FIRST_PORT = 10000
_MOST_WAITING = 8
_MOST_LAG = 0.5  # of a stalled loop that is made up for by sending faster


@dataclass
class _Mouth:
    """What a radio has to send on one channel."""

    waiting: deque["asyncio.Future[bytes]"] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))
    sound: bytes | None = None  # being spoken, or waiting for the floor
    sent: int = 0
    held: bool = False  # by `key`, with silence when there is nothing to say
    on_air: bool = False


class RadioVoice:
    """Events come from the event loop, never from within a call."""

    def __init__(
        self, relay: MediaRelay, user: Identity, slots: int, on_event: Callable[[VoiceEvent], None]
    ) -> None:
        host = relay.attach(self)
        first_ports = range(_FIRST_PORT, _FIRST_PORT + 4 * slots, 4)
        self.ports: Sequence[MediaPorts] = tuple(MediaPorts(host, port, port + 2) for port in first_ports)
        self._relay = relay
        self._user = user
        self._on_event = on_event
        self._endpoint = Endpoint(user, relay.timers, self._send, self, self._on_endpoint_event)
        self._mouths: dict[Channel, _Mouth] = {}
        self._listener: Callable[[Channel, bytes], None] | None = None

    def apply(self, directive: StreamDirective) -> None:
        directive = replace(directive, ports=self._slot(directive.ports.speech))
        if isinstance(directive, OpenStream):  # whichever of its addresses the server gave, it is this relay
            ports = directive.remote.ports._replace(host=self._relay.ports.host)
            directive = replace(directive, remote=replace(directive.remote, ports=ports))
        self._endpoint.apply(directive)

    def key(self, channel: Channel, down: bool) -> None:
        """Lifting the key also drops what was still to be said."""
        if down:
            self._mouth(channel).held = True
        else:
            self._hush(channel)
        self._endpoint.key(channel, down)

    def say(self, channel: Channel, words: str) -> None:
        """Takes the floor once there is a call, speaks and releases it, after what it was already saying."""
        self._enqueue(channel, asyncio.get_running_loop().run_in_executor(None, speak, words, self._user))

    def play(self, channel: Channel, pcm: bytes) -> None:
        """As `say`, with sound in the format of `console.media.codecs.pcm`."""
        sound: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        sound.set_result(pcm)
        self._enqueue(channel, sound)

    def listen(self, listener: Callable[[Channel, bytes], None] | None) -> None:
        """Gets the sound that the radio receives. Without a listener it is sent no speech at all."""
        self._listener = listener

    @property
    def listens(self) -> bool:
        return self._listener is not None

    def deliver(self, address: Address, is_floor: bool, data: bytes) -> None:
        self._endpoint.receive(self._slot(address[1]), is_floor, data, self._relay.ports.host)

    def hear(self, channel: Channel, pcm: bytes) -> None:
        if self._listener:
            self._listener(channel, pcm)

    def pause(self, channel: Channel, seconds: float) -> None:
        """A radio has no speaker and makes no recording."""

    def burst_ended(self, channel: Channel, talker: Identity | None) -> None:
        """As for `pause`."""

    def _slot(self, port: int) -> MediaPorts:
        return self.ports[(port - _FIRST_PORT) // 4 % len(self.ports)]

    def _send(self, ports: MediaPorts, is_floor: bool, data: bytes, remote: MediaPorts) -> None:
        source = (ports.host, ports.floor if is_floor else ports.speech)
        self._relay.soon(self._relay.receive, source, is_floor, data)

    def _mouth(self, channel: Channel) -> _Mouth:
        return self._mouths.setdefault(channel, _Mouth())

    def _enqueue(self, channel: Channel, sound: "asyncio.Future[bytes]") -> None:
        self._mouth(channel).waiting.append(sound)
        sound.add_done_callback(lambda _: self._relay.soon(self._say_next, channel))

    def _say_next(self, channel: Channel) -> None:
        mouth = self._mouths.get(channel)
        if mouth and mouth.sound is None and mouth.waiting and mouth.waiting[0].done():
            mouth.sound, mouth.sent = mouth.waiting.popleft().result(), 0
            self._endpoint.key(channel, True)

    def _hush(self, channel: Channel) -> None:
        self._mouths.pop(channel, None)
        self._relay.timers.stop((self, channel))

    def _on_endpoint_event(self, event: FloorChanged | SessionEvent) -> None:
        self._relay.soon(self._on_event, event)
        if not isinstance(event, FloorChanged) or (mouth := self._mouths.get(event.channel)) is None:
            return
        channel = event.channel
        if event.floor.transmit is Transmit.GRANTED and not mouth.on_air:
            mouth.on_air = True
            self._speak_at(channel, mouth, asyncio.get_running_loop().time())
        elif event.floor.transmit is Transmit.DENIED and (mouth.held or mouth.sound is not None):
            self._stop_speaking(channel, mouth)

    def _speak_at(self, channel: Channel, mouth: _Mouth, due: float) -> None:
        now = asyncio.get_running_loop().time()
        due = max(due, now - _MOST_LAG)
        self._relay.timers.start((self, channel), due - now, lambda: self._speak(channel, mouth, due))

    def _speak(self, channel: Channel, mouth: _Mouth, due: float) -> None:
        frame = (mouth.sound or b"")[mouth.sent : mouth.sent + FRAME_BYTES]
        if not frame and not mouth.held:
            self._stop_speaking(channel, mouth)
            return
        if not frame:
            mouth.sound = None
            self._relay.soon(self._say_next, channel)
        mouth.sent += len(frame)
        self._endpoint.transmit(channel, frame.ljust(FRAME_BYTES, b"\0"))
        self._speak_at(channel, mouth, due + FRAME_SECONDS)

    def _stop_speaking(self, channel: Channel, mouth: _Mouth) -> None:
        self._hush(channel)
        self._endpoint.key(channel, False)
        if mouth.waiting:
            self._mouth(channel).waiting = mouth.waiting
            self._relay.soon(self._say_next, channel)
