"""Known signals, and measures of whether they arrived."""

import wave

import numpy as np

RATE = 16000


def samples(pcm):
    return np.frombuffer(bytes(pcm[: len(pcm) // 2 * 2]), np.int16).astype(float)


def pcm_of(signal):
    return np.round(signal).astype(np.int16).tobytes()


def tone(pitch, seconds, level=0.25):
    return pcm_of(level * 32767 * np.sin(2 * np.pi * pitch * np.arange(round(seconds * RATE)) / RATE))


def sweep(seconds=1.0, level=0.25):
    """Rises from 300 to 900 Hz, so that no part of it looks like another."""
    pitch = np.linspace(300, 900, round(seconds * RATE))
    return pcm_of(level * 32767 * np.sin(2 * np.pi * np.cumsum(pitch) / RATE))


def find(wanted, heard):
    """Where `wanted` fits best in `heard`: its likeness there from 0 to 1, the sample and the gain."""
    wanted = samples(wanted)
    heard = np.concatenate((samples(heard), np.zeros(len(wanted))))
    size = 1 << len(heard).bit_length()
    fit = np.fft.irfft(np.fft.rfft(heard, size) * np.fft.rfft(wanted, size).conj())
    fit = fit[: len(heard) - len(wanted) + 1]
    running = np.concatenate(([0], np.cumsum(heard**2)))
    energy = running[len(wanted) :] - running[: -len(wanted)]
    likeness = fit / np.sqrt(np.maximum(energy, len(wanted) * 100) * (wanted @ wanted))
    start = int(likeness.argmax())
    return likeness[start], start, fit[start] / (wanted @ wanted)


def share_heard(wanted, heard, piece_seconds=0.05):
    """The share of the loud pieces of `wanted` that are in `heard`. A busy machine may part them."""
    size = 2 * round(piece_seconds * RATE)
    pieces = [wanted[start : start + size] for start in range(0, len(wanted) - size + 1, size)]
    return float(np.mean([find(piece, heard)[0] > 0.93 for piece in pieces if samples(piece).std() > 300]))


def strength(pitch, pcm, window_seconds=0.02):
    """The greatest level, from 0 to 1, that `pitch` reaches in any window."""
    signal, window = samples(pcm), round(window_seconds * RATE)
    if len(signal) < window:
        return 0.0
    running = np.cumsum(signal * np.exp(2j * np.pi * pitch * np.arange(len(signal)) / RATE))
    running = np.concatenate(([0], running))
    return float(np.abs(running[window:] - running[:-window]).max() * 2 / window / 32767)


def read_wav(path):
    with wave.open(str(path)) as file:
        assert (file.getnchannels(), file.getsampwidth(), file.getframerate()) == (1, 2, RATE)
        return file.readframes(file.getnframes())
