"""Reads a Mapbox Vector Tile (specification 2.1), which is a Protocol Buffers message."""

import zlib
from collections.abc import Container, Iterator
from enum import IntEnum
from typing import NamedTuple

from console.errors import MalformedInput

Point = tuple[float, float]  # from (0, 0) in the tile's north-west corner to (1, 1)

_LARGEST_TILE = 32_000_000  # bytes, once inflated
_GZIP_OR_ZLIB, _COMPRESSED_STARTS = 47, (b"\x1f\x8b", b"\x78")
_VARINT, _LENGTH_DELIMITED, _FIXED_SIZES = 0, 2, {1: 8, 5: 4}
# Field numbers, from the specification's vector_tile.proto.
_LAYER = 3
_NAME, _FEATURE, _KEY, _VALUE, _EXTENT = 1, 2, 3, 4, 5
_TAGS, _TYPE, _GEOMETRY = 2, 3, 4
_STRING = 1
_MOVE_TO, _LINE_TO, _CLOSE_PATH = 1, 2, 7


class Shape(IntEnum):
    POINT = 1
    LINE = 2
    POLYGON = 3


class Feature(NamedTuple):
    layer: str
    shape: Shape
    tags: dict[str, str]  # a value that is not text is empty
    parts: list[list[Point]]  # its points, lines or rings


class VectorTile(NamedTuple):
    layer_names: set[str]
    features: list[Feature]


def read_tile(data: bytes, wanted_layers: Container[str]) -> VectorTile:
    """Raises MalformedInput. Only the features of the wanted layers are read."""
    tile = VectorTile(set(), [])
    try:
        message = _inflated(data)
        layers = _Message(message).blobs(_LAYER)
        if message and not layers:
            raise ValueError("no layers")
        for layer in layers:
            fields = _Message(layer)
            tile.layer_names.add(name := fields.blobs(_NAME)[0].decode(errors="replace"))
            if name in wanted_layers:
                tile.features.extend(_features(name, fields))
    except (IndexError, ValueError, ZeroDivisionError, OverflowError, zlib.error):
        raise MalformedInput("this is not a Mapbox Vector Tile") from None
    return tile


def _inflated(data: bytes) -> bytes:
    if not data.startswith(_COMPRESSED_STARTS):
        return data
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
    inflated = inflater.decompress(data, _LARGEST_TILE)
    if not inflater.eof:
        raise ValueError("cut short, or too large")
    return inflated


def _features(name: str, layer: "_Message") -> Iterator[Feature]:
    keys = [key.decode(errors="replace") for key in layer.blobs(_KEY)]
    values = [
        b"".join(_Message(value).blobs(_STRING)).decode(errors="replace") for value in layer.blobs(_VALUE)
    ]
    extent = layer.number(_EXTENT, 4096)
    for feature in map(_Message, layer.blobs(_FEATURE)):
        if (shape := feature.number(_TYPE, 0)) in tuple(Shape):
            indices = feature.packed(_TAGS)
            tags = {keys[key]: values[value] for key, value in zip(indices[::2], indices[1::2], strict=True)}
            if parts := _parts(feature.packed(_GEOMETRY), extent):
                yield Feature(name, Shape(shape), tags, parts)


def _parts(numbers: list[int], extent: int) -> list[list[Point]]:
    """4.3: commands, each followed by its zigzag-encoded steps from the point before."""
    parts: list[list[Point]] = []
    x = y = at = 0
    while at < len(numbers):
        command, count = numbers[at] & 7, numbers[at] >> 3
        at += 1
        if command == _CLOSE_PATH:
            continue
        if command not in (_MOVE_TO, _LINE_TO):
            raise ValueError("unknown command")
        for _ in range(count):
            across, down = numbers[at], numbers[at + 1]
            x, y, at = x + (across >> 1 ^ -(across & 1)), y + (down >> 1 ^ -(down & 1)), at + 2
            if command == _MOVE_TO:
                parts.append([])
            parts[-1].append((x / extent, y / extent))
    return parts


class _Message:
    """The fields of a Protocol Buffers message, by number."""

    def __init__(self, data: bytes) -> None:
        self._numbers: dict[int, int] = {}
        self._blobs: dict[int, list[bytes]] = {}
        at = 0
        while at < len(data):
            key, at = _varint(data, at)
            field, wire_type = key >> 3, key & 7
            if wire_type == _VARINT:
                self._numbers[field], at = _varint(data, at)
            elif wire_type == _LENGTH_DELIMITED:
                size, at = _varint(data, at)
                self._blobs.setdefault(field, []).append(data[at : at + size])
                at += size
            elif wire_type in _FIXED_SIZES:
                at += _FIXED_SIZES[wire_type]
            else:
                raise ValueError("unknown wire type")
        if at > len(data):
            raise ValueError("cut short")

    def number(self, field: int, default: int) -> int:
        return self._numbers.get(field, default)

    def blobs(self, field: int) -> list[bytes]:
        return self._blobs.get(field, [])

    def packed(self, field: int) -> list[int]:
        data, numbers, at = b"".join(self.blobs(field)), [], 0
        while at < len(data):
            number, at = _varint(data, at)
            numbers.append(number)
        return numbers


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts there, and where the next starts."""
    number = 0
    for shift in range(0, 70, 7):
        byte, at = data[at], at + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number, at
    raise ValueError("a number of more than 64 bits")
