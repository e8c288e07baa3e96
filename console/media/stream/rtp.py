"""RTP packets (RFC 3550 5.1)."""

import struct
from typing import NamedTuple

from console.errors import MalformedInput

_HEADER = struct.Struct("!BBHII")
_VERSION_2, _PADDED, _EXTENDED, _MARKER = 0x80, 0x20, 0x10, 0x80


class RtpPacket(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes
    marker: bool = False  # the first packet after a silence (RFC 3551 4.1)

    def to_bytes(self) -> bytes:
        second = self.payload_type | _MARKER * self.marker
        header = _HEADER.pack(_VERSION_2, second, self.sequence % 2**16, self.timestamp % 2**32, self.ssrc)
        return header + self.payload


def parse_rtp(data: bytes) -> RtpPacket:
    if len(data) < _HEADER.size or data[0] & 0xC0 != _VERSION_2:
        raise MalformedInput("the speech packet is not RTP")
    first, second, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (first & 0x0F)
    if first & _EXTENDED:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if first & _PADDED else 0)
    if start > end:
        raise MalformedInput("the RTP packet is shorter than its header says")
    return RtpPacket(second & 0x7F, sequence, timestamp, ssrc, data[start:end], bool(second & _MARKER))


def parse_srtp(data: bytes) -> RtpPacket:
    """The header, which is clear. The payload is all that follows it, padding included."""
    return parse_rtp(bytes([data[0] & ~_PADDED]) + data[1:] if data else data)


def distance(earlier: int, later: int, bits: int) -> int:
    """From one sequence number or timestamp to another, the short way round."""
    half = 1 << bits - 1
    return (later - earlier + half) % (2 * half) - half
