"""The media of one call at a client: its floor, the speech that arrives and the speech that is sent."""

from collections.abc import Callable

from console.client.floor.participant import FloorParticipant, Requester
from console.client.floor.states import FloorState
from console.client.media_plane import OpenStream
from console.mcptt.floor import CALL_INDICATORS, Floor, FloorMessage
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority
from console.media.interface import PriorityIndicated, SpeechProblem
from console.media.stream.receiver import SpeechSink
from console.media.stream.rtp import RtpPacket
from console.media.stream.sender import RtpSender
from console.media.stream.voices import Voices
from console.media.stream.watchdog import UNNAMED, SpeechWatchdog
from console.runtime.timers import Timers

SIGNALLING_SECONDS = 1.0  # by which floor control may outrun the signalling of a higher priority


class CallMedia:
    """`on_change` follows each change of the floor or of reception, with a sentence if we were refused."""

    def __init__(
        self,
        user: Identity,
        channel: Channel,
        stream: OpenStream,
        timers: Timers,
        sink: SpeechSink,
        sender: RtpSender,
        send_floor: Callable[[bytes], None],
        on_change: Callable[[Channel, str], None],
        on_event: Callable[[SpeechProblem | PriorityIndicated], None],
        requester: Callable[[], Requester],
    ) -> None:
        self.channel = channel
        self.floor = FloorParticipant(
            user, stream, sender.ssrc, timers, send_floor, self._floor_changed, requester
        )
        self.watchdog = SpeechWatchdog(
            stream, timers, lambda talker, cause: on_event(SpeechProblem(channel, talker, cause))
        )
        self.voices = Voices(channel, stream, timers, sink, self.watchdog, lambda: on_change(channel, ""))
        self.floor_problem = ""  # why the last floor message was dropped, until one is taken
        self._sender = sender
        self._timers = timers
        self._on_change = on_change
        self._on_event = on_event

    def update(self, stream: OpenStream) -> None:
        if stream.priority is not self.floor.call.priority:
            self._timers.stop(self)
        self.watchdog.stream = stream
        self.voices.update(stream)
        self.floor.update(stream)

    def receive_floor(self, message: FloorMessage) -> None:
        self.floor_problem = ""
        self.floor.receive(message)
        if message.kind is Floor.TAKEN:
            self._check_priority(message)

    def talker_with(self, ssrc: int) -> Identity | None:
        """Or else the last to start."""
        talkers = self.floor.talkers
        return next(
            (each.user for each in talkers if each.ssrc == ssrc), talkers[-1].user if talkers else None
        )

    def receive_rtp(self, packet: RtpPacket) -> None:
        if packet.payload:  # not a keep-alive
            self.floor.media_arrived(packet.ssrc, packet.marker)
        self.voices.receive(packet)

    def transmit(self, pcm: bytes) -> None:
        """Sends nothing without the floor."""
        if self.floor.state is FloorState.HAS_PERMISSION:
            self._sender.use_ssrc(self.floor.speech_ssrc)
            self._sender.send_speech(pcm)

    def release(self) -> None:
        """The last of the speech goes before the Floor Release."""
        self._sender.flush()
        self.floor.release()

    def stop(self) -> None:
        self._timers.stop(self)
        self.voices.end_bursts()
        self.release()
        self.floor.stop()
        self.watchdog.stop()

    def _check_priority(self, taken: FloorMessage) -> None:
        """TS 24.380 8.2.3.15: the Floor Indicator may be our only word of an emergency."""
        indicated = [each for each, bit in CALL_INDICATORS.items() if (taken.indicator or 0) & bit]
        priority = max(indicated, key=lambda each: each.rank, default=Priority.NORMAL)
        if priority.rank > self.floor.call.priority.rank and not self._timers.is_running(self):
            event = PriorityIndicated(self.channel, priority, taken.talker)
            self._timers.start(self, SIGNALLING_SECONDS, lambda: self._on_event(event))

    def _floor_changed(self, refusal: str) -> None:
        if self.floor.state is not FloorState.HAS_PERMISSION:
            self._sender.end_burst()
        talkers = self.floor.talkers
        self.voices.set_talkers(talkers)
        self.watchdog.set_talker((talkers[-1].user or UNNAMED) if talkers else None)
        self._on_change(self.channel, refusal and f"{refusal} {self.floor_problem}".strip())
