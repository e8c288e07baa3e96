"""What the controlling function keeps for a group, or for a pair of users."""

from collections.abc import Callable
from dataclasses import dataclass, field

from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.sdp import MediaSession
from console.mcptt.terms import CallType, Priority
from console.server.world import WorldGroup, WorldUser
from console.sip.message import SipMessage


@dataclass(eq=False)
class Leg:
    """The dialog with one user's client. A pre-established one outlives the calls that it carries."""

    dialog: str
    user: WorldUser
    media: MediaSession
    up: bool = False
    we_called: bool = False
    implicit_request: bool = False  # its INVITE asked for the floor (TS 24.379 6.4)
    pre_established_call_id: str = ""
    channel: "ChannelState | None" = None
    unanswered_ref: str = ""  # the client's INVITE or re-INVITE, while its answer waits on someone else
    info_after_ack: McpttInfo | None = None
    waiting: dict[str, Callable[[SipMessage], None]] = field(default_factory=dict)  # by ref, or "PRACK"

    @property
    def focus(self) -> str:
        """The session identity for our Contact; empty where the dialog keeps the one that it has."""
        return self.channel.session if self.channel and not self.pre_established_call_id else ""


@dataclass(eq=False)
class ChannelState:
    """The alarms, members and call of one group, or of the private line between two users."""

    group: WorldGroup | None = None
    parties: tuple[Identity, ...] = ()
    # Sets of users, kept as dictionaries for their order.
    alerts: dict[Identity, None] = field(default_factory=dict)
    in_emergency: dict[Identity, None] = field(default_factory=dict)
    in_peril: dict[Identity, None] = field(default_factory=dict)
    affiliated: dict[Identity, None] = field(default_factory=dict)
    session: str = ""  # the user part of the session identity, while there is a call
    legs: dict[Identity, Leg] = field(default_factory=dict)
    talker: Identity | None = None
    listener: Identity | None = None  # of an ambient listening call

    @property
    def call_type(self) -> CallType:
        return self.group.type if self.group else CallType.PRIVATE

    @property
    def group_id(self) -> Identity | None:
        return self.group.id if self.group else None

    @property
    def priority(self) -> Priority:
        if self.in_emergency:
            return Priority.EMERGENCY
        return Priority.IMMINENT_PERIL if self.in_peril else Priority.NORMAL

    @property
    def in_alarm(self) -> list[Identity]:
        return list(self.in_emergency | self.alerts | self.in_peril)

    def others(self, user: Identity | None) -> list[Identity]:
        """Who is told of a change that `user` makes: the other party, or the group's other members."""
        return [other for other in self.parties or {**self.affiliated, **self.legs} if other != user]
