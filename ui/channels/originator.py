"""One user in alarm on a channel: who, what, where and for how long, with a cancel of their own."""

from collections.abc import Mapping
from typing import NamedTuple

from PySide6.QtCore import QRect
from PySide6.QtGui import QMouseEvent, QMoveEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from console.client.alarm import Alarm, AlarmState, Condition, Progress
from console.desk import Desk
from ui.alarms.cancel import ask_to_cancel, cancel_face
from ui.common import wording
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.painting import RIGHT, Canvas, fitted, shortened, text_width
from ui.widgets.plain import tip
from ui.widgets.slots import Slot

LINE_HEIGHT = 13
LEAST_HEIGHT = 16 + LINE_HEIGHT
ONE_ROW_HEIGHT = 20  # with no room for where and for how long, which the queue has
_BUTTON_WIDTH, _BUTTON_HEIGHT = 60, 24
ROOMY_HEIGHT = _BUTTON_HEIGHT + LINE_HEIGHT + 3
_NARROW = 300  # below this width the age goes under the button, to leave room for the word
_GAP = 5
_PROGRESS = {Progress.PENDING: "sent", Progress.REFUSED: "refused", Progress.NOT_CONFIRMED: "no reply"}


class Phrase(NamedTuple):
    area: QRect
    text: str


class Phrases(NamedTuple):
    """Each as it is painted: cut to its area."""

    name: Phrase
    word: Phrase
    organisation: Phrase
    place: Phrase
    age: Phrase


def name_of(alarm: Alarm, desk: Desk) -> str:
    return "This desk" if alarm.own else wording.who(alarm, desk)


def most_height(width: int) -> int:
    """A narrow line can use a third row, to part the organisation from the place."""
    return ROOMY_HEIGHT + (LINE_HEIGHT if width < _NARROW else 0)


