"""MESSAGE requests: alerts and their cancels (TS 24.379 12.1.2, 12.1.3), and location reports."""

from msgspec.structs import replace

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.server.calls import participating
from console.server.calls.participating import Forwarded
from console.server.channel import Room
from console.server.context import Context, Refusal
from console.server.controlling import Controlling, location_parts
from console.server.emergency_rules import Hearing
from console.server.notifier import Courier, Notice
from console.server.registrar import Registrar
from console.server.world import WorldUser
from console.sip.interface import RequestReceived


class Messages:
    def __init__(
        self, context: Context, courier: Courier, registrar: Registrar, controlling: Controlling
    ) -> None:
        self._context = context
        self._courier = courier
        self._registrar = registrar
        self._controlling = controlling

    def on_message(self, received: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        context = self._context
        request = participating.forward(context, user, received.message, bodies)
        if request.info.alert is None and request.info.emergency is not False:
            if request.location is None:
                raise Refusal(400)
            context.respond(received.ref, 200)
            self._pass_on_location(request)
            return
        room = participating.find_group(context, request.info.request_uri)
        if room is None:
            raise Refusal(404, 142)
        if room.group_id not in user.groups:
            raise Refusal(403, 120)
        implicit = bool(request.info.alert) and self._registrar.affiliate_implicitly(user, room)
        ruling = Hearing(context, room, user, request.info).of_message()
        if not ruling.granted or ruling.outcome is None:
            if implicit:
                del room.affiliated[user.id]
            raise Refusal(403, info=ruling.outcome)
        context.respond(
            received.ref, 200, parts=[] if context.published else [context.info_part(ruling.outcome)]
        )
        if context.published:
            self._send_receipt(room, request, ruling.outcome)
        self._controlling.announce(room, request, ruling)
        if implicit:
            self._registrar.complete_affiliation(user, room)

    def caption(
        self, speaker: Identity, words: str, group: Identity | None, listener: Identity | None
    ) -> None:
        """In training, what a simulated radio says also reaches the desks in writing."""
        context = self._context
        hearers = context.groups[group].others(speaker) if group else [listener]
        info = McpttInfo(calling_user=speaker, calling_group=group, session_type=None if group else "private")
        for hearer in hearers:
            if hearer and hearer in context.bindings and context.world.user_by_id[hearer].desk:
                self._courier.message(hearer, info, (Part("text/plain;charset=UTF-8", words.encode()),))

    def _send_receipt(self, room: Room, request: Forwarded, outcome: McpttInfo) -> None:
        """6.3.3.1.20."""
        about_alert = request.info.alert is not None
        receipt = replace(
            outcome,
            calling_group=room.group_id,
            client_id=request.info.client_id,
            alert_received=about_alert or None,
            emergency_received=not about_alert or None,
        )
        self._courier.message(request.user.id, receipt)

    def _pass_on_location(self, request: Forwarded) -> None:
        """In training, the desks follow a unit that moves while in alarm."""
        context, mover = self._context, request.user.id
        for room in (*context.affiliations(request.user), *context.pairs.values()):
            desks = [
                user
                for user in room.others(mover)
                if context.world.user_by_id[user].desk and user in context.bindings
            ]
            for desk in desks if mover in room.in_alarm else ():
                if room.group:
                    self._courier.post(
                        room, desk, Notice(McpttInfo(calling_user=mover), location_parts(request))
                    )
                else:
                    self._courier.message(
                        desk, McpttInfo(calling_user=mover, session_type="private"), location_parts(request)
                    )
