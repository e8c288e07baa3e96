"""What the operator may ask of the network about an alarm or a channel, with the command for each."""

from collections.abc import Sequence
from typing import NamedTuple

from console.client.alarm import Alarm, Condition
from console.client.commands import (
    Call,
    CancelAlert,
    CancelEmergency,
    CancelImminentPeril,
    Command,
    DeclareAlert,
    addressed_to,
)
from console.client.view import ChannelView
from console.desk import Desk
from console.mcptt.terms import AlertForm, Priority, Right
from ui.common import wording

_GROUP_STATES: dict[type, Condition] = {
    CancelEmergency: Condition.EMERGENCY,
    CancelImminentPeril: Condition.IMMINENT_PERIL,
}


class Choice(NamedTuple):
    text: str
    command: Command
    denied: str = ""  # the reason, if it cannot be chosen


def why_none(offered: list[Choice]) -> str:
    """The reason, if not one of them can be chosen."""
    return offered[0].denied if offered and all(choice.denied for choice in offered) else ""


def declarations(view: ChannelView) -> list[Choice]:
    to = addressed_to(view.channel)
    right = Right.PRIVATE_EMERGENCY_CALL if view.channel.private else Right.EMERGENCY_CALL
    calls = [
        _choice(view, "Emergency call", Call(*to, Priority.EMERGENCY), right),
        _choice(view, "Emergency call with alert", Call(*to, Priority.EMERGENCY, True), right, Right.ALERT),
    ]
    if view.channel.private:
        return calls
    peril = _choice(
        view, "Imminent peril call", Call(*to, Priority.IMMINENT_PERIL), Right.IMMINENT_PERIL_CALL
    )
    if view.priority is Priority.EMERGENCY:
        peril = peril._replace(denied="The group is already in emergency.")
    return [_choice(view, "Emergency alert", DeclareAlert(view.channel.id), Right.ALERT), *calls, peril]


def can_cancel(alarm: Alarm) -> bool:
    return alarm.channel is not None and bool(_cancellable(alarm))


def cancellations(alarm: Alarm, view: ChannelView) -> list[Choice]:
    """Every cancel that names this alarm's user. The first asks to end all that they hold."""
    if not can_cancel(alarm):
        return []
    held, private, to = _cancellable(alarm), view.channel.private, addressed_to(view.channel)
    owner, end_right = None if alarm.own else alarm.user, _right_to_end_emergency(view)
    alert, emergency = Condition.ALERT in held, Condition.EMERGENCY in held
    both, end = CancelEmergency(*to, True, owner), CancelEmergency(*to, False, owner)
    alert_only = CancelAlert(view.channel.id, owner)
    choices = []
    if alert and emergency:
        choices += [
            _choice(view, "Cancel the alert and end the emergency", both, end_right, Right.CANCEL_ALERT),
            _choice(view, "End the emergency; the alert stays", end, end_right),
        ]
        if not private:
            choices.append(
                _choice(view, "Cancel the alert; the emergency stays", alert_only, Right.CANCEL_ALERT)
            )
    elif emergency:
        choices.append(_choice(view, "End the emergency", end, end_right))
    elif alert and private:  # a private line has no cancel for the alert alone
        choices.append(_choice(view, "Cancel the alert", both, end_right, Right.CANCEL_ALERT))
    elif alert:
        choices.append(_choice(view, "Cancel the alert", alert_only, Right.CANCEL_ALERT))
    if Condition.IMMINENT_PERIL in held:
        command = CancelImminentPeril(view.channel.id)
        choices.append(_choice(view, "End imminent peril", command, Right.CANCEL_IMMINENT_PERIL))
    return choices


def personal_cancellations(alarm: Alarm, view: ChannelView) -> list[Choice]:
    """Those that can end nothing of anyone else's, whatever the server."""
    return [choice for choice in cancellations(alarm, view) if not _also_ends(choice, alarm, view)]


def shared_cancellations(alarm: Alarm, view: ChannelView) -> list[Choice]:
    """Those that may end the alarms of others too.

    Emergency and imminent peril are states of the whole group. Some servers keep an emergency until
    its last user is cleared, others end it for all at the first cancel, and none says which it does.
    """
    return [choice for choice in cancellations(alarm, view) if _also_ends(choice, alarm, view)]


def group_endings(view: ChannelView, desk: Desk, first: Alarm | None = None) -> list[Choice]:
    """Each names everyone whose alarm it may end. Those that name `first` to the server lead."""
    choices = []
    for choice in shared_cancellations(first, view) if first else ():
        if first and isinstance(choice.command, CancelEmergency):
            ends = ["the alert"] * choice.command.cancel_alert
            ends += ["the emergency"] * (Condition.EMERGENCY in first.conditions)
            text = f"End {' and '.join(ends)} of {names([first], desk)}."
            others = names(_also_ends(choice, first, view), desk)
            choices.append(
                choice._replace(text=f"{text} Some networks then end the emergency of {others} too")
            )
    to, right = addressed_to(view.channel), _right_to_end_emergency(view)
    if in_emergency := holders(view, Condition.EMERGENCY):
        text = f"End the emergency of {names(in_emergency, desk)}"
        choices.append(_choice(view, text, CancelEmergency(*to, everyone=True), right))
        if with_alert := [alarm for alarm in in_emergency if Condition.ALERT in alarm.conditions]:
            text += f", and cancel the alert of {names(with_alert, desk)}"
            command = CancelEmergency(*to, cancel_alert=True, everyone=True)
            choices.append(_choice(view, text, command, right, Right.CANCEL_ALERT))
    if in_peril := holders(view, Condition.IMMINENT_PERIL):
        text = f"End imminent peril for {names(in_peril, desk)}"
        choices.append(_choice(view, text, CancelImminentPeril(view.channel.id), Right.CANCEL_IMMINENT_PERIL))
    return choices


def holders(view: ChannelView, condition: Condition) -> list[Alarm]:
    return [alarm for alarm in view.alarms if condition in _cancellable(alarm)]


def names(alarms: Sequence[Alarm], desk: Desk) -> str:
    *others, last = ("this desk" if alarm.own else wording.who(alarm, desk) for alarm in alarms)
    return f"{', '.join(others)} and {last}" if others else last


def _cancellable(alarm: Alarm) -> set[Condition]:
    """An alert is cancelled by naming its originator, and nothing in a service that we do not know."""
    left_out = {Condition.UNREADABLE} if alarm.user else {Condition.UNREADABLE, Condition.ALERT}
    return {each for each in alarm.conditions - left_out if alarm.forms_of(each) != {AlertForm.UNKNOWN}}


def _also_ends(choice: Choice, alarm: Alarm, view: ChannelView) -> list[Alarm]:
    condition = _GROUP_STATES.get(type(choice.command))
    if condition is None:
        return []
    return [other for other in view.alarms if condition in other.conditions and other.id != alarm.id]


def _right_to_end_emergency(view: ChannelView) -> Right:
    return Right.CANCEL_PRIVATE_EMERGENCY if view.channel.private else Right.CANCEL_EMERGENCY


def _choice(view: ChannelView, text: str, command: Command, *rights: Right) -> Choice:
    return Choice(text, command, next((view.denied[right] for right in rights if right in view.denied), ""))
