"""What is going on in every group, in view or not."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from console.client.alarm import AlarmState, Condition
from console.mcptt.terms import Channel
from console.media.interface import Transmit
from ui.common import wording
from ui.common.alarm_order import GRAVITY
from ui.common.context import WindowContext


class Badges(NamedTuple):
    """Of a set of groups."""

    condition: Condition | None = None  # the gravest that stands
    alarms: int = 0
    waiting: bool = False
    speech: bool = False
    unaffiliated: int = 0
    gravest_alarms: int = 0  # those of `alarms` that have the gravest condition


class _InAlarm(NamedTuple):
    """Of one group. The most pressing sorts first."""

    gravity: int
    acknowledged: bool
    condition: Condition
    alarms: int
    gravest_alarms: int


class GroupActivity:
    def __init__(self, context: WindowContext) -> None:
        self._context = context
        self.talkers: dict[Channel, str] = {}  # by name, and never this desk
        self.unaffiliated: set[Channel] = set()
        self._in_alarm: dict[Channel, _InAlarm] = {}

    def follow(self, changed: Iterable[Channel]) -> None:
        desk = self._context.desk
        for group in changed:
            if group.private:
                continue
            view, floor = desk.channel(group), desk.floor(group)
            if (floor.receiving or floor.talker) and floor.transmit is not Transmit.GRANTED:
                self.talkers[group] = wording.talkers(floor, desk)
            else:
                self.talkers.pop(group, None)
            (self.unaffiliated.add if view.affiliated is False else self.unaffiliated.discard)(group)
            if view.alarms:
                gravest = min((alarm.gravest for alarm in view.alarms), key=GRAVITY.__getitem__)
                acknowledged = all(alarm.state is AlarmState.ACKNOWLEDGED for alarm in view.alarms)
                self._in_alarm[group] = _InAlarm(
                    GRAVITY[gravest],
                    acknowledged,
                    gravest,
                    len(view.alarms),
                    sum(alarm.gravest is gravest for alarm in view.alarms),
                )
            else:
                self._in_alarm.pop(group, None)

    def keep_only(self, groups: Container[Channel]) -> None:
        """A secured network may take groups away."""
        self.talkers = {group: name for group, name in self.talkers.items() if group in groups}
        self.unaffiliated = {group for group in self.unaffiliated if group in groups}
        self._in_alarm = {group: each for group, each in self._in_alarm.items() if group in groups}

    def badges(self, groups: Container[Channel] | None) -> Badges:
        """None stands for every group."""
        in_alarm = [each for group, each in self._in_alarm.items() if groups is None or group in groups]
        gravest = min(in_alarm).condition if in_alarm else None
        return Badges(
            gravest,
            sum(each.alarms for each in in_alarm),
            not all(each.acknowledged for each in in_alarm),
            any(groups is None or group in groups for group in self.talkers),
            sum(groups is None or group in groups for group in self.unaffiliated),
            sum(each.gravest_alarms for each in in_alarm if each.condition is gravest),
        )

    def gravest_first(self) -> list[Channel]:
        """The groups in alarm."""
        return [group for group, _ in sorted(self._in_alarm.items(), key=lambda item: item[1][:2])]
