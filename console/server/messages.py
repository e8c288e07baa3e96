"""MESSAGE requests: alerts and their cancels (TS 24.379 12.1.2, 12.1.3)."""

from msgspec.structs import replace

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.server import participating
from console.server.channel import ChannelState
from console.server.context import Context, Refusal
from console.server.controlling import ControllingFunction
from console.server.emergency_rules import EmergencyRules
from console.server.notifier import Notifier
from console.server.participating import ForwardedRequest
from console.server.registrar import Registrar
from console.server.world import WorldUser
from console.sip.interface import RequestReceived


class Messages:
    def __init__(
        self, context: Context, notifier: Notifier, registrar: Registrar, controlling: ControllingFunction
    ) -> None:
        self._context = context
        self._notifier = notifier
        self._registrar = registrar
        self._controlling = controlling

    def on_message(self, received: RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """12.1.2.1 and 12.1.3: decides an alert or a cancel, answers it and notifies the group."""
        context = self._context
        request = participating.forward(context, user, received.message, bodies)
        if request.info.alert is None and request.info.emergency is not False:
            raise Refusal(400)
        channel = participating.find_group(context, request.info.request_uri)
        if channel is None:
            raise Refusal(404, 142)
        if not context.is_member(user, channel):
            raise Refusal(403, 120)
        implicit = bool(request.info.alert) and self._registrar.affiliate_implicitly(user, channel)
        decision = EmergencyRules(context, channel, user, request.info).decide_message()
        if not decision.granted or decision.outcome is None:
            if implicit:
                del channel.affiliated[user.id]
            raise Refusal(403, info=decision.outcome)
        context.respond(
            received.ref, 200, parts=[] if context.published else [context.info_part(decision.outcome)]
        )
        if context.published:
            self._send_receipt(channel, request, decision.outcome)
        self._controlling.announce(channel, request, decision)
        if implicit:
            self._registrar.complete_affiliation(user, channel)

    def caption(
        self, speaker: Identity, words: str, group: Identity | None, listener: Identity | None
    ) -> None:
        """In training, what a simulated radio says also reaches the desks in writing."""
        context = self._context
        recipients = context.groups[group].others(speaker) if group else [listener]
        info = McpttInfo(calling_user=speaker, calling_group=group, session_type=None if group else "private")
        for recipient in recipients:
            if recipient and recipient in context.bindings and context.world.user_by_id[recipient].desk:
                self._notifier.send_message(
                    recipient, info, (Part("text/plain;charset=UTF-8", words.encode()),)
                )

    def _send_receipt(self, channel: ChannelState, request: ForwardedRequest, outcome: McpttInfo) -> None:
        """6.3.3.1.20: tells the requester, in a MESSAGE of its own, how the indicators now stand."""
        about_alert = request.info.alert is not None
        receipt = replace(
            outcome,
            calling_group=channel.group_id,
            client_id=request.info.client_id,
            alert_received=about_alert or None,
            emergency_received=not about_alert or None,
        )
        self._notifier.send_message(request.user.id, receipt)
