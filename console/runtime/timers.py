"""Deadlines for the I/O-free cores, which are told the time and never read a clock."""

import heapq
import itertools
from collections.abc import Callable, Hashable


class Timers:
    """Named one-shot timers. Starting a name again replaces its timer."""

    def __init__(self) -> None:
        self.now = 0.0
        self._running: dict[Hashable, tuple[int, Callable[[], None]]] = {}
        self._heap: list[tuple[float, int, Hashable]] = []
        self._serials = itertools.count()

    def start(self, name: Hashable, seconds: float, on_expiry: Callable[[], None]) -> None:
        serial = next(self._serials)
        self._running[name] = (serial, on_expiry)
        heapq.heappush(self._heap, (self.now + seconds, serial, name))

    def stop(self, name: Hashable) -> None:
        self._running.pop(name, None)
        if len(self._heap) > 2 * len(self._running) + 64:
            self._heap = [entry for entry in self._heap if self._is_live(entry)]
            heapq.heapify(self._heap)

    def is_running(self, name: Hashable) -> bool:
        return name in self._running

    @property
    def deadline(self) -> float | None:
        """When `advance` next has work to do."""
        while self._heap and not self._is_live(self._heap[0]):
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else None

    def advance(self, now: float) -> None:
        """Move the clock and run every timer that is due, earliest first."""
        self.now = now
        while (deadline := self.deadline) is not None and deadline <= now:
            _, _, name = heapq.heappop(self._heap)
            _, on_expiry = self._running.pop(name)
            on_expiry()

    def _is_live(self, entry: tuple[float, int, Hashable]) -> bool:
        running = self._running.get(entry[2])
        return running is not None and running[0] == entry[1]
