"""News of an alarm where the standard puts none. It may raise an alarm, and never clears one."""

from functools import partial

from console.client.alarm import Condition
from console.client.alarms.conditions import Source, ensure_condition
from console.client.alarms.notifications import Notification
from console.client.alarms.reading import INDICATORS, channel_of
from console.client.alarms.resource_priority import header_priority
from console.client.context import Context
from console.client.state.line import Leg
from console.client.state.request import Request
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority
from console.sip.message import SipMessage

FLOOR_WAIT_SECONDS = 1  # by which signalling may trail floor control
FLOOR_LAG_SECONDS = 3  # by which floor control may trail a cancel

_CONDITIONS = {Priority.EMERGENCY: Condition.EMERGENCY, Priority.IMMINENT_PERIL: Condition.IMMINENT_PERIL}


def on_other_request(
    context: Context, message: SipMessage, bodies: Bodies, call: Channel | None = None
) -> None:
    """A true indicator in a BYE, a NOTIFY or the like. `call` is the channel of its dialog."""
    forms = bodies.by_form()
    if any(getattr(info, field) for info in forms for field in INDICATORS):
        named = channel_of(context, message, forms[0])
        Notification(context, message, bodies, named or call).apply_update_or_info(None)


def on_answer(
    context: Context, request: Request, asked: Priority, answer: SipMessage, sip: tuple[bytes, ...]
) -> None:
    """A 2xx, or the 183 before it, may tell that the call has a priority which `request` is not about.

    Resource-Priority counts only above what we `asked`, since a server may simply repeat ours.
    """
    info = answer.read_bodies().info
    marked = header_priority(context, answer, info) or Priority.NORMAL
    for priority, indicator in (
        (Priority.EMERGENCY, info.emergency),
        (Priority.IMMINENT_PERIL, info.imminent_peril),
    ):
        by_header = indicator is None and marked is priority and marked.rank > asked.rank
        if (indicator or by_header) and _CONDITIONS[priority] not in request.changes:
            _ensure(context, Source(request.channel, sip=sip), priority)


def on_floor_indicator(
    context: Context, channel: Channel, priority: Priority, talker: Identity | None
) -> None:
    """TS 24.380 8.2.3.15. The talker may be anyone in the call, so the alarm is nobody's."""
    timer, leg = ("floor indicator", channel, priority), context.line_or_blank(channel).leg
    if leg and not context.timers.is_running(timer):
        unexplained = partial(_on_no_signalling, context, leg, channel, priority, talker)
        context.timers.start(timer, FLOOR_WAIT_SECONDS, unexplained)


def _on_no_signalling(
    context: Context, leg: Leg, channel: Channel, priority: Priority, talker: Identity | None
) -> None:
    """It counts even if the call has ended meanwhile, which would not end an emergency."""
    if context.timers.now - leg.cleared_at > FLOOR_WAIT_SECONDS + FLOOR_LAG_SECONDS:
        note = f"Only floor control says so, while {context.directory.who(talker)} was talking."
        _ensure(context, Source(channel, missing=(note,)), priority)


def _ensure(context: Context, source: Source, priority: Priority) -> None:
    if source.channel and priority.rank > context.priority(source.channel).rank:
        ensure_condition(context, source, _CONDITIONS[priority])
