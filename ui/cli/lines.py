"""Standard streams read and written on threads, so that the other end can never hold up an alarm."""

import asyncio
import logging
import os
import select
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from queue import SimpleQueue

from console.runtime.terminal import printable

_CHUNK = 65536

log = logging.getLogger(__name__)


class LineWriter:
    """Keeps what a slow reader has not taken, up to a limit. Past it, lines are counted and left out."""

    def __init__(self, descriptor: int, gap_line: Callable[[int], bytes], limit: int = 16_000_000) -> None:
        self.failure: OSError | None = None
        self.on_closed: Callable[[], None] = lambda: None  # called on the writing thread
        self._descriptor = descriptor
        self._gap_line = gap_line
        self._limit = limit
        self._lines: deque[bytes] = deque()
        self._unwritten = 0
        self._left_out = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._write_all, name="output", daemon=True).start()

    @property
    def is_full(self) -> bool:
        return self._unwritten > self._limit and not self.failure

    def write(self, line: bytes, *, essential: bool = False) -> None:
        with self._changed:
            if self.failure:
                return
            if (self.is_full or self._left_out) and not essential:
                self._left_out += 1
            else:
                self._queue(line)

    def finish(self, patience: float = 5.0) -> bool:
        """Waits for as long as the reader keeps reading. False if it stopped with lines unread."""
        with self._changed:
            while self._unwritten and not self.failure:
                if not self._changed.wait(patience):
                    return False
        return True

    def _queue(self, line: bytes) -> None:
        self._lines.append(line + b"\n")
        self._unwritten += len(line) + 1
        self._changed.notify_all()

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                # Few enough bytes for a pipe to take whole, so that a crash leaves no half line.
                batch = self._lines.popleft()
                while self._lines and len(batch) + len(self._lines[0]) <= 4096:
                    batch += self._lines.popleft()
            try:
                _write(self._descriptor, batch)
            except OSError as error:
                self.failure = error
            with self._changed:
                self._unwritten -= len(batch)
                if self._left_out and self._unwritten <= self._limit // 2:
                    self._queue(self._gap_line(self._left_out))
                    self._left_out = 0
                self._changed.notify_all()
            if isinstance(self.failure, BrokenPipeError):
                self.on_closed()
            elif self.failure:
                log.warning("No more output is written: %s.", self.failure.strerror)
            if self.failure:
                return


def _write(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # whoever started us left the pipe non-blocking
            select.select([], [descriptor], [])


async def read_lines(descriptor: int, longest: int) -> AsyncIterator[bytes]:
    """Lines of a pipe, file or terminal. Of one that is too long, `longest + 1` bytes are kept."""
    partial = b""
    async for chunk in _read_chunks(descriptor):
        *lines, partial = (partial + chunk).split(b"\n")
        partial = partial[: longest + 1]
        for line in lines:
            yield line[: longest + 1]
    if partial:
        yield partial


async def _read_chunks(descriptor: int) -> AsyncIterator[bytes]:
    """Reads only when asked, so that a fast writer waits in the pipe and not in our memory."""
    loop = asyncio.get_running_loop()
    wanted: SimpleQueue[None] = SimpleQueue()
    chunks: asyncio.Queue[bytes] = asyncio.Queue()

    def read_all() -> None:
        chunk = None
        while chunk != b"":
            wanted.get()
            chunk = _read(descriptor)
            try:
                loop.call_soon_threadsafe(chunks.put_nowait, chunk)
            except RuntimeError:  # the loop has closed
                return

    threading.Thread(target=read_all, name="input", daemon=True).start()
    wanted.put(None)
    while chunk := await chunks.get():
        yield chunk
        wanted.put(None)


def _read(descriptor: int) -> bytes:
    while True:
        try:
            return os.read(descriptor, _CHUNK)
        except BlockingIOError:
            select.select([descriptor], [], [])
        except OSError:  # a closed descriptor or a terminal that has hung up is the end of input
            return b""


class TextWriter(LineWriter):
    """Lines for a person to read."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, lambda count: b"%d lines are left out: nobody was reading." % count)
        self._encoding = os.device_encoding(descriptor) or "utf-8"

    def say(self, text: str) -> None:
        self.write(printable(text).encode(self._encoding, "backslashreplace"))

    def say_at(self, when: float, text: str) -> None:
        self.say(f"{time.strftime('%H:%M:%S', time.localtime(when))}  {text}")
