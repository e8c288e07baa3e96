"""Registration, service authorisation (TS 24.379 7.3) and affiliation (9.2.2)."""

from collections.abc import Sequence
from functools import partial

from console.mcptt.bodies import Bodies
from console.mcptt.headers import FOREVER, header_number
from console.mcptt.identity import Identity
from console.mcptt.warnings import USER_UNKNOWN
from console.server.channel import ChannelState
from console.server.context import Binding, Context, Refusal
from console.server.notifier import Notifier
from console.server.record import RecordKind
from console.server.sessions import Sessions
from console.server.subscriptions import Subscriptions, event_name
from console.server.world import WorldUser
from console.sip.interface import Destination, RequestReceived
from console.sip.message import SipMessage, address_uri, header_parameter

LONGEST_REGISTRATION = 3600


class Registrar:
    def __init__(
        self, context: Context, sessions: Sessions, notifier: Notifier, subscriptions: Subscriptions
    ) -> None:
        self._subscriptions = subscriptions
        self._context = context
        self._sessions = sessions
        self._notifier = notifier

    def claimed_user(self, request: RequestReceived) -> WorldUser | None:
        """The user whom the request names as its sender. Where we authenticate, its digest must agree."""
        user = self._context.world.user_by_id.get(claimed_identity(request.message))
        if user and request.authenticated not in (None, user.id.short):
            raise Refusal(403)
        return user

    def sender(self, request: RequestReceived) -> WorldUser:
        """10.1.1.3.1.1 steps 2 and 2a: the registered user who sent it, or 404 with warning 141."""
        user = self.claimed_user(request)
        if user is None or user.id not in self._context.bindings:
            raise Refusal(404, USER_UNKNOWN)
        return user

    def on_register(self, request: RequestReceived) -> None:
        """RFC 3261 10.3: binds or unbinds a contact. A stranger gets 200, and fails at authorisation."""
        context, message, user = self._context, request.message, self.claimed_user(request)
        contact = message.header("contact")
        asked = header_parameter(contact, "expires") or message.header("expires") or str(LONGEST_REGISTRATION)
        seconds, uri = min(header_number(asked), LONGEST_REGISTRATION), address_uri(contact)
        if user and contact and seconds and message.peer:
            self._bind(user, uri, Destination(message.peer, user.id, tuple(message.values("path"))), seconds)
        elif (
            user and contact and (binding := context.bindings.get(user.id)) and uri in ("*", binding.contact)
        ):
            self.unbind(user.id)
        granted = [("Contact", f"<{uri}>;expires={seconds}")] if contact and seconds else []
        if user and not contact and user.id in context.bindings:  # a query (RFC 3261 10.2.3)
            granted = [("Contact", f"<{context.bindings[user.id].contact}>")]
        context.respond(request.ref, 200, [*granted, *(("Path", path) for path in message.values("path"))])

    def on_publish(self, request: RequestReceived, bodies: Bodies) -> None:
        """7.3.3 and 9.2.2.2.3: authorises a client for the service, or sets its affiliations."""
        context, message = self._context, request.message
        event = event_name(message)
        if event not in ("poc-settings", "presence"):
            raise Refusal(489)
        user = self.claimed_user(request)
        if event == "poc-settings" and (user is None or user.id not in context.bindings):
            raise Refusal(403, 101)
        user = self.sender(request)
        binding, earlier = context.bindings[user.id], message.header("sip-if-match")
        if earlier and earlier != binding.tags.get(event):
            raise Refusal(412)
        if bodies.problems:
            raise Refusal(400)
        withdrawn = message.header("expires").strip() == "0"
        binding.tags[event] = f"tag-{context.serial()}"
        context.respond(
            request.ref,
            200,
            [("SIP-ETag", binding.tags[event]), ("Expires", "0" if withdrawn else str(FOREVER))],
        )
        if event == "presence" and (withdrawn or bodies.presence):
            wanted = (
                [line.group for line in bodies.presence.affiliations]
                if bodies.presence and not withdrawn
                else []
            )
            binding.publication = bodies.presence.publication if bodies.presence else ""
            self.affiliate(user, wanted, afresh=not earlier)
        elif event == "poc-settings" and withdrawn:
            self.unbind(user.id)
        elif event == "poc-settings" and not earlier:
            binding.client_id, binding.logons = bodies.info.client_id or "", binding.logons + 1
            self._sessions.end_all_of(user.id)  # a client that logs on anew has forgotten its calls

    def affiliate_implicitly(self, user: WorldUser, channel: ChannelState) -> bool:
        """9.2.2.2.12: affiliates a caller. True if that was needed, and so must be completed or undone."""
        if user.id in channel.affiliated:
            return False
        if (
            user.max_affiliations is not None
            and len(self._context.affiliations(user)) >= user.max_affiliations
        ):
            raise Refusal(486, 102)
        channel.affiliated[user.id] = None
        return True

    def complete_affiliation(self, user: WorldUser, channel: ChannelState) -> None:
        """9.2.2.2.13: tells a user who was affiliated implicitly of that, and of the group's alarms."""
        self._subscriptions.notify_affiliations(user)
        self._notifier.send_current_state(
            channel, user.id, [holder for holder in channel.in_alarm if holder != user.id]
        )

    def unbind(self, user_id: Identity) -> None:
        """Forgets a user's client, affiliations and calls. Their alerts and emergencies stay."""
        context = self._context
        del context.bindings[user_id]
        context.timers.stop(("registration", user_id))
        for channel in context.affiliations(context.world.user_by_id[user_id]):
            del channel.affiliated[user_id]
        self._sessions.end_all_of(user_id)
        context.record(RecordKind.LEFT_NETWORK, "left the network", user_id)

    def _bind(self, user: WorldUser, contact: str, destination: Destination, seconds: int) -> None:
        context = self._context
        binding = context.bindings.get(user.id)
        if binding is None:
            context.bindings[user.id] = Binding(contact, destination)
            context.record(RecordKind.REGISTERED, "registered", user.id)
        else:
            binding.contact, binding.destination = contact, destination
        context.timers.start(("registration", user.id), seconds, partial(self.unbind, user.id))

    def affiliate(self, user: WorldUser, wanted: Sequence[Identity], *, afresh: bool = False) -> None:
        """9.2.2.2.3: affiliates a user to just those of `wanted` that they may have.

        They are told the alarms of each new group (12.1.3.4), or with `afresh` of every group.
        """
        member_of = set(user.groups)
        allowed = [group for group in dict.fromkeys(wanted) if group in member_of][: user.max_affiliations]
        channels = [self._context.groups[group] for group in allowed]
        for channel in set(self._context.affiliations(user)) - set(channels):
            del channel.affiliated[user.id]
        for channel in channels:
            if afresh or user.id not in channel.affiliated:
                channel.affiliated[user.id] = None
                self._notifier.send_current_state(channel, user.id, channel.in_alarm, late_entry=True)
        self._subscriptions.notify_affiliations(user)


def claimed_identity(message: SipMessage) -> Identity:
    header = (
        message.header("to")
        if message.method == "REGISTER"
        else message.header("p-asserted-identity") or message.header("from")
    )
    return Identity(address_uri(header))
