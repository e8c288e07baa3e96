"""Everyone in alarm on a channel: in its panel as far as there is room, and in full on a sheet."""

from collections.abc import Sequence

from PySide6.QtCore import QObject, QRect, QSize, QTimer, Signal
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QWidget

from console.client.alarm import Alarm
from console.client.view import ChannelView
from console.mcptt.terms import Channel
from ui.channels.originator import (
    LEAST_HEIGHT,
    LINE_HEIGHT,
    ONE_ROW_HEIGHT,
    ROOMY_HEIGHT,
    Originator,
    most_height,
    name_of,
)
from ui.common.alarm_order import GRAVITY, as_closed
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import Canvas, shortened
from ui.widgets.sheet import Sheet
from ui.widgets.slots import ANY_WIDTH, SlotGrid
from ui.widgets.steady_order import RECHECK_MILLISECONDS, SteadyOrder

_MOST_NAMES = 20  # more than any panel has room for
_SHEET_GAP = 4


def _gravest_first(view: ChannelView) -> list[Alarm]:
    return sorted(view.alarms, key=lambda alarm: GRAVITY[alarm.gravest])


class OthersButton(Button):
    """Names those who have no line of their own."""

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme()
        with Canvas(self) as canvas:
            if self.hasFocus() or self.underMouse():
                canvas.box(self.rect(), colours.hover, colours.text if self.hasFocus() else "", radius=3)
            area = self.rect().adjusted(4, 0, -14, 0)
            write = canvas.paragraph if area.height() >= 2 * LINE_HEIGHT else canvas.text
            write(area, self.face.text, colours.text, 11)
            x, y = self.width() - 8, self.height() / 2
            canvas.stroke(colours.text, (x - 2, y - 3.5), (x + 1.5, y), (x - 2, y + 3.5))


class OriginatorList(QObject):
    """The lines in a panel. The panel keeps its size, so that no alarm moves another group's controls.

    Signals: `reordered` when lines that were being kept in their places may now move.
    """

    reordered = Signal()

    def __init__(self, context: WindowContext, panel: QWidget) -> None:
        super().__init__(panel)
        self._context, self._panel = context, panel
        self._order = SteadyOrder[str](panel, lingers=True)
        self._alarms: dict[str, Alarm] = {}
        self._lines: list[Originator] = []
        self._channel: Channel | None = None
        self.shown: list[Originator] = []
        self.others_button = OthersButton(act=self._show_all, parent=panel)
        self.others_button.hide()
        self._recheck = QTimer(self, singleShot=True, interval=RECHECK_MILLISECONDS)
        self._recheck.timeout.connect(self.reordered)

    def show_ages(self) -> None:
        for line in self.shown:
            line.show_age()

    def present(self, view: ChannelView, area: QRect, spare: int) -> int:
        """Leaves `spare` pixels free if everyone still has a line. Returns the height taken."""
        alarms, room = self._in_steady_order(view), area.height()
        if len(alarms) * LEAST_HEIGHT <= room:
            listed = len(alarms)
            pitch = min(most_height(area.width()), max(LEAST_HEIGHT, (room - spare) // max(1, listed)))
        elif len(alarms) * ONE_ROW_HEIGHT <= room:
            listed, pitch = len(alarms), room // len(alarms)
        else:
            listed, pitch = max(0, room - LINE_HEIGHT) // ONE_ROW_HEIGHT, ONE_ROW_HEIGHT
        self._present_lines(alarms[:listed], area, pitch)
        self._present_others(
            view,
            [alarm for alarm in alarms[listed:] if alarm.conditions],
            area.adjusted(0, listed * pitch, 0, 0),
        )
        return listed * pitch if listed == len(alarms) else room

    def _in_steady_order(self, view: ChannelView) -> list[Alarm]:
        standing = {alarm.id: alarm for alarm in _gravest_first(view)}
        # A closed line is kept for the sake of those beneath it, and never in the way of a new alarm.
        afresh = view.channel != self._channel or not standing or not standing.keys() <= self._alarms.keys()
        self._channel = view.channel
        self._order.arrange(list(standing), at_once=afresh)
        if not self._order.settled:
            self._recheck.start()
        alarms = {key: standing.get(key) or as_closed(self._alarms[key]) for key in self._order.keys}
        self._alarms.clear()
        self._alarms.update(alarms)
        return list(alarms.values())

    def _present_lines(self, alarms: Sequence[Alarm], area: QRect, pitch: int) -> None:
        while len(self._lines) < len(alarms):
            self._lines.append(Originator(self._context, self._alarms, self._panel))
        self.shown = self._lines[: len(alarms)]
        for index, line in enumerate(self._lines):
            if index < len(alarms):
                line.setGeometry(area.left(), area.top() + index * pitch, area.width(), pitch)
                line.present(alarms[index].id)
            line.setVisible(index < len(alarms))

    def _present_others(self, view: ChannelView, others: Sequence[Alarm], area: QRect) -> None:
        if others:
            count = f"{len(others)} more" if self.shown else f"{len(others)} in alarm"
            names = [name_of(alarm, self._context.desk) for alarm in others[:_MOST_NAMES]]
            cut = (shortened(name, area.width() - 30, 11) for name in names)
            unbroken = (name.replace(" ", "\N{NO-BREAK SPACE}") for name in cut)
            spoken = f"{count}: {', '.join(names)}. List everyone in alarm: {view.name}"
            self.others_button.setGeometry(area)
            self.others_button.present(Face(f"{count}: {', '.join(unbroken)}", spoken))
        self.others_button.setVisible(bool(others))

    def _show_all(self) -> None:
        if self._channel:
            self._context.open(OriginatorSheet(self._context, self._channel))


class OriginatorSheet(Sheet):
    def __init__(self, context: WindowContext, channel: Channel) -> None:
        view = context.desk.channel(channel)
        title = f"In alarm {'with' if channel.private else 'on'} {view.name}"
        super().__init__(title, 620, 110 + len(view.alarms) * (ROOMY_HEIGHT + _SHEET_GAP))
        self._context, self._channel = context, channel
        self._alarms: dict[str, Alarm] = {}
        self.lines = SlotGrid(
            lambda: Originator(context, self._alarms),
            QSize(300, ROOMY_HEIGHT),
            QSize(ANY_WIDTH, ROOMY_HEIGHT),
            _SHEET_GAP,
            lingers=True,
        )
        self.lines.setAccessibleName(title)
        self.lines.set_placeholder("This desk shows no alarm here any more")
        self.body.addWidget(self.lines)
        self.setFocusProxy(self.lines)
        timer = QTimer(self, interval=RECHECK_MILLISECONDS)
        timer.timeout.connect(self._refresh)
        timer.start()
        self._refresh()

    def _refresh(self) -> None:
        standing = {alarm.id: alarm for alarm in _gravest_first(self._context.desk.channel(self._channel))}
        # A line stays in its place while the pointer is over the list, even after its alarm has gone.
        gone = {key: as_closed(self._alarms[key]) for key in self.lines.keys if key not in standing}
        self._alarms.clear()
        self._alarms.update(gone | standing)
        self.lines.set_keys(list(standing))
