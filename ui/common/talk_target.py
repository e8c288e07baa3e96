"""Where the talk key goes. Only an act of the operator moves it."""

from collections.abc import Callable, Container, Iterable

from PySide6.QtCore import QObject, Signal

from console.client.alarm import Alarm
from console.client.commands import Listen
from console.desk import Desk
from console.mcptt.terms import Channel
from ui.common.alarm_order import GRAVITY, is_graver


class TalkTarget(QObject):
    """The selected groups, or else the one channel that the key has been pointed at.

    It is never a private line together with a group: what is said to one person stays with them.
    """

    changed = Signal()

    def __init__(self, desk: Desk, submit: Callable[..., bool], parent: QObject) -> None:
        super().__init__(parent)
        self._desk, self._submit = desk, submit
        groups = (channel for channel in desk.channels() if not channel.private)
        self.selected = dict.fromkeys(group for group in groups if desk.listening(group).selected)
        self.pointed_at: Channel | None = None
        self.alarm_id = ""  # the alarm for which it was pointed there, if any

    @property
    def channels(self) -> tuple[Channel, ...]:
        return (self.pointed_at,) if self.pointed_at else tuple(self.selected)

    @property
    def can_go_back(self) -> bool:
        return self.channels != tuple(self.selected)

    def is_selected(self, channel: Channel) -> bool:
        return channel == self.pointed_at if channel.private else channel in self.selected

    def point_at(self, channel: Channel | None, alarm_id: str = "") -> None:
        if (channel, alarm_id) != (self.pointed_at, self.alarm_id):
            self.pointed_at, self.alarm_id = channel, alarm_id
            self.changed.emit()

    def go_back(self) -> None:
        self.point_at(None)

    def graver_alarm(self, than: Alarm) -> Alarm | None:
        """The gravest alarm that stands where the key goes now, if it is graver than this one."""
        standing = (alarm for channel in self.channels for alarm in self._desk.channel(channel).alarms)
        gravest = min(standing, key=lambda alarm: GRAVITY[alarm.gravest], default=None)
        return gravest if gravest and is_graver(gravest, than) else None

    def toggle(self, channel: Channel) -> None:
        if channel.private:
            self.point_at(None if channel == self.pointed_at else channel)
        else:
            self._select({channel: channel not in self.selected})

    def select_only(self, channel: Channel) -> None:
        if channel.private:
            self.point_at(channel)
        else:
            self._select(dict.fromkeys(self.selected, False) | {channel: True})

    def follow(self, changed: Iterable[Channel]) -> None:
        """A CAD system may select groups too."""
        before = tuple(self.selected)
        for channel in changed:
            if not channel.private and self._desk.listening(channel).selected:
                self.selected[channel] = None
            else:
                self.selected.pop(channel, None)
        if tuple(self.selected) != before:
            self.changed.emit()

    def keep_only(self, groups: Container[Channel]) -> list[Channel]:
        """Unselects and returns those that were taken away, so the key stays off one that comes back."""
        if gone := [group for group in self.selected if group not in groups]:
            self._submit(*(Listen(group.id, selected=False) for group in gone))
            self.follow(gone)
        return gone

    def _select(self, wanted: dict[Channel, bool]) -> None:
        self._submit(*(Listen(group.id, selected=selected) for group, selected in wanted.items()))
        self.follow(wanted)
        self.go_back()
