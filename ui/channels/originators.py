"""Who is in alarm on a channel, each with a cancel of their own."""

from PySide6.QtCore import QRect
from PySide6.QtGui import QMouseEvent, QMoveEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from console.client.alarm import Alarm, Progress
from ui import wording
from ui.alarms.cancel import ask_to_cancel, cancel_face
from ui.seat import Seat
from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.painting import RIGHT, Canvas, text_width
from ui.widgets.plain import tip

HEIGHT = 24
ROOMY_HEIGHT = 40  # with a second line for the organisation and the place
_BUTTON_WIDTH = 66
_PROGRESS = {Progress.PENDING: "sent", Progress.REFUSED: "refused", Progress.NOT_CONFIRMED: "no reply"}


class Originator(QWidget):
    alarm: Alarm

    def __init__(self, seat: Seat, parent: QWidget) -> None:
        super().__init__(parent)
        self._seat = seat
        self._look: tuple[object, ...] = ()
        self._name = self._age = self.facts = ""
        self.cancel_button = Button(act=lambda: ask_to_cancel(seat, self.alarm), parent=self)
        seat.explain_ignored_presses(self)

    def present(self, alarm: Alarm) -> None:
        desk = self._seat.desk
        self.alarm = alarm
        self._name = "This desk" if alarm.own else wording.who(alarm, desk)
        self.facts = " · ".join(filter(None, (alarm.org, wording.where(alarm, desk))))
        if (look := (self._name, alarm.conditions, self.facts)) != self._look:
            self._look = look
            self.setAccessibleName(f"{self._name}: {wording.what(alarm)} · {self.facts}")
            self.setToolTip(tip(self.accessibleName()))
            self.update()
        self.cancel_button.present(cancel_face(self._seat, alarm))
        self.show_age()

    def show_age(self) -> None:
        age = _PROGRESS.get(self.alarm.progress) or wording.age(self._seat.desk.age(self.alarm))
        if age != self._age:
            width = text_width(age, 12) + 8 if len(age) == len(self._age) else self.width()
            self._age = age
            self.update(self.width() - _BUTTON_WIDTH - width, 0, width, HEIGHT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.cancel_button.setGeometry(self.width() - _BUTTON_WIDTH, 0, _BUTTON_WIDTH, HEIGHT - 1)

    def moveEvent(self, event: QMoveEvent) -> None:
        if self.isVisible():
            self.cancel_button.unsettle()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._seat.select_alarm(self.alarm)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, condition = theme(), self.alarm.gravest
        area = QRect(20, 0, self.width() - _BUTTON_WIDTH - 26, HEIGHT - 1)
        names = area.adjusted(0, 0, -text_width(self._age, 12) - 6, 0)
        if text_width(self._name, 12, bold=True) > names.width():
            names = area  # the end of a name is what tells units apart; the queue has the age
        beside = names.adjusted(text_width(self._name, 12, bold=True) + 6, 0, 0, 0)
        with Canvas(self) as canvas:
            canvas.shape(9, 12, 4.5, condition, colours.hue(condition).line)
            canvas.text(names, self._name, colours.text, 12, bold=True)
            canvas.text(area, "" if names == area else self._age, colours.text, 12, align=RIGHT)
            if self.height() > HEIGHT:
                canvas.text(QRect(20, HEIGHT - 1, self.width() - 20, 15), self.facts, colours.muted, 11)
            whole = wording.what(self.alarm).lower()
            fitting = (
                word for word in (whole, whole.partition(" + ")[0]) if text_width(word, 11) <= beside.width()
            )
            canvas.text(beside, next(fitting, ""), colours.muted, 11)
