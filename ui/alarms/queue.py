"""The alarm queue. Its heading names the newest alarm whenever that is out of view."""

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from console.client.alarm import Alarm, AlarmState, Condition
from console.client.commands import Acknowledge, Silence
from console.client.states import LinkState
from console.wording import counted
from ui.alarms.row import HEIGHT, AlarmRow
from ui.common import wording
from ui.common.context import WindowContext
from ui.theme import font, theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import CENTRE, Canvas
from ui.widgets.plain import label
from ui.widgets.slots import ANY_WIDTH, SlotGrid

_NEWS_SECONDS = 5
_GAP = 3
_HEADING_HEIGHT = 28


def height_for(rows: int) -> int:
    return _HEADING_HEIGHT + 14 + rows * (HEIGHT + _GAP) - _GAP


class NewestAlarm(Button):
    alarm: Alarm | None = None
    _lit = True

    def present_alarm(self, alarm: Alarm | None, word: str, context: WindowContext) -> None:
        self.alarm = alarm
        if alarm:
            text = f"{word}: {wording.summary(alarm, context.desk)}"
            self.present(Face(text, hue=theme().hue(alarm.gravest)))
        else:
            self.present(Face("", "Newest alarm", denied="No new alarm is out of view."))
        if alarm and context.blink != self._lit:
            self._lit = context.blink
            self.update(0, 0, 30, self.height())

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.alarm:
            super().paintEvent(event)

    def paint_face(self, canvas: Canvas, area: QRect, ink: str) -> None:
        assert self.alarm
        canvas.shape(16, area.height() / 2, 6, self.alarm.gravest, ink, solid=self._lit)
        canvas.text(area.adjusted(28, 0, 0, 0), self.face.text, ink, 13, bold=True)


