"""Mixes speech and tones into one sound, on the speaker's thread."""

import io
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from console.media.codecs.pcm import FULL_SCALE, SAMPLE_BYTES, SAMPLE_RATE
from console.media.engine.mixer_input import MixerInput
from console.media.engine.tones import Notes

TONE_LEVEL = 0.3
_EDGE_SECONDS = 0.004  # a note that starts or stops faster than this clicks
_RECOVERY_SECONDS = 0.5  # of the limiter

Samples = NDArray[np.float32]


class Mixer:
    def __init__(self, mixer_input: MixerInput, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._mixer_input = mixer_input
        self._alarm: Notes | None = None
        self._alarm_sound = io.BytesIO()
        self._cue_sound = io.BytesIO()
        self._limit = 1.0

    def render(self, size: int) -> bytes:
        """The next `size` bytes, or none for silence."""
        mixer_input = self._mixer_input
        speech = [(playout.take(size), playout.gain) for playout in list(mixer_input.speech.values())]
        if recall := mixer_input.recall:
            speech.append((pcm := recall.read(size), 1.0))
            if not pcm:
                recall.truncate(0)
        speech = [(pcm, gain) for pcm, gain in speech if pcm and gain]
        tones = [(pcm, 1.0) for pcm in (self._next_of_alarm(size), self._next_of_cue(size)) if any(pcm)]
        if not speech and not tones:
            return b""
        mix = _sum(speech, size)
        self._hold_under(mix, FULL_SCALE * (1 - TONE_LEVEL * len(tones)))
        if tones:
            mixer_input.tone_played_at = self._clock()
            mix += _sum(tones, size)
        mixer_input.level = max(mixer_input.level, min(1.0, float(np.abs(mix).max()) / FULL_SCALE))
        return mix.clip(-FULL_SCALE, FULL_SCALE).astype(np.int16).tobytes()

    def _next_of_alarm(self, size: int) -> bytes:
        alarm = self._mixer_input.alarm
        if alarm is not self._alarm:
            self._alarm, self._alarm_sound = alarm, io.BytesIO(_sound_of(alarm or ()))
        pcm = self._alarm_sound.read(size)
        if len(pcm) < size:
            self._alarm_sound.seek(0)
        return pcm

    def _next_of_cue(self, size: int) -> bytes:
        pcm = self._cue_sound.read(size)
        if len(pcm) < size and self._mixer_input.cues:
            self._cue_sound = io.BytesIO(_sound_of(self._mixer_input.cues.popleft()))
            pcm += self._cue_sound.read(size - len(pcm))
        return pcm

    def _hold_under(self, mix: Samples, ceiling: float) -> None:
        """Many talkers at once are turned down together, so that they neither distort nor drown a tone."""
        needed = ceiling / max(float(np.abs(mix).max()), ceiling)
        self._limit = min(needed, self._limit + len(mix) / (SAMPLE_RATE * _RECOVERY_SECONDS))
        mix *= self._limit


def _sum(parts: list[tuple[bytes, float]], size: int) -> Samples:
    joined = b"".join(pcm.ljust(size, b"\0") for pcm, _ in parts)
    rows = np.frombuffer(joined, np.int16).reshape(len(parts), size // SAMPLE_BYTES)
    gains = np.array([gain for _, gain in parts], np.float32)
    total: Samples = (rows * gains[:, None]).sum(axis=0)
    return total


@cache
def _sound_of(notes: Notes) -> bytes:
    sound = b""
    for pitch, seconds in notes:
        times = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
        envelope = np.minimum(np.minimum(times, seconds - times) / _EDGE_SECONDS, 1)
        wave = TONE_LEVEL * FULL_SCALE * envelope * np.sin(2 * np.pi * pitch * times)
        sound += wave.astype(np.int16).tobytes()
    return sound
