"""Private calls (TS 24.379 11.1.1.3 and 11.1.1.4). The caller's answer waits for the other party's."""

from functools import partial

from console.mcptt.bodies import Bodies
from console.mcptt.info import McpttInfo
from console.mcptt.terms import Priority, Right
from console.mcptt.warnings import warning_codes
from console.server.calls import participating
from console.server.calls.participating import Forwarded
from console.server.calls.sessions import Sessions
from console.server.channel import Leg, Room
from console.server.context import Context, Refusal
from console.server.controlling import Controlling, location_parts
from console.server.emergency_rules import Ruling
from console.server.world import WorldUser
from console.sip.interface import RequestReceived
from console.sip.message import SipMessage

_DECLINED = 110


class PrivateCalls:
    def __init__(self, context: Context, sessions: Sessions, controlling: Controlling) -> None:
        self._context = context
        self._sessions = sessions
        self._controlling = controlling

    def on_invite(self, invite: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        context, sessions, message = self._context, self._sessions, invite.message
        request = participating.forward(context, user, message, bodies)
        target = bodies.entry.target if bodies.entry else request.info.request_uri
        if target is None or target == user.id:
            raise Refusal(403, 145)
        callee = context.world.user_by_id.get(target)
        if callee is None:
            raise Refusal(404)
        room = context.pair(user.id, callee.id)
        participating.check_congestion(context, request, room)
        if not context.may(user, Right.PRIVATE_CALL) and not request.info.emergency:
            raise Refusal(403, 107)
        sessions.answer_to(bodies.sdp, user)
        self._controlling.check_indicators(request.info)
        self._controlling.check_priority_header(room, request)
        if callee.id not in context.bindings:
            raise Refusal(480)
        if (earlier := room.legs.get(user.id)) and not earlier.up and earlier.we_called:
            raise Refusal(486)  # the two are calling each other, and the other was first
        ruling = self._controlling.rule_on_invite(room, request) if request.info.emergency else Ruling()
        if earlier:
            sessions.end(earlier)
        leg = sessions.accept(invite.dialog or "", user, bodies.sdp)
        sessions.seat(leg, room)
        context.respond(invite.ref, 180, focus=room.session)
        modes = [
            (name, message.header(name.lower()))
            for name in ("Answer-Mode", "Priv-Answer-Mode")
            if message.header(name.lower())
        ]
        info = ruling.notice or McpttInfo(calling_user=user.id, alias=request.info.alias)
        sessions.invite(
            room,
            callee,
            info,
            partial(self._on_answered, leg, room, invite.ref, ruling),
            modes,
            location_parts(request),
        )

    def on_reinvite(self, leg: Leg, room: Room, ref: str, request: Forwarded) -> None:
        """11.1.1.4.3 to 11.1.1.4.6."""
        if any(other.unanswered_ref for other in room.legs.values()):
            raise Refusal(491)  # each answer would wait for the other
        emergency_value = self._context.priority_value(Priority.EMERGENCY)
        distinct = emergency_value != self._context.priority_value(Priority.NORMAL)
        if request.info.emergency is False and distinct and emergency_value in request.priorities:
            raise Refusal(403, info=McpttInfo(emergency=bool(room.in_emergency)))  # 11.1.1.4.4 step 4
        self._controlling.check_priority_header(room, request)
        ruling = self._controlling.rule_on_invite(room, request)
        if ruling.notice is None:
            self._controlling.accept(leg, ref, ruling)
        else:
            leg.unanswered_ref = ref
            self._controlling.announce(
                room, request, ruling, on_told=partial(self._controlling.accept, leg, ref, ruling)
            )

    def _on_answered(self, leg: Leg, room: Room, ref: str, ruling: Ruling, response: SipMessage) -> None:
        if leg.room is not room:
            return
        if len(room.legs) == 2:
            self._controlling.accept(leg, ref, ruling)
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
        self._context.refuse(ref, Refusal(status, declined, ruling.outcome))
        self._sessions.end(leg, hang_up=False)
