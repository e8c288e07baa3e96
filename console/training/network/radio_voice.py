"""A simulated radio's voice: the console's own media plane, joined to the relay without a socket."""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from console.client.floor.participant import Requester
from console.client.media_plane import StreamDirective
from console.mcptt.identity import Identity
from console.mcptt.sdp import Address, MediaPorts
from console.mcptt.terms import Channel, Coordinate
from console.media.codecs.pcm import FRAME_BYTES, FRAME_SECONDS
from console.media.interface import FloorChanged, Transmit, VoiceEvent
from console.media.stream.network import Port
from console.media.stream.plane import MediaPlane, MediaPlaneEvent
from console.media.stream.receiver import Voice
from console.training.network.relay import MediaRelay
from console.training.network.synthesis import speak, surroundings

_FIRST_PORT = 10000
_MOST_WAITING = 8
_MOST_LAG = 0.5  # of a stalled loop that is made up for by sending faster


@dataclass
class _Transmitter:
    """What a radio has to send on one channel."""

    waiting: deque["asyncio.Future[bytes]"] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))
    sound: bytes | None = None  # being spoken, or waiting for the floor
    sent: int = 0
    held: bool = False  # by `key`, with silence when there is nothing to say
    surroundings: Iterator[bytes] | None = None  # in place of that silence
    on_air: bool = False

    def let_go(self) -> None:
        """What is being said is finished first."""
        self.held = False


