"""Prearranged and chat calls, on demand and in a pre-established session."""

from dataclasses import replace
from functools import partial

from msgspec.structs import replace as replace_info

from console.mcptt.bodies import Bodies, read_parts
from console.mcptt.info import McpttInfo
from console.mcptt.terms import CallType, Priority, Right
from console.mcptt.warnings import warning_text
from console.server.calls import participating
from console.server.calls.participating import Forwarded, is_authorised_priority_call
from console.server.calls.sessions import Sessions
from console.server.channel import Leg, Room
from console.server.context import Context, Refusal
from console.server.controlling import Controlling, location_parts
from console.server.emergency_rules import Ruling, may_cancel_emergency
from console.server.media_plane import LeaveSession
from console.server.notifier import Courier, Notice
from console.server.registrar import Registrar
from console.server.world import WorldUser
from console.sip.interface import RequestReceived
from console.sip.message import Content, SipMessage


class GroupCalls:
    def __init__(
        self,
        context: Context,
        sessions: Sessions,
        courier: Courier,
        registrar: Registrar,
        controlling: Controlling,
    ) -> None:
        self._context = context
        self._sessions = sessions
        self._courier = courier
        self._registrar = registrar
        self._controlling = controlling

    def on_invite(self, invite: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """10.1.1.3.1.1, in the order of its steps."""
        context, sessions = self._context, self._sessions
        request = participating.forward(context, user, invite.message, bodies)
        room = participating.find_group(context, request.info.request_uri)
        participating.check_congestion(context, request, room)
        participating.check_caller(context, request)
        sessions.answer_to(bodies.sdp, user)
        participating.check_call_count(context, sessions, request, room)
        if room is None:
            raise Refusal(404, 142)
        implicit = self._affiliate(request, room)
        function = participating.controlling_function(context, request, room)
        ruling, new_call = self._admit(request, room, implicit), not room.session
        leg = sessions.accept(invite.dialog or "", user, bodies.sdp)
        sessions.seat(leg, room)
        self._controlling.accept(leg, invite.ref, ruling, (("P-Asserted-Identity", f"<{function}>"),))
        sessions.connect(leg)
        self._tell_group(request, room, ruling, new_call, implicit)

    def on_reinvite(self, leg: Leg, room: Room, ref: str, request: Forwarded) -> None:
        """10.1.1.4.7 and 10.1.2.4.1.2."""
        right_priority = self._priority_to_correct(room, request)
        if right_priority is None:
            self._change(leg, room, ref, request)
            return
        leg.unanswered_ref = ref
        corrected = replace(request, priorities=frozenset({right_priority}))
        update = Content((("Resource-Priority", right_priority),))  # 6.3.3.1.8
        self._sessions.request(leg, "UPDATE", update, partial(self._on_updated, leg, room, ref, corrected))

    def on_refer(self, refer: RequestReceived, leg: Leg, outer: Bodies) -> None:
        """10.1.1.3.1.2, in the order of its steps."""
        context, sessions, user = self._context, self._sessions, leg.user
        if outer.entry is None or outer.problems.get("list"):
            raise Refusal(400)
        bodies = read_parts(outer.entry.parts)
        bodies.location = bodies.location or outer.location
        bodies.info = replace_info(bodies.info, request_uri=outer.entry.target)
        request = participating.forward(context, user, refer.message, bodies)
        room = participating.find_group(context, outer.entry.target)
        participating.check_congestion(context, request, room)
        participating.check_caller(context, request)
        participating.check_call_count(context, sessions, request, room)
        self._controlling.check_indicators(request.info)
        if room is None:
            raise Refusal(404, 142)
        unauthorised_alert = request.info.alert and not context.may(user, Right.ALERT, room)
        if unauthorised_alert or (
            request.asks_priority and not is_authorised_priority_call(context, request, room)
        ):
            raise Refusal(403)
        implicit = self._affiliate(request, room)
        sessions.release(leg)
        context.respond(refer.ref, 200, [("Refer-Sub", "false")])
        participating.controlling_function(context, request, room)
        try:
            ruling, new_call = self._admit(request, room, implicit), not room.session
        except Refusal as refusal:
            warning = warning_text(refusal.warning) if refusal.warning else ""
            context.outputs.append(LeaveSession(leg.dialog, refer.message.uri, warning))
            return
        sessions.seat(leg, room)
        sessions.connect(leg, user.id)
        if request.asks_priority or room.priority is not Priority.NORMAL:  # 6.3.2.1.8.5
            outcome = ruling.outcome if ruling.differs and ruling.outcome else McpttInfo()
            self._courier.post(room, user.id, Notice(outcome, in_call=True, only_in_call=True))
        self._tell_group(request, room, ruling, new_call, implicit)

    def _affiliate(self, request: Forwarded, room: Room) -> bool:
        entitled = room.call_type is CallType.CHAT or is_authorised_priority_call(
            self._context, request, room
        )
        return entitled and self._registrar.affiliate_implicitly(request.user, room)

    def _admit(self, request: Forwarded, room: Room, implicitly_affiliated: bool) -> Ruling:
        user, info = request.user, request.info
        try:
            if room.group_id not in user.groups:
                raise Refusal(403, 116)
            if info.session_type != room.call_type:
                raise Refusal(404, 118 if room.call_type is CallType.CHAT else 117)
            self._controlling.check_indicators(info)
            if user.id not in room.affiliated and not request.asks_priority:
                raise Refusal(403, 120)
            self._controlling.check_priority_header(room, request)
            return self._controlling.rule_on_invite(room, request) if request.asks_priority else Ruling()
        except Refusal:
            if implicitly_affiliated:
                del room.affiliated[user.id]  # 9.2.2.2.14
            raise

    def _tell_group(
        self, request: Forwarded, room: Room, ruling: Ruling, new_call: bool, implicitly_affiliated: bool
    ) -> None:
        self._controlling.announce(room, request, ruling, new_call=new_call)
        if implicitly_affiliated:
            self._registrar.complete_affiliation(request.user, room)
        if new_call and ruling.notice is None and room.call_type is CallType.PREARRANGED:
            info = McpttInfo(calling_user=request.user.id, alias=request.info.alias)
            for member in room.others(request.user.id):
                user = self._context.world.user_by_id[member]
                self._sessions.invite(
                    room, user, info, lambda _: None, [("Answer-Mode", "Auto")], location_parts(request)
                )

    def _priority_to_correct(self, room: Room, request: Forwarded) -> str | None:
        """10.1.2.4.1.2 steps 3a and 5a."""
        context, emergency = self._context, request.info.emergency
        if room.call_type is not CallType.CHAT or emergency is None:
            return None
        if emergency:
            authorised = is_authorised_priority_call(context, request, room)
        else:
            authorised = bool(room.in_emergency) and may_cancel_emergency(context, room, request.user)
        value = context.priority_value(Priority.EMERGENCY if emergency else Priority.NORMAL)
        return value if authorised and value not in request.priorities else None

    def _on_updated(self, leg: Leg, room: Room, ref: str, request: Forwarded, response: SipMessage) -> None:
        leg.unanswered_ref = ""
        try:
            if response.status >= 300 or leg.room is not room:
                raise Refusal(500)
            self._change(leg, room, ref, request)
        except Refusal as refusal:
            self._context.refuse(ref, refusal)

    def _change(self, leg: Leg, room: Room, ref: str, request: Forwarded) -> None:
        self._controlling.check_priority_header(room, request)
        ruling = self._controlling.rule_on_invite(room, request)
        self._controlling.accept(leg, ref, ruling)
        self._controlling.announce(room, request, ruling)
