"""An alarm that nobody acknowledges in time calls for attention again, and harder."""

from functools import partial

from console.client.alarms.operator_actions import describe
from console.client.context import Context
from console.client.events import EventKind

_TIMER = "escalation"


def schedule(context: Context) -> None:
    """One timer serves the whole queue: it runs for the alarm that has waited longest."""
    seconds = context.settings.alarms.escalate_seconds
    if seconds and not context.timers.is_running(_TIMER) and (waiting := context.board.longest_waiting()):
        alarm_id, since = waiting
        remaining = since + seconds - context.timers.now
        context.timers.start(_TIMER, remaining, partial(_escalate, context, alarm_id, since))


def _escalate(context: Context, alarm_id: str, since: float) -> None:
    alarm = context.board.by_id(alarm_id)
    if alarm and context.board.longest_waiting() == (alarm_id, since):
        alarm = context.board.update(alarm, escalated=True, silenced=False)
        seconds = context.settings.alarms.escalate_seconds
        text = f"Nobody has acknowledged {describe(context, alarm)} in {seconds:g} s."
        context.emit(EventKind.ESCALATED, text, alarm=alarm, outcome="escalated")
    schedule(context)
