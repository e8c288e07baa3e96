"""Private calls (TS 24.379 11.1.1.3 and 11.1.1.4). The caller's answer waits for the other party's."""

from functools import partial

from console.mcptt.bodies import Bodies
from console.mcptt.info import McpttInfo
from console.mcptt.terms import Priority, Right
from console.mcptt.warnings import warning_codes
from console.server import participating
from console.server.channel import ChannelState, Leg
from console.server.context import Context, Refusal
from console.server.controlling import ControllingFunction, location_parts
from console.server.emergency_rules import Decision
from console.server.participating import ForwardedRequest
from console.server.sessions import Sessions
from console.server.world import WorldUser
from console.sip.interface import RequestReceived
from console.sip.message import SipMessage

_DECLINED = 110


class PrivateCalls:
    def __init__(self, context: Context, sessions: Sessions, controlling: ControllingFunction) -> None:
        self._context = context
        self._sessions = sessions
        self._controlling = controlling

    def on_invite(self, invite: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """11.1.1.3.1.1 and 11.1.1.4.2: checks a private call, and invites the other party."""
        context, sessions, message = self._context, self._sessions, invite.message
        request = participating.forward(context, user, message, bodies)
        target = bodies.entry.target if bodies.entry else request.info.request_uri
        if target is None or target == user.id:
            raise Refusal(403, 145)
        callee = context.world.user_by_id.get(target)
        if callee is None:
            raise Refusal(404)
        channel = context.open_pair(user.id, callee.id)
        participating.check_congestion(context, request, channel)
        if not context.may(user, Right.PRIVATE_CALL) and not request.info.emergency:
            raise Refusal(403, 107)
        sessions.check_offer(bodies.sdp, user)
        self._controlling.check_indicators(request.info)
        self._controlling.check_priority_header(channel, request)
        if callee.id not in context.bindings:
            raise Refusal(480)
        if (earlier := channel.legs.get(user.id)) and not earlier.up and earlier.we_called:
            raise Refusal(486)  # the two are calling each other, and the other was first
        decision = self._controlling.decide_invite(channel, request) if request.info.emergency else Decision()
        if earlier:
            sessions.end(earlier)
        leg = sessions.accept(invite.dialog or "", user, bodies.sdp)
        sessions.join(leg, channel)
        context.respond(invite.ref, 180, focus=channel.session)
        modes = [
            (name, message.header(name.lower()))
            for name in ("Answer-Mode", "Priv-Answer-Mode")
            if message.header(name.lower())
        ]
        info = decision.notification or McpttInfo(calling_user=user.id, alias=request.info.alias)
        sessions.invite(
            channel,
            callee,
            info,
            partial(self._on_answered, leg, channel, invite.ref, decision),
            modes,
            location_parts(request),
        )

    def on_reinvite(
        self, leg: Leg, channel: ChannelState, invite: RequestReceived, request: ForwardedRequest
    ) -> None:
        """11.1.1.4.3 to .6: starts or ends a private emergency, and answers once the other party is told."""
        ref = invite.ref
        if any(other.unanswered_ref for other in channel.legs.values()):
            raise Refusal(491)  # each answer would wait for the other
        emergency_value = self._context.priority_value(Priority.EMERGENCY)
        distinct = emergency_value != self._context.priority_value(Priority.NORMAL)
        if request.info.emergency is False and distinct and emergency_value in request.priorities:
            raise Refusal(403, info=McpttInfo(emergency=bool(channel.in_emergency)))  # 11.1.1.4.4 step 4
        self._controlling.check_priority_header(channel, request)
        decision = self._controlling.decide_invite(channel, request)
        if decision.notification is None:
            self._controlling.accept(leg, ref, decision)
        else:
            leg.unanswered_ref = ref
            self._controlling.announce(
                channel, request, decision, on_told=partial(self._controlling.accept, leg, ref, decision)
            )

    def _on_answered(
        self, leg: Leg, channel: ChannelState, ref: str, decision: Decision, response: SipMessage
    ) -> None:
        """11.1.1.4.2: gives the caller the other party's answer or refusal."""
        if leg.channel is not channel:
            return
        if len(channel.legs) == 2:
            self._controlling.accept(leg, ref, decision)
            self._sessions.connect(leg)
            return
        declined = _DECLINED if _DECLINED in warning_codes(response.values("warning")) else None
        status = (
            488
            if response.status < 300
            else response.status
            if response.status in (480, 486, 488, 603)
            else 480
        )
        # The pair stays in emergency (G.9), and the callee may be showing it.
        self._context.refuse(ref, Refusal(status, declined, decision.outcome))
        self._sessions.end(leg, hang_up=False)
