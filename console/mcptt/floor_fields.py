"""The framing that floor control and pre-established call control share (TS 24.380 8.1)."""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from console.errors import MalformedInput

_HEADER = struct.Struct("!BBHI4s")
_VERSION_2 = 0x80
_PADDED = 0x20
_WANTS_ACK = 0x10
_APP = 204
_FIRST_LONG_FIELD = 192  # from this ID on, the length takes two bytes


class AppPacket(NamedTuple):
    """An RTCP APP packet (RFC 3550 6.7)."""

    name: bytes
    subtype: int
    wants_ack: bool
    ssrc: int
    fields: Mapping[int, bytes | None]  # None: left out

    def to_bytes(self) -> bytes:
        body = b"".join(_field(key, value) for key, value in self.fields.items() if value is not None)
        first = _VERSION_2 | self.subtype | (_WANTS_ACK if self.wants_ack else 0)
        return _HEADER.pack(first, _APP, len(body) // 4 + 2, self.ssrc, self.name) + body

    def number(self, key: int, size: int, offset: int = 0) -> int | None:
        """A field too short for its number counts as absent, so that the rest of the message is used."""
        value = (self.fields.get(key) or b"")[offset : offset + size]
        return int.from_bytes(value) if len(value) == size else None

    def text(self, key: int, offset: int = 0) -> str:
        return (self.fields.get(key) or b"")[offset:].rstrip(b"\0").decode("utf-8", "replace")


def pack_number(value: int | None, size: int, spare: int = 0) -> bytes | None:
    return None if value is None else value.to_bytes(size) + bytes(spare)


def pack_text(text: str | None, prefix: bytes = b"") -> bytes | None:
    """Cut, between characters, to what a one-byte length allows."""
    if not text:
        return prefix or None
    return prefix + text.encode("utf-8", "replace")[: 255 - len(prefix)].decode("utf-8", "ignore").encode()


def read_app_packets(datagram: bytes) -> Iterator[AppPacket]:
    """The MCPT and MCPC packets of a datagram, which may hold other RTCP packets too."""
    while datagram:
        if len(datagram) < 4 or datagram[0] & 0xC0 != _VERSION_2:
            raise MalformedInput("the floor-control packet is not RTCP")
        size = 4 * int.from_bytes(datagram[2:4]) + 4
        if size > len(datagram):
            raise MalformedInput(f"the floor-control packet has {len(datagram)} of its {size} bytes")
        packet, datagram = datagram[:size], datagram[size:]
        if packet[1] == _APP and packet[8:12] in (b"MCPT", b"MCPC"):
            first, _, _, ssrc, name = _HEADER.unpack_from(packet)
            end = max(0, size - packet[-1]) if first & _PADDED else size
            fields = _read_fields(packet[_HEADER.size : end])
            yield AppPacket(name, first & 0x0F, bool(first & _WANTS_ACK), ssrc, fields)


def _field(key: int, value: bytes) -> bytes:
    field = bytes([key]) + len(value).to_bytes(2 if key >= _FIRST_LONG_FIELD else 1) + value
    return field + bytes(-len(field) % 4)


def _read_fields(body: bytes) -> dict[int, bytes]:
    fields: dict[int, bytes] = {}
    position = 0
    while position + 1 < len(body):
        key = body[position]
        start = position + (3 if key >= _FIRST_LONG_FIELD else 2)
        end = start + int.from_bytes(body[position + 1 : start])
        if end > len(body):
            raise MalformedInput(f"field {key} runs past the end of the floor-control packet")
        fields.setdefault(key, body[start:end])
        position = end + -end % 4
    return fields
