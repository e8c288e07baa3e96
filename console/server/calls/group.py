"""Prearranged and chat calls, on demand and in a pre-established session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from msgspec.structs import replace as replace_info

from console.mcptt.bodies import Bodies, read_parts
from console.mcptt.info import McpttInfo
from console.mcptt.terms import CallType, Priority, Right
from console.mcptt.warnings import warning_text
from console.server import participating
from console.server.calls.priority_correction import correct_priority, missing_priority
from console.server.channel import ChannelState, Leg
from console.server.context import Context, Refusal
from console.server.controlling import ControllingFunction, location_parts
from console.server.emergency_rules import Decision
from console.server.media_plane import LeaveSession
from console.server.notifier import Notification, Notifier
from console.server.participating import ForwardedRequest, is_authorised_priority_call
from console.server.registrar import Registrar
from console.server.sessions import Sessions
from console.server.world import WorldUser
from console.sip.common.provisional import supports_100rel
from console.sip.interface import RequestReceived
from console.sip.message import SipMessage


class GroupCalls:
    def __init__(
        self,
        context: Context,
        sessions: Sessions,
        notifier: Notifier,
        registrar: Registrar,
        controlling: ControllingFunction,
    ) -> None:
        self._context = context
        self._sessions = sessions
        self._notifier = notifier
        self._registrar = registrar
        self._controlling = controlling

    def on_invite(self, invite: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """10.1.1.3.1.1 and 10.1.2.4.1.1: starts or joins a group call, checking in the order of the steps."""
        context, sessions = self._context, self._sessions
        request = participating.forward(context, user, invite.message, bodies)
        channel = participating.find_group(context, request.info.request_uri)
        participating.check_congestion(context, request, channel)
        participating.check_caller(context, request)
        sessions.check_offer(bodies.sdp, user)
        participating.check_call_count(context, sessions, request, channel)
        if channel is None:
            raise Refusal(404, 142)
        implicit = self._affiliate(request, channel)
        asserted = (
            ("P-Asserted-Identity", f"<{participating.controlling_function(context, request, channel)}>"),
        )
        value = missing_priority(context, channel, request, joins=True)
        if value:
            request = replace(request, priorities=frozenset({value}))
        correction = value if supports_100rel(invite.message) else None
        with self._undoing_affiliation(request, channel, implicit):
            self._check_joining(request, channel)
            decision = Decision() if correction else self._decide(request, channel)
        leg, new_call = sessions.accept(invite.dialog or "", user, bodies.sdp), not channel.session
        sessions.join(leg, channel)

        def admit(decision: Decision) -> None:
            self._controlling.accept(leg, invite.ref, decision, asserted, answered=bool(correction))
            sessions.connect(leg)
            self._tell_group(request, channel, decision, new_call, implicit)

        def on_corrected(response: SipMessage) -> None:
            try:
                with self._undoing_affiliation(request, channel, implicit):
                    _check_corrected(leg, channel, response)
                    admit(self._decide(request, channel))
            except Refusal as refusal:
                context.refuse(invite.ref, refusal)
                sessions.end(leg, hang_up=False)

        if correction:  # the decision waits for it
            correct_priority(sessions, leg, invite, correction, on_corrected)
        else:
            admit(decision)

    def on_reinvite(
        self, leg: Leg, channel: ChannelState, invite: RequestReceived, request: ForwardedRequest
    ) -> None:
        """10.1.1.4.7 and 10.1.2.4.1.2: raises or lowers the priority of a call in progress."""
        value = missing_priority(self._context, channel, request, joins=False)
        if value is None:
            self._change(leg, channel, invite.ref, request)
            return

        def on_corrected(response: SipMessage) -> None:
            corrected = replace(request, priorities=frozenset({value}))
            try:
                _check_corrected(leg, channel, response)
                self._change(leg, channel, invite.ref, corrected, answered=supports_100rel(invite.message))
            except Refusal as refusal:
                self._context.refuse(invite.ref, refusal)

        correct_priority(self._sessions, leg, invite, value, on_corrected)

    def on_refer(self, refer: RequestReceived, leg: Leg, outer: Bodies) -> None:
        """10.1.1.3.1.2: starts or joins a group call in a pre-established session."""
        context, sessions, user = self._context, self._sessions, leg.user
        if outer.entry is None or outer.problems.get("list"):
            raise Refusal(400)
        bodies = read_parts(outer.entry.parts)
        bodies.location = bodies.location or outer.location
        bodies.info = replace_info(bodies.info, request_uri=outer.entry.target)
        request = participating.forward(context, user, refer.message, bodies)
        channel = participating.find_group(context, outer.entry.target)
        participating.check_congestion(context, request, channel)
        participating.check_caller(context, request)
        participating.check_call_count(context, sessions, request, channel)
        self._controlling.check_indicators(request.info)
        if channel is None:
            raise Refusal(404, 142)
        unauthorised_alert = request.info.alert and not context.may(user, Right.ALERT, channel)
        if unauthorised_alert or (
            request.asks_priority and not is_authorised_priority_call(context, request, channel)
        ):
            raise Refusal(403)
        implicit = self._affiliate(request, channel)
        sessions.release(leg)
        context.respond(refer.ref, 200, [("Refer-Sub", "false")])
        participating.controlling_function(context, request, channel)
        try:
            with self._undoing_affiliation(request, channel, implicit):
                self._check_joining(request, channel)
                decision, new_call = self._decide(request, channel), not channel.session
        except Refusal as refusal:
            warning = warning_text(refusal.warning) if refusal.warning else ""
            context.outputs.append(LeaveSession(leg.dialog, refer.message.uri, warning))
            return
        sessions.join(leg, channel)
        sessions.connect(leg, user.id)
        if request.asks_priority or channel.priority is not Priority.NORMAL:  # 6.3.2.1.8.5
            outcome = decision.outcome if decision.differs and decision.outcome else McpttInfo()
            self._notifier.enqueue(channel, user.id, Notification(outcome, in_call=True, only_in_call=True))
        self._tell_group(request, channel, decision, new_call, implicit)

    def _affiliate(self, request: ForwardedRequest, channel: ChannelState) -> bool:
        """9.2.2.2.12: a chat call or an authorised priority call affiliates its caller. True if it did."""
        entitled = channel.call_type is CallType.CHAT or is_authorised_priority_call(
            self._context, request, channel
        )
        return entitled and self._registrar.affiliate_implicitly(request.user, channel)

    @contextmanager
    def _undoing_affiliation(
        self, request: ForwardedRequest, channel: ChannelState, implicit: bool
    ) -> Iterator[None]:
        """9.2.2.2.14: a refusal undoes the implicit affiliation that the request brought."""
        try:
            yield
        except Refusal:
            if implicit:
                channel.affiliated.pop(request.user.id, None)
            raise

    def _check_joining(self, request: ForwardedRequest, channel: ChannelState) -> None:
        """10.1.1.4.2 and 10.1.2.4.1.1: the caller must be an affiliated member, asking for the right type."""
        user, info = request.user, request.info
        if not self._context.is_member(user, channel):
            raise Refusal(403, 116)
        if info.session_type != channel.call_type:
            raise Refusal(404, 118 if channel.call_type is CallType.CHAT else 117)
        self._controlling.check_indicators(info)
        if user.id not in channel.affiliated and not request.asks_priority:
            raise Refusal(403, 120)
        self._controlling.check_priority_header(channel, request)

    def _decide(self, request: ForwardedRequest, channel: ChannelState) -> Decision:
        return self._controlling.decide_invite(channel, request) if request.asks_priority else Decision()

    def _tell_group(
        self,
        request: ForwardedRequest,
        channel: ChannelState,
        decision: Decision,
        new_call: bool,
        implicitly_affiliated: bool,
    ) -> None:
        """Notifies the group of a priority call, or invites it to a new prearranged call (10.1.1.4.1.1)."""
        self._controlling.announce(channel, request, decision, new_call=new_call)
        if implicitly_affiliated:
            self._registrar.complete_affiliation(request.user, channel)
        if new_call and decision.notification is None and channel.call_type is CallType.PREARRANGED:
            info = McpttInfo(calling_user=request.user.id, alias=request.info.alias)
            for member in channel.others(request.user.id):
                user = self._context.world.user_by_id[member]
                self._sessions.invite(
                    channel, user, info, lambda _: None, [("Answer-Mode", "Auto")], location_parts(request)
                )

    def _change(
        self, leg: Leg, channel: ChannelState, ref: str, request: ForwardedRequest, *, answered: bool = False
    ) -> None:
        self._controlling.check_priority_header(channel, request)
        decision = self._controlling.decide_invite(channel, request)
        self._controlling.accept(leg, ref, decision, answered=answered)
        self._controlling.announce(channel, request, decision)


def _check_corrected(leg: Leg, channel: ChannelState, response: SipMessage) -> None:
    """The procedure goes on only after a 200 to the UPDATE, from a client that is still in the call."""
    if response.status >= 300 or leg.channel is not channel:
        raise Refusal(500)
