"""Holds decoded speech just long enough for the speaker to play it evenly."""

import threading
from collections import deque

from console.media.codecs.pcm import bytes_for, peak

LEAST_DELAY = bytes_for(0.04)
_MOST_DELAY = bytes_for(0.24)
_STEP = bytes_for(0.02)
_SLACK = bytes_for(0.02)  # a backlog beyond the delay and this is worked off in the pauses between words
_MOST_BACKLOG = bytes_for(4.0)
_QUIET = 0.01


class PlayoutBuffer:
    """Filled by the engine and emptied by the speaker's thread, whose clock it follows.

    Running dry makes it wait, never skip, so that neither end of a talk burst is lost.
    """

    def __init__(self) -> None:
        self.gain = 1.0
        self._lock = threading.Lock()
        self._frames: deque[bytes] = deque()
        self._size = 0
        self._delay = LEAST_DELAY
        self._waited: int | None = 0  # None while playing
        self._starved = False
        self._paused = True

    def put(self, pcm: bytes) -> None:
        with self._lock:
            if self._starved and not self._paused:
                self._delay = min(self._delay + _STEP, _MOST_DELAY)
            self._starved = self._paused = False
            if self._size > self._delay + _SLACK and peak(pcm) < _QUIET:
                return
            self._frames.append(pcm)
            self._size += len(pcm)
            while self._size > _MOST_BACKLOG:
                self._size -= len(self._frames.popleft())

    def note_pause(self) -> None:
        """The talker stopped, so running dry says nothing about the network."""
        with self._lock:
            self._paused = True
            self._delay = max(self._delay - _STEP // 2, LEAST_DELAY)

    def take(self, size: int) -> bytes:
        """Up to `size` bytes."""
        with self._lock:
            if self._waited is not None:
                self._waited = self._waited + size if self._frames else 0
                if self._size <= self._delay and self._waited <= 2 * self._delay:
                    return b""
                self._waited = None
            pcm = b""
            while self._frames and len(pcm) < size:
                pcm += self._frames.popleft()
            if len(pcm) > size:
                self._frames.appendleft(pcm[size:])
            elif len(pcm) < size:
                self._waited, self._starved = 0, True
            self._size -= min(size, len(pcm))
            return pcm[:size]
