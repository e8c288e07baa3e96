"""Tells each user of a room's changes, in order, by whichever request fits when the turn comes."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from console.mcptt.headers import ACCEPT_CONTACT, ASSERTED_SERVICE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.server.calls.sessions import Sessions
from console.server.channel import Leg, Room
from console.server.context import Context
from console.sip.glare import glare_pause
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content, SipMessage

HOLD_UP_SECONDS = 4.5  # the longest that an unanswered notice keeps the next one waiting


@dataclass(eq=False)
class Notice:
    info: McpttInfo
    parts: tuple[Part, ...] = ()
    in_call: bool = False  # a participant gets it by re-INVITE (6.3.3.1.6, .10, .15)
    invite: bool = False  # someone outside the call is invited (6.3.3.1.7)
    only_in_call: bool = False  # it means nothing as a MESSAGE
    on_done: Callable[[], None] = lambda: None


class Courier:
    def __init__(
        self, context: Context, sessions: Sessions, on_unreachable: Callable[[Identity], None]
    ) -> None:
        self._context = context
        self._sessions = sessions
        self._on_unreachable = on_unreachable
        self._queues: dict[tuple[Room, Identity], deque[Notice]] = {}
        self._chance = random.Random(context.world.name)

    def post(self, room: Room, user: Identity, notice: Notice) -> None:
        queue = self._queues.setdefault((room, user), deque())
        queue.append(notice)
        if len(queue) == 1 and self._context.world.user_by_id[user].desk:
            self._dispatch(room, user, notice)
        elif len(queue) == 1:  # real desks do not wait while a thousand simulated radios are told
            self._context.timers.start(notice, 0, partial(self._dispatch, room, user, notice))

    def is_telling(self, room: Room, user: Identity) -> bool:
        return (room, user) in self._queues

    def restate(self, room: Room, user: Identity, about: list[Identity], *, late_entry: bool = False) -> None:
        """Tell `user` what stands for each of `about` (12.1.3.4, widened beyond alerts)."""
        for holder in about:
            known = self._context.world.user_by_id[holder]
            info = McpttInfo(
                calling_user=holder,
                emergency=holder in room.in_emergency or None,
                alert=holder in room.alerts or None,
                imminent_peril=holder in room.in_peril or None,
                org=known.org or None,
            )
            place = self._context.locations.get(holder)
            parts = (LocationReport(place).to_part(),) if place else ()
            invite = late_entry and holder != user and holder in room.in_emergency
            # An INVITE always says whether its emergency brings an alert (6.3.3.1.7).
            self.post(
                room,
                user,
                Notice(replace(info, alert=bool(info.alert)) if invite else info, parts, invite=invite),
            )

    def message(
        self,
        user: Identity,
        info: McpttInfo,
        parts: tuple[Part, ...] = (),
        on_final: Callable[[SipMessage], None] = lambda _: None,
    ) -> None:
        """6.3.3.1.11. The user must be registered."""
        context, binding = self._context, self._context.bindings[user]
        logons = binding.logons

        def on_response(received: ResponseReceived) -> None:
            response = received.message
            # A user who has missed a notice must log on again, and is then told what stands.
            if not response.raw and context.bindings.get(user) is binding and binding.logons == logons:
                self._on_unreachable(user)
            on_final(response)

        headers = (
            *ACCEPT_CONTACT,
            ASSERTED_SERVICE,
            ("P-Asserted-Identity", f"<{context.world.participating_function}>"),
        )
        content = Content(headers, (context.info_part(replace(info, request_uri=user)), *parts))
        context.outputs.append(
            SendRequest(context.expect(on_response), "MESSAGE", binding.contact, content, binding.destination)
        )

    def _dispatch(self, room: Room, user: Identity, notice: Notice) -> None:
        context, leg = self._context, room.legs.get(user)
        done = partial(self._done, room, user, notice)
        context.timers.start(notice, HOLD_UP_SECONDS, partial(self._advance, room, user, notice))
        if user not in context.bindings or (room.group is None and user in _undone_by(notice.info, room)):
            self._advance(room, user, notice)
        elif notice.in_call and leg is not None and leg.up:
            self._reinvite(room, leg, notice)
        elif notice.only_in_call or room.group is None:
            self._advance(room, user, notice)
        elif notice.invite and leg is None and room.session:
            on_final = partial(self._on_invite_answered, room, user, notice)
            self._sessions.invite(
                room,
                context.world.user_by_id[user],
                notice.info,
                on_final,
                [("Answer-Mode", "Auto")],
                notice.parts,
            )
        else:
            self.message(
                user, replace(notice.info, calling_group=room.group_id), notice.parts, lambda _: done()
            )

    def _reinvite(self, room: Room, leg: Leg, notice: Notice) -> None:
        user = leg.user.id

        def on_final(response: SipMessage) -> None:
            if response.status == 491 or response.header("retry-after"):
                pause = glare_pause(self._chance, we_called=leg.we_called)
                self._context.timers.stop(notice)
                self._context.timers.start(
                    ("retry", notice), pause, partial(self._dispatch, room, user, notice)
                )
            elif response.status >= 300:
                self._fall_back(room, user, notice)
            else:
                self._done(room, user, notice)

        # An interworking function may leave Resource-Priority out (106.3.3.1.6), and ours does.
        headers = (
            () if room.group and room.group.home == "interworking" else self._sessions.priority_header(room)
        )
        info = replace(
            notice.info, session_type=room.call_type.value, request_uri=user, calling_group=room.group_id
        )
        parts = (leg.next_sdp(), self._context.info_part(info), *notice.parts)
        self._sessions.request(leg, "INVITE", Content(headers, parts), on_final)

    def _on_invite_answered(self, room: Room, user: Identity, notice: Notice, response: SipMessage) -> None:
        if response.raw:
            self._done(room, user, notice)
        else:
            self._fall_back(room, user, notice)

    def _fall_back(self, room: Room, user: Identity, notice: Notice) -> None:
        notice.in_call = notice.invite = False
        self._dispatch(room, user, notice)

    def _done(self, room: Room, user: Identity, notice: Notice) -> None:
        """A cancel that arrives late may have cleared, at the client, something raised since."""
        waiting = [later.info for later in self._queues.get((room, user), ())]
        undone = [
            holder
            for holder in _undone_by(notice.info, room)
            if not any(_tells_all_of(holder, info, room) for info in waiting)
        ]
        self._advance(room, user, notice)
        if room.group is not None:
            self.restate(room, user, undone)

    def _advance(self, room: Room, user: Identity, notice: Notice) -> None:
        self._context.timers.stop(notice)
        queue = self._queues.get((room, user))
        if not queue or queue[0] is not notice:
            return
        queue.popleft()
        if queue:
            # Not from here: a long queue of undeliverable notices would nest as deep.
            self._context.timers.start(queue[0], 0, partial(self._dispatch, room, user, queue[0]))
        else:
            del self._queues[room, user]
        notice.on_done()


def _tells_all_of(holder: Identity, info: McpttInfo, room: Room) -> bool:
    told = (
        (info.emergency, room.in_emergency),
        (info.alert, room.alerts),
        (info.imminent_peril, room.in_peril),
    )
    return info.calling_user == holder and all(raised or holder not in holders for raised, holders in told)


def _undone_by(info: McpttInfo, room: Room) -> list[Identity]:
    """The users in alarm whom a client would clear on reading `info`."""
    owner = info.originated_by or info.calling_user
    return [
        holder
        for holder in room.in_alarm
        if (
            holder in room.in_emergency
            and (info.emergency is False or (info.outstanding_emergency and holder == owner))
        )
        or (holder in room.in_peril and info.imminent_peril is False)
        or (holder in room.alerts and info.alert is False and not info.emergency and holder == owner)
    ]
