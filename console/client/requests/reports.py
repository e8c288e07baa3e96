"""Tells the operator how each request stands: in the log, on its panel, and on the alarms it aims at."""

from typing import NamedTuple

from console.client.alarm import Alarm, Condition, Progress
from console.client.alarms.conditions import noun
from console.client.context import Context
from console.client.events import EventKind
from console.client.state.request import Ambient, Change, Purpose, Request
from console.mcptt.bodies import Bodies
from console.mcptt.terms import AlertForm
from console.mcptt.warnings import explain_refusal, warning_codes
from console.sip.message import SipMessage

_PROGRESS = {EventKind.REFUSED: Progress.REFUSED, EventKind.NOT_CONFIRMED: Progress.NOT_CONFIRMED}


class Failure(NamedTuple):
    """Why a request did not get all that it asked for."""

    kind: EventKind
    reason: str
    in_part: bool = False  # the rest of it was granted


def refusal(reason: str) -> Failure:
    return Failure(EventKind.REFUSED, reason)


def unconfirmed(reason: str) -> Failure:
    """The network may or may not have done it."""
    return Failure(EventKind.NOT_CONFIRMED, reason)


def untrusted(bodies: Bodies) -> Failure | None:
    """For an answer that fails its protection, or lacks it."""
    why = bodies.problems.get("protection")
    advice = "You can send it again, or dismiss the alarm if you know that it is over."
    return unconfirmed(f"The network's answer cannot be trusted: {why}. {advice}") if why else None


def failure_of(response: SipMessage) -> Failure:
    """A failure response in plain words. After a timeout the request may still have arrived."""
    if not response.raw:
        return unconfirmed(f"{response.reason.rstrip('.')}. You can try again.")
    reason = explain_refusal(
        response.status, warning_codes(response.values("warning")), response.header("retry-after")
    )
    return unconfirmed(reason) if response.status in (408, 504) else refusal(reason)


def report_command(context: Context, request: Request) -> None:
    """The operator's command has been taken."""
    context.show(request.channel, "")
    text = f"{context.operator or context.directory.name(context.me)} asked to {_wording(context, request)}."
    _report(
        context, request, EventKind.REQUESTED, text, "sent", (), Progress.PENDING, "Waiting for the network."
    )


def report_success(context: Context, request: Request, sip: tuple[bytes, ...]) -> None:
    context.show(request.channel, "")
    text = f"The network confirmed the request to {_wording(context, request)}."
    _report(context, request, EventKind.CONFIRMED, text, "confirmed", sip)


def report_failure(context: Context, request: Request, failure: Failure, sip: tuple[bytes, ...] = ()) -> None:
    if request.ambient and failure.reason == explain_refusal(480):
        failure = failure._replace(reason="The radio is in a call, or cannot be reached.")
    outcome = "refused" if failure.kind is EventKind.REFUSED else "not confirmed"
    if failure.in_part:
        outcome = "partly refused" if failure.kind is EventKind.REFUSED else "partly confirmed"
    brief = f"{outcome.capitalize()}: {failure.reason}"
    context.show(request.channel, brief)
    text = f"The request to {_wording(context, request)} was {outcome}. {failure.reason}"
    _report(context, request, failure.kind, text, outcome, sip, _PROGRESS[failure.kind], brief)


def alarms_cancelled_by(context: Context, request: Request) -> list[Alarm]:
    """The standing alarms that a cancel aims at."""
    cancelled = request.cancels
    if not cancelled:
        return []
    standing = context.board.standing(request.channel)
    owner = request.originated_by or context.me
    named = [alarm for alarm in standing if alarm.user == owner]
    if request.originated_by or any(alarm.conditions & cancelled for alarm in named):
        return named
    return [alarm for alarm in standing if alarm.conditions & (cancelled - {Condition.ALERT})]


def _report(
    context: Context,
    request: Request,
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
        for alarm in map(context.board.by_id, request.alarms)
        if alarm is not None
    ]
    for alarm in subjects or [None]:
        user = None if alarm else request.originated_by
        context.emit(
            kind,
            text,
            request.channel,
            alarm,
            user,
            by=context.me,
            request=request.purpose.value,
            outcome=outcome,
            sip=sip,
        )


def _wording(context: Context, request: Request) -> str:
    """What the request asks, to follow "asked to"."""
    names, channel = context.directory, request.channel
    nouns = " and ".join(
        noun(condition, AlertForm.MCPTT if condition is Condition.IMMINENT_PERIL else request.form)
        for condition in request.changes
    )
    if request.purpose is Purpose.CALL:
        return f"call {names.name(channel.id)}"
    if request.purpose is Purpose.LISTEN:
        return (
            f"{'be heard by' if request.ambient is Ambient.HEARD else 'listen to'} {names.name(channel.id)}"
        )
    if request.raises:
        return f"declare {'' if request.peril is Change.RAISE else 'an '}{nouns} {names.where(channel)}"
    if request.originated_by:
        owner = request.originated_by
        return f"cancel the {nouns} of {names.name(owner)} {names.where(channel, owner)}"
    whose = "this desk's" if request.cancels == {Condition.ALERT} else "the"
    return f"cancel {whose} {nouns} {names.where(channel)}"
