"""Raises and clears conditions on the alarm board, and tells the log in plain words."""

from dataclasses import dataclass
from typing import Any

from console.client.alarm import Alarm, Condition
from console.client.context import Context
from console.client.events import EventKind
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Coordinate

NOUNS = {
    Condition.EMERGENCY: "emergency",
    Condition.ALERT: "alert",
    Condition.IMMINENT_PERIL: "imminent peril",
}
_RAISED = {
    Condition.EMERGENCY: (EventKind.EMERGENCY_STARTED, "declared an emergency"),
    Condition.ALERT: (EventKind.ALERT_RAISED, "raised an emergency alert"),
    Condition.IMMINENT_PERIL: (EventKind.IMMINENT_PERIL_STARTED, "declared imminent peril"),
    Condition.UNREADABLE: (
        EventKind.UNREADABLE,
        "sent a notification that cannot be read, possibly an emergency,",
    ),
}
_CLEARED = {
    Condition.EMERGENCY: EventKind.EMERGENCY_ENDED,
    Condition.ALERT: EventKind.ALERT_CANCELLED,
    Condition.IMMINENT_PERIL: EventKind.IMMINENT_PERIL_ENDED,
}


@dataclass(frozen=True, slots=True)
class Word:
    """One statement of the network, and what came with it."""

    channel: Channel | None
    by: Identity | None = None
    sip: tuple[bytes, ...] = ()
    org: str | None = None
    alias: Identity | None = None
    location: Coordinate | None = None
    missing: tuple[str, ...] = ()


def raise_condition(
    context: Context, word: Word, user: Identity | None, condition: Condition, *, sound_again: bool = False
) -> None:
    """`sound_again`: a repeat of what already stands may be a new call for help."""
    board, names = context.board, context.directory
    before = board.find(word.channel, user)
    repeated = before is not None and condition in before.conditions
    facts = _facts(context, word, user, before)
    kind, deed = _RAISED[condition]
    if before is not None and repeated and (user == context.me or not sound_again):
        board.confirm(before, condition)
        update_facts(context, word, before)
        return
    alarm = board.raise_(word.channel, user, condition, context.times, own=user == context.me, **facts)
    text = f"{names.who(user)} {deed} {names.where(word.channel, user)}{' again' if repeated else ''}."
    context.emit(
        EventKind.ALARM_UPDATED if repeated and user else kind,
        " ".join((text, *word.missing)),
        alarm=alarm,
        by=user,
        outcome="incomplete" if word.missing else "",
        sip=word.sip,
    )


def ensure_condition(
    context: Context, word: Word, condition: Condition, likely_user: Identity | None = None
) -> None:
    """The channel is in this condition, but the network has not said whose it is."""
    if not context.board.stands(word.channel, condition):
        raise_condition(context, word, likely_user, condition)


def update_facts(context: Context, word: Word, alarm: Alarm) -> None:
    facts = _facts(context, word, alarm.user, alarm)
    if any(getattr(alarm, name) != value for name, value in facts.items()):
        news = "reported a new position" if facts["location"] != alarm.location else "is still in alarm"
        names = context.directory
        text = f"{names.who(alarm.user)} {news} {names.where(alarm.channel, alarm.user)}."
        updated = context.board.update(alarm, **facts)
        context.emit(EventKind.ALARM_UPDATED, " ".join((text, *word.missing)), alarm=updated, sip=word.sip)


def clear_condition(
    context: Context, word: Word, alarm: Alarm, condition: Condition, *, seen: bool = False
) -> None:
    names = context.directory
    noun, place = NOUNS[condition], names.where(alarm.channel, alarm.user)
    if word.by is None:
        text = f"The network ended the {noun} of {names.who(alarm.user)} {place}."
    elif word.by == alarm.user:
        text = f"{names.who(word.by)} cancelled their own {noun} {place}."
    else:
        text = f"{names.who(word.by)} cancelled the {noun} of {names.who(alarm.user)} {place}."
    cleared = context.board.clear(alarm, condition, seen=seen)
    context.emit(_CLEARED[condition], text, alarm=cleared, by=word.by, outcome="cancelled", sip=word.sip)


def supersede_peril(context: Context, word: Word) -> None:
    for alarm in context.board.holders(word.channel, Condition.IMMINENT_PERIL):
        names = context.directory
        text = (
            f"The imminent peril of {names.who(alarm.user)} {names.where(alarm.channel)} became an emergency."
        )
        cleared = context.board.clear(alarm, Condition.IMMINENT_PERIL)
        context.emit(EventKind.IMMINENT_PERIL_ENDED, text, alarm=cleared, by=word.by, outcome="upgraded")


def _facts(context: Context, word: Word, user: Identity | None, before: Alarm | None) -> dict[str, Any]:
    """What the network says of its sender is not true of anyone else."""
    told = word if word.by == user else Word(word.channel)
    return {
        "org": told.org or (before.org if before else "") or context.directory.org(user),
        "alias": told.alias or (before.alias if before else None),
        "location": told.location or (before.location if before else None),
        "missing": word.missing,
    }