class Originator(Slot[str]):
    alarm: Alarm
    phrases: Phrases

    def __init__(
        self, context: WindowContext, alarms: Mapping[str, Alarm], parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self._context, self._alarms = context, alarms
        self._basis: object = None
        self._name = self._place = self._age = ""
        self.cancel_button = Button(act=lambda: ask_to_cancel(context, self.alarm), parent=self)
        context.explain_ignored_presses(self)

    def present(self, key: str) -> None:
        desk = self._context.desk
        self.key = key
        self.alarm = alarm = self._alarms[key]
        self._name, self._place = name_of(alarm, desk), wording.where(alarm, desk)
        if (basis := (self._name, self._place, alarm.org, alarm.conditions, alarm.state)) != self._basis:
            self._basis, self._age = basis, ""
            facts = " · ".join(
                filter(None, (wording.what(alarm), alarm.org, self._place, wording.standing(alarm)))
            )
            self.setAccessibleName(f"{self._name}: {facts}")
            self.setToolTip(tip(self.accessibleName()))
        self.cancel_button.present(cancel_face(self._context, alarm))
        self.show_age()

    def show_age(self) -> None:
        alarm, before = self.alarm, self._age
        running = _PROGRESS.get(alarm.progress) or wording.age(self._context.desk.age(alarm))
        self._age = age = running if alarm.conditions else "closed"
        if age == before:
            return
        if before and text_width(age, 12) == self.phrases.age.area.width():
            self.phrases = self.phrases._replace(age=Phrase(self.phrases.age.area, age))
            self.update(self.phrases.age.area)
        else:
            self.phrases = self._lay_out()
            self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.cancel_button.setGeometry(self.width() - _BUTTON_WIDTH, 0, _BUTTON_WIDTH, _BUTTON_HEIGHT)
        # On a low line it is painted smaller, and stays as easy to hit.
        self.cancel_button.setContentsMargins(0, 0, 0, _BUTTON_HEIGHT - self._first_row_height())
        if self._basis:
            self.phrases = self._lay_out()

    def moveEvent(self, event: QMoveEvent) -> None:
        if self.isVisible():
            self.cancel_button.unsettle()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._context.choose_alarm(self.alarm)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, condition, phrases = theme(), self.alarm.gravest, self.phrases
        stands = bool(self.alarm.conditions)
        ink = colours.hue(condition).line if stands else colours.muted
        with Canvas(self) as canvas:
            if self.alarm.state is AlarmState.ACKNOWLEDGED:
                canvas.tick(9, self._first_row_height() / 2, ink)
            else:
                canvas.shape(9, self._first_row_height() / 2, 4.5, condition, ink, solid=stands)
            canvas.text(*phrases.name, colours.text if stands else colours.muted, 12, bold=True)
            canvas.text(*phrases.word, ink, 11)
            if self.height() >= LEAST_HEIGHT:
                canvas.text(*phrases.organisation, colours.muted, 11)
                canvas.text(*phrases.place, colours.muted, 11)
            if self.height() >= LEAST_HEIGHT or self.width() >= _NARROW:
                canvas.text(*phrases.age, colours.text, 12, align=RIGHT)
            if self.hasFocus():
                canvas.box(self.rect(), line=colours.text, radius=3)

    def _first_row_height(self) -> int:
        second_row = LINE_HEIGHT if self.height() >= LEAST_HEIGHT else 1
        return min(_BUTTON_HEIGHT, self.height() - second_row)

    def _lay_out(self) -> Phrases:
        width, top = self.width(), self._first_row_height()
        first = QRect(19, 0, width - 19 - _BUTTON_WIDTH - _GAP, top)
        second = QRect(4 if width < _NARROW else 19, top, 0, LINE_HEIGHT)
        second.setRight(width - 3)
        shared = second if width < _NARROW else first
        age = QRect(shared)
        age.setLeft(age.right() + 1 - text_width(self._age, 12))
        shared.setRight(age.left() - _GAP)
        if self.height() >= top + 2 * LINE_HEIGHT and width < _NARROW:
            third = QRect(second.left(), top + LINE_HEIGHT, width - 7, LINE_HEIGHT)
            facts = _phrase(second, self.alarm.org), _phrase(third if self.alarm.org else second, self._place)
        else:
            facts = self._organisation_and_place(second)
        return Phrases(*self._name_and_word(first), *facts, Phrase(age, self._age))

    def _name_and_word(self, row: QRect) -> tuple[Phrase, Phrase]:
        """The word shortens but never goes. A long name loses its middle: its end tells units apart."""
        gravest = self.alarm.gravest
        words = [wording.what(self.alarm).lower(), wording.CONDITIONS[gravest].lower()]
        words += ["peril"] if gravest is Condition.IMMINENT_PERIL else []
        wanted = text_width(self._name, 12, bold=True)
        word = next(
            (word for word in words if wanted + _GAP + text_width(word, 11) <= row.width()), words[-1]
        )
        taken = min(wanted, row.width() - _GAP - text_width(word, 11))
        name = shortened(self._name, taken, 12, bold=True)
        return (
            Phrase(QRect(row.left(), row.top(), taken, row.height()), name),
            _phrase(row.adjusted(taken + _GAP, 0, 0, 0), word),
        )

    def _organisation_and_place(self, row: QRect) -> tuple[Phrase, Phrase]:
        """Where both do not fit, the place has the greater share."""
        if not self.alarm.org:
            return Phrase(row, ""), _phrase(row, self._place)
        place = f"· {self._place}"
        share = max(row.width() // 3, row.width() - text_width(place, 11) - 2)
        organisation = _phrase(QRect(row.left(), row.top(), share, row.height()), self.alarm.org)
        return organisation, _phrase(row.adjusted(text_width(organisation.text, 11) + 2, 0, 0, 0), place)


def _phrase(area: QRect, text: str) -> Phrase:
    return Phrase(area, fitted(text, area.width(), 11))
