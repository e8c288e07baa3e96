"""The two RTP payload formats of AMR-WB: bandwidth-efficient (RFC 4867 4.3) and octet-aligned (4.4).

Frames are in the storage format of 5.3, which the libraries use: a header byte, then the speech bits.
"""

from collections.abc import Sequence

from console.errors import MalformedInput

# By frame type: nine modes, comfort noise, speech lost and no data.
_FRAME_BITS = dict(enumerate((132, 177, 253, 285, 317, 365, 397, 461, 477, 40))) | {14: 0, 15: 0}
_NO_MODE_REQUEST = 15
_MORE_FRAMES = 0x20
_MOST_FRAMES = 25


def pack_frames(frames: Sequence[bytes], octet_aligned: bool) -> bytes:
    parts = [(_NO_MODE_REQUEST, 4)]
    for number, frame in enumerate(frames, 1):
        parts.append((_MORE_FRAMES * (number < len(frames)) | frame[0] >> 2 & 0x1F, 6))
    for frame in frames:
        size = _FRAME_BITS[frame[0] >> 3 & 15]
        parts.append((int.from_bytes(frame[1:]) >> -size % 8, size))
    value = length = 0
    for part, size in parts:
        padding = -size % 8 if octet_aligned else 0
        value = (value << size | part) << padding
        length += size + padding
    return (value << -length % 8).to_bytes((length + 7) // 8)


def unpack_frames(payload: bytes, octet_aligned: bool) -> list[bytes]:
    """Raises `MalformedInput`. A payload whose length does not fit its frames is not AMR-WB (4.5.1)."""
    value, left = int.from_bytes(payload), 8 * len(payload)

    def take(size: int) -> int:
        nonlocal left
        if size > left:
            raise MalformedInput("the AMR-WB payload is cut short")
        part = value >> left - size & (1 << size) - 1
        left -= size + (-size % 8 if octet_aligned else 0)
        return part

    take(4)
    entries = [take(6)]
    while entries[-1] & _MORE_FRAMES:
        if len(entries) == _MOST_FRAMES:
            raise MalformedInput(f"the AMR-WB payload has more than {_MOST_FRAMES} frames")
        entries.append(take(6))
    frames = []
    for entry in entries:
        size = _FRAME_BITS.get(entry >> 1 & 15)
        if size is None:
            raise MalformedInput("the AMR-WB payload has a reserved frame type")
        frames.append(bytes([(entry & 0x1F) << 2]) + (take(size) << -size % 8).to_bytes((size + 7) // 8))
    if left >= 8 and value & (1 << left) - 1:  # some senders pad with zeros
        raise MalformedInput("the AMR-WB payload is longer than its frames")
    return frames
