"""What a channel's panel says."""

from typing import NamedTuple

from console.client.alarm import Condition
from console.client.states import CallState, LinkState
from console.client.view import ChannelView
from console.mcptt.terms import CallType, Priority
from console.media.interface import Transmit
from ui.common import wording
from ui.common.context import WindowContext

GRAVITY = list(Condition)
_STATES = {**wording.CONDITIONS, Condition.IMMINENT_PERIL: "Peril"}
_PRIORITIES = {Priority.EMERGENCY: Condition.EMERGENCY, Priority.IMMINENT_PERIL: Condition.IMMINENT_PERIL}
_TRANSMITTING = {
    Transmit.REQUESTING: "Asking to talk…",
    Transmit.QUEUED: "Queued to talk",
    Transmit.GRANTED: "You are talking",
    Transmit.DENIED: "Talk denied",
}
_CALLS = {
    CallState.IDLE: "Idle",
    CallState.CALLING: "Calling…",
    CallState.RINGING: "Ringing",
    CallState.ACTIVE: "In call",
}


class Look(NamedTuple):
    name: str
    condition: Condition | None
    state: str
    activity: str
    speech: bool
    in_call: bool
    notice: str
    stale: bool
    selected: bool


def look_of(view: ChannelView, context: WindowContext) -> Look:
    desk, floor = context.desk, context.desk.floor(view.channel)
    conditions = {alarm.gravest for alarm in view.alarms} | {_PRIORITIES.get(view.priority)}
    condition = next((condition for condition in GRAVITY if condition in conditions), None)
    stale = context.status.link is not LinkState.REGISTERED
    calm = "Ringing" if view.call is CallState.RINGING else "Chat" if view.call_type is CallType.CHAT else ""
    hearing = floor.receiving or floor.talker is not None
    if floor.transmit in _TRANSMITTING:
        activity = _TRANSMITTING[floor.transmit]
    elif hearing:
        activity = f"{desk.name(floor.talker) if floor.talker else 'Someone'} talking"
    else:
        activity = "May be stale" if stale else _CALLS[view.call]
    unaffiliated = (
        "Not affiliated: this group's calls and alerts may not arrive." if view.affiliated is False else ""
    )
    return Look(
        view.name,
        condition,
        _STATES[condition].upper() if condition else "NO LINK" if stale else calm,
        activity,
        floor.transmit is Transmit.GRANTED or (hearing and floor.transmit is Transmit.OFF),
        view.call is not CallState.IDLE,
        floor.reason or view.notice or unaffiliated,
        stale,
        context.is_selected(view.channel),
    )
