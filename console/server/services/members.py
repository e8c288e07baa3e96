"""Tells subscribers who is affiliated to a group (TS 24.379 9.2.2.3.9) and who is in its call (10.1.3)."""

from dataclasses import dataclass
from functools import partial

from console.mcptt.bodies import Bodies
from console.mcptt.headers import FOREVER, header_number
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.services.members import CONNECTED, Conference, GroupPresence, Participant
from console.server.channel import ChannelState
from console.server.context import Binding, Refusal
from console.server.services.service import Procedures, Service
from console.server.subscriptions import event_name
from console.sip.interface import HangUp, RequestReceived, ResponseReceived, SendInDialog
from console.sip.message import Content


@dataclass(eq=False)
class _Subscription:
    dialog: str
    event: str  # presence or conference
    user: Identity
    binding: Binding
    channel: ChannelState
    session: str  # of the call, for a conference
    expires_at: float = 0
    version: int = 0
    notified: tuple[Identity, ...] | None = None  # None: the whole state is owed
    awaits_answer: bool = False  # to a NOTIFY; the next one then sums up all that changed meanwhile


class MemberLists(Service):
    def __init__(self, procedures: Procedures) -> None:
        super().__init__(procedures)
        self._subscriptions: dict[str, _Subscription] = {}

    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        """RFC 6665 4.2.1: starts, refreshes or ends a subscription."""
        if request.message.method != "SUBSCRIBE":
            return False
        known = self._subscriptions.get(request.dialog or "")
        if (subscription := known if request.in_dialog else self._admit(request, bodies)) is None:
            return False
        asked = request.message.header("expires")
        seconds = header_number(asked) if asked else FOREVER
        subscription.expires_at, subscription.notified = self.context.timers.now + seconds, None
        self._subscriptions[subscription.dialog] = subscription
        self.context.respond(request.ref, 200, [("Expires", str(seconds))])
        return True

    def on_dialog_ended(self, dialog: str) -> None:
        self._subscriptions.pop(dialog, None)

    def on_change(self) -> None:
        for subscription in list(self._subscriptions.values()):
            channel = subscription.channel
            if self.context.bindings.get(subscription.user) is not subscription.binding:
                del self._subscriptions[subscription.dialog]
                self.context.outputs.append(HangUp(subscription.dialog))
            elif subscription.event == "presence":
                self._notify(subscription, tuple(channel.affiliated))
            elif channel.session == subscription.session and subscription.user in channel.legs:
                self._notify(subscription, tuple(user for user, leg in channel.legs.items() if leg.up))
            else:
                del self._subscriptions[subscription.dialog]
                self._send(subscription, "terminated;reason=noresource")

    def _admit(self, request: RequestReceived, bodies: Bodies) -> _Subscription | None:
        """None if it is about neither a group nor a call. Only members, and participants, are told."""
        context, event = self.context, event_name(request.message)
        if event == "conference":
            channel = self.sessions.channels.get(Identity(request.message.uri).short)
        elif event == "presence" and any("simple-filter" in part.content_type for part in bodies.parts):
            channel = context.groups.get(bodies.info.request_uri or Identity(""))
        else:
            return None
        user = self.registrar.sender(request)
        if channel is None or channel.group is None:
            raise Refusal(404, 137) if event == "conference" else Refusal(403)
        if not (user.id in channel.legs if event == "conference" else context.is_member(user, channel)):
            raise Refusal(403)
        return _Subscription(
            request.dialog or "", event, user.id, context.bindings[user.id], channel, channel.session
        )

    def _notify(self, subscription: _Subscription, users: tuple[Identity, ...]) -> None:
        if subscription.awaits_answer or users == subscription.notified:
            return
        subscription.notified, subscription.version = users, subscription.version + 1
        left = round(subscription.expires_at - self.context.timers.now)
        if left <= 0:
            del self._subscriptions[subscription.dialog]
        state = f"active;expires={left}" if left > 0 else "terminated;reason=timeout"
        self._send(subscription, state, self._document(subscription, users))

    def _document(self, subscription: _Subscription, users: tuple[Identity, ...]) -> Part:
        context, group = self.context, subscription.channel.group_id or Identity("")
        aliases = {user: context.world.user_by_id[user].alias for user in users}
        if subscription.event == "conference":
            participants = {user: Participant(CONNECTED, alias) for user, alias in aliases.items()}
            return Conference(group, subscription.version, participants).to_part()
        members = {user: (alias,) if alias else () for user, alias in aliases.items()}
        return GroupPresence(group, members).to_part(
            {user: context.bindings[user].client_id for user in users}
        )

    def _send(self, subscription: _Subscription, state: str, *parts: Part) -> None:
        subscription.awaits_answer = True
        content = Content((("Event", subscription.event), ("Subscription-State", state)), parts)
        ref = self.context.expect(partial(self._on_answer, subscription))
        self.context.outputs.append(SendInDialog(ref, subscription.dialog, "NOTIFY", content))

    def _on_answer(self, subscription: _Subscription, response: ResponseReceived) -> None:
        subscription.awaits_answer = False
        if response.message.status >= 300:
            self._subscriptions.pop(subscription.dialog, None)
