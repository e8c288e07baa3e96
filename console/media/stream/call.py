"""The media of one call at a client: its floor, the speech that arrives and the speech that is sent."""

from collections.abc import Callable

from console.client.floor.participant import FloorParticipant
from console.client.floor.states import FloorState
from console.client.media_plane import OpenStream
from console.mcptt.floor import FloorMessage
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.media.interface import SpeechProblem
from console.media.stream.receiver import SpeechReceiver, SpeechSink
from console.media.stream.rtp import RtpPacket
from console.media.stream.sender import RtpSender
from console.media.stream.watchdog import UNNAMED, SpeechWatchdog
from console.runtime.timers import Timers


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
        on_problem: Callable[[SpeechProblem], None],
    ) -> None:
        self.channel = channel
        self.floor = FloorParticipant(user, stream, sender.ssrc, timers, send_floor, self._floor_changed)
        self.watchdog = SpeechWatchdog(
            stream, timers, lambda talker, cause: on_problem(SpeechProblem(channel, talker, cause))
        )
        self.receiver = SpeechReceiver(
            channel, stream, timers, sink, self.watchdog, lambda: on_change(channel, "")
        )
        self.floor_problem = ""  # why the last floor message was dropped, until one is taken
        self._sender = sender
        self._on_change = on_change

    def update(self, stream: OpenStream) -> None:
        self.watchdog.stream = stream
        self.receiver.update(stream)
        self.floor.update(stream)

    def receive_floor(self, message: FloorMessage) -> None:
        self.floor_problem = ""
        self.floor.receive(message)

    def receive_rtp(self, packet: RtpPacket) -> None:
        if packet.payload:  # not a keep-alive
            self.floor.media_arrived()
        self.receiver.receive(packet)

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
        self.receiver.end_burst()
        self.release()
        self.floor.stop()
        self.watchdog.stop()

    def _floor_changed(self, refusal: str) -> None:
        if self.floor.state is not FloorState.HAS_PERMISSION:
            self._sender.end_burst()
        self.receiver.set_talker(self.floor.talker)
        self.watchdog.set_talker((self.floor.talker or UNNAMED) if self.floor.is_taken else None)
        self._on_change(self.channel, refusal and f"{refusal} {self.floor_problem}".strip())
