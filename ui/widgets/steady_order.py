"""The order of a list that must not move under the operator's hand."""

import time
from collections.abc import Hashable, Sequence
from typing import Generic, TypeVar

from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QWidget

from ui.widgets.button import Button

Key = TypeVar("Key", bound=Hashable)

HOLD_SECONDS = 4.0  # since the pointer last moved; a parked mouse must not keep the order stale
LINGER_SECONDS = 3.0  # time for the pointer to come back from a confirmation
RECHECK_MILLISECONDS = 250


class SteadyOrder(Generic[Key]):
    """While the operator works in `widget`, items keep their places: newcomers go last, and leavers stay.

    In a list that `lingers`, a leaver stays for a moment wherever the pointer is, and then for as long
    as the pointer is over the widget, even if it is parked.
    """

    def __init__(self, widget: QWidget, *, lingers: bool) -> None:
        self.keys: list[Key] = []
        self.wanted: list[Key] = []
        self._widget, self._lingers = widget, lingers
        self._left_at: dict[Key, float] = {}
        self._pointer = QCursor.pos()
        self._moved_at = -HOLD_SECONDS

    @property
    def settled(self) -> bool:
        return self.keys == self.wanted

    def in_use(self) -> bool:
        """Looks at the pointer. True if it has lately moved over the widget, or a button there is down."""
        if any(button.isDown() for button in self._widget.findChildren(Button)):
            return True
        if not self._widget.underMouse():
            return False
        if (pointer := QCursor.pos()) != self._pointer:
            self._pointer, self._moved_at = pointer, time.monotonic()
        return time.monotonic() - self._moved_at < HOLD_SECONDS

    def arrange(self, wanted: Sequence[Key], *, at_once: bool = False, fixed: Key | None = None) -> None:
        """`at_once` overrides the hold, though the others still go round an item that is `fixed`."""
        self.wanted = list(wanted)
        if at_once and fixed is not None:
            place, self.keys = self.keys.index(fixed), [key for key in wanted if key != fixed]
            self.keys.insert(place, fixed)
            return
        if at_once or self.settled:
            self.keys, self._left_at = self.wanted, {}
            return
        now = time.monotonic()
        self._left_at = {key: self._left_at.get(key, now) for key in set(self.keys).difference(wanted)}
        if self.in_use() or (self._lingers and self._left_at and self._widget.underMouse()):
            self.keys = list(dict.fromkeys((*self.keys, *wanted)))
            return
        order = list(wanted)
        if self._lingers and self._left_at:
            for index, key in enumerate(self.keys):
                if key in self._left_at and now - self._left_at[key] < LINGER_SECONDS:
                    order.insert(index, key)
        self.keys = order
