"""The legs of each call, and what the media plane is told of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from msgspec.structs import replace as replace_info

from console.mcptt.headers import ACCEPT_CONTACT, ASSERTED_SERVICE, INFO_PACKAGE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.sdp import MediaPorts, Sdp
from console.mcptt.terms import CallType, Priority
from console.server.channel import Leg, Room
from console.server.context import Context, Header, Refusal
from console.server.media_plane import CloseLeg, Connect, JoinSession, LeaveSession, OpenLeg, SetPriority
from console.server.record import Deed
from console.server.world import WorldUser
from console.sip.interface import HangUp, Invite, ResponseReceived, SendInDialog
from console.sip.message import Content, Peer, SipMessage

PortsFor = Callable[[Peer], MediaPorts]  # our media ports, as a client at that address reaches them

_GONE = SipMessage("INVITE", status=481, reason="The call has ended")


class Sessions:
    def __init__(self, context: Context, ports_for: PortsFor, codecs: Sequence[str]) -> None:
        self.legs: dict[str, Leg] = {}
        self.rooms: dict[str, Room] = {}  # by session
        self.on_left: Callable[[Room, WorldUser], None] = lambda *_: None
        self._context = context
        self._ports_for = ports_for
        self._codecs = codecs

    def answer_to(self, offer: Sdp | None, user: WorldUser) -> Sdp:
        answer = offer.answer(self._ports(user), self._codecs) if offer else None
        if answer is None:
            raise Refusal(488)
        asked = answer.floor_priority
        return replace(answer, floor_priority=None if asked is None else min(asked, user.floor_priority))

    def accept(self, dialog: str, user: WorldUser, offer: Sdp | None) -> Leg:
        leg = Leg(self.answer_to(offer, user), self._context.serial(), offer, dialog=dialog, user=user)
        self.legs[dialog] = leg
        return leg

    def invite(
        self,
        room: Room,
        user: WorldUser,
        info: McpttInfo,
        on_final: Callable[[SipMessage], None],
        headers: Sequence[Header] = (),
        parts: Sequence[Part] = (),
    ) -> None:
        """6.3.3.1.2, and 6.3.3.1.7 where `info` has an indicator."""
        context, binding, serial = self._context, self._context.bindings[user.id], self._context.serial()
        offer = Sdp.offer(self._ports(user), self._codecs)
        leg = Leg(offer, serial, dialog=f"leg-{serial}", user=user, we_called=True)
        self.legs[leg.dialog] = leg
        self.seat(leg, room)
        info = replace_info(
            info, session_type=room.call_type.value, request_uri=user.id, calling_group=room.group_id
        )
        inviter = info.calling_user or context.world.participating_function
        priority = self.priority_header(room) if room.priority is not Priority.NORMAL else ()
        content = Content(
            (*ACCEPT_CONTACT, ASSERTED_SERVICE, ("P-Asserted-Identity", f"<{inviter}>"), *priority, *headers),
            (leg.next_sdp(), context.info_part(info), *parts),
        )

        def on_response(response: SipMessage) -> None:
            if response.status < 300 and leg.remote and leg.remote.first_codec(self._codecs):
                self.connect(leg)
            elif response is not _GONE:
                self.end(leg, hang_up=response.status < 300, tell_other_party=False)
            on_final(response)

        ref = self._expect(leg, on_response)
        context.outputs.append(
            Invite(ref, leg.dialog, binding.contact, content, binding.destination, room.session)
        )

    def request(
        self, leg: Leg, method: str, content: Content, on_final: Callable[[SipMessage], None] = lambda _: None
    ) -> None:
        self._context.outputs.append(SendInDialog(self._expect(leg, on_final), leg.dialog, method, content))

    def send_info(self, leg: Leg) -> None:
        """6.3.3.1.18: only after the ACK of the 200 that carried warning 149."""
        if leg.info_after_ack is not None:
            headers = (("Info-Package", INFO_PACKAGE), ("Content-Disposition", "Info-Package"))
            self.request(leg, "INFO", Content(headers, (self._context.info_part(leg.info_after_ack),)))
            leg.info_after_ack = None

    def priority_header(self, room: Room) -> tuple[Header, ...]:
        return (("Resource-Priority", self._context.priority_value(room.priority)),)

    def session_uri(self, room: Room) -> str:
        return f"sip:{room.session}@{self._context.world.domain}"

    def seat(self, leg: Leg, room: Room) -> None:
        """A user has one leg in a room; a newer one replaces it."""
        if not room.session:
            room.session = f"session-{self._context.serial()}"
            self.rooms[room.session] = room
            self.keep_alive(room)
        earlier, leg.room = room.legs.get(leg.user.id), room
        room.legs[leg.user.id] = leg
        if earlier is not None and earlier is not leg:
            self.release(earlier)

    def connect(self, leg: Leg, inviter: Identity | None = None) -> None:
        """The leg's media starts, and joins its room's if it is in one."""
        context, room = self._context, leg.room
        leg.up = True
        self.update_media(leg)
        if room is not None:
            connect = (
                Connect(self.session_uri(room), room.call_type, room.group_id, inviter)
                if leg.pre_established_call_id
                else None
            )
            implicit = bool(leg.remote and leg.remote.implicit_request and not leg.we_called and not connect)
            context.outputs.append(
                JoinSession(leg.dialog, room.session, leg.user.floor_priority, implicit, connect)
            )
            context.record(Deed.CALL_JOINED, "joined the call", leg.user.id, room)
            self.update_priority(room)

    def update_media(self, leg: Leg) -> None:
        codec = leg.remote.first_codec(self._codecs) if leg.remote else None
        if leg.up and leg.remote and codec:
            self._context.outputs.append(OpenLeg(leg.dialog, leg.user.id, leg.remote, codec))

    def update_priority(self, room: Room) -> None:
        if room.session:
            self._context.outputs.append(
                SetPriority(room.session, room.priority, frozenset(room.in_emergency))
            )
            self.keep_alive(room)

    def keep_alive(self, room: Room) -> None:
        """T4 (TS 24.380): a silent call is released, unless it is a chat or has priority."""

        def expire() -> None:
            ringing = room.group is None and not all(leg.up for leg in room.legs.values())
            if room.talker or room.priority is not Priority.NORMAL or ringing:
                self.keep_alive(room)
            else:
                for leg in list(room.legs.values()):
                    self.release(leg)

        if room.call_type is not CallType.CHAT:
            self._context.timers.start(("T4", room), self._context.world.idle_call_seconds, expire)

    def release(self, leg: Leg) -> None:
        """Take the leg out of its call; a pre-established session itself stays."""
        if not leg.pre_established_call_id:
            self.end(leg)
        elif leg.room is not None:
            self._context.outputs.append(LeaveSession(leg.dialog, self.session_uri(leg.room)))
            self._unseat(leg, tell_other_party=True)

    def end(self, leg: Leg, *, hang_up: bool = True, tell_other_party: bool = True) -> None:
        context = self._context
        if self.legs.pop(leg.dialog, None) is None:
            return
        if hang_up:
            context.outputs.append(HangUp(leg.dialog))
        if leg.up:
            context.outputs.append(CloseLeg(leg.dialog))
        self._unseat(leg, tell_other_party)
        while leg.waiting:
            ref, on_final = leg.waiting.popitem()
            context.forget(ref)
            on_final(_GONE)

    def end_all_of(self, user: Identity) -> None:
        for leg in [leg for leg in self.legs.values() if leg.user.id == user]:
            self.end(leg)

    def _ports(self, user: WorldUser) -> MediaPorts:
        return self._ports_for(self._context.bindings[user.id].destination.peer)

    def _unseat(self, leg: Leg, tell_other_party: bool) -> None:
        room, leg.room = leg.room, None
        if room is None or room.legs.get(leg.user.id) is not leg:
            return
        del room.legs[leg.user.id]
        if room.talker == leg.user.id:
            room.talker = None
        if leg.up:
            self._context.record(Deed.CALL_LEFT, "left the call", leg.user.id, room)
            self.on_left(room, leg.user)
        if not room.legs:
            self._context.timers.stop(("T4", room))
            del self.rooms[room.session]
            room.session = ""
        elif room.group is None and tell_other_party:
            self.release(next(iter(room.legs.values())))

    def _expect(self, leg: Leg, on_final: Callable[[SipMessage], None]) -> str:
        def on_response(received: ResponseReceived) -> None:
            response = received.message
            del leg.waiting[ref]
            answer = response.read_bodies().sdp if response.status < 300 else None
            if answer is not None and answer != leg.remote:
                leg.remote = answer
                self.update_media(leg)
            on_final(response)

        ref = self._context.expect(on_response)
        leg.waiting[ref] = on_final
        return ref
