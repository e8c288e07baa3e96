"""What a channel's panel says."""

from typing import NamedTuple

from console.client.alarm import AlarmState, Condition
from console.client.states import CallState, LinkState
from console.client.stream_keys import Speech
from console.client.view import ChannelView
from console.desk import Desk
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
_SPEECH: dict[Speech | None, str] = {Speech.CLEAR: "CLEAR", Speech.NO_KEY: "NO KEY"}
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
    exposure: str  # on a secured network: that its speech is clear, or has no key
    talkers: str  # if several have the floor
    patch: str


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
    elif view.ambient:
        activity = "Listening"
    elif hearing:
        activity = (
            f"{len(floor.talkers)} talking"
            if len(floor.talkers) > 1
            else f"{wording.talkers(floor, desk)} talking"
        )
    elif stale:
        activity = "May be stale"
    else:
        activity = NOT_AFFILIATED if unaffiliated else _CALLS[view.call]
    is_shared = len(floor.talkers) + (floor.transmit is Transmit.GRANTED) > 1
    warning = f"{NOT_AFFILIATED}: this desk gets no emergencies from this group." if unaffiliated else ""
    return Look(
        view.name,
        condition,
        _STATES[condition].upper() if condition else "NO LINK" if stale else _calm_state(view),
        activity,
        floor.transmit is Transmit.GRANTED or (hearing and floor.transmit is Transmit.OFF),
        view.call is not CallState.IDLE,
        " ".join(filter(None, (warning, view.speech_problem, floor.reason or view.notice))),
        stale,
        context.talk.is_selected(view.channel),
        view.channel in context.talk.channels,
        any(alarm.state is AlarmState.UNACKNOWLEDGED for alarm in view.alarms),
        unaffiliated,
        f"{clock(heard.time)}  {desk.name(heard.user) if heard.user else 'Someone'}" if heard else "",
        _SPEECH.get(view.speech, ""),
        f"{'You and ' * (floor.transmit is Transmit.GRANTED)}{wording.talkers(floor, desk)}"
        if is_shared
        else "",
        _patch_of(view, desk),
    )


def _patch_of(view: ChannelView, desk: Desk) -> str:
    for patch in desk.services.patches():
        if patch.id in (view.patch, view.channel.id):
            others = ", ".join(desk.name(group) for group in patch.groups if group != view.channel.id)
            if view.patch:
                return f"Patched with {others or 'other groups'}"
            return f"Patch made by {desk.name(patch.by)}" if patch.by else "A patch"
    return ""


def _calm_state(view: ChannelView) -> str:
    if view.call is CallState.RINGING:
        return "Ringing"
    if view.patch:
        return "Patched"
    return "Broadcast" if view.broadcast else "Chat" if view.call_type is CallType.CHAT else ""
