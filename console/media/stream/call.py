"""The media of one call at a client: its floor, the speech that arrives and the speech that is sent."""

import random
from collections.abc import Callable

from console.client.floor.participant import FloorParticipant
from console.client.floor.states import FloorState
from console.client.media_plane import OpenStream
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.media.codecs.pcm import seconds_of
from console.media.codecs.registry import Coder, clock_rate, open_coder
from console.media.stream.reception import Ear, Reception
from console.media.stream.rtp import RtpPacket
from console.runtime.timers import Timers


class CallMedia:
    def __init__(
        self,
        user: Identity,
        channel: Channel,
        stream: OpenStream,
        timers: Timers,
        ear: Ear,
        send: Callable[[bool, bytes], None],
        on_change: Callable[[Channel, str], None],
    ) -> None:
        self.channel = channel
        self.floor = FloorParticipant(
            user, stream, random.getrandbits(32), timers, lambda data: send(True, data), self._floor_changed
        )
        self.reception = Reception(channel, stream.codec, timers, ear, lambda: on_change(channel, ""))
        self._timers = timers
        self._send = send
        self._on_change = on_change
        self._coder: Coder | None = None  # a new one for each talk burst
        self._sequence = random.getrandbits(16)
        self._timestamp = random.getrandbits(32)
        self._last_sent = timers.now

    def update(self, stream: OpenStream) -> None:
        if stream.codec != self.reception.codec:
            self.reception.end_burst()
            self.reception.codec = stream.codec
            self._coder = None
        self.floor.update(stream)

    def receive_speech(self, packet: RtpPacket) -> None:
        self.floor.media_arrived()
        self.reception.receive(packet)

    def transmit(self, pcm: bytes) -> None:
        """Sends nothing without the floor."""
        if self.floor.state is not FloorState.HAS_PERMISSION:
            return
        codec = self.reception.codec
        first = self._coder is None
        if self._coder is None:
            self._coder = open_coder(codec)
            self._timestamp += round((self._timers.now - self._last_sent) * clock_rate(codec))
        payload = self._coder.encode(pcm)
        packet = RtpPacket(
            codec.payload_type, self._sequence, self._timestamp, self.floor.speech_ssrc, payload, first
        )
        self._send(False, packet.to_bytes())
        self._sequence += 1
        self._timestamp += round(seconds_of(len(pcm)) * clock_rate(codec))
        self._last_sent = self._timers.now

    def stop(self) -> None:
        self.reception.end_burst()
        self.floor.stop()

    def _floor_changed(self, refusal: str) -> None:
        if self.floor.state is not FloorState.HAS_PERMISSION:
            self._coder = None
        self.reception.set_talker(self.floor.talker)
        self._on_change(self.channel, refusal)
