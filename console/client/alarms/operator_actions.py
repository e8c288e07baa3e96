"""What the operator does at this desk alone: the network is not told."""

from console.client import commands
from console.client.alarm import Alarm, AlarmState, Condition, Progress
from console.client.alarms.conditions import NOUNS
from console.client.context import Context
from console.client.events import EventKind
from console.errors import CommandRefused
from console.mcptt.terms import Channel

_FAULT_NOUNS = {Condition.LINK_LOST: "the loss of the link", Condition.JOURNAL_FAILED: "the journal fault"}


def acknowledge(context: Context, command: commands.Acknowledge) -> None:
    """The operator has seen every alarm that the command matches."""
    if not (command.alarm or command.group or command.user):
        raise CommandRefused("Name the group, the user or the alarm to acknowledge.")
    matching = [
        alarm
        for alarm in context.board.queue()
        if command.alarm in (None, alarm.id)
        and (command.group is None or alarm.channel == Channel(command.group))
        and (
            command.user is None or command.user == alarm.user or alarm.channel == Channel(command.user, True)
        )
    ]
    if not matching:
        raise CommandRefused("There is no such alarm to acknowledge.")
    for alarm in matching:
        if alarm.state is not AlarmState.ACKNOWLEDGED:
            _tell(context, EventKind.ACKNOWLEDGED, "acknowledged", context.board.acknowledge(alarm))


def silence(context: Context) -> None:
    for alarm in context.board.queue():
        if alarm.sounding:
            _tell(context, EventKind.SILENCED, "silenced", context.board.update(alarm, silenced=True))


def dismiss(context: Context, command: commands.Dismiss) -> None:
    """Take an alarm off this desk, as when the cancel that would have ended it was lost."""
    alarm = _alarm(context, command.alarm)
    if alarm.state is AlarmState.CLOSED:
        raise CommandRefused("That alarm has already left the queue.")
    if Condition.LINK_LOST in alarm.conditions:
        raise CommandRefused("The loss of the link cannot be dismissed; it ends when the link is back.")
    if not command.reason.strip():
        raise CommandRefused("Give a reason for dismissing the alarm.")
    closed = context.board.update(
        alarm, conditions=frozenset(), state=AlarmState.CLOSED, progress=Progress.NONE, progress_text=""
    )
    _tell(context, EventKind.DISMISSED, "dismissed", closed, f" Reason: {command.reason.strip()}")


def note(context: Context, command: commands.Note) -> None:
    alarm, text = _alarm(context, command.alarm), command.text.strip()
    if not text and command.outcome is None:
        raise CommandRefused("Give a note or an outcome.")
    noted = context.board.update(
        alarm, notes=(*alarm.notes, text) if text else alarm.notes, verdict=command.outcome or alarm.verdict
    )
    detail = (f" Outcome: {command.outcome.value}." if command.outcome else "") + (
        f" Note: {text}" if text else ""
    )
    _tell(context, EventKind.NOTED, "annotated", noted, detail)


def set_operator(context: Context, command: commands.SetOperator) -> None:
    if not command.name.strip():
        raise CommandRefused("Give the operator's name.")
    context.operator = command.name.strip()
    context.emit(
        EventKind.OPERATOR_CHANGED,
        f"{context.operator} took over {context.directory.name(context.me)}.",
        by=context.me,
    )


def describe(context: Context, alarm: Alarm) -> str:
    if alarm.gravest in _FAULT_NOUNS:
        return _FAULT_NOUNS[alarm.gravest]
    conditions = alarm.conditions or alarm.raised_as
    nouns = " and ".join(NOUNS.get(c, "unreadable notification") for c in Condition if c in conditions)
    names = context.directory
    return f"the {nouns} of {names.who(alarm.user)} {names.where(alarm.channel, alarm.user)}"


def _alarm(context: Context, alarm_id: str) -> Alarm:
    alarm = context.board.by_id(alarm_id)
    if alarm is None:
        raise CommandRefused("There is no such alarm.")
    return alarm


def _tell(context: Context, kind: EventKind, action: str, alarm: Alarm, detail: str = "") -> None:
    who = context.operator or context.directory.name(context.me)
    context.emit(
        kind,
        f"{who} {action} {describe(context, alarm)}.{detail}",
        alarm=alarm,
        by=context.me,
        outcome=kind.value,
    )
