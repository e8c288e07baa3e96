"""What has happened in one run, on the exercise's clock: the facts from which it is scored."""

from dataclasses import dataclass, field

from console.client.alarm import Alarm, Condition
from console.client.events import Event, EventKind
from console.mcptt.identity import Identity
from console.server.record import Record, RecordKind
from console.training.exercises.script.exercise import Expectation, Verb

# Only a desk's own journal knows of these.
_FROM_JOURNAL = {
    EventKind.ACKNOWLEDGED: Verb.ACKNOWLEDGE,
    EventKind.SILENCED: Verb.SILENCE,
    EventKind.NOTED: Verb.NOTE,
    EventKind.DISMISSED: Verb.DISMISS,
}
# Every desk's journal may show these, so they count only for the desk that did them.
_OWN_IN_JOURNAL = {
    EventKind.TAKEN: Verb.TAKE,
    EventKind.TEXT_SENT: Verb.SEND_TEXT,
    EventKind.PATCHED: Verb.PATCH,
    EventKind.UNPATCHED: Verb.UNPATCH,
}
# For these only the server's word counts.
_FROM_RECORD = {
    RecordKind.TALKED: Verb.TALK,
    RecordKind.ALERT_CANCELLED: Verb.CANCEL_ALERT,
    RecordKind.EMERGENCY_CANCELLED: Verb.END_EMERGENCY,
    RecordKind.PERIL_CANCELLED: Verb.END_PERIL,
    RecordKind.ALERT_RAISED: Verb.DECLARE_ALERT,
    RecordKind.EMERGENCY_STARTED: Verb.DECLARE_EMERGENCY,
    RecordKind.PERIL_STARTED: Verb.DECLARE_PERIL,
    RecordKind.LOCATED: Verb.LOCATE,
    RecordKind.LISTENED: Verb.LISTEN,
}


@dataclass(frozen=True)
class Response:
    """One thing that a trainee did."""

    time: float
    desk: Identity
    verb: Verb
    text: str = ""
    group: Identity | None = None  # None on a private line
    user: Identity | None = None  # whose alarm it was, or who was at the other end
    granted: bool = True
    patched: tuple[Identity, ...] = ()  # the groups in `group`, if that is a patch

    def concerns(self, expectation: Expectation) -> bool:
        if not expectation.verb.covers(self.verb):
            return False
        who, on_group = expectation.who, expectation.group in (self.group, *self.patched)
        if self.verb in (Verb.TALK, Verb.SEND_TEXT) and who:  # reached on their group, or privately
            return on_group if self.group else self.user == who
        return (who is None or who == self.user) and (expectation.group is None or on_group)

    def fulfils(self, expectation: Expectation) -> bool:
        return self.concerns(expectation) and (self.granted or expectation.even_if_refused)


@dataclass
class SeenAlarm:
    """One alarm's stay in one desk's queue."""

    raised: float
    user: Identity | None
    group: Identity | None
    condition: Condition
    acknowledged: float | None = None
    over: float | None = None
    colleague_has_it: bool = False


@dataclass
class History:
    now: float = 0
    ended: bool = False
    cut_short: bool = False
    happened: dict[str, float] = field(default_factory=dict)  # by step: an inject played, a thing done
    opened: dict[str, float] = field(default_factory=dict)  # by expectation
    played: list[tuple[float, str, str]] = field(default_factory=list)  # time, kind, sentence
    responses: list[Response] = field(default_factory=list)
    alarms_seen: dict[Identity, dict[str, SeenAlarm]] = field(default_factory=dict)  # by desk, then alarm
    patches: dict[Identity | None, tuple[Identity, ...]] = field(default_factory=dict)  # the groups in each

    def see(self, desk: Identity, event: Event) -> None:
        if event.kind is EventKind.PATCHED:
            self.patches[event.group] = event.groups
        alarm, seen = event.alarm, self.alarms_seen.setdefault(desk, {})
        if alarm is None or alarm.own or (alarm.id not in seen and not alarm.conditions):
            return
        stay = seen.setdefault(alarm.id, SeenAlarm(self.now, alarm.user, _group_of(alarm), alarm.gravest))
        stay.condition = next(each for each in Condition if each in alarm.raised_as)
        stay.colleague_has_it = any(not claim.own for claim in alarm.claims)
        if event.kind is EventKind.ACKNOWLEDGED and stay.acknowledged is None:
            stay.acknowledged = self.now
        if alarm.conditions:
            stay.over = None
        elif stay.over is None and event.kind is not EventKind.DISMISSED:
            stay.over = self.now


def journal_response(history: History, desk: Identity, event: Event) -> Response | None:
    """Call it before `History.see`, which forgets who had the alarm until now."""
    time = history.now
    verb, alarm = _FROM_JOURNAL.get(event.kind), event.alarm
    if event.by == desk:
        verb = _OWN_IN_JOURNAL.get(event.kind, verb)
    if verb is None:
        return None
    if alarm is None:
        return Response(time, desk, verb, event.text, event.group, event.user)
    if verb is Verb.ACKNOWLEDGE and Condition.LINK_LOST in alarm.raised_as:
        verb = Verb.ACKNOWLEDGE_LINK_LOSS
    before = history.alarms_seen.get(desk, {}).get(alarm.id)
    if verb is Verb.TAKE and before and before.colleague_has_it:
        verb = Verb.TAKE_OVER
    return Response(time, desk, verb, event.text, _group_of(alarm), alarm.user)


def record_response(time: float, record: Record) -> Response | None:
    verb = _FROM_RECORD.get(record.kind)
    if verb is None or record.by is None:
        return None
    other_party = next((party for party in record.parties if party != record.by), None)
    user = other_party if verb is Verb.TALK else record.user or other_party
    return Response(time, record.by, verb, record.text, record.group, user, record.granted)


def _group_of(alarm: Alarm) -> Identity | None:
    return alarm.channel.id if alarm.channel and not alarm.channel.private else None
