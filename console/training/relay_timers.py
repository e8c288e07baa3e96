"""The timers of the relay and of all its radios, on one timer of the event loop."""

import asyncio
from collections.abc import Callable, Hashable

from console.timers import Timers


class LoopTimers(Timers):
    def __init__(self) -> None:
        super().__init__()
        self._loop = asyncio.get_running_loop()
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_time = 0.0  # qasync's handles do not know theirs
        self._closed = False

    def start(self, name: Hashable, seconds: float, on_expiry: Callable[[], None]) -> None:
        self.now = self._loop.time()
        super().start(name, seconds, on_expiry)
        self._wake_at(self.now + seconds)

    def close(self) -> None:
        self._closed = True
        if self._alarm is not None:
            self._alarm.cancel()

    def _wake_at(self, when: float) -> None:
        if self._closed or (self._alarm is not None and self._alarm_time <= when):
            return
        if self._alarm is not None:
            self._alarm.cancel()
        self._alarm, self._alarm_time = self._loop.call_at(when, self._ring), when

    def _ring(self) -> None:
        self._alarm = None
        try:
            self.advance(self._loop.time())
        finally:
            if (deadline := self.deadline) is not None:
                self._wake_at(deadline)
