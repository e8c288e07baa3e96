"""The strip that says who is talking on groups that are out of view. A click brings the group into view."""

from collections.abc import Mapping

from PySide6.QtCore import QRect, Signal
from PySide6.QtGui import QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from console.desk import Desk
from console.mcptt.terms import Channel
from console.wording import counted
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import RIGHT, Canvas, text_width

_HEIGHT = 22
_CAPTION_WIDTH = 92
_COUNT_WIDTH = 150
_LEAST_WIDTH, _MOST_WIDTH = 190, 300


class TalkerButton(Button):
    channel: Channel
    names = ("", "")  # of the talker and the group

    def paint_face(self, canvas: Canvas, area: QRect, ink: str) -> None:
        talker, group = self.names
        taken = min(text_width(talker, 12, bold=True), area.width() // 2)
        canvas.name(QRect(8, 0, taken, _HEIGHT), talker, ink, 12, bold=True)
        canvas.name(area.adjusted(taken + 10, 0, -4, 0), f"on {group}", ink, 12)


class NowTalking(QWidget):
    """Signals: `chosen(channel)`."""

    chosen = Signal(object)

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._talkers: dict[Channel, str] = {}
        self._hidden = 0
        self._buttons: list[TalkerButton] = []
        self.shown: list[TalkerButton] = []
        self.setFixedHeight(_HEIGHT)

    def present(self, talkers: Mapping[Channel, str], hidden_groups: int) -> None:
        if (talkers, hidden_groups) != (self._talkers, self._hidden):
            self._talkers, self._hidden = dict(talkers), hidden_groups
            self._place_buttons()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_buttons()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, more = theme(), len(self._talkers) - len(self.shown)
        hidden = f"{counted(self._hidden, 'group')} out of view" if self._hidden else "All groups in view"
        with Canvas(self) as canvas:
            if self._hidden:
                caption = "Now talking:" if self._talkers else "Now talking: nobody out of view"
                canvas.text(self.rect().adjusted(2, 0, 0, 0), caption, colours.muted, 12)
            text, ink = (f"and {more} more", colours.speech.line) if more else (hidden, colours.muted)
            canvas.text(self.rect().adjusted(0, 0, -2, 0), text, ink, 12, align=RIGHT)

    def _place_buttons(self) -> None:
        room = self.width() - _CAPTION_WIDTH - _COUNT_WIDTH
        count = min(len(self._talkers), max(1, room // _LEAST_WIDTH))
        while len(self._buttons) < count:
            self._buttons.append(self._make_button())
        self.shown, pitch = self._buttons[:count], min(_MOST_WIDTH, room // max(1, count))
        for index, (button, (channel, talker)) in enumerate(
            zip(self.shown, self._talkers.items(), strict=False)
        ):
            button.channel, button.names = channel, (talker, self._desk.name(channel.id))
            button.present(Face(" on ".join(button.names), hue=theme().speech))
            button.setGeometry(_CAPTION_WIDTH + index * pitch, 0, pitch - 4, _HEIGHT)
        for button in self._buttons:
            button.setVisible(button in self.shown)
        self.update()

    def _make_button(self) -> TalkerButton:
        button = TalkerButton(parent=self)
        button.clicked.connect(lambda: self.chosen.emit(button.channel))
        return button
