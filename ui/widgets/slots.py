"""A scrolling list or grid of any length that has widgets only for what is on screen."""

import time
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCursor, QKeyEvent, QPaintEvent, QResizeEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QScrollBar, QWidget

from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.painting import CENTRE, Canvas

Key = TypeVar("Key", bound=Hashable)

HOLD_SECONDS = 4.0  # since the pointer last moved; a parked mouse must not keep the order stale

ANY_WIDTH = 100_000  # as the largest width, makes a list of one column

_BAR_WIDTH = 14
_WHEEL_NOTCH = 120


class Slot(QWidget, Generic[Key]):
    """Shows whichever item is at its place."""

    key: Key

    def present(self, key: Key) -> None:
        raise NotImplementedError


class SlotGrid(QWidget, Generic[Key]):
    """Items keep their places while the operator is working in it: newcomers go last, and leavers stay."""

    refreshed = Signal()

    def __init__(self, make_slot: Callable[[], Slot[Key]], smallest: QSize, largest: QSize, gap: int) -> None:
        super().__init__()
        self.keys: list[Key] = []
        self.placeholder = ""
        self.bar = QScrollBar(self)
        self.bar.valueChanged.connect(self.refresh)
        self._wanted: list[Key] = []
        self._make_slot, self._smallest, self._largest, self._gap = make_slot, smallest, largest, gap
        self._is_list = largest.width() == ANY_WIDTH
        self._slots: list[Slot[Key]] = []
        self._columns = self._rows = 1
        self._arrangement: tuple[int, ...] = ()
        self._pointer = QCursor.pos()
        self._touched = -HOLD_SECONDS
        self._wheel_travel = 0
        self._release = QTimer(self, singleShot=True, interval=250)
        self._release.timeout.connect(lambda: self.set_keys(self._wanted))
        self.setMinimumSize(smallest.width() + _BAR_WIDTH, smallest.height())

    @property
    def shown(self) -> list[Slot[Key]]:
        return self._slots[: min(self._rows * self._columns, len(self.keys) - self.first)]

    @property
    def first(self) -> int:
        return self.bar.value() * self._columns

    @property
    def held(self) -> bool:
        if any(button.isDown() for button in self.findChildren(Button)):
            return True
        if not self.underMouse():
            return False
        if (pointer := QCursor.pos()) != self._pointer:
            self._pointer, self._touched = pointer, time.monotonic()
        return time.monotonic() - self._touched < HOLD_SECONDS

    @property
    def out_of_order(self) -> bool:
        return self.keys != self._wanted

    def slot_of(self, key: Key) -> Slot[Key] | None:
        return next((slot for slot in self.shown if slot.key == key), None)

    def set_keys(self, keys: Sequence[Key], *, at_once: bool = False) -> None:
        self._wanted = order = list(keys)
        if order != self.keys and not at_once and self.held:
            order = list(dict.fromkeys((*self.keys, *order)))
            self._release.start()
        focus = QApplication.focusWidget()
        focused = next((slot for slot in self.shown if focus and slot.isAncestorOf(focus)), None)
        was_on = focused.key if focused else None
        if bool(order) != bool(self.keys):
            self.update()
        self.keys = order
        self._arrange()
        if focused and focused.key != was_on:
            # The keyboard must not be left on another item's button.
            ((self.slot_of(was_on) if was_on else None) or self).setFocus()

    def set_placeholder(self, text: str) -> None:
        if text != self.placeholder:
            self.placeholder = text
            self.update()

    def refresh(self) -> None:
        shown, first = self.shown, self.first
        for index, slot in enumerate(self._slots):
            if index < len(shown):
                slot.present(self.keys[first + index])
            if slot.isHidden() == (index < len(shown)):
                slot.setVisible(index < len(shown))
        self.refreshed.emit()

    def reveal(self, key: Key) -> None:
        if key in self.keys:
            row = self.keys.index(key) // self._columns
            self.bar.setValue(min(max(self.bar.value(), row - self._rows + 1), row))

    def focus_on(self, key: Key | None = None) -> None:
        if key is not None:
            self.reveal(key)
        slot = self.slot_of(key) if key is not None else None
        (slot or next(iter(self.shown), self)).setFocus(Qt.FocusReason.ShortcutFocusReason)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        page = self._rows * self._columns
        steps: dict[int, int] = {
            Qt.Key.Key_Left: -1,
            Qt.Key.Key_Right: 1,
            Qt.Key.Key_Up: -self._columns,
            Qt.Key.Key_Down: self._columns,
            Qt.Key.Key_PageUp: -page,
            Qt.Key.Key_PageDown: page,
            Qt.Key.Key_Home: -len(self.keys),
            Qt.Key.Key_End: len(self.keys),
        }
        if event.key() not in steps or not self.keys:
            event.ignore()
            return
        focus = self.focusWidget()
        places = (at for at, slot in enumerate(self.shown) if slot is focus or slot.isAncestorOf(focus))
        place = next(places, None)
        index = self.first + (0 if place is None else place + steps[event.key()])
        self.focus_on(self.keys[max(0, min(index, len(self.keys) - 1))])

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel_travel += event.angleDelta().y()
        notches = int(self._wheel_travel / _WHEEL_NOTCH)
        self._wheel_travel -= notches * _WHEEL_NOTCH
        self.bar.setValue(self.bar.value() - notches)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def showEvent(self, event: QShowEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.keys:
            with Canvas(self) as canvas:
                canvas.text(self.rect(), self.placeholder, theme().muted, align=CENTRE)

    def _arrange(self) -> None:
        gap, width, height = self._gap, self.width() - _BAR_WIDTH + self._gap, self.height() + self._gap
        self._rows = max(1, height // (self._smallest.height() + gap))
        # As few columns as show everything and keep the slots within their largest width.
        wanted = max(-(-width // self._largest.width()), -(-len(self.keys) // self._rows))
        most = 1 if self._is_list else width // (self._smallest.width() + gap)
        self._columns = max(1, min(wanted, most))
        needed = -(-len(self.keys) // self._columns)
        across = width // self._columns
        down = min(height // max(1, min(self._rows, needed)), self._largest.height() + gap)
        while len(self._slots) < min(self._rows * self._columns, len(self.keys)):
            slot = self._make_slot()
            slot.setParent(self)
            self._slots.append(slot)
        arrangement = (self._columns, across, down, height, len(self._slots))
        if arrangement != self._arrangement:
            self._arrangement = arrangement
            self.bar.setGeometry(self.width() - _BAR_WIDTH, 0, _BAR_WIDTH, self.height())
            for index, slot in enumerate(self._slots):
                row, column = divmod(index, self._columns)
                slot.setGeometry(column * across, row * down, across - gap, down - gap)
        self.bar.setPageStep(self._rows)
        self.bar.setMaximum(max(0, needed - self._rows))
        self.bar.setEnabled(needed > self._rows)
        self.refresh()
