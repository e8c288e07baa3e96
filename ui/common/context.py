"""What the panes of one window share: the desk, the selection, push to talk and the message line."""

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from console.client.alarm import Alarm, AlarmState
from console.client.commands import Call, Command, Listen, addressed_to
from console.client.states import CallState
from console.desk import Desk, Update
from console.errors import ConsoleError
from console.mcptt.terms import Channel
from ui.talk.transmitter import PushToTalk
from ui.widgets.button import Button
from ui.widgets.sheet import Sheet


class WindowContext(QObject):
    """Signals: `told(sentence, is a problem)`; `alarm_selected(by the operator)`."""

    told = Signal(str, bool)
    alarm_selected = Signal(bool)

    def __init__(self, desk: Desk, workspace: QWidget, is_replay: bool) -> None:
        super().__init__(workspace)
        self.desk = desk
        self.status = desk.status()
        # Why nothing can be commanded, if that is so.
        self.read_only = "This is a replay: nothing can be sent." if is_replay else ""
        self.alarms: dict[str, Alarm] = {}  # the queue, in order
        self.alarm: Alarm | None = None  # the selected one, which stays after it has left the queue
        groups = (channel for channel in desk.channels() if not channel.private)
        self.selected = dict.fromkeys(group for group in groups if desk.listening(group).selected)
        self._private: Channel | None = None  # while set, the talk key goes to this line alone
        self.blink = True
        self.ptt = PushToTalk(desk, self.submit, self)
        self._workspace = workspace

    @property
    def talk_targets(self) -> tuple[Channel, ...]:
        """Never a private line together with a group: what is said to one person stays with them."""
        return tuple(self.ptt.keyed or ([self._private] if self._private else self.selected))

    def attempt(self, *commands: Command) -> str:
        """The reason why the desk refused, or nothing."""
        try:
            for command in commands:
                self.desk.submit(command)
                if isinstance(command, Call) and command.user:
                    self._talk_privately(command.channel)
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

    def is_selected(self, channel: Channel) -> bool:
        return channel == self._private or channel in self.selected

    def toggle_selected(self, channel: Channel) -> None:
        if channel.private:
            self._talk_privately(None if channel == self._private else channel)
        else:
            self._talk_privately(None)
            self.submit(Listen(channel.id, selected=not self.desk.listening(channel).selected))

    def select_only(self, channel: Channel) -> None:
        self._talk_privately(channel if channel.private else None)
        if channel.private:
            return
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
            if channel.private:
                if channel == self._private and self.desk.channel(channel).call is CallState.IDLE:
                    self._talk_privately(None)
            elif self.desk.listening(channel).selected:
                self.selected[channel] = None
            else:
                self.selected.pop(channel, None)

    def _talk_privately(self, line: Channel | None) -> None:
        if line != self._private:
            self._private = line
            self.ptt.changed.emit()

    def _explain_ignored_press(self) -> None:
        self.warn("That button had just changed, so nothing was done. Check it and press again.")
