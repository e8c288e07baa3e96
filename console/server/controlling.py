"""The controlling function: checks a request, has it ruled on, and tells the room."""

from collections.abc import Callable
from functools import partial

from console.errors import ConsoleError
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.terms import CallType, Priority
from console.mcptt.warnings import INFO_PENDING, warning_header
from console.server.calls.participating import Forwarded
from console.server.calls.sessions import Sessions
from console.server.channel import Leg, Room
from console.server.context import Context, Header, Refusal
from console.server.emergency_rules import Hearing, Ruling
from console.server.notifier import Courier, Notice
from console.server.record import Deed

# 6.3.3.1.17, as (emergency, alert, imminent peril).
_VALID_MIXES = {
    (True, True, None),
    (True, False, None),
    (False, True, None),
    (False, False, None),
    (False, None, None),
    (None, None, True),
    (None, None, False),
    (None, None, None),
}


class Controlling:
    def __init__(self, context: Context, sessions: Sessions, courier: Courier) -> None:
        self._context = context
        self._sessions = sessions
        self._courier = courier

    def check_indicators(self, info: McpttInfo) -> None:
        if self._context.published and (info.emergency, info.alert, info.imminent_peril) not in _VALID_MIXES:
            raise Refusal(403, 150)

    def check_priority_header(self, room: Room, request: Forwarded) -> None:
        """A raised Resource-Priority needs its indicator, or a room already in that state."""
        context, info = self._context, request.info
        claimed = request.priorities - {context.priority_value(Priority.NORMAL)}
        justified = {
            context.priority_value(priority)
            for priority, asked, stands in (
                (Priority.EMERGENCY, info.emergency, room.in_emergency),
                (Priority.IMMINENT_PERIL, info.imminent_peril, room.in_peril),
            )
            if asked or stands
        }
        known = {context.priority_value(Priority.EMERGENCY), context.priority_value(Priority.IMMINENT_PERIL)}
        if (claimed & known) - justified:
            raise Refusal(403)

    def rule_on_invite(self, room: Room, request: Forwarded) -> Ruling:
        """Raises the refusal, once the room has heard of any part that was granted all the same."""
        ruling = Hearing(self._context, room, request.user, request.info).of_invite()
        if not ruling.granted:
            self.announce(room, request, ruling)
            if room.group and ruling.notice and ruling.notice.alert:
                # A client that has hung up meanwhile does not read the refusal, and its alert stands.
                self._courier.restate(room, request.user.id, [request.user.id])
            raise Refusal(403, info=ruling.outcome)
        return ruling

    def announce(
        self,
        room: Room,
        request: Forwarded,
        ruling: Ruling,
        *,
        new_call: bool = False,
        on_told: Callable[[], None] = lambda: None,
    ) -> None:
        self.after_change(room)
        if ruling.notice is None:
            return
        raising = (
            ruling.granted
            and request.asks_priority
            and ruling.notice.calling_user in room.in_emergency | room.in_peril
        )
        invite = raising and (new_call or (room.call_type is CallType.CHAT and ruling.priority_changed))
        in_call = ruling.priority_changed or (room.group is None and ruling.granted)
        # A notice that crosses a cancel looks to its sender like a new alarm, so the sender is told as well.
        cancels = not (request.asks_priority or request.info.alert)
        crossed = cancels and room.group is not None and self._courier.is_telling(room, request.user.id)
        parts = location_parts(request)
        for user in room.others(None if crossed else request.user.id):
            self._courier.post(room, user, Notice(ruling.notice, parts, in_call, invite, on_done=on_told))

    def accept(self, leg: Leg, ref: str, ruling: Ruling, headers: tuple[Header, ...] = ()) -> None:
        """The 200. An outcome that differs follows in an INFO, or in the draft rides in the body."""
        context, parts = self._context, [leg.next_sdp()]
        headers = (("Supported", "norefersub, tdialog"), *headers)
        if ruling.differs and ruling.outcome and context.published:
            headers += (warning_header(INFO_PENDING, context.world.domain),)
            leg.info_after_ack = ruling.outcome
        elif ruling.differs and ruling.outcome:
            parts.append(context.info_part(ruling.outcome))
        leg.unanswered_ref = ""
        context.respond(
            ref, 200, headers, parts, leg.room.session if leg.room and not leg.pre_established_call_id else ""
        )

    def expire_emergency(self, room: Room) -> None:
        """6.3.3.1.16: TNG2 ends the emergency; the call and any alerts remain."""
        if not room.in_emergency:
            raise ConsoleError("That group is not in emergency.")
        for holder in room.in_emergency:
            action = f"ended the emergency of {self._context.world.name_of(holder)} at its time limit"
            self._context.record(Deed.EMERGENCY_CANCELLED, action, None, room, holder)
        room.in_emergency.clear()
        self.after_change(room)
        for user in room.others(None):
            self._courier.post(room, user, Notice(McpttInfo(emergency=False), in_call=True))

    def after_change(self, room: Room) -> None:
        timers = self._context.timers
        if not room.in_emergency:
            timers.stop(("TNG2", room))
        elif room.group and not timers.is_running(("TNG2", room)):
            timers.start(
                ("TNG2", room), self._context.world.emergency_seconds, partial(self.expire_emergency, room)
            )
        self._sessions.update_priority(room)


def location_parts(request: Forwarded) -> tuple[Part, ...]:
    return (request.location.to_part(),) if request.location else ()
