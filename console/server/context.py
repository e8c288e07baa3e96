"""What the server's procedures share: the world, its state, and the outputs gathered so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.terms import Coordinate, Priority, Right
from console.mcptt.warnings import warning_header
from console.runtime.timers import Timers
from console.server.channel import ChannelState
from console.server.media_plane import MediaDirective
from console.server.record import Record, RecordKind
from console.server.world import World, WorldUser
from console.sip.expectations import Expectations
from console.sip.interface import Destination, Respond, SipAction
from console.sip.message import Content

Output = SipAction | MediaDirective | Record
Header = tuple[str, str]


@dataclass(eq=False)
class Subscription:
    dialog: str
    expires_at: float = 0
    notified: int = 0  # how many NOTIFY requests it has had


@dataclass(eq=False)
class Binding:
    """Where a user's client is (TS 24.379 7.3)."""

    contact: str
    destination: Destination
    client_id: str = ""
    logons: int = 0
    tags: dict[str, str] = field(default_factory=dict)  # the SIP-ETag of each publication, by event
    subscriptions: dict[str, Subscription] = field(default_factory=dict)  # by event
    publication: str = ""  # its last p-id


@dataclass(eq=False)
class Refusal(Exception):
    """Ends a procedure with a failure response."""

    status: int
    warning: int | None = None
    info: McpttInfo | None = None
    headers: tuple[Header, ...] = ()


class Context(Expectations):
    def __init__(self, world: World) -> None:
        super().__init__()
        self.world = world
        self.timers = Timers()
        self.wall = 0.0  # Unix time
        self.outputs: list[Output] = []
        self.congested = False
        self.bindings: dict[Identity, Binding] = {}
        self.groups = {group.id: ChannelState(group) for group in world.groups}
        self.pairs: dict[frozenset[Identity], ChannelState] = {}
        self.denied = {user.id: set(user.denied) for user in world.users}
        self.locations: dict[Identity, Coordinate] = {}
        self.regrouped: dict[Identity, tuple[Identity, ...]] = {}  # the groups in each regroup

    @property
    def published(self) -> bool:
        return self.world.edition == "published"

    def may(self, user: WorldUser, right: Right, channel: ChannelState | None = None) -> bool:
        """6.3.3.1.13: whether both the user's profile and the group's document give this right."""
        return right not in self.denied[user.id] and not (
            channel and channel.group and right in channel.group.denied
        )

    def protects_speech(self, channel: ChannelState | None) -> bool:
        """Whether a call's speech is SRTP. None is a pre-established session that carries no call."""
        return self.world.secured and not (channel and channel.group and channel.group.clear_speech)

    def is_member(self, user: WorldUser, channel: ChannelState) -> bool:
        """A member of any group in a regroup is a member of the regroup."""
        group = channel.group_id
        return group is not None and any(each in user.groups for each in self.regrouped.get(group, (group,)))

    def open_pair(self, one: Identity, other: Identity) -> ChannelState:
        """The private line between two users, made on first use."""
        return self.pairs.setdefault(frozenset((one, other)), ChannelState(parties=(one, other)))

    def affiliations(self, user: WorldUser) -> list[ChannelState]:
        return [self.groups[group] for group in self.affiliated_groups(user)]

    def affiliated_groups(self, user: WorldUser) -> list[Identity]:
        return [group for group in user.groups if user.id in self.groups[group].affiliated]

    def info_part(self, info: McpttInfo) -> Part:
        return info.to_part(wrapped=self.published)

    def priority_value(self, priority: Priority) -> str:
        value: str = getattr(self.world.priorities, priority.value)
        return value.lower()

    def respond(
        self,
        ref: str,
        status: int,
        headers: Sequence[Header] = (),
        parts: Sequence[Part] = (),
        focus: str = "",
    ) -> None:
        self.outputs.append(Respond(ref, status, Content(tuple(headers), tuple(parts)), focus))

    def refuse(self, ref: str, refusal: Refusal) -> None:
        warning = [warning_header(refusal.warning, self.world.domain)] if refusal.warning else []
        self.respond(
            ref,
            refusal.status,
            [*refusal.headers, *warning],
            [self.info_part(refusal.info)] if refusal.info else [],
        )

    def record(
        self,
        kind: RecordKind,
        action: str,
        by: Identity | None,
        channel: ChannelState | None = None,
        user: Identity | None = None,
        *,
        granted: bool = True,
    ) -> None:
        """Adds a sentence to the server's record. `action` completes one that begins with who did it."""
        name = self.world.name_of
        place = (
            ""
            if channel is None
            else f" on {channel.group.name}"
            if channel.group
            else f" between {' and '.join(map(name, channel.parties))}"
        )
        text = f"{name(by) if by else 'The network'} {action}{place}."
        self.outputs.append(
            Record(
                kind,
                text,
                by,
                user or by,
                channel.group_id if channel else None,
                channel.parties if channel else (),
                granted,
            )
        )
