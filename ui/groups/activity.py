"""What is going on in every group, in view or not."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from console.client.alarm import AlarmState, Condition
from console.mcptt.terms import Channel
from console.media.interface import Transmit
from ui.common.alarm_order import GRAVITY
from ui.common.context import WindowContext


class Badges(NamedTuple):
    """Of a set of groups."""

    condition: Condition | None = None  # the gravest that stands
    alarms: int = 0
    waiting: bool = False
    speech: bool = False
    unaffiliated: int = 0


class GroupActivity:
    def __init__(self, context: WindowContext) -> None:
        self._context = context
        self.talkers: dict[Channel, str] = {}  # by name, and never this desk
        self.unaffiliated: set[Channel] = set()
        self.in_alarm: dict[Channel, Condition] = {}  # each with its gravest
        self._alarm_counts = Counter[Channel]()
        self._waiting: set[Channel] = set()

    def follow(self, changed: Iterable[Channel]) -> None:
        desk = self._context.desk
        for group in changed:
            if group.private:
                continue
            view, floor = desk.channel(group), desk.floor(group)
            if (floor.receiving or floor.talker) and floor.transmit is not Transmit.GRANTED:
                self.talkers[group] = desk.name(floor.talker) if floor.talker else "Someone"
            else:
                self.talkers.pop(group, None)
            (self.unaffiliated.add if view.affiliated is False else self.unaffiliated.discard)(group)
            waiting = any(alarm.state is AlarmState.UNACKNOWLEDGED for alarm in view.alarms)
            (self._waiting.add if waiting else self._waiting.discard)(group)
            self._alarm_counts[group] = len(view.alarms)
            if view.alarms:
                self.in_alarm[group] = min((alarm.gravest for alarm in view.alarms), key=GRAVITY.__getitem__)
            else:
                self.in_alarm.pop(group, None)

    def badges(self, groups: Collection[Channel]) -> Badges:
        in_alarm = [group for group in self.in_alarm if group in groups]
        return Badges(
            min(map(self.in_alarm.__getitem__, in_alarm), key=GRAVITY.__getitem__, default=None),
            sum(map(self._alarm_counts.__getitem__, in_alarm)),
            any(group in self._waiting for group in in_alarm),
            any(group in groups for group in self.talkers),
            sum(group in groups for group in self.unaffiliated),
        )

    def gravest_first(self) -> list[Channel]:
        """The groups in alarm."""
        return sorted(
            self.in_alarm, key=lambda group: (GRAVITY[self.in_alarm[group]], group not in self._waiting)
        )
