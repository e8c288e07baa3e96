"""Gathers a desk's updates, so that a flood costs a bounded number of repaints."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer

from console.client.events import Entry
from console.desk import Update
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

# Past this many entries a second, taking them in matters more than showing each one.
_FLOOD_RATE = 300
_FEW_ENTRIES = 6
_FLOOD_STRETCH = 6


class Coalescer(QObject):
    """Passes an update on at once after a quiet spell, and otherwise once in each period."""

    def __init__(self, seconds: float, deliver: Callable[[Update], None], parent: QObject) -> None:
        super().__init__(parent)
        self._seconds, self._deliver = seconds, deliver
        self._entries: list[Entry] = []
        self._channels: set[Channel] = set()
        self._units: set[Identity] = set()
        self._last = self._next = 0.0
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._flush)

    def add(self, update: Update) -> None:
        self._entries += update.entries
        self._channels |= update.channels
        self._units |= update.units
        if not self._timer.isActive():
            self._timer.start(max(0, round((self._next - time.monotonic()) * 1000)))

    def discard(self) -> None:
        self._timer.stop()
        self._entries, self._channels, self._units = [], set(), set()

    def _flush(self) -> None:
        update = Update(tuple(self._entries), frozenset(self._channels), frozenset(self._units))
        self.discard()
        now, count = time.monotonic(), len(update.entries)
        flooded = count > max(_FEW_ENTRIES, _FLOOD_RATE * (now - self._last))
        self._last, self._next = now, now + self._seconds * (_FLOOD_STRETCH if flooded else 1)
        self._deliver(update)
