"""The users, groups, rights and policy of one training network."""

import uuid
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Literal

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Coordinate, Right
from console.settings.model import Network, Priorities

Edition = Literal["published", "draft"]
EmergencyEnds = Literal["last-user", "first-cancel"]
# Who controls a group: this server, an LMR interworking function, a partner reached by 302, or nobody.
Home = Literal["local", "interworking", "moved", "unknown"]


class Quirk(StrEnum):
    """An awkward behaviour of a real server or proxy. docs/training-network.md describes each."""

    # Faults, which come and go on a schedule.
    SERVER_OUTAGE = "server-outage"
    SERVER_TIMEOUT = "server-timeout"
    SERVER_SILENCE = "server-silence"
    DROPPED_USER = "dropped-user"
    REGISTRAR_RESTART = "registrar-restart"
    DEREGISTRATION = "deregistration"
    DROPPED_AFFILIATIONS = "dropped-affiliations"
    FORGOTTEN_AFFILIATIONS = "forgotten-affiliations"
    DEACTIVATED_SUBSCRIPTIONS = "deactivated-subscriptions"
    LOCATION_REQUESTS = "location-requests"
    # Logging on.
    HOUR_SUBSCRIPTIONS = "hour-subscriptions"
    OPTIONS_REFUSED = "options-refused"
    PUBLISH_REFUSED = "publish-refused"
    SUBSCRIBE_REFUSED = "subscribe-refused"
    MIXED_XML = "mixed-xml"
    UNPREFIXED_AFFILIATION = "unprefixed-affiliation"
    TOKEN_IN_REGISTER = "token-in-register"
    FIXED_CLIENT_ID = "fixed-client-id"
    # The path.
    SERVICE_ROUTE = "service-route"
    PROXY_CHALLENGE = "proxy-challenge"
    STRIPPED_PRIORITY = "stripped-priority"
    ANOTHER_PORT = "another-port"
    LARGE_REQUESTS_BY_TCP = "large-requests-by-tcp"
    # Alerts and calls.
    ADHOC_ALERTS = "adhoc-alerts"
    ADHOC_CALLS = "adhoc-calls"
    MCDATA_ALERTS = "mcdata-alerts"
    FIRST_TO_ANSWER = "first-to-answer"
    BROADCAST_CALLS = "broadcast-calls"
    EMERGENCY_LOCATION_REPORTS = "emergency-location-reports"
    BUSY_ON_ALERT = "busy-on-alert"
    NO_CANCEL_RECEIPTS = "no-cancel-receipts"
    MANUAL_ANSWER_ONLY = "manual-answer-only"
    FORGOTTEN_CALLS = "forgotten-calls"
    # Speech and the floor.
    HOLD_AND_RESUME = "hold-and-resume"
    EARLY_ANSWER = "early-answer"
    RENUMBERED_PAYLOADS = "renumbered-payloads"
    ONE_SSRC = "one-ssrc"
    SEPARATE_FLOOR_ADDRESS = "separate-floor-address"
    MEDIA_FIREWALL = "media-firewall"
    SILENT_TALKERS = "silent-talkers"
    FLOOR_SSRC_REQUIRED = "floor-ssrc-required"
    FLOOR_PRIORITY_REQUIRED = "floor-priority-required"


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
    client_id: str = ""

    @property
    def fixed_client_id(self) -> str:
        """The MCPTT client ID of a simulated radio, and of a desk in a world that ties it to one."""
        return self.client_id or uuid.uuid5(uuid.NAMESPACE_URL, self.id).urn


@dataclass(frozen=True)
class WorldGroup:
    id: Identity
    name: str
    type: CallType = CallType.PREARRANGED
    members: tuple[Identity, ...] = ()
    denied: frozenset[Right] = frozenset()
    home: Home = "local"
    clear_speech: bool = False  # though the world is secured
    max_talkers: int = 1  # above 1, a multi-talker group
    dual_floor: bool = False  # a talker who is overridden goes on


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
    short_data: bool = True  # whether it has an MCData server
    quirks: frozenset[Quirk] = frozenset()  # shown to real desks, never to simulated radios
    quirk_seed: int = 1
    quirk_seconds: float = 120  # the mean time between two scheduled faults
    # It demands a login, and encrypts (TS 33.180). To an exercise it is the same world either way.
    secured: bool = field(default=False, compare=False)
    token_seconds: float = 3600  # the life of an access token
    key_period_seconds: int = 30 * 86400  # the life of a user's keys from the KMS
    web: Network | None = field(default=None, compare=False)  # its web servers, once it runs

    @property
    def participating_function(self) -> Identity:
        return Identity(f"sip:mcptt@{self.domain}")

    @property
    def data_function(self) -> Identity:
        return Identity(f"sip:mcdata@{self.domain}")

    @property
    def desks_group(self) -> Identity:
        """An MCData group, in which desks say who has an alarm."""
        return Identity(f"sip:desks@{self.domain}")

    @cached_property
    def control_room(self) -> tuple[Identity, ...]:
        """The desks, and the simulated colleagues of their organisation."""
        orgs = {user.org for user in self.users if user.desk and user.org}
        return tuple(user.id for user in self.users if user.desk or user.org in orgs)

    @cached_property
    def user_by_id(self) -> dict[Identity, WorldUser]:
        return {user.id: user for user in self.users}

    @cached_property
    def group_by_id(self) -> dict[Identity, WorldGroup]:
        return {group.id: group for group in self.groups}

    def with_user(self, changed: WorldUser) -> "World":
        """The world with one user changed, and the groups' members to match."""
        users = tuple(changed if user.id == changed.id else user for user in self.users)
        groups = tuple(
            group
            if (group.id in changed.groups) == (changed.id in group.members)
            else replace(group, members=tuple(user.id for user in users if group.id in user.groups))
            for group in self.groups
        )
        return replace(self, users=users, groups=groups)

    def with_group(self, changed: WorldGroup) -> "World":
        return replace(self, groups=tuple(changed if one.id == changed.id else one for one in self.groups))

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
