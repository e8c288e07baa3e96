"""What a channel's panel says."""

from typing import NamedTuple

from console.client.alarm import AlarmState, Condition
from console.client.states import CallState, LinkState
from console.client.view import ChannelView
from console.mcptt.terms import CallType, Priority
from console.media.interface import Transmit
from console.wording import clock
from ui.common import wording
from ui.common.alarm_order import GRAVITY
from ui.common.context import WindowContext

NOT_AFFILIATED = "Not affiliated"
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
    has_talk_key: bool
    waiting: bool  # one of its alarms is not acknowledged
    unaffiliated: bool
    last_heard: str


def look_of(view: ChannelView, context: WindowContext) -> Look:
    desk, floor = context.desk, context.desk.floor(view.channel)
    conditions = {alarm.gravest for alarm in view.alarms} | {_PRIORITIES.get(view.priority)}
    condition = next((condition for condition in GRAVITY if condition in conditions), None)
    stale = context.status.link is not LinkState.REGISTERED
    heard = context.last_heard.get(view.channel)
    unaffiliated = view.affiliated is False
    hearing = floor.receiving or floor.talker is not None
    if floor.transmit in _TRANSMITTING:
        activity = _TRANSMITTING[floor.transmit]
    elif hearing:
        activity = f"{desk.name(floor.talker) if floor.talker else 'Someone'} talking"
    elif stale:
        activity = "May be stale"
    else:
        activity = NOT_AFFILIATED if unaffiliated else _CALLS[view.call]
    warning = f"{NOT_AFFILIATED}: this desk gets no emergencies from this group." if unaffiliated else ""
    return Look(
        view.name,
        condition,
        _STATES[condition].upper() if condition else "NO LINK" if stale else _calm_state(view),
        activity,
        floor.transmit is Transmit.GRANTED or (hearing and floor.transmit is Transmit.OFF),
        view.call is not CallState.IDLE,
        " ".join(filter(None, (warning, floor.reason or view.notice))),
        stale,
        context.talk.is_selected(view.channel),
        view.channel in context.talk.channels,
        any(alarm.state is AlarmState.UNACKNOWLEDGED for alarm in view.alarms),
        unaffiliated,
        f"{clock(heard.time)}  {desk.name(heard.user) if heard.user else 'Someone'}" if heard else "",
    )


def _calm_state(view: ChannelView) -> str:
    if view.call is CallState.RINGING:
        return "Ringing"
    return "Broadcast" if view.broadcast else "Chat" if view.call_type is CallType.CHAT else ""
