"""The world file, and the position that a desk of that world uses."""

import dataclasses
import logging
import re
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal, NoReturn

from msgspec import Meta
from msgspec.structs import replace

from console.errors import ConsoleError, MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Coordinate, Right
from console.server.world import Edition, EmergencyEnds, Home, Quirk, World, WorldGroup, WorldUser
from console.settings import model
from console.settings.files.toml_file import TomlFile
from console.settings.files.toml_shape import suggestion

log = logging.getLogger(__name__)

_Name = Annotated[str, Meta(pattern=r"\S")]
_Seconds = Annotated[float, Meta(gt=0, le=86400)]
_Count = Annotated[int, Meta(ge=0)]
_DESK_FLOOR_PRIORITY = 10
_STATUSES = {"1": "Available", "2": "En route", "3": "On scene", "4": "Busy", "5": "Need help"}


class _Group(model.Section, frozen=True):
    name: _Name
    id: Identity | None = None
    type: Literal["prearranged", "chat"] = "prearranged"
    home: Home = "local"
    clear_speech: bool = False
    max_talkers: Annotated[int, Meta(ge=1, le=8)] = 1
    dual_floor: bool = False
    denied: tuple[Right, ...] = ()


class _User(model.Section, frozen=True):
    name: _Name
    id: Identity | None = None
    org: str = ""
    desk: bool = False
    groups: tuple[str, ...] | None = None  # None: every group
    denied: tuple[Right, ...] = ()
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    alias: Identity | None = None
    floor_priority: Annotated[int, Meta(ge=0, le=255)] | None = None
    max_group_calls: _Count | None = None
    max_affiliations: _Count | None = None
    password: str = ""
    client_id: str = ""


class _WorldFile(model.Section, frozen=True):
    groups: Annotated[tuple[_Group, ...], Meta(min_length=1)]
    users: tuple[_User, ...] = ()
    format: Literal[1] = 1
    name: str = "the training network"
    domain: Annotated[str, Meta(pattern=r"^[A-Za-z0-9.-]+$")] = "example.org"
    desks: Annotated[int, Meta(ge=0, le=200)] = 6
    password: str = ""
    edition: Edition = "published"
    emergency_ends: EmergencyEnds = "last-user"
    codecs: Annotated[tuple[Literal["AMR-WB", "G722", "PCMU", "PCMA"], ...], Meta(min_length=1)] | None = None
    emergency_seconds: _Seconds = World.emergency_seconds
    talk_seconds: _Seconds = World.talk_seconds
    idle_call_seconds: _Seconds = World.idle_call_seconds
    priorities: model.Priorities = model.Priorities()
    short_data: bool = True
    quirks: tuple[Quirk, ...] = ()
    quirk_seed: int = World.quirk_seed
    quirk_seconds: Annotated[float, Meta(ge=1, le=86400)] = World.quirk_seconds
    secured: bool = False
    token_seconds: Annotated[float, Meta(ge=2, le=86400)] = World.token_seconds
    key_period_seconds: Annotated[int, Meta(ge=2, le=366 * 86400)] = World.key_period_seconds


def load_world(path: Path | None = None, *, secured: bool = False) -> World:
    """The world in `path`, or the shipped one. `secured` makes it so, whatever its file says."""
    world = _Builder(path or Path(str(files("resources") / "world.toml"))).build()
    return dataclasses.replace(world, secured=True) if secured else world


def desk_settings(world: World, address: str, desk: Identity | None = None) -> model.Settings:
    """The position of a user of `world`, by default its first desk, set up for the world's quirks."""
    user = world.user_named(desk) if desk else next((user for user in world.users if user.desk), None)
    if user is None:
        raise ConsoleError(f"There is no desk in {world.name}: set desks to 1 or more in its file.")
    latitude, longitude = user.location or (None, None)
    quirks = world.quirks if user.desk else frozenset()
    settings = model.Settings(
        model.User(
            user.id,
            name=user.name,
            client_id=user.fixed_client_id if Quirk.FIXED_CLIENT_ID in quirks else "",
            functional_alias=user.alias,
            latitude=latitude,
            longitude=longitude,
        ),
        model.Server(
            address,
            world.participating_function,
            xml_values="mixed" if Quirk.MIXED_XML in quirks else "wrapped",
            training=True,
        ),
        media=model.Media(codecs=("G722",) if "G722" in world.codecs else None),
        priorities=world.priorities,
        groups=tuple(_position_group(world.group_by_id[group]) for group in user.groups),
        units=tuple(
            model.Unit(unit.id, unit.name, unit.org, unit.id in world.control_room) for unit in world.users
        )
        if user.desk
        else (),
        data=_data_settings(world, user),
    )
    return secured_position(settings, world.web) if world.web and user.desk else settings


def secured_position(settings: model.Settings, web: model.Network) -> model.Settings:
    """Groups and names come from the servers, but no document says who the control room's desks are.

    It uses TCP, since protected messages are too large for one Ethernet frame.
    """
    server = replace(settings.server, transport="tcp")
    desks = tuple(unit for unit in settings.units if unit.desk)
    return replace(settings, network=web, server=server, groups=(), units=desks)


