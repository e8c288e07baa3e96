"""Words as sound: from espeak-ng where it is installed, otherwise the shipped clip that fits best."""

import io
import logging
import math
import os
import random
import re
import shutil
import subprocess
import sys
import wave
import zlib
from array import array
from functools import cache, lru_cache
from importlib.resources import files

from console.mcptt.sdp import CODECS
from console.media.codecs.pcm import SAMPLE_BYTES, SAMPLE_RATE
from console.media.codecs.registry import open_coder

# The first clip whose pattern is in the words.
_CLIPS = {
    "mayday": r"mayday|emergency|trapped|man down",
    "urgent": r"urgent|peril|help|back.?up",
    "routine": "",
}
_VOICES = ("en-us+m3", "en-gb+f3", "en-gb+m2", "en-us+f2", "en-gb-x-rp+m1", "en-us+m7", "en-gb+f4")
_LONGEST_TEXT = 1000
_PATIENCE_SECONDS = 10
_BREATH_SECONDS = 3

log = logging.getLogger(__name__)


@lru_cache(maxsize=8)
def speak(words: str, speaker: str) -> bytes:
    """Blocks. A speaker keeps one voice."""
    if program := shutil.which("espeak-ng"):
        try:
            return _synthesise(program, words, _VOICES[zlib.crc32(speaker.encode()) % len(_VOICES)])
        except (OSError, EOFError, subprocess.SubprocessError, wave.Error) as error:
            log.info("espeak-ng failed, so a clip is played instead: %s", error)
    name = next(name for name, pattern in _CLIPS.items() if re.search(pattern, words, re.IGNORECASE))
    return open_coder(CODECS["G722"]).decode((files("resources") / "speech" / f"{name}.g722").read_bytes())


@cache
def surroundings() -> bytes:
    """What an open microphone hears of someone who says nothing: one breath over a low rustle."""
    noise, length = random.Random(0).random, _BREATH_SECONDS * SAMPLE_RATE
    samples, level = array("h"), 0.0
    for n in range(length):
        level = 0.8 * level + noise() - 0.5
        samples.append(round(level * (500 + 2500 * math.sin(2 * math.pi * n / length) ** 4)))
    return samples.tobytes()


def _synthesise(program: str, words: str, voice: str) -> bytes:
    no_window = 0
    if sys.platform == "win32":
        no_window = subprocess.CREATE_NO_WINDOW
    environment = dict(os.environ)
    if getattr(sys, "frozen", False):  # the bundle's libraries may not suit the system's program
        environment["LD_LIBRARY_PATH"] = environment.get("LD_LIBRARY_PATH_ORIG", "")
    result = subprocess.run(
        [program, "--stdout", "--stdin", "-b", "1", "-s", "165", "-a", "85", "-v", voice],
        input=words[:_LONGEST_TEXT].encode("utf-8", "replace"),
        capture_output=True,
        timeout=_PATIENCE_SECONDS,
        check=True,
        env=environment,
        creationflags=no_window,
    )
    with wave.open(io.BytesIO(result.stdout)) as file:
        return _resampled(file.readframes(len(result.stdout)), file.getframerate())


def _resampled(pcm: bytes, rate: int) -> bytes:
    from _miniaudio import ffi, lib  # much lighter than NumPy

    samples = len(pcm) // SAMPLE_BYTES
    room = samples * SAMPLE_RATE // rate
    output, layout = ffi.new("int16_t[]", room + 1), (lib.ma_format_s16, 1)
    made = lib.ma_convert_frames(
        output, room, *layout, SAMPLE_RATE, ffi.from_buffer(pcm), samples, *layout, rate
    )
    return bytes(ffi.buffer(output, made * SAMPLE_BYTES))
