"""Wakes an I/O-free core at its deadline."""

import asyncio
import time
from collections.abc import Callable

_LONGEST_SLEEP = 3600  # a far longer one overflows a Qt timer


class Wakeup:
    def __init__(self, on_due: Callable[[], None]) -> None:
        self._on_due = on_due
        self._handle: asyncio.TimerHandle | None = None
        self._deadline = 0.0

    def set(self, deadline: float | None) -> None:
        """`deadline` is on `time.monotonic`. Waking too early is harmless, so a later one changes nothing."""
        if deadline is not None and (self._handle is None or deadline < self._deadline):
            self.cancel()
            self._deadline = deadline
            # Qt's timers count whole milliseconds, and round down.
            self._handle = asyncio.get_running_loop().call_later(
                min(max(0, deadline - time.monotonic()), _LONGEST_SLEEP) + 0.001, self._wake
            )

    def cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel()
            self._handle = None

    def _wake(self) -> None:
        self._handle = None
        self._on_due()
