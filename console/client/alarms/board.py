"""The alarm queue and the life cycle of its alarms."""

import itertools
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import Any

from msgspec.structs import replace

from console.client.alarm import Alarm, AlarmState, Condition, Progress
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

CLOSED_ALARMS_KEPT = 500  # so that a note or an outcome can still be added


class Step(StrEnum):
    RAISE = "raised"
    ACKNOWLEDGE = "acknowledged"
    CLEAR = "cleared"


LIFE_CYCLE = {
    AlarmState.CLOSED: {Step.RAISE: AlarmState.UNACKNOWLEDGED},
    AlarmState.UNACKNOWLEDGED: {
        Step.RAISE: AlarmState.UNACKNOWLEDGED,
        Step.ACKNOWLEDGE: AlarmState.ACKNOWLEDGED,
        Step.CLEAR: AlarmState.RETURNED,
    },
    AlarmState.ACKNOWLEDGED: {
        Step.RAISE: AlarmState.UNACKNOWLEDGED,
        Step.ACKNOWLEDGE: AlarmState.ACKNOWLEDGED,
        Step.CLEAR: AlarmState.CLOSED,
    },
    AlarmState.RETURNED: {Step.RAISE: AlarmState.UNACKNOWLEDGED, Step.ACKNOWLEDGE: AlarmState.CLOSED},
}

FAULTS = frozenset({Condition.LINK_LOST, Condition.JOURNAL_FAILED})
_GRAVITY = {condition: rank for rank, condition in enumerate(Condition)}
_URGENCY = {AlarmState.UNACKNOWLEDGED: 0, AlarmState.ACKNOWLEDGED: 1, AlarmState.RETURNED: 2}

_Owner = Identity | Condition | None  # a fault is its own owner, so that it shares a line with nothing


