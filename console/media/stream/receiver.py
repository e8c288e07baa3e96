"""Decodes a call's RTP, conceals short losses, and tells one talk burst from the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from console.client.media_plane import OpenStream
from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.sdp import CODECS, Codec
from console.mcptt.terms import Channel
from console.media.codecs.pcm import FRAME_BYTES, FRAME_SECONDS, bytes_for, halved
from console.media.codecs.registry import Coder, open_coder
from console.media.stream.jitter_buffer import JitterBuffer
from console.media.stream.rtp import RtpPacket, distance
from console.media.stream.watchdog import SpeechWatchdog, undecodable, wrong_payload_type
from console.runtime.timers import Timers

STRAGGLER_SECONDS = 0.15  # speech may arrive after the Floor Idle that ends it
SILENCE_SECONDS = 1.0  # ends a burst whose talker is not named
_NAMED_SILENCE_SECONDS = 5.0
_LONGEST_CONCEALMENT = 0.06
_MOST_JITTER = 0.5  # a gap in the timestamps that exceeds the time gone by this much is a jump, not a pause
_BYTES_A_SECOND = bytes_for(1.0)
_LUCKY_PACKETS = 3  # noise, such as encrypted speech, now and then has the shape of a frame
_COMFORT_NOISE = 13  # sent by many without a word in the SDP (RFC 3389)


class Voice(NamedTuple):
    """One of the talkers that a channel can carry at once."""

    channel: Channel
    number: int = 0


class SpeechSink(Protocol):
    """Where decoded speech goes."""

    def on_speech(self, voice: Voice, pcm: bytes) -> None: ...

    def on_pause(self, voice: Voice, seconds: float) -> None:
        """The talker sent nothing for this long, or it was lost. The time has already gone by."""

    def on_burst_end(self, voice: Voice, talker: Identity | None) -> None: ...


@dataclass(slots=True)
class _Decoded:
    packet: RtpPacket
    codec: Codec
    decoder: Coder
    pcm: bytes
    at: float


class SpeechReceiver:
    def __init__(
        self,
        voice: Voice,
        stream: OpenStream,
        timers: Timers,
        sink: SpeechSink,
        watchdog: SpeechWatchdog,
        on_change: Callable[[], None],
    ) -> None:
        self.jitter_buffer = JitterBuffer(timers, self._decode, self._on_restart)
        self._voice = voice
        self._timers = timers
        self._sink = sink
        self._watchdog = watchdog
        self._on_change = on_change
        self._last: _Decoded | None = None  # None between bursts
        self._in_doubt = 0  # packets still to be decoded before the stream counts as speech again
        self._floor_talker: Identity | None = None
        self._burst_talker: Identity | None = None
        self._presumed_talker: Identity | None = None  # unless floor control names another
        self.update(stream)

    @property
    def receiving(self) -> bool:
        return self._last is not None

    @property
    def talker(self) -> Identity | None:
        return self._burst_talker or self._presumed_talker

    def forget_presumed_talker(self) -> None:
        self._presumed_talker = None

    def update(self, stream: OpenStream) -> None:
        formats = {codec.payload_type: codec for codec in (stream.codec, *stream.receivable)}
        self._remote = stream.remote
        self.codecs = {number: codec for number, codec in formats.items() if codec.name in CODECS}
        self._not_speech = {_COMFORT_NOISE, *formats} - self.codecs.keys()

    def set_talker(self, talker: Identity | None) -> None:
        """Whom floor control names. Its messages may come before or after the speech."""
        if talker == self._floor_talker:
            return
        self._floor_talker = talker
        if not self.receiving:
            if talker is not None or self.jitter_buffer.is_empty:
                self._burst_talker = talker
        elif self._burst_talker is None:
            self._burst_talker = talker
        elif not self._timers.is_running((self, "stragglers")):
            self._timers.start((self, "stragglers"), STRAGGLER_SECONDS, self.end_burst)

    def receive(self, packet: RtpPacket) -> None:
        if not packet.payload or packet.payload_type not in self.codecs:
            self._pass_over(packet)
        else:
            is_next_talker = packet.marker and self._timers.is_running((self, "stragglers"))
            if is_next_talker and self.jitter_buffer.continues(packet):
                self.end_burst()
            self.jitter_buffer.put(packet, starts_burst=packet.marker and not self.receiving)

    def end_burst(self) -> None:
        self.jitter_buffer.flush()
        self._timers.stop((self, "stragglers"))
        self._timers.stop((self, "silence"))
        talker = self.talker
        self._burst_talker, self._presumed_talker = self._floor_talker, None
        if self.receiving:
            self._last = None
            self._sink.on_burst_end(self._voice, talker)
            self._on_change()

    def _pass_over(self, packet: RtpPacket) -> None:
        """Keep-alives, key tones and comfort noise are not played, but they share the sequence numbers."""
        if self.jitter_buffer.continues(packet):
            self.jitter_buffer.put(packet)
        if packet.payload and packet.payload_type in self._not_speech:
            self._watchdog.note_silence()
        elif packet.payload:
            self._watchdog.note_dropped(wrong_payload_type(packet.payload_type, self._remote, self.codecs))

    def _on_restart(self) -> None:
        """A new talker may have outrun the Floor Taken that will name them."""
        if self.receiving:
            is_unannounced = self._burst_talker == self._floor_talker
            self.end_burst()
            if is_unannounced:
                self._burst_talker, self._presumed_talker = None, self._floor_talker

    def _decode(self, packet: RtpPacket) -> None:
        """The codec may change from one packet to the next (RFC 3264 5.1)."""
        codec, last = self.codecs.get(packet.payload_type), self._last
        if codec is None or not packet.payload:
            return
        decoder = last.decoder if last and last.codec == codec else open_coder(codec)
        try:
            pcm = decoder.decode(packet.payload)
        except MalformedInput:  # concealed as a loss when the next packet comes
            self._watchdog.note_dropped(undecodable(codec))
            self._in_doubt = _LUCKY_PACKETS
            return
        if self._in_doubt:
            self._in_doubt -= 1
        else:
            self._watchdog.note_usable()
        self._last = _Decoded(packet, codec, decoder, pcm, self._timers.now)
        if last is None:
            self._end_burst_if_silent()
            self._on_change()
        elif last.codec == codec:
            self._fill_gap(last, packet)
        self._sink.on_speech(self._voice, pcm)

    def _end_burst_if_silent(self) -> None:
        """Checks now and then, which costs less than a timer started anew by each packet."""
        if self._last is None:
            return
        left = self._last.at + (_NAMED_SILENCE_SECONDS if self.talker else SILENCE_SECONDS) - self._timers.now
        if left > FRAME_SECONDS:
            self._timers.start((self, "silence"), left, self._end_burst_if_silent)
        else:
            self.end_burst()

    def _fill_gap(self, last: _Decoded, packet: RtpPacket) -> None:
        """A short loss is filled with the last frame, fading. Any other gap is a pause."""
        rate = last.codec.clock_rate
        length = len(last.pcm) * rate // _BYTES_A_SECOND
        gap = distance(last.packet.timestamp + length, packet.timestamp, 32)
        if gap <= 0 or (seconds := gap / rate) > self._timers.now - last.at + _MOST_JITTER:
            return
        is_loss = not packet.marker and distance(last.packet.sequence, packet.sequence, 16) > 1
        if is_loss and seconds <= _LONGEST_CONCEALMENT:
            frame, missing = last.pcm[-FRAME_BYTES:], bytes_for(seconds)
            while missing > 0:
                frame = halved(frame)
                self._sink.on_speech(self._voice, frame[:missing])
                missing -= len(frame)
        elif not (last.codec.name == "G722" and gap == length):  # some stamp G.722 at its sample rate
            self._sink.on_pause(self._voice, min(seconds, SILENCE_SECONDS))
