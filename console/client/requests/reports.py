"""Tells the operator how each request stands: in the log, on its panel, and on the alarms it aims at."""

from typing import NamedTuple

from console.client.alarm import Alarm, Condition, Progress
from console.client.alarms.conditions import NOUNS
from console.client.context import Context
from console.client.events import EventKind
from console.client.requests.request import Attempt, Purpose
from console.mcptt.warnings import explain_refusal, warning_codes
from console.sip.message import SipMessage

_PROGRESS = {EventKind.REFUSED: Progress.REFUSED, EventKind.NOT_CONFIRMED: Progress.NOT_CONFIRMED}


class Shortfall(NamedTuple):
    """Why a request did not get all that it asked for."""

    kind: EventKind
    reason: str
    in_part: bool = False  # the rest of it was granted


def shortfall_of(response: SipMessage) -> Shortfall:
    if not response.raw:
        return Shortfall(EventKind.NOT_CONFIRMED, f"{response.reason.rstrip('.')}. You can try again.")
    reason = explain_refusal(
        response.status, warning_codes(response.values("warning")), response.header("retry-after")
    )
    return Shortfall(EventKind.NOT_CONFIRMED if response.status in (408, 504) else EventKind.REFUSED, reason)


def announce(context: Context, attempt: Attempt) -> None:
    """The operator's command has been taken."""
    context.show(attempt.channel, "")
    attempt.asked_at = context.board.stamp
    attempt.alarms = [alarm.id for alarm in _targets(context, attempt)]
    text = f"{context.operator or context.directory.name(context.me)} asked to {_wording(context, attempt)}."
    _report(
        context, attempt, EventKind.REQUESTED, text, "sent", (), Progress.PENDING, "Waiting for the network."
    )


def confirm(context: Context, attempt: Attempt, sip: tuple[bytes, ...]) -> None:
    context.show(attempt.channel, "")
    text = f"The network confirmed the request to {_wording(context, attempt)}."
    _report(context, attempt, EventKind.CONFIRMED, text, "confirmed", sip)


def fall_short(context: Context, attempt: Attempt, shortfall: Shortfall, sip: tuple[bytes, ...] = ()) -> None:
    outcome = "refused" if shortfall.kind is EventKind.REFUSED else "not confirmed"
    if shortfall.in_part:
        outcome = "partly refused" if shortfall.kind is EventKind.REFUSED else "partly confirmed"
    brief = f"{outcome.capitalize()}: {shortfall.reason}"
    context.show(attempt.channel, brief)
    text = f"The request to {_wording(context, attempt)} was {outcome}. {shortfall.reason}"
    _report(context, attempt, shortfall.kind, text, outcome, sip, _PROGRESS[shortfall.kind], brief)


def _report(
    context: Context,
    attempt: Attempt,
    kind: EventKind,
    text: str,
    outcome: str,
    sip: tuple[bytes, ...],
    progress: Progress = Progress.NONE,
    progress_text: str = "",
) -> None:
    """One event for each alarm that the request is about, so that each alarm's timeline is whole."""
    subjects: list[Alarm | None] = [
        context.board.update(alarm, progress=progress, progress_text=progress_text)
        if alarm.conditions
        else alarm
        for alarm in map(context.board.by_id, attempt.alarms)
        if alarm is not None
    ]
    for alarm in subjects or [None]:
        user = None if alarm else attempt.originated_by
        context.emit(
            kind,
            text,
            attempt.channel,
            alarm,
            user,
            by=context.me,
            request=attempt.purpose.value,
            outcome=outcome,
            sip=sip,
        )


def _targets(context: Context, attempt: Attempt) -> list[Alarm]:
    """The standing alarms that a cancel aims at."""
    cancelled = {condition for condition, wish in attempt.asks.items() if not wish}
    if not cancelled:
        return []
    standing = context.board.standing(attempt.channel)
    owner = attempt.originated_by or context.me
    named = [alarm for alarm in standing if alarm.user == owner]
    if attempt.originated_by or any(alarm.conditions & cancelled for alarm in named):
        return named
    return [alarm for alarm in standing if alarm.conditions & (cancelled - {Condition.ALERT})]


def _wording(context: Context, attempt: Attempt) -> str:
    names, channel = context.directory, attempt.channel
    nouns = " and ".join(NOUNS[condition] for condition in attempt.asks)
    if attempt.purpose is Purpose.CALL:
        return f"call {names.name(channel.id)}"
    if any(attempt.asks.values()):
        return f"declare {'' if attempt.peril else 'an '}{nouns} {names.where(channel)}"
    if attempt.originated_by:
        owner = attempt.originated_by
        return f"cancel the {nouns} of {names.name(owner)} {names.where(channel, owner)}"
    whose = "this desk's" if attempt.alert is False and attempt.emergency is None else "the"
    return f"cancel {whose} {nouns} {names.where(channel)}"