class AlarmBoard:
    def __init__(self) -> None:
        self.stamp = 0  # counts raises
        self.changed: set[Channel] = set()
        self._open: dict[str, Alarm] = {}
        self._closed: dict[str, Alarm] = {}
        self._ids: dict[Channel | None, dict[_Owner, str]] = {}
        # Indexes, so that a flood costs no more for each alarm than a quiet day.
        self._holders: dict[tuple[Channel | None, Condition], dict[str, None]] = {}
        self._places: dict[str, tuple[int, int, float]] = {}
        self._sounding: Counter[Condition] = Counter()
        self._escalated: set[str] = set()  # of those that sound
        self._stamps: dict[str, dict[Condition, int]] = {}
        self._beginnings: dict[str, dict[Condition, int]] = {}
        self._serials = itertools.count(1)
        self._queue: tuple[Alarm, ...] | None = ()

    def queue(self) -> tuple[Alarm, ...]:
        if self._queue is None:
            self._queue = tuple(
                map(self._open.__getitem__, sorted(self._places, key=self._places.__getitem__))
            )
        return self._queue

    def any_sounding(self) -> Condition | None:
        """The gravest condition that calls for a tone."""
        return next((condition for condition in _GRAVITY if self._sounding[condition]), None)

    def any_escalated(self) -> bool:
        """Whether an alarm that has waited too long is sounding."""
        return bool(self._escalated)

    def by_id(self, alarm_id: str) -> Alarm | None:
        return self._open.get(alarm_id) or self._closed.get(alarm_id)

    def find(self, channel: Channel | None, owner: _Owner) -> Alarm | None:
        alarm_id = self._ids.get(channel, {}).get(owner)
        return self._open[alarm_id] if alarm_id else None

    def standing(self, channel: Channel | None) -> list[Alarm]:
        alarms = (self._open[alarm_id] for alarm_id in self._ids.get(channel, {}).values())
        return [alarm for alarm in alarms if alarm.conditions]

    def holders(self, channel: Channel | None, condition: Condition) -> list[Alarm]:
        return [self._open[alarm_id] for alarm_id in self._holders.get((channel, condition), ())]

    def stands(self, channel: Channel | None, *conditions: Condition) -> bool:
        """Whether anyone holds one of `conditions` there; with none given, any condition."""
        return any((channel, condition) in self._holders for condition in conditions or _GRAVITY)

    def holds(self, channel: Channel | None, owner: _Owner, condition: Condition) -> bool:
        alarm = self.find(channel, owner)
        return alarm is not None and condition in alarm.conditions

    def raised_after(self, alarm: Alarm, condition: Condition, stamp: int) -> bool:
        return self._stamps.get(alarm.id, {}).get(condition, 0) > stamp

    def began_after(self, alarm: Alarm, condition: Condition, stamp: int) -> bool:
        """Unlike `raised_after`, a mere repeat of what stands does not count."""
        return self._beginnings.get(alarm.id, {}).get(condition, 0) > stamp

    def raise_(
        self,
        channel: Channel | None,
        user: Identity | None,
        condition: Condition,
        times: tuple[float, float],
        **facts: Any,
    ) -> Alarm:
        """Add a condition and sound the alarm, unless it is our own. `times` are Unix and monotonic."""
        alarm = self.find(channel, condition if condition in FAULTS else user)
        if alarm is None:
            alarm_id = f"{int(times[0] * 1000):x}-{next(self._serials)}"
            alarm = Alarm(alarm_id, channel, user, frozenset(), frozenset(), AlarmState.CLOSED, *times)
        elif not alarm.conditions:
            alarm = replace(alarm, raised_at=times[0], since=times[1], raised_as=frozenset())
        state = AlarmState.ACKNOWLEDGED if facts.get("own") else LIFE_CYCLE[alarm.state][Step.RAISE]
        raised = {"conditions": alarm.conditions | {condition}, "raised_as": alarm.raised_as | {condition}}
        self.confirm(alarm, condition)
        if condition not in alarm.conditions:
            self._beginnings.setdefault(alarm.id, {})[condition] = self.stamp
        return self.update(alarm, state=state, silenced=False, restored=False, **raised, **facts)

    def confirm(self, alarm: Alarm, condition: Condition) -> None:
        """The network has just said that it stands."""
        self.stamp += 1
        self._stamps.setdefault(alarm.id, {})[condition] = self.stamp

    def clear(self, alarm: Alarm, condition: Condition, *, seen: bool = False) -> Alarm:
        """`seen`: this desk asked for it, so there is nothing left to acknowledge."""
        conditions = alarm.conditions - {condition}
        if conditions:
            return self.update(alarm, conditions=conditions)
        state = AlarmState.CLOSED if seen else LIFE_CYCLE[alarm.state][Step.CLEAR]
        return self.update(
            alarm, conditions=conditions, state=state, progress=Progress.NONE, progress_text=""
        )

    def acknowledge(self, alarm: Alarm) -> Alarm:
        return self.update(alarm, state=LIFE_CYCLE[alarm.state][Step.ACKNOWLEDGE])

    def restore(self, alarms: Iterable[Alarm], times: tuple[float, float]) -> list[Alarm]:
        restored = []
        for alarm in alarms:
            if alarm.progress is Progress.PENDING:
                text = "The console stopped before the network confirmed the cancel."
                alarm = replace(alarm, progress=Progress.NOT_CONFIRMED, progress_text=text)
            since = times[1] - max(0.0, times[0] - alarm.raised_at)
            restored.append(self.update(alarm, since=since, restored=True, silenced=False))
        return restored

    def update(self, alarm: Alarm, **changes: Any) -> Alarm:
        alarm = replace(alarm, **changes)
        self._index(self._open.get(alarm.id), alarm)
        owner = alarm.gravest if alarm.raised_as & FAULTS else alarm.user
        if alarm.state is not AlarmState.CLOSED:
            self._open[alarm.id] = alarm
            self._places[alarm.id] = place_in_queue(alarm)
            self._ids.setdefault(alarm.channel, {})[owner] = alarm.id
        else:
            self._retire(alarm, owner)
        self._queue = None
        if alarm.channel:
            self.changed.add(alarm.channel)
        return alarm

    def _index(self, before: Alarm | None, after: Alarm) -> None:
        for condition in after.conditions:
            self._holders.setdefault((after.channel, condition), {})[after.id] = None
        for condition in before.conditions - after.conditions if before else ():
            del self._holders[after.channel, condition][after.id]
            if not self._holders[after.channel, condition]:
                del self._holders[after.channel, condition]
        if before and before.sounding:
            self._sounding[before.gravest] -= 1
        if after.sounding:
            self._sounding[after.gravest] += 1
        (self._escalated.add if after.sounding and after.escalated else self._escalated.discard)(after.id)

    def _retire(self, alarm: Alarm, owner: _Owner) -> None:
        if self._open.pop(alarm.id, None) and self._ids.get(alarm.channel, {}).get(owner) == alarm.id:
            del self._ids[alarm.channel][owner]
            if not self._ids[alarm.channel]:
                del self._ids[alarm.channel]
        self._places.pop(alarm.id, None)
        self._stamps.pop(alarm.id, None)
        self._beginnings.pop(alarm.id, None)
        self._closed[alarm.id] = alarm
        if len(self._closed) > CLOSED_ALARMS_KEPT:
            del self._closed[next(iter(self._closed))]


def place_in_queue(alarm: Alarm) -> tuple[int, int, float]:
    return _URGENCY[alarm.state], _GRAVITY[alarm.gravest], alarm.since