def _data_settings(world: World, user: WorldUser) -> model.Data:
    if not world.short_data:
        return model.Data()
    desks_group = world.desks_group if user.id in world.control_room else None
    return model.Data(world.data_function, desks_group, statuses=_STATUSES)


def _position_group(group: WorldGroup) -> model.Group:
    call_type: Literal["prearranged", "chat"] = "chat" if group.type is CallType.CHAT else "prearranged"
    return model.Group(group.id, group.name, call_type, members=group.members)


class _Builder:
    """Gives everyone an address, and turns names into addresses."""

    def __init__(self, path: Path) -> None:
        self._source = TomlFile(path)
        if self._source.note:
            log.warning("%s", self._source.note)
        self._file = self._source.convert(_WorldFile)
        self._taken: set[str] = set()
        self._group_ids = [
            self._claim(group, "groups", index, "-") for index, group in enumerate(self._file.groups)
        ]
        self._group_named = {
            group.name.strip().casefold(): identity
            for group, identity in zip(self._file.groups, self._group_ids, strict=True)
        }

    def build(self) -> World:
        file = self._file
        listed = [self._user(user, index) for index, user in enumerate(file.users)]
        seats = (
            _User(f"Desk {number}", org="Control Room", desk=True) for number in range(1, file.desks + 1)
        )
        free = [self._user(seat, 0) for seat in seats if not self._is_taken(seat)]
        users = (*(user for user in listed if user.desk), *free, *(user for user in listed if not user.desk))
        members: dict[Identity, list[Identity]] = {group: [] for group in self._group_ids}
        for user in users:
            for group_id in user.groups:
                members[group_id].append(user.id)
        groups = tuple(
            WorldGroup(
                uri,
                group.name,
                CallType(group.type),
                tuple(members[uri]),
                frozenset(group.denied),
                group.home,
                clear_speech=group.clear_speech,
                max_talkers=group.max_talkers,
                dual_floor=group.dual_floor,
            )
            for group, uri in zip(file.groups, self._group_ids, strict=True)
        )
        return World(
            file.name,
            file.domain,
            users,
            groups,
            file.edition,
            file.emergency_ends,
            file.codecs or World.codecs,
            file.priorities,
            file.emergency_seconds,
            file.talk_seconds,
            file.idle_call_seconds,
            file.short_data,
            frozenset(file.quirks),
            file.quirk_seed,
            file.quirk_seconds,
            secured=file.secured,
            token_seconds=file.token_seconds,
            key_period_seconds=file.key_period_seconds,
        )

    def _user(self, user: _User, index: int) -> WorldUser:
        if (user.latitude is None) != (user.longitude is None):
            self._fail(f"{user.name} needs both a latitude and a longitude", "users", index)
        groups = (
            self._group_ids if user.groups is None else [self._group(name, index) for name in user.groups]
        )
        usual_priority = _DESK_FLOOR_PRIORITY if user.desk else WorldUser.floor_priority
        return WorldUser(
            self._claim(user, "users", index, ""),
            user.name,
            user.org,
            user.desk,
            tuple(dict.fromkeys(groups)),
            frozenset(user.denied),
            None
            if user.latitude is None or user.longitude is None
            else Coordinate(user.latitude, user.longitude),
            user.alias,
            usual_priority if user.floor_priority is None else user.floor_priority,
            user.max_group_calls,
            user.max_affiliations,
            user.password or self._file.password,
            user.client_id.strip(),
        )

    def _group(self, name: str, user_index: int) -> Identity:
        known = self._group_named.get(name.strip().casefold()) or next(
            (g for g in self._group_ids if g == name), None
        )
        if known is None:
            hint = suggestion(name, [group.name for group in self._file.groups])
            self._fail(f"there is no group called {name!r}; {hint}", "users", user_index, "groups")
        return known

    def _is_taken(self, seat: _User) -> bool:
        return seat.name.casefold() in self._taken or self._address(seat, "") in self._taken

    def _address(self, entry: _User | _Group, joiner: str) -> Identity:
        words = re.findall(r"[a-z0-9]+", entry.name.lower())
        return entry.id or Identity(f"sip:{joiner.join(words)}@{self._file.domain}")

    def _claim(self, entry: _User | _Group, table: str, index: int, joiner: str) -> Identity:
        try:
            identity = Identity.parse(self._address(entry, joiner))
        except MalformedInput:
            self._fail(
                f"no address can be made from the name {entry.name!r}: give it an id", table, index, "name"
            )
        for claimed, shown in ((entry.name.strip().casefold(), entry.name), (identity, identity)):
            if claimed in self._taken:
                self._fail(f"{shown} is used twice", table, index, "name")
            self._taken.add(claimed)
        return identity

    def _fail(self, cause: str, *key: str | int) -> NoReturn:
        raise self._source.problem(key, cause)
