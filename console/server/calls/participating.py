"""The participating function's part in a group call (TS 24.379 10.1.1.3.1.1, and 10.1.1.3.1.2 for REFER)."""

from dataclasses import dataclass

from msgspec.structs import replace

from console.mcptt.bodies import Bodies
from console.mcptt.headers import resource_priorities
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.terms import CallType, Right
from console.server.calls.sessions import Sessions
from console.server.channel import Room
from console.server.context import Context, Refusal
from console.server.emergency_rules import may_declare_emergency
from console.server.record import Deed
from console.server.world import WorldUser
from console.sip.message import SipMessage

RETRY_AFTER_SECONDS = 5


@dataclass(frozen=True)
class Forwarded:
    """A client's request as the controlling function gets it (6.3.2.1.3)."""

    user: WorldUser
    info: McpttInfo
    location: LocationReport | None
    priorities: frozenset[str]  # its Resource-Priority values

    @property
    def asks_priority(self) -> bool:
        return bool(self.info.emergency or self.info.imminent_peril)


def forward(context: Context, user: WorldUser, message: SipMessage, bodies: Bodies) -> Forwarded:
    """Steps 12 to 16."""
    if bodies.damage or bodies.info.unreadable:
        raise Refusal(400)
    info, location = bodies.info, bodies.location
    if location and location.coordinate:
        context.locations[user.id] = location.coordinate
    about_to_talk = (
        bodies.sdp is not None
        and bodies.sdp.implicit_request
        and context.may(user, Right.LOCATION_WHEN_TALKING)
    )
    if message.method == "REFER" and not (about_to_talk or info.emergency or info.imminent_peril):
        location = None  # REFER has no step 14
    if about_to_talk and location is None and user.id in context.locations:
        location = LocationReport(context.locations[user.id], emergency=False)
    return Forwarded(
        user,
        replace(info, calling_user=user.id, alias=info.alias if info.alias == user.alias else None),
        location,
        frozenset(resource_priorities(message.values("resource-priority"))),
    )


def is_authorised_priority_call(context: Context, request: Forwarded, room: Room) -> bool:
    """6.3.2.1.8.1."""
    if request.info.emergency:
        return may_declare_emergency(context, room, request.user)
    return bool(request.info.imminent_peril) and context.may(request.user, Right.IMMINENT_PERIL_CALL, room)


def check_congestion(context: Context, request: Forwarded, room: Room | None) -> None:
    if context.congested and not (room and is_authorised_priority_call(context, request, room)):
        if room:
            _record_refused_cancels(context, request, room)
        raise Refusal(500, headers=(("Retry-After", str(RETRY_AFTER_SECONDS)),))


def _record_refused_cancels(context: Context, request: Forwarded, room: Room) -> None:
    """An exercise scores what a trainee tried, too."""
    info, by = request.info, request.user.id
    for wish, standing, deed, what in (
        (info.emergency, room.in_emergency, Deed.EMERGENCY_CANCELLED, "the end of the emergency"),
        (info.alert, room.alerts, Deed.ALERT_CANCELLED, "the cancel of an alert"),
        (info.imminent_peril, room.in_peril, Deed.PERIL_CANCELLED, "the end of imminent peril"),
    ):
        if wish is False and standing and not (info.emergency or info.imminent_peril):
            action = f"was refused, for congestion, {what}"
            context.record(deed, action, by, room, info.originated_by or by, granted=False)


def check_caller(context: Context, request: Forwarded) -> None:
    if request.info.session_type == CallType.PREARRANGED and not context.may(
        request.user, Right.PREARRANGED_CALL
    ):
        raise Refusal(403, 109)


def check_call_count(context: Context, sessions: Sessions, request: Forwarded, room: Room | None) -> None:
    """N6. By local policy an authorised priority call is let through (note 3)."""
    user = request.user
    if user.max_group_calls is None or (room and is_authorised_priority_call(context, request, room)):
        return
    calls = sum(
        1 for other in sessions.rooms.values() if other.group and other is not room and user.id in other.legs
    )
    if calls >= user.max_group_calls:
        raise Refusal(486, 103)


def find_group(context: Context, group: Identity | None) -> Room | None:
    room = context.groups.get(group) if group else None
    return None if room is None or (room.group and room.group.home == "unknown") else room


def controlling_function(context: Context, request: Forwarded, room: Room) -> str:
    """The function that takes the call. That of a moved group answers 302 and names a partner's."""
    home = room.group.home if room.group else "local"
    if home == "moved":
        context.record(
            Deed.CALL_REDIRECTED, "was redirected by a 302 to a partner system", request.user.id, room
        )
    host = {"moved": "partner.", "interworking": "iwf."}.get(home, "") + context.world.domain
    return f"sip:controlling@{host}"
