"""The first half of the jitter buffer: puts RTP in order, decodes it and tells talk bursts apart.

A packet that is in order is passed on at once. The delay that evens out arrival is in `playout`.
"""

from collections.abc import Callable
from typing import Protocol

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.sdp import Codec
from console.mcptt.terms import Channel
from console.media.codecs.pcm import FRAME_BYTES, SILENT_FRAME, bytes_for, halved, seconds_of
from console.media.codecs.registry import Coder, clock_rate, open_coder
from console.media.stream.rtp import RtpPacket, distance
from console.runtime.timers import Timers

REORDER_SECONDS = 0.04  # how long a missing packet is waited for
STRAGGLER_SECONDS = 0.15  # speech may arrive after the Floor Idle that ends it
SILENCE_SECONDS = 1.0  # ends a burst whose talker is not named
_NAMED_SILENCE_SECONDS = 5.0
_LONGEST_CONCEALMENT = 0.06
_OVERLAP_SECONDS = 0.2
_WINDOW = 200  # a sequence number further off than this is a new start


class Ear(Protocol):
    def hear(self, channel: Channel, pcm: bytes) -> None: ...

    def pause(self, channel: Channel, seconds: float) -> None:
        """The talker sent nothing for this long, or it was lost. The time has already gone by."""

    def burst_ended(self, channel: Channel, talker: Identity | None) -> None: ...


class Reception:
    def __init__(
        self, channel: Channel, codec: Codec, timers: Timers, ear: Ear, on_change: Callable[[], None]
    ) -> None:
        self.codec = codec
        self.ssrc: int | None = None
        self._channel = channel
        self._timers = timers
        self._ear = ear
        self._on_change = on_change
        self._coder: Coder | None = None
        self._held: dict[int, RtpPacket] = {}
        self._next_sequence: int | None = None
        self._next_timestamp = 0
        self._sources: dict[int, float] = {}  # when each was last heard
        self._last_frame = SILENT_FRAME
        self._floor_talker: Identity | None = None
        self._burst_talker: Identity | None = None

    @property
    def receiving(self) -> bool:
        return self._coder is not None

    def set_talker(self, talker: Identity | None) -> None:
        """Floor control's word, which travels apart from the speech and may come before or after it."""
        if talker == self._floor_talker:
            return
        self._floor_talker = talker
        if not self.receiving:
            if talker is not None or not self._held:
                self._burst_talker = talker
        elif self._burst_talker is None:
            self._burst_talker = talker
        elif not self._timers.is_running((self, "stragglers")):
            self._timers.start((self, "stragglers"), STRAGGLER_SECONDS, self.end_burst)

    def receive(self, packet: RtpPacket) -> None:
        if self._is_overridden(packet):
            return
        expected = self._next_sequence
        ahead = 0 if expected is None else distance(expected, packet.sequence, 16)
        if packet.ssrc != self.ssrc or abs(ahead) > _WINDOW:
            unannounced = packet.ssrc != self.ssrc and self._burst_talker == self._floor_talker
            if self.receiving or self._held:
                self.end_burst()
                if unannounced:  # a new talker has outrun the Floor Taken that will name them
                    self._burst_talker = None
            self.ssrc, self._next_sequence = packet.ssrc, None
        elif ahead < 0:
            return
        elif packet.marker and self._timers.is_running((self, "stragglers")):
            self.end_burst()
        if packet.marker and not self.receiving:
            self._next_sequence = packet.sequence
        self._held[packet.sequence] = packet
        self._play_in_order()
        if len(self._held) > _WINDOW:
            self._skip_missing()

    def end_burst(self) -> None:
        while self._held:
            self._skip_missing()
        self._timers.stop((self, "stragglers"))
        self._timers.stop((self, "silence"))
        talker, self._burst_talker = self._burst_talker, self._floor_talker
        if self.receiving:
            self._coder = None
            self._ear.burst_ended(self._channel, talker)
            self._on_change()

    def _is_overridden(self, packet: RtpPacket) -> bool:
        """Of talkers at once, as on a dual floor, the last to start is heard: that is the urgent one."""
        now = self._timers.now
        if packet.ssrc != self.ssrc:
            self._sources = {ssrc: at for ssrc, at in self._sources.items() if now - at < _OVERLAP_SECONDS}
        both_live = packet.ssrc != self.ssrc and packet.ssrc in self._sources and self.ssrc in self._sources
        self._sources[packet.ssrc] = now
        return both_live and not packet.marker

    def _play_in_order(self) -> None:
        while self._next_sequence is not None and (packet := self._held.pop(self._next_sequence, None)):
            self._next_sequence = (packet.sequence + 1) % 2**16
            # Other payload types, such as comfort noise and key tones, share the sequence numbers.
            if packet.payload_type == self.codec.payload_type:
                self._play(packet)
        if not self._held:
            self._timers.stop((self, "reorder"))
        elif not self._timers.is_running((self, "reorder")):
            self._timers.start((self, "reorder"), REORDER_SECONDS, self._skip_missing)

    def _skip_missing(self) -> None:
        anchor = next(iter(self._held))
        self._next_sequence = min(self._held, key=lambda sequence: distance(anchor, sequence, 16))
        self._play_in_order()

    def _play(self, packet: RtpPacket) -> None:
        coder = self._coder or open_coder(self.codec)
        try:
            pcm = coder.decode(packet.payload)
        except MalformedInput:
            return  # concealed as a loss when the next packet comes
        if not pcm:
            return
        rate = clock_rate(self.codec)
        if self.receiving:
            self._bridge(distance(self._next_timestamp, packet.timestamp, 32) / rate, packet.marker)
        else:
            self._coder = coder
            self._on_change()
        self._next_timestamp = packet.timestamp + round(seconds_of(len(pcm)) * rate)
        self._last_frame = pcm[-FRAME_BYTES:]
        self._ear.hear(self._channel, pcm)
        silence = SILENCE_SECONDS if self._burst_talker is None else _NAMED_SILENCE_SECONDS
        self._timers.start((self, "silence"), silence, self.end_burst)

    def _bridge(self, seconds: float, deliberate: bool) -> None:
        """A short loss is filled with the last frame, fading."""
        if seconds > _LONGEST_CONCEALMENT or (deliberate and seconds > 0):
            self._ear.pause(self._channel, min(seconds, SILENCE_SECONDS))
            return
        missing = bytes_for(seconds)
        while missing > 0:
            self._last_frame = halved(self._last_frame)
            self._ear.hear(self._channel, self._last_frame[:missing])
            missing -= len(self._last_frame)
