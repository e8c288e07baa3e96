"""Corrects the Resource-Priority of a request on a chat group by UPDATE (TS 24.379 6.3.3.1.8)."""

from collections.abc import Callable

from console.mcptt.terms import CallType, Priority
from console.server.channel import ChannelState, Leg
from console.server.context import Context
from console.server.emergency_rules import may_cancel_emergency
from console.server.participating import ForwardedRequest, is_authorised_priority_call
from console.server.sessions import Sessions
from console.sip.common.provisional import supports_100rel
from console.sip.interface import RequestReceived
from console.sip.message import Content, SipMessage


def missing_priority(
    context: Context, channel: ChannelState, request: ForwardedRequest, *, joins: bool
) -> str | None:
    """10.1.2.4.1.1, and .2 steps 3a and 5a: the value that the request should have had, if it lacks it."""
    if channel.call_type is not CallType.CHAT:
        return None
    if is_authorised_priority_call(context, request, channel):
        is_emergency = request.info.emergency or channel.in_emergency
        priority = Priority.EMERGENCY if is_emergency else Priority.IMMINENT_PERIL
    elif joins and not request.asks_priority and channel.priority is not Priority.NORMAL:
        priority = channel.priority
    elif (
        request.info.emergency is False
        and channel.in_emergency
        and may_cancel_emergency(context, channel, request.user)
    ):
        priority = Priority.NORMAL
    else:
        return None
    value = context.priority_value(priority)
    return None if value in request.priorities else value


def correct_priority(
    sessions: Sessions, leg: Leg, invite: RequestReceived, value: str, on_final: Callable[[SipMessage], None]
) -> None:
    """Answers the offer in a reliable 183, and after its PRACK sends an UPDATE with `value` and an offer.

    A client without 100rel gets only an UPDATE without SDP, so it must already be in the call.
    `on_final` gets the response to the UPDATE.
    """
    header = (("Resource-Priority", value),)

    def after_prack(outcome: SipMessage) -> None:
        if outcome.status == 200:
            sessions.request(leg, "UPDATE", Content(header, (leg.media.offer(),)), on_final)
        else:
            on_final(outcome)

    if supports_100rel(invite.message):
        sessions.send_early_answer(leg, invite.ref, after_prack)
    else:
        sessions.request(leg, "UPDATE", Content(header), on_final)
