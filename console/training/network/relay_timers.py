"""The timers of the relay and of all its radios, on one timer of the event loop."""

import time
from collections.abc import Callable, Hashable

from console.runtime.timers import Timers
from console.runtime.wakeup import Wakeup


class LoopTimers(Timers):
    def __init__(self) -> None:
        super().__init__()
        self._wakeup = Wakeup(self._ring)
        self._closed = False

    def start(self, name: Hashable, seconds: float, on_expiry: Callable[[], None]) -> None:
        self.now = time.monotonic()
        super().start(name, seconds, on_expiry)
        self._wake_at(self.now + seconds)

    def close(self) -> None:
        self._closed = True
        self._wakeup.cancel()

    def _wake_at(self, when: float | None) -> None:
        if not self._closed:
            self._wakeup.set(when)

    def _ring(self) -> None:
        try:
            self.advance(time.monotonic())
        finally:
            self._wake_at(self.deadline)
