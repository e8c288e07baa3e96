"""G.711 A-law and µ-law, with the change between their 8 kHz and our 16 kHz."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from console.media.codecs.pcm import FULL_SCALE

_TAPS = 47
_CUT_OFF = 3800 / 16000
_LOW_PASS = 2 * _CUT_OFF * np.sinc(2 * _CUT_OFF * (np.arange(_TAPS) - _TAPS // 2)) * np.hamming(_TAPS)


class G711:
    def __init__(self, name: str) -> None:
        self._levels, self._codes = _tables(name)
        self._history: NDArray[Any] = np.zeros(_TAPS - 1)

    def encode(self, pcm: bytes) -> bytes:
        if not pcm:
            return b""
        narrow = self._filter(np.frombuffer(pcm, np.int16))[::2]
        return self._codes[narrow.view(np.uint16)].tobytes()

    def decode(self, payload: bytes) -> bytes:
        if not payload:
            return b""
        wide = np.zeros(2 * len(payload))
        wide[::2] = 2 * self._levels[np.frombuffer(payload, np.uint8)]
        return self._filter(wide).tobytes()

    def _filter(self, samples: NDArray[np.int16 | np.float64]) -> NDArray[np.int16]:
        joined = np.concatenate((self._history, samples))
        self._history = joined[1 - _TAPS :]
        filtered = np.convolve(joined, _LOW_PASS, "valid")
        return filtered.round().clip(-FULL_SCALE, FULL_SCALE).astype(np.int16)


def level_of(name: str, code: int) -> int:
    """G.711 tables 1 and 2, scaled to 16 bits."""
    bits = code ^ (0xFF if name == "PCMU" else 0x55)
    segment, step = bits >> 4 & 7, bits & 15
    if name == "PCMU":
        size = ((step << 3) + 0x84 << segment) - 0x84
    else:
        size = (step << 4) + 0x108 << segment - 1 if segment else (step << 4) + 8
    return size if code & 0x80 else -size


@cache
def _tables(name: str) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The level of each code, and the nearest code to each sample."""
    levels = np.array([level_of(name, code) for code in range(256)], np.int32)
    order = np.argsort(levels, kind="stable")
    boundaries = (levels[order][:-1] + levels[order][1:]) / 2
    samples = np.arange(2**16, dtype=np.uint16).view(np.int16)
    return levels, order[np.searchsorted(boundaries, samples, "right")].astype(np.uint8)
