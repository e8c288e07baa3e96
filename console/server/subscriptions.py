"""A client's subscriptions to its own affiliations (TS 24.379 9.2.2.2.4) and registration (RFC 3680)."""

from console.mcptt.headers import header_number
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.presence import presence_part
from console.mcptt.reginfo import reginfo_part
from console.server.context import Context, Refusal, Subscription
from console.server.world import WorldUser
from console.sip.interface import RequestReceived, SendInDialog
from console.sip.message import Content, SipMessage

_DEFAULT_SECONDS = 3600


def event_name(message: SipMessage) -> str:
    return message.header("event").partition(";")[0].strip().lower()


class Subscriptions:
    def __init__(self, context: Context) -> None:
        self._context = context

    def on_subscribe(self, request: RequestReceived, user: WorldUser) -> None:
        """RFC 6665 4.2.1: starts, refreshes or ends a subscription, and sends the present state."""
        context, event = self._context, event_name(request.message)
        if event not in ("presence", "reg"):
            raise Refusal(489)
        subscriptions = context.bindings[user.id].subscriptions
        if not request.in_dialog:
            subscriptions[event] = Subscription(request.dialog or "")
        elif event not in subscriptions or subscriptions[event].dialog != request.dialog:
            raise Refusal(481)
        asked = request.message.header("expires")
        seconds = header_number(asked) if asked else _DEFAULT_SECONDS
        subscriptions[event].expires_at = context.timers.now + seconds
        context.respond(request.ref, 200, [("Expires", str(seconds))])
        if event == "presence":
            self.notify_affiliations(user)
        else:
            self.notify_registration(user, "registered")

    def notify_affiliations(self, user: WorldUser) -> None:
        """9.2.2.2.5: tells a subscribed client every group that it is affiliated to."""
        binding, groups = self._context.bindings[user.id], self._context.affiliated_groups(user)
        if "presence" in binding.subscriptions:
            client = binding.client_id or user.id
            self._notify(
                user, "presence", presence_part(user.id, client, groups, binding.publication, "affiliated")
            )

    def notify_registration(self, user: WorldUser, what_happened: str) -> None:
        """RFC 3680 5.2: tells a subscribed client what has become of its contact."""
        binding = self._context.bindings[user.id]
        if subscription := binding.subscriptions.get("reg"):
            self._notify(
                user, "reg", reginfo_part(user.id, {binding.contact: what_happened}, subscription.notified)
            )

    def terminate_all(self, user: WorldUser, reason: str) -> None:
        """RFC 6665 4.2.2: ends the user's subscriptions from our side."""
        subscriptions = self._context.bindings[user.id].subscriptions
        for event in list(subscriptions):
            self._send(subscriptions.pop(event), event, f"terminated;reason={reason}", ())

    def forget(self, dialog: str) -> None:
        """The subscription in this dialog has lapsed, or its client has disowned it."""
        if user := self.subscriber(dialog):
            binding = self._context.bindings[user]
            binding.subscriptions = {
                event: other for event, other in binding.subscriptions.items() if other.dialog != dialog
            }

    def subscriber(self, dialog: str) -> Identity | None:
        for user, binding in self._context.bindings.items():
            if any(subscription.dialog == dialog for subscription in binding.subscriptions.values()):
                return user
        return None

    def _notify(self, user: WorldUser, event: str, document: Part) -> None:
        subscriptions = self._context.bindings[user.id].subscriptions
        left = round(subscriptions[event].expires_at - self._context.timers.now)
        if left > 0:
            self._send(subscriptions[event], event, f"active;expires={left}", (document,))
        else:
            self._send(subscriptions.pop(event), event, "terminated;reason=timeout", (document,))

    def _send(self, subscription: Subscription, event: str, state: str, parts: tuple[Part, ...]) -> None:
        subscription.notified += 1
        content = Content((("Event", event), ("Subscription-State", state)), parts)
        self._context.outputs.append(
            SendInDialog(self._context.expect(), subscription.dialog, "NOTIFY", content)
        )
