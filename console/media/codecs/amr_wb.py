"""AMR-WB through the system's vo-amrwbenc and opencore-amrwb libraries."""

import ctypes
import sys
import weakref
from contextlib import suppress
from functools import cache

from console.errors import ConsoleError, MalformedInput
from console.media.codecs.amr_payload import pack_frames, unpack_frames
from console.media.codecs.pcm import FRAME_BYTES

_ENCODER, _DECODER = "libvo-amrwbenc", "libopencore-amrwb"
_FILE_NAMES = {
    "win32": ("{}-0.dll",),
    "darwin": ("{}.0.dylib", "/opt/homebrew/lib/{}.0.dylib", "/usr/local/lib/{}.0.dylib"),
}.get(sys.platform, ("{}.so.0",))
_BEST_MODE = 8  # 23.85 kbit/s
_LARGEST_FRAME = 64
_GOOD = 0x04  # the Q bit of a frame's header


def missing_libraries() -> list[str]:
    return [name for name in (_ENCODER, _DECODER) if _load(name) is None]


class AmrWb:
    def __init__(self, octet_aligned: bool, mode_set: tuple[int, ...]) -> None:
        encoder, decoder = _load(_ENCODER), _load(_DECODER)
        if encoder is None or decoder is None:
            raise ConsoleError(f"AMR-WB needs {' and '.join(missing_libraries())}, which cannot be loaded.")
        self._octet_aligned = self._arrives_octet_aligned = octet_aligned
        self._mode = max(mode_set, default=_BEST_MODE)
        self._encode, self._decode = encoder.E_IF_encode, decoder.D_IF_decode
        self._encoder = self._new_state(encoder, "E_IF")
        self._decoder = self._new_state(decoder, "D_IF")
        self._rest = b""

    def encode(self, pcm: bytes) -> bytes:
        """Less than a frame waits for the next call."""
        pcm = self._rest + pcm
        whole = len(pcm) - len(pcm) % FRAME_BYTES
        self._rest = pcm[whole:]
        frames = []
        for start in range(0, whole, FRAME_BYTES):
            speech = ctypes.create_string_buffer(pcm[start : start + FRAME_BYTES], FRAME_BYTES)
            frame = ctypes.create_string_buffer(_LARGEST_FRAME)
            size = self._encode(self._encoder, self._mode, speech, frame, 0)
            frames.append(frame.raw[:size])
        return pack_frames(frames, self._octet_aligned) if frames else b""

    def decode(self, payload: bytes) -> bytes:
        speech = ctypes.create_string_buffer(FRAME_BYTES)
        pcm = b""
        for frame in self._unpack(payload):
            self._decode(self._decoder, frame.ljust(_LARGEST_FRAME, b"\0"), speech, not frame[0] & _GOOD)
            pcm += speech.raw
        return pcm

    def _unpack(self, payload: bytes) -> list[bytes]:
        """A relay that does not transcode passes on the talker's payload format, whichever we agreed."""
        try:
            return unpack_frames(payload, self._arrives_octet_aligned)
        except MalformedInput:
            with suppress(MalformedInput):
                frames = unpack_frames(payload, not self._arrives_octet_aligned)
                self._arrives_octet_aligned = not self._arrives_octet_aligned
                return frames
            raise

    def _new_state(self, library: ctypes.CDLL, prefix: str) -> ctypes.c_void_p:
        create = getattr(library, f"{prefix}_init")
        create.restype = ctypes.c_void_p
        state = ctypes.c_void_p(create())
        weakref.finalize(self, getattr(library, f"{prefix}_exit"), state)
        return state


@cache
def _load(name: str) -> ctypes.CDLL | None:
    """By file name, because `ctypes.util.find_library` starts other programs."""
    for pattern in _FILE_NAMES:
        with suppress(OSError):
            return ctypes.CDLL(pattern.format(name))
    return None
