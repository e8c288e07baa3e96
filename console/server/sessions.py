"""The legs of each call, and what the media plane is told of them."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace as replace_info

from console.mcptt.headers import ACCEPT_CONTACT, ASSERTED_SERVICE, INFO_PACKAGE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.sdp import MediaSession, Sdp
from console.mcptt.services.listening import AMBIENT_LISTENING
from console.mcptt.terms import CallType, Priority, Right
from console.server.channel import ChannelState, Leg
from console.server.context import Context, Header, Refusal
from console.server.media_plane import (
    CloseLeg,
    Connect,
    JoinSession,
    LeaveSession,
    OpenLeg,
    RelayDescription,
    SetPriority,
)
from console.server.record import RecordKind
from console.server.world import Quirk, WorldUser
from console.sip.interface import NO_CONTENT, HangUp, Invite, ResponseReceived, SendInDialog
from console.sip.message import Content, SipMessage

_PRACK = "PRACK"
_ACKNOWLEDGED = SipMessage(_PRACK, status=200)
_GONE = SipMessage("INVITE", status=481, reason="The call has ended")


class Sessions:
    def __init__(self, context: Context, relay: RelayDescription) -> None:
        self.legs: dict[str, Leg] = {}
        self.channels: dict[str, ChannelState] = {}  # by session
        self.on_left: Callable[[ChannelState, WorldUser], None] = lambda *_: None
        self.on_joining: Callable[[Leg], None] = lambda _: None
        self._context = context
        self._relay = relay

    def check_offer(self, offer: Sdp | None, user: WorldUser) -> None:
        """10.1.1.3.1.1 step 4: refuses with 488 an offer that has none of our codecs."""
        if not self._new_media(user).can_answer(offer):
            raise Refusal(488)

    def accept(self, dialog: str, user: WorldUser, offer: Sdp | None) -> Leg:
        """Makes the leg for a client's INVITE."""
        leg = Leg(
            dialog, user, self._new_media(user), implicit_request=bool(offer and offer.implicit_request)
        )
        self.receive_offer(leg, offer)
        self.legs[dialog] = leg
        return leg

    def receive_offer(self, leg: Leg, offer: Sdp | None) -> None:
        """6.3.3.2.1: prepares our answer, and moves the leg's media to where the offer says."""
        if offer is None or not leg.media.receive_offer(offer):
            raise Refusal(488)
        self.update_media(leg)

    def invite(
        self,
        channel: ChannelState,
        user: WorldUser,
        info: McpttInfo,
        on_final: Callable[[SipMessage], None],
        headers: Sequence[Header] = (),
        parts: Sequence[Part] = (),
    ) -> None:
        """6.3.3.1.2: invites a user to the channel's call; 6.3.3.1.7 where `info` has an indicator."""
        context, binding = self._context, self._context.bindings[user.id]
        leg = Leg(f"leg-{context.serial()}", user, self._new_media(user), we_called=True)
        self.legs[leg.dialog] = leg
        leg.media.protected = context.protects_speech(channel)
        caller = channel.legs.get(info.calling_user) if info.calling_user and not channel.group else None
        if caller and caller.media.agreement:  # the call's key is for the other party, and is passed on
            leg.media.key_management = caller.media.agreement.remote.key_management
        self.join(leg, channel)
        session_type = AMBIENT_LISTENING if channel.listener else channel.call_type.value
        info = replace_info(
            info, session_type=session_type, request_uri=user.id, calling_group=channel.group_id
        )
        inviter = info.calling_user or context.world.participating_function
        priority = self.priority_header(channel) if channel.priority is not Priority.NORMAL else ()
        content = Content(
            (*ACCEPT_CONTACT, ASSERTED_SERVICE, ("P-Asserted-Identity", f"<{inviter}>"), *priority, *headers),
            (leg.media.offer(), context.info_part(info), *parts),
        )

        def on_response(response: SipMessage) -> None:
            if response.status < 300 and leg.media.agreement:
                self.connect(leg)
            elif response is not _GONE:
                self.end(leg, hang_up=response.status < 300, tell_other_party=False)
            on_final(response)

        ref = self._expect(leg, on_response)
        context.outputs.append(
            Invite(ref, leg.dialog, binding.contact, content, binding.destination, channel.session)
        )

    def request(
        self,
        leg: Leg,
        method: str,
        content: Content,
        on_final: Callable[[SipMessage], None] = lambda _: None,
        ack: Content = NO_CONTENT,
    ) -> None:
        ref = self._expect(leg, on_final)
        self._context.outputs.append(SendInDialog(ref, leg.dialog, method, content, ack))

    def send_early_answer(self, leg: Leg, ref: str, then: Callable[[SipMessage], None]) -> None:
        """RFC 3262: puts our SDP answer in a reliable 183. `then` gets a 200 at its PRACK, or a 481."""
        leg.waiting[_PRACK] = then
        self._context.respond(ref, 183, [("Require", "100rel")], [leg.media.answer()], leg.focus)

    def on_prack(self, leg: Leg) -> None:
        if then := leg.waiting.pop(_PRACK, None):
            then(_ACKNOWLEDGED)

    def send_info(self, leg: Leg) -> None:
        """6.3.3.1.18: sends the outcome that warning 149 promised, once the 200 is acknowledged."""
        if leg.info_after_ack is not None:
            headers = (("Info-Package", INFO_PACKAGE), ("Content-Disposition", "Info-Package"))
            self.request(leg, "INFO", Content(headers, (self._context.info_part(leg.info_after_ack),)))
            leg.info_after_ack = None

    def priority_header(self, channel: ChannelState) -> tuple[Header, ...]:
        return (("Resource-Priority", self._context.priority_value(channel.priority)),)

    def session_uri(self, channel: ChannelState) -> str:
        return f"sip:{channel.session}@{self._context.world.domain}"

    def join(self, leg: Leg, channel: ChannelState) -> None:
        """Puts a leg in the channel's call, starting one if need be. It replaces the user's earlier leg."""
        if not channel.session:
            channel.session = f"session-{self._context.serial()}"
            self.channels[channel.session] = channel
            self.restart_inactivity_timer(channel)
        earlier, leg.channel = channel.legs.get(leg.user.id), channel
        self.on_joining(leg)
        channel.legs[leg.user.id] = leg
        if earlier is not None and earlier is not leg:
            self.release(earlier)

    def connect(self, leg: Leg, inviter: Identity | None = None) -> None:
        """Starts the leg's media, and joins it to its call's floor if it is in a call."""
        context, channel = self._context, leg.channel
        leg.up = True
        self.update_media(leg)
        if channel is not None:
            connect = (
                Connect(self.session_uri(channel), channel.call_type, channel.group_id, inviter)
                if leg.pre_established_call_id
                else None
            )
            implicit = leg.implicit_request and not connect
            if channel.listener:  # 11.1.6: the floor is for the user who is heard, whoever asked
                implicit = leg.user.id != channel.listener
            context.outputs.append(
                JoinSession(
                    leg.dialog,
                    channel.session,
                    leg.user.floor_priority,
                    implicit,
                    connect,
                    listen_only=leg.user.id == channel.listener,
                    max_talkers=channel.group.max_talkers if channel.group else 1,
                    dual_floor=bool(channel.group and channel.group.dual_floor),
                    alias=leg.user.alias,
                    shares_location=context.may(leg.user, Right.LOCATION_WHEN_TALKING),
                )
            )
            context.record(RecordKind.CALL_JOINED, "joined the call", leg.user.id, channel)
            self.update_priority(channel)

    def update_media(self, leg: Leg) -> None:
        if leg.up and (agreed := leg.media.agreement):
            self._context.outputs.append(
                OpenLeg(leg.dialog, leg.user.id, agreed.remote, agreed.codec, agreed.receivable)
            )

    def update_priority(self, channel: ChannelState) -> None:
        if channel.session:
            self._context.outputs.append(
                SetPriority(channel.session, channel.priority, frozenset(channel.in_emergency))
            )
            self.restart_inactivity_timer(channel)

    def restart_inactivity_timer(self, channel: ChannelState) -> None:
        """T4 (TS 24.380): a silent call is released, unless it is a chat or has priority."""

        def expire() -> None:
            ringing = channel.group is None and not all(leg.up for leg in channel.legs.values())
            if channel.talker or channel.priority is not Priority.NORMAL or ringing:
                self.restart_inactivity_timer(channel)
            else:
                for leg in list(channel.legs.values()):
                    self.release(leg)

        if channel.call_type is not CallType.CHAT and not channel.listener:
            self._context.timers.start(("T4", channel), self._context.world.idle_call_seconds, expire)

    def release(self, leg: Leg) -> None:
        """Take the leg out of its call; a pre-established session itself stays."""
        if not leg.pre_established_call_id:
            self.end(leg)
        elif leg.channel is not None:
            self._context.outputs.append(LeaveSession(leg.dialog, self.session_uri(leg.channel)))
            self._leave(leg, tell_other_party=True)

    def end(
        self, leg: Leg, *, hang_up: bool = True, tell_other_party: bool = True, content: Content = NO_CONTENT
    ) -> None:
        """Ends the leg's dialog and media. Our requests that wait in it get a made-up 481."""
        context = self._context
        if self.legs.pop(leg.dialog, None) is None:
            return
        if hang_up:
            context.outputs.append(HangUp(leg.dialog, content))
        if leg.up:
            context.outputs.append(CloseLeg(leg.dialog))
        self._leave(leg, tell_other_party)
        while leg.waiting:
            ref, on_final = leg.waiting.popitem()
            context.forget(ref)
            on_final(_GONE)

    def end_all_of(self, user: Identity) -> None:
        for leg in [leg for leg in self.legs.values() if leg.user.id == user]:
            self.end(leg)

    def _new_media(self, user: WorldUser) -> MediaSession:
        context = self._context
        return MediaSession(
            self._relay.ports_for(context.bindings[user.id].destination.peer),
            self._relay.codecs,
            context.serial(),
            user.floor_priority,
            is_server=True,
            secured=context.protects_speech(None),
            floor_host=self._relay.floor_host if user.desk else "",
            renumbers=user.desk and Quirk.RENUMBERED_PAYLOADS in context.world.quirks,
        )

    def _leave(self, leg: Leg, tell_other_party: bool) -> None:
        channel, leg.channel = leg.channel, None
        if channel is None or channel.legs.get(leg.user.id) is not leg:
            return
        del channel.legs[leg.user.id]
        if channel.talker == leg.user.id:
            channel.talker = None
        if leg.up:
            self._context.record(RecordKind.CALL_LEFT, "left the call", leg.user.id, channel)
            self.on_left(channel, leg.user)
        if not channel.legs:
            self._context.timers.stop(("T4", channel))
            del self.channels[channel.session]
            channel.session = ""
        elif channel.group is None and tell_other_party:
            self.release(next(iter(channel.legs.values())))

    def _expect(self, leg: Leg, on_final: Callable[[SipMessage], None]) -> str:
        def on_response(received: ResponseReceived) -> None:
            response = received.message
            del leg.waiting[ref]
            before = leg.media.agreement
            if response.status < 300:
                leg.media.receive_answer((received.early_answer or response).read_bodies().sdp)
            if leg.media.agreement != before:
                self.update_media(leg)
            on_final(response)

        ref = self._context.expect(on_response)
        leg.waiting[ref] = on_final
        return ref
