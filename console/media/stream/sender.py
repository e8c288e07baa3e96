"""Turns our speech into RTP, in the codec and the packet length that the other end asked for."""

import random
from collections.abc import Callable

from console.client.media_plane import OpenStream
from console.media.codecs.pcm import bytes_for, seconds_of
from console.media.codecs.registry import Coder, open_coder
from console.media.stream.rtp import RtpPacket
from console.runtime.timers import Timers

KEEP_ALIVE_TYPE = 20  # unassigned, so a receiver ignores it (RFC 6263 4.6)
_LONGEST_PACKET_MS = 120  # 960 bytes of G.711; more would only add delay and risk fragments


class RtpSender:
    def __init__(self, stream: OpenStream, timers: Timers, send: Callable[[bytes], None]) -> None:
        self.ssrc = random.getrandbits(32)
        self.packet_count = self.octet_count = 0
        self.spoke_at = float("-inf")
        self._timers = timers
        self._send = send
        self._codec = stream.codec
        self._packet_bytes = _packet_bytes(stream)
        self._encoder: Coder | None = None  # a new one for each talk burst
        self._unsent = b""
        self._sequence = random.getrandbits(16)
        self._timestamp = random.getrandbits(32)  # of the next sample, as it stood at `_timestamp_at`
        self._timestamp_at = timers.now

    @property
    def is_in_burst(self) -> bool:
        return self._encoder is not None

    @property
    def timestamp_now(self) -> int:
        return self._timestamp + round((self._timers.now - self._timestamp_at) * self._codec.clock_rate)

    def update(self, stream: OpenStream) -> None:
        if stream.codec != self._codec:
            self._timestamp, self._timestamp_at = self.timestamp_now, self._timers.now
            self._codec, self._encoder = stream.codec, None
        self._packet_bytes = _packet_bytes(stream)

    def use_ssrc(self, ssrc: int) -> None:
        """RFC 3550 6.4.1: the counts begin again with each SSRC."""
        if ssrc != self.ssrc:
            self.ssrc, self.packet_count, self.octet_count = ssrc, 0, 0

    def send_speech(self, pcm: bytes) -> None:
        self._unsent += pcm
        while len(self._unsent) >= self._packet_bytes:
            pcm, self._unsent = self._unsent[: self._packet_bytes], self._unsent[self._packet_bytes :]
            self._encode(pcm)

    def flush(self) -> None:
        """Sends the last of a burst, though it does not fill a packet."""
        pcm, self._unsent = self._unsent, b""
        if pcm:
            self._encode(pcm)

    def end_burst(self) -> None:
        self._encoder, self._unsent = None, b""

    def send_keep_alive(self) -> None:
        self._send_packet(KEEP_ALIVE_TYPE, self.timestamp_now, b"", False)

    def _encode(self, pcm: bytes) -> None:
        is_first = self._encoder is None
        if self._encoder is None:
            self._encoder, self._timestamp = open_coder(self._codec), self.timestamp_now
        self._send_packet(self._codec.payload_type, self._timestamp, self._encoder.encode(pcm), is_first)
        self._timestamp += round(seconds_of(len(pcm)) * self._codec.clock_rate)
        self._timestamp_at = self.spoke_at = self._timers.now

    def _send_packet(self, payload_type: int, timestamp: int, payload: bytes, marker: bool) -> None:
        self._send(RtpPacket(payload_type, self._sequence, timestamp, self.ssrc, payload, marker).to_bytes())
        self._sequence += 1
        self.packet_count += 1
        self.octet_count += len(payload)


def _packet_bytes(stream: OpenStream) -> int:
    """RFC 3264 6.1: the other end's ptime, within its maxptime, in whole frames of the codec."""
    frame_ms = 20 if stream.codec.name == "AMR-WB" else 10
    wanted = min(stream.remote.ptime, stream.remote.maxptime or _LONGEST_PACKET_MS, _LONGEST_PACKET_MS)
    return bytes_for(max(frame_ms, wanted - wanted % frame_ms) / 1000)