class AlarmQueue(QWidget):
    """Signals: `raised` when an alarm is new or has become graver."""

    raised = Signal()

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._known: dict[str, Alarm] = {}
        self._waiting: dict[str, frozenset[Condition]] = {}  # the unacknowledged, newest last
        self._rows_shown, self.free_text = 0, ""
        self.setAccessibleName("Alarm queue")
        self.rows = SlotGrid(
            lambda: AlarmRow(context, self._known), QSize(900, HEIGHT), QSize(ANY_WIDTH, HEIGHT), _GAP
        )
        self.rows.setAccessibleName("Alarms")
        self.rows.refreshed.connect(self._present_heading)
        self.count = label()
        self.count.setFont(font(15, bold=True))
        self.count.setFixedSize(132, _HEADING_HEIGHT)
        self.detail = label(style="muted")
        self.detail.setFixedSize(400, _HEADING_HEIGHT)
        self.newest = NewestAlarm(act=self._show_newest)
        self.newest.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.ack_button = Button(act=self.acknowledge)
        self.silence_button = Button(act=self.silence)
        self._lay_out()
        context.alarm_selected.connect(self._show_selection)

    def acknowledge(self) -> None:
        """An alarm that is nowhere in sight is only brought into view: to acknowledge is to have seen."""
        context = self._context
        if alarm := context.next_to_acknowledge():
            in_sight = alarm == context.alarm or self.rows.slot_of(alarm.id)
            context.select_alarm(alarm)
            if in_sight:
                context.submit(Acknowledge(alarm=alarm.id))

    def silence(self) -> None:
        self._context.submit(Silence())

    def refresh(self) -> None:
        alarms = self._context.alarms
        was_waiting = self._context.alarm is not None and self._context.alarm.id in self._waiting
        fresh = self._note_waiting()
        self._known.update(alarms)
        self.rows.set_keys(list(alarms))
        if len(self._known) > len(self.rows.keys):
            for gone in self._known.keys() - set(self.rows.keys):
                del self._known[gone]
        if fresh and not self.rows.held:
            self.rows.bar.setValue(0)
        elif was_waiting and not self._waiting and self._context.alarm:
            self.rows.reveal(self._context.alarm.id)  # just acknowledged: its Talk and Cancel come next
        if fresh:
            self.raised.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        """The room for alarms is kept even while it is empty, so that nothing below ever moves."""
        area, taken = self.rows.geometry(), len(self.rows.shown) * (HEIGHT + _GAP)
        if area.height() - taken >= HEIGHT:
            with Canvas(self) as canvas:
                canvas.box(free := area.adjusted(0, taken, -14, 0), line=theme().rule)
                canvas.text(free, self.free_text, theme().muted, align=CENTRE)

    def _lay_out(self) -> None:
        heading = QHBoxLayout()
        heading.setContentsMargins(4, 0, 16, 0)
        heading.setSpacing(4)
        heading.addWidget(self.count)
        heading.addWidget(self.detail)
        heading.addWidget(self.newest, 1)
        for button in (self.ack_button, self.silence_button):
            button.setFixedSize(122, _HEADING_HEIGHT)
            heading.addWidget(button, alignment=Qt.AlignmentFlag.AlignRight)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 0, 2)
        column.setSpacing(6)
        column.addLayout(heading)
        column.addWidget(self.rows, 1)
        self.setMinimumHeight(height_for(2))

    def _note_waiting(self) -> bool:
        """True if one of them is new."""
        waiting = {
            key: alarm
            for key, alarm in self._context.alarms.items()
            if alarm.state is AlarmState.UNACKNOWLEDGED
        }
        before = self._waiting
        fresh = [
            alarm
            for key, alarm in waiting.items()
            if key not in before or not alarm.conditions <= before[key]
        ]
        self._waiting = {key: waiting[key].conditions for key in before if key in waiting}
        for alarm in sorted(fresh, key=lambda alarm: alarm.since):
            self._waiting.pop(alarm.id, None)
            self._waiting[alarm.id] = alarm.conditions
        return bool(fresh)

    def _present_heading(self) -> None:
        context, alarms = self._context, self._context.alarms
        self.count.setText(counted(len(alarms), "alarm") if alarms else "Alarms")
        shown = len(self.rows.shown)
        calm = "No other alarms" if shown else "No alarms"
        free_text = (
            calm if context.status.link is LinkState.REGISTERED else "No link: alarms cannot reach this desk"
        )
        if (shown, free_text) != (self._rows_shown, self.free_text):
            self._rows_shown, self.free_text = shown, free_text
            self.update()
        hidden = len(self.rows.keys) - self._rows_shown
        details = {
            f"{len(self._waiting)} not acknowledged": self._waiting,
            f"{hidden} out of view": hidden,
            "rows kept still": self.rows.out_of_order,
        }
        self.detail.setText(" · ".join(text for text, applies in details.items() if applies))
        self.newest.present_alarm(*self._most_pressing_out_of_view(), context)
        denied = context.read_only or ("" if context.next_to_acknowledge() else "No alarm is waiting.")
        self.ack_button.present(Face("Ack · F1", "Acknowledge the next alarm", denied=denied))
        sounding = any(alarm.sounding for alarm in alarms.values())
        denied = context.read_only or ("" if sounding else "No alarm is sounding.")
        self.silence_button.present(
            Face("Silence · F2", "Silence the tone until the next alarm", denied=denied)
        )

    def _most_pressing_out_of_view(self) -> tuple[Alarm | None, str]:
        """The newest while it is news; after that the head of the queue, if that is hidden too."""
        context = self._context
        newest, head = (
            context.alarms.get(key) if key in self._waiting and not self.rows.slot_of(key) else None
            for key in (next(reversed(self._waiting), ""), next(iter(context.alarms), ""))
        )
        if head and not (newest and context.desk.age(newest) < _NEWS_SECONDS):
            return head, "Waiting"
        return newest, "Newest"

    def _show_newest(self) -> None:
        self._context.select_alarm(self.newest.alarm)

    def _show_selection(self, by_operator: bool) -> None:
        alarm = self._context.alarm
        # An alarm that has been seen must not scroll away those that have not.
        if by_operator and alarm and (alarm.id in self._waiting or not self._waiting):
            self.rows.reveal(alarm.id)
        self.rows.refresh()
