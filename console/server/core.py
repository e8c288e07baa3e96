"""The MCPTT server. Tell it the time and what happened; then take its outputs and its next deadline."""

import math
from collections.abc import Iterator

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType
from console.server import participating
from console.server.calls.group import GroupCalls
from console.server.calls.private import PrivateCalls
from console.server.channel import ChannelState, Leg
from console.server.context import Context, Output, Refusal
from console.server.controlling import ControllingFunction
from console.server.emergency_rules import Decision
from console.server.media_plane import ConnectFailed, MediaEvent, RelayDescription
from console.server.messages import Messages
from console.server.notifier import Notifier
from console.server.record import RecordKind
from console.server.registrar import Registrar
from console.server.services.registry import Services
from console.server.services.service import Procedures
from console.server.sessions import Sessions
from console.server.subscriptions import Subscriptions
from console.server.world import World, WorldUser
from console.sip import interface as sip


class Server:
    """The participating and controlling functions together. Each request goes to its procedure."""

    def __init__(self, world: World, relay: RelayDescription) -> None:
        context = self.context = Context(world)
        sessions = self.sessions = Sessions(context, relay)
        notifier = self.notifier = Notifier(context, sessions, self._on_unreachable)
        self.subscriptions = Subscriptions(context)
        registrar = self.registrar = Registrar(context, sessions, notifier, self.subscriptions)
        controlling = self.controlling = ControllingFunction(context, sessions, notifier)
        self.messages = Messages(context, notifier, registrar, controlling)
        self._group_calls = GroupCalls(context, sessions, notifier, registrar, controlling)
        self._private_calls = PrivateCalls(context, sessions, controlling)
        self.services = Services(Procedures(context, sessions, notifier, registrar, controlling))
        sessions.on_left = self._on_left

    @property
    def deadline(self) -> float | None:
        return self.context.timers.deadline

    def advance(self, now: float, wall: float = 0.0) -> None:
        """Call before every input, and at the deadline. `now` is monotonic, `wall` is Unix time."""
        self.context.wall = wall
        self.context.timers.advance(now)

    def take(self) -> Iterator[Output]:
        """Yields the outputs that are ready, then runs the timers that are due and yields theirs."""
        context = self.context
        self.services.on_change()
        while context.outputs or (self.deadline or math.inf) <= context.timers.now:
            outputs, context.outputs = context.outputs, []
            yield from outputs
            self.advance(context.timers.now, context.wall)
            self.services.on_change()

    def channels(self) -> list[ChannelState]:
        """Every group, and each pair of users that has a call or an alarm."""
        return [
            *self.context.groups.values(),
            *(channel for channel in self.context.pairs.values() if channel.legs or channel.in_alarm),
        ]

    def use_world(self, world: World) -> None:
        """Takes changed rights, memberships and group settings. Who loses a group leaves it and its call."""
        context, before = self.context, self.context.world
        context.world = world
        for group in world.groups:
            context.groups[group.id].group = group
        for leg in self.sessions.legs.values():
            leg.user = world.user_by_id[leg.user.id]
        for user in (user for user in world.users if user is not before.user_by_id[user.id]):
            context.denied[user.id] = set(user.denied)
            for lost in set(before.user_by_id[user.id].groups) - set(user.groups):
                self._remove_member(user, context.groups[lost])

    def on_sip(self, event: sip.SipEvent) -> None:
        match event:
            case sip.RequestReceived():
                try:
                    self._on_request(event)
                except Refusal as refusal:
                    self.context.refuse(event.ref, refusal)
            case sip.ResponseReceived():
                self.context.deliver(event)
            case sip.PrackReceived() if leg := self.sessions.legs.get(event.dialog):
                self.sessions.on_prack(leg)
            case sip.AckReceived() if leg := self.sessions.legs.get(event.dialog):
                self.sessions.send_info(leg)
            case sip.DialogEnded() if leg := self.sessions.legs.get(event.dialog):
                self.sessions.end(leg, hang_up=False)
            case sip.DialogEnded():
                self.subscriptions.forget(event.dialog)
                self.services.on_dialog_ended(event.dialog)

    def on_media(self, event: MediaEvent) -> None:
        if isinstance(event, ConnectFailed):
            if leg := self.sessions.legs.get(event.leg):
                self.sessions.release(leg)
        elif channel := self.sessions.channels.get(event.session):
            channel.talker = event.user
            self.sessions.restart_inactivity_timer(channel)
            if event.user:
                self.context.record(RecordKind.TALKED, "talked", event.user, channel)

    def _on_request(self, request: sip.RequestReceived) -> None:
        message, registrar = request.message, self.registrar
        bodies = message.read_bodies()
        if self.services.on_request(request, bodies):
            return
        match message.method:
            case "REGISTER":
                registrar.on_register(request)
            case "PUBLISH":
                registrar.on_publish(request, bodies)
            case "SUBSCRIBE":
                self.subscriptions.on_subscribe(request, registrar.sender(request))
            case "OPTIONS":
                if registrar.claimed_user(request) and not request.in_dialog:
                    registrar.sender(request)  # so a keep-alive reveals that we have forgotten the client
                self.context.respond(request.ref, 200)
            case "MESSAGE":
                self.messages.on_message(request, registrar.sender(request), bodies)
            case "REFER":
                self._on_refer(request, registrar.sender(request), bodies)
            case "INVITE" if not request.in_dialog:
                self._on_invite(request, registrar.sender(request), bodies)
            case "INVITE" | "UPDATE" | "INFO":
                self._on_request_in_call(request, bodies)
            case _:
                raise Refusal(405)

    def _on_invite(self, request: sip.RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """Starts a private call (11.1.1.3), a group call (10.1) or a pre-established session (8.2.2)."""
        if bodies.info.session_type == CallType.PRIVATE:
            self._private_calls.on_invite(request, user, bodies)
        elif bodies.info.session_type or bodies.info.request_uri or bodies.damage:
            self._group_calls.on_invite(request, user, bodies)
        else:  # 8.2.2: SDP alone asks for a pre-established session
            leg = self.sessions.accept(request.dialog or "", user, bodies.sdp)
            leg.pre_established_call_id = request.message.header("call-id")
            self.context.respond(
                request.ref, 200, parts=[leg.media.answer()], focus=f"pre-established-{leg.media.session_id}"
            )
            self.sessions.connect(leg)

    def _on_refer(self, request: sip.RequestReceived, user: WorldUser, bodies: Bodies) -> None:
        """10.1.1.3.1.2: starts or leaves a call in the pre-established session that the REFER names."""
        message = request.message
        call_id = message.header("target-dialog").partition(";")[0].strip() or message.header("call-id")
        leg = next(
            (
                leg
                for leg in self.sessions.legs.values()
                if leg.pre_established_call_id == call_id and leg.user is user
            ),
            None,
        )
        if leg is None:
            raise Refusal(481)
        if "method=bye" in message.header("refer-to").lower():  # 6.2.4.2
            self.context.respond(request.ref, 200, [("Refer-Sub", "false")])
            self.sessions.release(leg)
        else:
            self._group_calls.on_refer(request, leg, bodies)

    def _on_request_in_call(self, request: sip.RequestReceived, bodies: Bodies) -> None:
        """Takes any new SDP offer in a re-INVITE, UPDATE or INFO, and answers the request."""
        leg = self.sessions.legs.get(request.dialog or "")
        if leg is None:
            raise Refusal(481)
        if bodies.sdp is not None or "sdp" in bodies.problems:
            self.sessions.receive_offer(leg, bodies.sdp)
        if request.message.method == "INVITE":
            self._on_reinvite(request, leg, bodies)
        else:
            self.context.respond(request.ref, 200, parts=[leg.media.answer()] if bodies.sdp else [])

    def _on_reinvite(self, received: sip.RequestReceived, leg: Leg, bodies: Bodies) -> None:
        """Passes on a re-INVITE that changes a call's priority; one that only changes media is accepted."""
        request, channel = (
            participating.forward(self.context, leg.user, received.message, bodies),
            leg.channel,
        )
        asks = (request.info.emergency, request.info.alert, request.info.imminent_peril) != (None, None, None)
        if channel is None and asks:
            raise Refusal(403)  # the pre-established session carries no call any more
        if channel is None or not (asks or request.priorities):
            self.controlling.accept(leg, received.ref, Decision())
            return
        participating.check_congestion(self.context, request, channel)
        self.controlling.check_indicators(request.info)
        calls = self._group_calls if channel.group else self._private_calls
        calls.on_reinvite(leg, channel, received, request)

    def _remove_member(self, user: WorldUser, channel: ChannelState) -> None:
        if leg := channel.legs.get(user.id):
            self.sessions.release(leg)
        if user.id in channel.affiliated:
            del channel.affiliated[user.id]
            self.subscriptions.notify_affiliations(user)

    def _on_left(self, channel: ChannelState, user: WorldUser) -> None:
        """Reminds a user in alarm who leaves a call: they may have hung up before our 200 arrived."""
        if channel.group and user.id in channel.in_alarm:
            self.notifier.send_current_state(channel, user.id, [user.id])

    def _on_unreachable(self, user: Identity) -> None:
        self.registrar.unbind(user)
