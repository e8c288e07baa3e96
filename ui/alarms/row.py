"""One line of the alarm queue."""

from typing import NamedTuple

from msgspec.structs import replace
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QFocusEvent, QMouseEvent, QPaintEvent, QResizeEvent

from console.client.alarm import Alarm, AlarmState, Condition, Progress
from console.client.commands import Acknowledge
from ui.alarms.cancel import ask_to_cancel, cancel_face
from ui.common import wording
from ui.common.context import WindowContext
from ui.talk.transmitter import TalkButton
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import RIGHT, Canvas
from ui.widgets.plain import tip
from ui.widgets.slots import Slot

HEIGHT = 48
_BADGE_WIDTH = 180
_BUTTON_WIDTH = 80
_AGE_WIDTH = 72


class Look(NamedTuple):
    condition: Condition
    state: AlarmState
    what: str
    who: str
    organisation: str
    group: str
    where: str
    standing: str
    remarks: str
    needs_attention: bool
    selected: bool


class AlarmRow(Slot[str]):
    def __init__(self, context: WindowContext, known: dict[str, Alarm]) -> None:
        """`known` has each alarm as last seen, for a row that is held in place after its alarm has closed."""
        super().__init__()
        self._context, self._known = context, known
        self.look: Look | None = None
        self._basis: object = None
        self.age = ""
        self._lit = True
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.ack_button = Button(act=self._acknowledge, parent=self)
        self.talk_button = TalkButton(context.ptt, self)
        self.talk_button.pressed.connect(self._select)
        self.cancel_button = Button(act=lambda: ask_to_cancel(context, self.alarm), parent=self)
        context.explain_ignored_presses(self)

    def present(self, key: str) -> None:
        context, desk = self._context, self._context.desk
        self.key = key
        alarm = context.alarms.get(key) or replace(
            self._known[key],
            state=AlarmState.CLOSED,
            conditions=frozenset(),
            progress=Progress.NONE,
            progress_text="",
        )
        self.alarm = alarm
        selected = context.alarm is not None and context.alarm.id == key
        first = context.next_to_acknowledge()
        is_next = first is not None and first.id == key
        talking = alarm.channel and context.ptt.state((alarm.channel,))
        if (basis := (alarm, selected, is_next, talking, self.talk_button.isDown(), theme())) != self._basis:
            self._basis = basis
            self._present_look(alarm, selected)
            self._present_buttons(alarm, is_next)
        if (age := wording.age(desk.age(alarm)) if alarm.conditions else "") != self.age:
            self.age = age
            self.update(self._columns()[2])
        if (lit := context.blink or alarm.state is not AlarmState.UNACKNOWLEDGED) != self._lit:
            self._lit = lit
            self.update(0, 0, 44, HEIGHT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        for index, button in enumerate((self.cancel_button, self.talk_button, self.ack_button), 1):
            button.setGeometry(self.width() + 2 - index * (_BUTTON_WIDTH + 4), 2, _BUTTON_WIDTH, HEIGHT - 4)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        self._select()

    def focusInEvent(self, event: QFocusEvent) -> None:
        if event.reason() in (Qt.FocusReason.ShortcutFocusReason, Qt.FocusReason.TabFocusReason):
            self._select()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        look, colours = self.look, theme()
        assert look
        hue = colours.hue(look.condition)
        new, over = (
            look.state is AlarmState.UNACKNOWLEDGED,
            look.state in (AlarmState.RETURNED, AlarmState.CLOSED),
        )
        ink, faint = (hue.ink, hue.ink) if new else (colours.text, colours.muted)
        badge_ink = colours.muted if look.state is AlarmState.CLOSED else hue.line if over else hue.ink
        body = QRect(0, 0, self.width() - 3 * (_BUTTON_WIDTH + 4) - 2, HEIGHT)
        who, group, age, standing = self._columns()
        if not look.group:
            who = who.united(group)
        with Canvas(self) as canvas:
            canvas.box(body, hue.fill if new else colours.surface if over else hue.wash)
            if look.state is AlarmState.RETURNED:
                canvas.box(body, line=hue.line)
            elif look.state is AlarmState.ACKNOWLEDGED:
                canvas.box(QRect(0, 0, _BADGE_WIDTH, HEIGHT), hue.fill)
            if look.selected or self.hasFocus():
                canvas.box(body, line=colours.text, weight=2, dashed=not look.selected)
            canvas.shape(23, HEIGHT / 2, 10, look.condition, badge_ink, solid=self._lit and not over)
            first, _, more = look.what.upper().partition(" + ")
            _two_lines(
                canvas,
                QRect(44, 0, _BADGE_WIDTH - 46, HEIGHT),
                first,
                more and f"+ {more}",
                badge_ink,
                badge_ink,
                13,
            )
            _two_lines(canvas, who, look.who, look.organisation, ink, faint, 15)
            _two_lines(canvas, group, look.group, look.where, ink, faint, 13)
            canvas.text(age, self.age, ink, 15, bold=True, align=RIGHT)
            warning = colours.peril.line if look.needs_attention and not new else ink
            _two_lines(
                canvas,
                standing,
                look.standing,
                look.remarks,
                warning,
                faint,
                12,
                bold=new or look.needs_attention,
            )

    def _columns(self) -> tuple[QRect, QRect, QRect, QRect]:
        left = _BADGE_WIDTH + 12
        room = self.width() - left - 3 * (_BUTTON_WIDTH + 4) - _AGE_WIDTH - 32
        who, group = room * 27 // 100, room * 27 // 100
        return (
            QRect(left, 0, who - 8, HEIGHT),
            QRect(left + who, 0, group - 4, HEIGHT),
            QRect(left + who + group, 4, _AGE_WIDTH, HEIGHT - 8),
            QRect(left + who + group + _AGE_WIDTH + 22, 0, room - who - group, HEIGHT),
        )

    def _present_look(self, alarm: Alarm, selected: bool) -> None:
        desk = self._context.desk
        look = Look(
            alarm.gravest,
            alarm.state,
            wording.what(alarm),
            wording.who(alarm, desk),
            wording.organisation(alarm),
            wording.group(alarm, desk),
            wording.where(alarm, desk),
            wording.standing(alarm),
            wording.remarks(alarm),
            alarm.progress in (Progress.REFUSED, Progress.NOT_CONFIRMED),
            selected,
        )
        if look != self.look:
            self.look = look
            self.setAccessibleName(", ".join(filter(None, look[2:9])))
            self.setToolTip(tip(look.remarks))
            self.update()

    def _present_buttons(self, alarm: Alarm, is_next: bool) -> None:
        context = self._context
        summary = wording.summary(alarm, context.desk)
        waiting = alarm.state in (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED)
        denied = context.read_only or ("" if waiting else "It has been acknowledged.")
        hue = theme().accent if is_next else None
        self.ack_button.present(
            Face("Ack", f"Acknowledge: {summary}", "F1" if is_next else "", hue, denied, alarm.id)
        )
        denied = context.read_only or ("" if alarm.channel else "This alarm has no group to talk on.")
        face = Face("Talk", f"Talk: {summary}", denied=denied, subject=alarm.id)
        self.talk_button.offer((alarm.channel,) if alarm.channel else (), face)
        self.cancel_button.present(cancel_face(context, alarm))

    def _select(self) -> None:
        self._context.select_alarm(self.alarm)

    def _acknowledge(self) -> None:
        alarm = self.alarm
        self._context.select_alarm(alarm)
        self._context.submit(Acknowledge(alarm=alarm.id))


def _two_lines(
    canvas: Canvas, area: QRect, first: str, second: str, ink: str, faint: str, size: int, bold: bool = True
) -> None:
    lift = 18 if second else 0
    canvas.text(area.adjusted(0, 0, 0, -lift), first, ink, size, bold)
    canvas.text(area.adjusted(0, lift + 2, 0, 0), second, faint, 12)