class RadioVoice:
    """Events come from the event loop, never from within a call."""

    def __init__(
        self, relay: MediaRelay, user: Identity, slots: int, on_event: Callable[[VoiceEvent], None]
    ) -> None:
        host = relay.attach(self)
        first_ports = range(_FIRST_PORT, _FIRST_PORT + 4 * slots, 4)
        self.ports: Sequence[MediaPorts] = tuple(MediaPorts(host, port, port + 2) for port in first_ports)
        self.alias: Identity | None = None  # these two go in each Floor Request
        self.locate: Callable[[], Coordinate | None] = lambda: None
        self._relay = relay
        self._user = user
        self._on_event = on_event
        self._plane = MediaPlane(
            user,
            relay.timers,
            self,
            self,
            self._on_plane_event,
            keeps_path_open=False,
            requester=lambda: Requester(None, self.locate(), self.alias),
        )
        self._transmitters: dict[Channel, _Transmitter] = {}
        self._listener: Callable[[Channel, bytes], None] | None = None

    def apply(self, directive: StreamDirective) -> None:
        self._plane.apply(replace(directive, ports=self._ports_with(directive.ports.speech)))

    def key(self, channel: Channel, down: bool) -> None:
        """Lifting the key also drops what was still to be said."""
        if down:
            self._transmitter(channel).held = True
        else:
            self._drop_unsaid(channel)
        self._plane.key(channel, down)

    def say(self, channel: Channel, words: str) -> None:
        """Takes the floor once there is a call, speaks and releases it, after what it was already saying."""
        self._enqueue(channel, asyncio.get_running_loop().run_in_executor(None, speak, words, self._user))

    def play(self, channel: Channel, pcm: bytes) -> None:
        """As `say`, with sound in the format of `console.media.codecs.pcm`."""
        sound: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        sound.set_result(pcm)
        self._enqueue(channel, sound)

    def open_microphone(self, channel: Channel, seconds: float | None = None) -> None:
        """Holds the floor and sends the radio's surroundings, for `seconds` or until the call ends."""
        self.key(channel, True)
        transmitter = self._transmitter(channel)
        transmitter.surroundings = _frames_for_ever(surroundings())
        if seconds is None:
            self._relay.timers.stop((self, channel, "microphone"))
        else:
            self._relay.timers.start((self, channel, "microphone"), seconds, transmitter.let_go)

    def listen(self, listener: Callable[[Channel, bytes], None] | None) -> None:
        """Gets the sound that the radio receives. Without a listener it is sent no speech at all."""
        self._listener = listener

    @property
    def listens(self) -> bool:
        return self._listener is not None

    def deliver(self, address: Address, port: Port, data: bytes) -> None:
        self._plane.receive(self._ports_with(address[1]), port, data, self._relay.ports.host)

    def send(self, ports: MediaPorts, port: Port, data: bytes, destination: Address) -> None:
        """Whichever of its addresses the server gave, it is this relay."""
        source = (ports.host, ports.floor if port is Port.FLOOR else ports.speech)
        self._relay.soon(self._relay.receive, source, port, data)

    def is_server(self, address: str, names: Collection[str]) -> bool:
        return address == self._relay.ports.host

    def on_speech(self, voice: Voice, pcm: bytes) -> None:
        if self._listener:
            self._listener(voice.channel, pcm)

    def on_pause(self, voice: Voice, seconds: float) -> None:
        """A radio has no speaker and makes no recording."""

    def on_burst_end(self, voice: Voice, talker: Identity | None) -> None:
        """As for `on_pause`."""

    def _ports_with(self, port: int) -> MediaPorts:
        return self.ports[(port - _FIRST_PORT) // 4 % len(self.ports)]

    def _transmitter(self, channel: Channel) -> _Transmitter:
        return self._transmitters.setdefault(channel, _Transmitter())

    def _enqueue(self, channel: Channel, sound: "asyncio.Future[bytes]") -> None:
        self._transmitter(channel).waiting.append(sound)
        sound.add_done_callback(lambda _: self._relay.soon(self._say_next, channel))

    def _say_next(self, channel: Channel) -> None:
        transmitter = self._transmitters.get(channel)
        if (
            transmitter
            and transmitter.sound is None
            and transmitter.waiting
            and transmitter.waiting[0].done()
        ):
            transmitter.sound, transmitter.sent = transmitter.waiting.popleft().result(), 0
            self._plane.key(channel, True)

    def _drop_unsaid(self, channel: Channel) -> None:
        self._transmitters.pop(channel, None)
        self._relay.timers.stop((self, channel))
        self._relay.timers.stop((self, channel, "microphone"))

    def _on_plane_event(self, event: MediaPlaneEvent) -> None:
        self._relay.soon(self._on_event, event)
        if (
            not isinstance(event, FloorChanged)
            or (transmitter := self._transmitters.get(event.channel)) is None
        ):
            return
        channel = event.channel
        if event.floor.transmit is Transmit.GRANTED and not transmitter.on_air:
            transmitter.on_air = True
            self._speak_at(channel, transmitter, asyncio.get_running_loop().time())
        elif event.floor.transmit is Transmit.DENIED and (transmitter.held or transmitter.sound is not None):
            self._stop_speaking(channel, transmitter)

    def _speak_at(self, channel: Channel, transmitter: _Transmitter, due: float) -> None:
        now = asyncio.get_running_loop().time()
        due = max(due, now - _MOST_LAG)
        self._relay.timers.start((self, channel), due - now, lambda: self._speak(channel, transmitter, due))

    def _speak(self, channel: Channel, transmitter: _Transmitter, due: float) -> None:
        frame = (transmitter.sound or b"")[transmitter.sent : transmitter.sent + FRAME_BYTES]
        if not frame and not transmitter.held:
            self._stop_speaking(channel, transmitter)
            return
        if not frame:
            transmitter.sound = None
            self._relay.soon(self._say_next, channel)
        transmitter.sent += len(frame)
        if not frame and transmitter.surroundings:
            frame = next(transmitter.surroundings)
        self._plane.transmit(channel, frame.ljust(FRAME_BYTES, b"\0"))
        self._speak_at(channel, transmitter, due + FRAME_SECONDS)

    def _stop_speaking(self, channel: Channel, transmitter: _Transmitter) -> None:
        self._drop_unsaid(channel)
        self._plane.key(channel, False)
        if transmitter.waiting:
            self._transmitter(channel).waiting = transmitter.waiting
            self._relay.soon(self._say_next, channel)


def _frames_for_ever(pcm: bytes) -> Iterator[bytes]:
    return (pcm[start : start + FRAME_BYTES] for start in itertools.cycle(range(0, len(pcm), FRAME_BYTES)))
