"""The participating function's part in a group call (TS 24.379 10.1.1.3.1.1, and 10.1.1.3.1.2 for REFER)."""

from dataclasses import dataclass

from msgspec.structs import replace

from console.mcptt.bodies import Bodies
from console.mcptt.headers import resource_priorities
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.terms import CallType, Right
from console.server.channel import ChannelState
from console.server.context import Context, Refusal
from console.server.emergency_rules import may_declare_emergency
from console.server.record import RecordKind
from console.server.sessions import Sessions
from console.server.world import WorldUser
from console.sip.message import SipMessage

RETRY_AFTER_SECONDS = 5


@dataclass(frozen=True)
class ForwardedRequest:
    """A client's request as the controlling function gets it (6.3.2.1.3)."""

    user: WorldUser
    info: McpttInfo
    location: LocationReport | None
    priorities: frozenset[str]  # its Resource-Priority values

    @property
    def asks_priority(self) -> bool:
        return bool(self.info.emergency or self.info.imminent_peril)


def forward(context: Context, user: WorldUser, message: SipMessage, bodies: Bodies) -> ForwardedRequest:
    """Steps 12 to 16: adds the caller's ID, drops an inactive alias, and keeps or adds the location."""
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
    return ForwardedRequest(
        user,
        replace(info, calling_user=user.id, alias=info.alias if info.alias == user.alias else None),
        location,
        frozenset(resource_priorities(message.values("resource-priority"))),
    )


def is_authorised_priority_call(context: Context, request: ForwardedRequest, channel: ChannelState) -> bool:
    """6.3.2.1.8.1: whether this is an emergency or imminent peril call that its sender may make."""
    if request.info.emergency:
        return may_declare_emergency(context, channel, request.user)
    return bool(request.info.imminent_peril) and context.may(request.user, Right.IMMINENT_PERIL_CALL, channel)


def check_congestion(context: Context, request: ForwardedRequest, channel: ChannelState | None) -> None:
    """Step 1: a congested server takes only authorised priority calls."""
    if context.congested and not (channel and is_authorised_priority_call(context, request, channel)):
        if channel:
            _record_refused_cancels(context, request, channel)
        raise Refusal(500, headers=(("Retry-After", str(RETRY_AFTER_SECONDS)),))


def _record_refused_cancels(context: Context, request: ForwardedRequest, channel: ChannelState) -> None:
    """Records each cancel that congestion refused, because an exercise scores attempts too."""
    info, by = request.info, request.user.id
    for wish, standing, kind, what in (
        (info.emergency, channel.in_emergency, RecordKind.EMERGENCY_CANCELLED, "the end of the emergency"),
        (info.alert, channel.alerts, RecordKind.ALERT_CANCELLED, "the cancel of an alert"),
        (info.imminent_peril, channel.in_peril, RecordKind.PERIL_CANCELLED, "the end of imminent peril"),
    ):
        if wish is False and standing and not (info.emergency or info.imminent_peril):
            action = f"was refused, for congestion, {what}"
            context.record(kind, action, by, channel, info.originated_by or by, granted=False)


def check_caller(context: Context, request: ForwardedRequest) -> None:
    """Step 3: refuses a prearranged call from a user who has no right to make one."""
    if request.info.session_type == CallType.PREARRANGED and not context.may(
        request.user, Right.PREARRANGED_CALL
    ):
        raise Refusal(403, 109)


def check_call_count(
    context: Context, sessions: Sessions, request: ForwardedRequest, channel: ChannelState | None
) -> None:
    """Step 5: holds a user to N6 group calls. An authorised priority call is let through (note 3)."""
    user = request.user
    if user.max_group_calls is None or (channel and is_authorised_priority_call(context, request, channel)):
        return
    calls = sum(
        1
        for other in sessions.channels.values()
        if other.group and other is not channel and user.id in other.legs
    )
    if calls >= user.max_group_calls:
        raise Refusal(486, 103)


def find_group(context: Context, group: Identity | None) -> ChannelState | None:
    """The group with this ID, if its controlling function can be found."""
    channel = context.groups.get(group) if group else None
    return None if channel is None or (channel.group and channel.group.home == "unknown") else channel


def controlling_function(context: Context, request: ForwardedRequest, channel: ChannelState) -> str:
    """The function that takes the call. That of a moved group answers 302 and names a partner's."""
    home = channel.group.home if channel.group else "local"
    if home == "moved":
        context.record(
            RecordKind.CALL_REDIRECTED,
            "was redirected by a 302 to a partner system",
            request.user.id,
            channel,
        )
    host = {"moved": "partner.", "interworking": "iwf."}.get(home, "") + context.world.domain
    return f"sip:controlling@{host}"
