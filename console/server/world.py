"""The users, groups, rights and policy of one training network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Coordinate, Right
from console.settings.model import Priorities

Edition = Literal["published", "draft"]
EmergencyEnds = Literal["last-user", "first-cancel"]
# Who controls a group: this server, an LMR interworking function, a partner reached by 302, or nobody.
Home = Literal["local", "interworking", "moved", "unknown"]


@dataclass(frozen=True)
class WorldUser:
    id: Identity
    name: str
    org: str = ""
    desk: bool = False  # a seat for a real console; everyone else is simulated
    groups: tuple[Identity, ...] = ()
    denied: frozenset[Right] = frozenset()
    location: Coordinate | None = None
    alias: Identity | None = None  # the functional alias that is active
    floor_priority: int = 5
    max_group_calls: int | None = None  # N6
    max_affiliations: int | None = None  # N2
    password: str = ""


@dataclass(frozen=True)
class WorldGroup:
    id: Identity
    name: str
    type: CallType = CallType.PREARRANGED
    members: tuple[Identity, ...] = ()
    denied: frozenset[Right] = frozenset()
    home: Home = "local"


@dataclass(frozen=True)
class World:
    name: str
    domain: str
    users: tuple[WorldUser, ...]
    groups: tuple[WorldGroup, ...]
    edition: Edition = "published"
    emergency_ends: EmergencyEnds = "last-user"
    codecs: tuple[str, ...] = ("AMR-WB", "G722", "PCMU", "PCMA")
    priorities: Priorities = Priorities()  # noqa: RUF009 (frozen)
    emergency_seconds: float = 1800  # TNG2
    talk_seconds: float = 30  # T2
    idle_call_seconds: float = 30  # T4

    @property
    def participating_function(self) -> Identity:
        return Identity(f"sip:mcptt@{self.domain}")

    @cached_property
    def user_by_id(self) -> dict[Identity, WorldUser]:
        return {user.id: user for user in self.users}

    @cached_property
    def group_by_id(self) -> dict[Identity, WorldGroup]:
        return {group.id: group for group in self.groups}

    def name_of(self, identity: Identity) -> str:
        known = self.user_by_id.get(identity) or self.group_by_id.get(identity)
        return known.name if known else identity.short

    def user_named(self, text: str) -> WorldUser:
        """By name, in any case, or by URI."""
        for user in self.users:
            if _answers_to(user, text):
                return user
        raise ConsoleError(f"There is no user called {text!r} in {self.name}.")

    def group_named(self, text: str) -> WorldGroup:
        for group in self.groups:
            if _answers_to(group, text):
                return group
        raise ConsoleError(f"There is no group called {text!r} in {self.name}.")


def _answers_to(known: WorldUser | WorldGroup, text: str) -> bool:
    return known.name.casefold() == text.strip().casefold() or known.id == text
