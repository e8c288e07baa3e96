"""Tries a speaker and a microphone before they are saved. Drivers can block: run it on a thread."""

import math
import time
from array import array
from collections.abc import Sequence
from contextlib import ExitStack

from console.errors import ConsoleError
from console.media.codecs.pcm import SAMPLE_BYTES, SAMPLE_RATE
from console.media.engine.devices import Device, OpenDevice, SoundSystem, find_device, native_errors_hidden

SECONDS = 5.0
_TONE_HERTZ = 500
_TONE_LEVEL = 0.25
_FULL_SCALE = 32768


class SoundCheck:
    """Plays one second of tone, and listens throughout. The levels may be read from any thread."""

    def __init__(self, speaker: str, microphone: str) -> None:
        self._speaker, self._microphone = speaker, microphone
        self.speaker_level = self.microphone_level = 0.0
        self.stopped = False
        self._played = 0

    def run(self) -> list[str]:
        """A sentence for each device that failed, or that the system has silenced."""
        problems, remarks = [], []
        with ExitStack() as opened:
            with native_errors_hidden():
                system = SoundSystem()
                opened.callback(system.close)
                speakers, microphones = system.devices()
                for kind, found, name in (
                    ("speaker", speakers, self._speaker),
                    ("microphone", microphones, self._microphone),
                ):
                    try:
                        sides = (self._play, None) if kind == "speaker" else (None, self._capture)
                        device = OpenDevice(system, chosen := _named(found, name), *sides)
                        opened.callback(device.close)
                        device.run(True)
                        if silenced := system.silenced(chosen, kind == "speaker"):
                            remarks.append(f"The {kind} is {silenced} in the system's sound settings.")
                    except ConsoleError as problem:
                        problems.append(f"The {kind} cannot be used: {problem}.")
            end = time.monotonic() + SECONDS
            while len(problems) < 2 and not self.stopped and time.monotonic() < end:
                time.sleep(0.05)
        self.speaker_level = self.microphone_level = 0.0
        return problems + remarks

    def _play(self, size: int) -> bytes:
        samples = range(self._played, self._played + size // SAMPLE_BYTES)
        self._played = samples.stop
        level = self.speaker_level = _TONE_LEVEL if samples.start < SAMPLE_RATE else 0.0
        step = math.tau * _TONE_HERTZ / SAMPLE_RATE
        return array("h", (round(level * _FULL_SCALE * math.sin(step * at)) for at in samples)).tobytes()

    def _capture(self, pcm: bytes) -> None:
        peak = max(map(abs, array("h", pcm)), default=0) / _FULL_SCALE
        self.microphone_level = max(peak, self.microphone_level * 0.8)


def _named(devices: Sequence[Device], name: str) -> Device:
    if device := find_device(devices, name):
        return device
    raise ConsoleError("it is not connected" if name else "there is none")
