"""What the operator may ask of the network about an alarm or a channel, with the command for each."""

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
from console.mcptt.terms import Priority, Right
from ui.common import wording


class Choice(NamedTuple):
    text: str
    command: Command
    denied: str = ""  # the reason, if it cannot be chosen


def why_none(offered: list[Choice]) -> str:
    """The reason, if not one of them can be chosen."""
    return offered[0].denied if all(choice.denied for choice in offered) else ""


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
    """An alert is cancelled by naming its originator, and everything by naming its channel."""
    nameless = {Condition.UNREADABLE} if alarm.user else {Condition.UNREADABLE, Condition.ALERT}
    return alarm.channel is not None and bool(alarm.conditions - nameless)


def cancellations(alarm: Alarm, view: ChannelView) -> list[Choice]:
    """The first ends what this one user holds, and nothing of anyone else's."""
    if not can_cancel(alarm):
        return []
    private, to = view.channel.private, addressed_to(view.channel)
    owner = None if alarm.own else alarm.user
    end_right = Right.CANCEL_PRIVATE_EMERGENCY if private else Right.CANCEL_EMERGENCY
    alert = Condition.ALERT in alarm.conditions and alarm.user is not None
    emergency = Condition.EMERGENCY in alarm.conditions
    both = CancelEmergency(*to, True, owner)
    alert_only = CancelAlert(view.channel.id, owner)
    choices = []
    if alert and emergency:
        choices.append(
            _choice(view, "Cancel the alert and end the emergency", both, end_right, Right.CANCEL_ALERT)
        )
        choices.append(
            _choice(view, "End the emergency; the alert stays", CancelEmergency(*to, False, owner), end_right)
        )
        if not private:
            choices.append(
                _choice(view, "Cancel the alert; the emergency stays", alert_only, Right.CANCEL_ALERT)
            )
    elif emergency:
        choices.append(_choice(view, "End the emergency", CancelEmergency(*to, False, owner), end_right))
    elif alert and private:
        choices.append(_choice(view, "Cancel the alert", both, end_right, Right.CANCEL_ALERT))
    elif alert:
        choices.append(_choice(view, "Cancel the alert", alert_only, Right.CANCEL_ALERT))
        if view.priority is Priority.EMERGENCY:
            text, command = (
                "Cancel the alert and also end the group emergency",
                CancelAlert(view.channel.id, owner, True),
            )
            choices.append(_choice(view, text, command, Right.CANCEL_ALERT, end_right))
    if Condition.IMMINENT_PERIL in alarm.conditions:
        text = "End imminent peril for the group"
        choices.append(_choice(view, text, CancelImminentPeril(view.channel.id), Right.CANCEL_IMMINENT_PERIL))
    return choices + (endings_for_all(view) if emergency else [])


def in_emergency(view: ChannelView) -> list[Alarm]:
    return [alarm for alarm in view.alarms if Condition.EMERGENCY in alarm.conditions]


def endings_for_all(view: ChannelView) -> list[Choice]:
    holders = in_emergency(view)
    if len(holders) < 2:
        return []
    to = addressed_to(view.channel)
    right = Right.CANCEL_PRIVATE_EMERGENCY if view.channel.private else Right.CANCEL_EMERGENCY
    text = f"End the emergency for all {len(holders)}"
    choices = [_choice(view, text, CancelEmergency(*to, everyone=True), right)]
    if any(Condition.ALERT in alarm.conditions for alarm in holders):
        command = CancelEmergency(*to, cancel_alert=True, everyone=True)
        choices.append(_choice(view, f"{text} and cancel their alerts", command, right, Right.CANCEL_ALERT))
    return choices


def holder_names(view: ChannelView, desk: Desk) -> str:
    return ", ".join(wording.who(alarm, desk) for alarm in in_emergency(view))


def _choice(view: ChannelView, text: str, command: Command, *rights: Right) -> Choice:
    return Choice(text, command, next((view.denied[right] for right in rights if right in view.denied), ""))
