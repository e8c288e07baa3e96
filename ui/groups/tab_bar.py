"""The row of tabs, each with badges for its alarms, its speech and its groups that are not affiliated."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QPoint, QRect, Qt, Signal
from PySide6.QtGui import QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from console.wording import counted
from ui.groups.activity import Badges
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import CENTRE, Canvas, colour, text_width

HEIGHT = 28
_BADGE_ROOM = 88  # always kept, so that no badge moves a tab
_WIDEST_TAB = 220
_GAP = 3


class TabButton(Button):
    badges = Badges()
    is_current = False

    def present_tab(self, name: str, badges: Badges, is_current: bool) -> None:
        if (badges, is_current) != (self.badges, self.is_current):
            self.badges, self.is_current = badges, is_current
            self.update()
        facts = {
            f"Tab {name}": True,
            counted(badges.alarms, "alarm"): badges.alarms,
            "not acknowledged": badges.waiting,
            "someone is talking": badges.speech,
            f"{counted(badges.unaffiliated, 'group')} not affiliated": badges.unaffiliated,
        }
        self.present(Face(name, ", ".join(text for text, applies in facts.items() if applies)))

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme()
        fill = colours.raised if self.is_current else colours.hover if self.underMouse() else colours.surface
        with Canvas(self) as canvas:
            canvas.box(self.rect(), fill, colours.text if self.hasFocus() else "", radius=4)
            if self.is_current:
                canvas.fillRect(3, HEIGHT - 2, self.width() - 6, 2, colour(colours.accent.line))
            name = QRect(9, 0, self._paint_badges(canvas) - 9, HEIGHT)
            canvas.name(
                name, self.face.text, colours.text if self.is_current else colours.muted, 13, self.is_current
            )

    def _paint_badges(self, canvas: Canvas) -> int:
        """From the right. Returns where they begin."""
        colours, badges, left = theme(), self.badges, self.width() - 4
        if badges.condition:
            hue, lesser = colours.hue(badges.condition), badges.alarms - badges.gravest_alarms
            count = f"{badges.gravest_alarms}{f'+{lesser}' if lesser else ''}"
            ink, width = hue.ink if badges.waiting else hue.line, text_width(count, 11, bold=True) + 21
            left -= width
            canvas.box(
                QRect(left, 5, width, 18), hue.fill if badges.waiting else hue.wash, hue.fill, radius=9
            )
            canvas.shape(left + 10, 14, 3.5, badges.condition, ink, solid=badges.waiting)
            canvas.text(QRect(left + 17, 5, width - 17, 18), count, ink, 11, bold=True)
        if badges.unaffiliated:
            left -= 18
            canvas.box(mark := QRect(left, 6, 16, 16), colours.fault.fill, radius=3)
            canvas.text(mark, "!", colours.fault.ink, 12, bold=True, align=CENTRE)
        if badges.speech:
            left -= 18
            canvas.speaker(left + 8, 14, colours.speech.line, muted=False)
        return left


class TabBar(QWidget):
    """Signals: `chosen(index)`; `menu_wanted(index)`; `new_wanted`."""

    chosen = Signal(int)
    menu_wanted = Signal(int)
    new_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.buttons: list[TabButton] = []
        self.new_button = Button("+", self.new_wanted.emit, self, "Add a tab of groups")
        self._names: list[str] = []
        self.setFixedHeight(HEIGHT)

    def present(self, names: Sequence[str], badges: Sequence[Badges], current: int) -> None:
        while len(self.buttons) < len(names):
            button = TabButton(act=partial(self.chosen.emit, len(self.buttons)), parent=self)
            button.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            button.customContextMenuRequested.connect(partial(self._ask_for_menu, len(self.buttons)))
            self.setTabOrder(self.buttons[-1] if self.buttons else self.new_button, button)
            self.buttons.append(button)
        for index, name in enumerate(names):
            self.buttons[index].present_tab(name, badges[index], index == current)
        if names != self._names:
            self._names = list(names)
            self._place_buttons()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_buttons()

    def _ask_for_menu(self, index: int, _place: QPoint) -> None:
        self.menu_wanted.emit(index)

    def _place_buttons(self) -> None:
        wanted = [min(_WIDEST_TAB, text_width(name, 13, bold=True) + _BADGE_ROOM) for name in self._names]
        share = min(1, (self.width() - HEIGHT - _GAP * len(wanted)) / max(1, sum(wanted)))
        left = 0
        for index, button in enumerate(self.buttons):
            button.setVisible(index < len(wanted))
            if index < len(wanted):
                button.setGeometry(left, 0, int(wanted[index] * share), HEIGHT)
                left += button.width() + _GAP
        self.new_button.setGeometry(left, 0, HEIGHT, HEIGHT)
