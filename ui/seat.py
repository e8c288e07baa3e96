"""What the panes of one window share: the desk, the selection, push to talk and the message line."""

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from console.client.alarm import Alarm, AlarmState
from console.client.commands import Command, Listen, addressed_to
from console.desk import Desk, Update
from console.errors import ConsoleError
from console.mcptt.terms import Channel
from ui.ptt import PushToTalk
from ui.widgets.button import Button
from ui.widgets.sheet import Sheet

_REPLAY_STACK = "replay"


class Seat(QObject):
    """Signals: `told(sentence, is a problem)`; `alarm_selected(by the operator)`."""

    told = Signal(str, bool)
    alarm_selected = Signal(bool)

    def __init__(self, desk: Desk, workspace: QWidget) -> None:
        super().__init__(workspace)
        self.desk = desk
        self.status = desk.status()
        # Why nothing can be commanded, if that is so.
        self.read_only = (
            "This is a replay: nothing can be sent." if self.status.stack == _REPLAY_STACK else ""
        )
        self.alarms: dict[str, Alarm] = {}  # the queue, in order
        self.alarm: Alarm | None = None  # the selected one, which stays after it has left the queue
        self.selected = dict.fromkeys(
            channel for channel in desk.channels() if desk.listening(channel).selected
        )
        self.blink = True
        self.ptt = PushToTalk(desk, self.submit, self)
        self._workspace = workspace

    def attempt(self, *commands: Command) -> str:
        """The reason why the desk refused, or nothing."""
        try:
            for command in commands:
                self.desk.submit(command)
        except ConsoleError as refusal:
            return str(refusal)
        return ""

    def submit(self, *commands: Command) -> bool:
        if refusal := self.attempt(*commands):
            self.warn(refusal)
        return not refusal

    def tell(self, sentence: str) -> None:
        self.told.emit(sentence, False)

    def warn(self, sentence: str) -> None:
        self.told.emit(sentence, True)

    def open(self, sheet: Sheet) -> None:
        sheet.open_over(self._workspace)

    def explain_ignored_presses(self, parent: QWidget) -> None:
        for button in parent.findChildren(Button):
            button.too_soon.connect(self._explain_ignored_press)

    def select_alarm(self, alarm: Alarm | None, *, by_operator: bool = True) -> None:
        self.alarm = self.alarms.get(alarm.id, alarm) if alarm else None
        self.alarm_selected.emit(by_operator)

    def select_only(self, channel: Channel) -> None:
        others = (Listen(*addressed_to(other), selected=False) for other in self.selected if other != channel)
        self.submit(*others, Listen(*addressed_to(channel), selected=True))

    def next_to_acknowledge(self) -> Alarm | None:
        """The selected alarm if it is waiting, or else the first that is."""
        selected = self.alarms.get(self.alarm.id) if self.alarm else None
        candidates = (selected, next(iter(self.alarms.values()), None))
        return next(
            (alarm for alarm in candidates if alarm and alarm.state is not AlarmState.ACKNOWLEDGED), None
        )

    def follow(self, update: Update) -> None:
        self.status = self.desk.status()
        self.alarms = {alarm.id: alarm for alarm in self.desk.alarms()}
        if self.alarm:
            snapshots = (entry.event.alarm for entry in reversed(update.entries))
            latest = next((alarm for alarm in snapshots if alarm and alarm.id == self.alarm.id), self.alarm)
            self.alarm = self.alarms.get(self.alarm.id, latest)
        for channel in update.channels:
            if self.desk.listening(channel).selected:
                self.selected[channel] = None
            else:
                self.selected.pop(channel, None)
        self.ptt.follow()

    def _explain_ignored_press(self) -> None:
        self.warn("That button had just changed, so nothing was done. Check it and press again.")
