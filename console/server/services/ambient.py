"""Ambient listening calls (TS 24.379 11.1.6): one user hears another, who hears nothing."""

from dataclasses import dataclass
from functools import partial

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.services import listening
from console.mcptt.services.listening import Initiator, ReleaseReason
from console.mcptt.terms import Right
from console.server import participating
from console.server.channel import ChannelState, Leg
from console.server.context import Refusal
from console.server.emergency_rules import Decision
from console.server.record import RecordKind
from console.server.services.service import Procedures, Service
from console.server.world import WorldUser
from console.sip.interface import RequestReceived
from console.sip.message import Content, SipMessage

LONGEST_SECONDS = 600

_MAY_RELEASE = ("Feature-Caps", f"*;+{listening.MAY_RELEASE}")
_NO_TONE = ("Alert-Info", "<file:///dev/null>")


@dataclass(eq=False)
class _Call:
    channel: ChannelState  # its own, so that it never touches the pair's private call or alarms
    heard: Identity


class AmbientCalls(Service):
    def __init__(self, procedures: Procedures) -> None:
        super().__init__(procedures)
        self._calls: list[_Call] = []
        self.sessions.on_joining = self._on_joining

    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        is_new_call = request.message.method == "INVITE" and not request.in_dialog
        if is_new_call and bodies.info.session_type == listening.AMBIENT_LISTENING:
            self._on_invite(request, self.registrar.sender(request), bodies)
            return True
        return False

    def _on_invite(self, invite: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        context, sessions = self.context, self.sessions
        participating.check_congestion(
            context, participating.forward(context, user, invite.message, bodies), None
        )
        by_listener = bodies.info.extension(listening.TYPE_ELEMENT) != Initiator.LISTENED_TO
        callee = self._callee(user, bodies)
        heard, listener = (callee, user) if by_listener else (user, callee)
        sessions.check_offer(bodies.sdp, user)
        if by_listener and any(leg.channel and leg.user is heard for leg in sessions.legs.values()):
            raise Refusal(480)
        call = _Call(ChannelState(parties=(user.id, callee.id), listener=listener.id), heard.id)
        leg = sessions.accept(invite.dialog or "", user, bodies.sdp)
        sessions.join(leg, call.channel)
        initiator = Initiator.LISTENER if by_listener else Initiator.LISTENED_TO
        sessions.invite(
            call.channel,
            callee,
            McpttInfo(calling_user=user.id, extensions=((listening.TYPE_ELEMENT, initiator.value),)),
            partial(self._on_answered, call, leg, invite.ref),
            [("Priv-Answer-Mode", "Auto"), _NO_TONE if by_listener else _MAY_RELEASE],
        )
        self._calls = [*(each for each in self._calls if each.channel.legs), call]
        context.timers.start(call, LONGEST_SECONDS, partial(self._release, call, ReleaseReason.TIME_UP))

    def _callee(self, user: WorldUser, bodies: Bodies) -> WorldUser:
        context = self.context
        if not context.may(user, Right.AMBIENT_LISTENING):
            raise Refusal(403, 154)
        if not context.may(user, Right.PRIVATE_CALL):
            raise Refusal(403, 107)
        if bodies.entry is None or bodies.entry.target == user.id:
            raise Refusal(403, 145)
        if (callee := context.world.user_by_id.get(bodies.entry.target)) is None:
            raise Refusal(404)
        if callee.id not in context.bindings:
            raise Refusal(480)
        return callee

    def _on_answered(self, call: _Call, leg: Leg, ref: str, response: SipMessage) -> None:
        if leg.channel is not call.channel:
            return
        if len(call.channel.legs) < 2:
            self.context.refuse(ref, Refusal(480))
            self.sessions.end(leg, hang_up=False)
            return
        self.controlling.accept(leg, ref, Decision(), (_MAY_RELEASE,))
        self.sessions.connect(leg)
        action = f"began to listen to {self.context.world.name_of(call.heard)}"
        self.context.record(RecordKind.LISTENED, action, call.channel.listener, user=call.heard)

    def _on_joining(self, leg: Leg) -> None:
        """A new call to or from the user who is heard ends the listening."""
        for call in self._calls:
            if call.heard == leg.user.id and call.channel is not leg.channel:
                self._release(
                    call, ReleaseReason.USER_WAS_CALLED if leg.we_called else ReleaseReason.USER_CALLED
                )

    def _release(self, call: _Call, reason: ReleaseReason) -> None:
        info = McpttInfo(extensions=((listening.REASON_ELEMENT, reason.value),))
        for leg in list(call.channel.legs.values()):
            self.sessions.end(
                leg, tell_other_party=False, content=Content(parts=(self.context.info_part(info),))
            )
