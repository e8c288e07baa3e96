"""The event log's table. It holds one screenful; its scroll bar stands for the whole journal."""

from functools import lru_cache

from PySide6.QtCore import QItemSelection, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from console.client.events import Entry, EventKind
from console.desk import Desk
from console.mcptt.identity import Identity
from console.wording import clock
from ui.log.pages import LogPages
from ui.theme import theme
from ui.widgets.painting import shortened
from ui.widgets.table import ROW_HEIGHT, Rows, Table

_ROWS_PER_NOTCH = 3
_WHEEL_NOTCH = 120
_NAME_WIDTH = 110
_WHO_COLUMN = 2
_ROOMY_WIDTH = 800  # below it the sentence, which has the name too, takes the room of the Who column
_HUES = {
    EventKind.EMERGENCY_STARTED: "emergency",
    **dict.fromkeys((EventKind.ALERT_RAISED, EventKind.UNREADABLE, EventKind.ESCALATED), "alert"),
    **dict.fromkeys((EventKind.IMMINENT_PERIL_STARTED, EventKind.REFUSED, EventKind.NOT_CONFIRMED), "peril"),
    **dict.fromkeys((EventKind.LINK_LOST, EventKind.JOURNAL_FAILED, EventKind.WARNING), "fault"),
}


class LogTable(Table):
    """Signals: `moved` when the page or the chosen entry changes; `opened` for Enter or a double click."""

    moved = Signal()
    opened = Signal()

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._presenting = False
        self._time_pattern = ""
        self.rows = Rows[Entry](("Time", "Group", "Who", "What happened", "Outcome"), self._cells, _ink)
        super().__init__("Event log", self.rows, (66, _NAME_WIDTH, _NAME_WIDTH, 0, 96))
        self.pages = LogPages(desk.journal)
        self.chosen: Entry | None = None  # stays chosen while new entries push it down
        self._wheel_travel = 0
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAutoScroll(False)
        self.bar = QScrollBar()
        self.bar.setAccessibleName("Place in the event log")
        self.bar.actionTriggered.connect(self._follow_bar)

    def reload(self) -> None:
        self.pages, self.chosen = LogPages(self._desk.journal), None
        self.pages.resize(self._length)

    def present(self) -> None:
        pages = self.pages
        self._presenting = True
        if pages.rows != self.rows.rows:
            today = clock(self._desk.time(), "%F")
            dated = any(clock(entry.event.time, "%F") != today for entry in pages.rows)
            self._time_pattern = "%d %b %H:%M:%S" if dated else "%H:%M:%S"
            self.setColumnWidth(0, 118 if dated else 66)
            self.rows.show_rows(pages.rows)
        if self.chosen in pages.rows:
            self.selectRow(pages.rows.index(self.chosen))
        else:
            self.clearSelection()
        self._presenting = False
        self.bar.setPageStep(self._length)
        self.bar.setMaximum(max(0, pages.last - self._length))
        self.bar.setEnabled(
            not pages.following or (len(pages.rows) == self._length and self.bar.maximum() > 0)
        )
        if not self.bar.isSliderDown():
            self.bar.setValue(0 if pages.following or not pages.rows else pages.last - pages.rows[0].number)
        self.moved.emit()

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        if not self._presenting and (indexes := selected.indexes()):
            self.chosen = self.rows.rows[indexes[0].row()]
            self.moved.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.opened.emit()  # the entry of the first click, even if the rows have moved since

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, pages, row = event.key(), self.pages, self.currentIndex().row()
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit()
            return
        if key in (Qt.Key.Key_Home, Qt.Key.Key_End):
            pages.go_to(pages.last if key == Qt.Key.Key_Home else 0)
            row = 0 if key == Qt.Key.Key_Home else self._length
        elif key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            pages.scroll(self._length if key == Qt.Key.Key_PageDown else -self._length)
        elif (key, row) in ((Qt.Key.Key_Up, 0), (Qt.Key.Key_Down, len(pages.rows) - 1)):
            pages.scroll(1 if key == Qt.Key.Key_Down else -1)
        else:
            super().keyPressEvent(event)
            return
        self.chosen = pages.rows[max(0, min(row, len(pages.rows) - 1))] if pages.rows else None
        self.present()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel_travel -= event.angleDelta().y() * _ROWS_PER_NOTCH
        if steps := int(self._wheel_travel / _WHEEL_NOTCH):
            self._wheel_travel -= steps * _WHEEL_NOTCH
            self.pages.scroll(steps)
            self.present()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.setColumnHidden(_WHO_COLUMN, self.width() < _ROOMY_WIDTH)
        super().resizeEvent(event)
        self.pages.resize(self._length)
        self.present()

    @property
    def _length(self) -> int:
        return max(1, self.viewport().height() // ROW_HEIGHT)

    def _follow_bar(self, action: int) -> None:
        place = self.bar.sliderPosition()
        if action == QScrollBar.SliderAction.SliderMove.value:
            self.pages.go_to(self.pages.last - place)
        else:
            self.pages.scroll(place - self.bar.value())  # in rows, which a filter spreads far apart
        self.present()

    def _short_name(self, identity: Identity) -> str:
        return shortened(self._desk.name(identity), _NAME_WIDTH - 10, 12)

    def _cells(self, entry: Entry) -> tuple[str, ...]:
        event, name = entry.event, self._short_name
        who = event.by or event.user
        group = name(event.group) if event.group else ""
        outcome = "▶ recorded" if event.recording else event.outcome
        return _clock(event.time, self._time_pattern), group, name(who) if who else "", event.text, outcome


_clock = lru_cache(maxsize=128)(clock)


def _ink(entry: Entry) -> str:
    hue = _HUES.get(entry.event.kind)
    return str(getattr(theme(), hue).line) if hue else theme().text
