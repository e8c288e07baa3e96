"""People's names and where they were last heard."""

from dataclasses import dataclass, replace
from enum import StrEnum

import msgspec

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Coordinate
from console.settings.model import Settings

MAX_STRANGERS = 10_000
STALE_SECONDS = 60


class FixSource(StrEnum):
    ALARM = "alarm"
    REPORT = "report"
    TALKER = "talker"  # floor control
    CAD = "cad"


class Fix(msgspec.Struct, frozen=True, omit_defaults=True):
    """Where a unit was at one moment."""

    coordinate: Coordinate
    time: float  # Unix time
    source: FixSource
    accuracy: float | None = None  # metres

    def is_stale(self, now: float) -> bool:
        return now - self.time > STALE_SECONDS


@dataclass(frozen=True)
class UnitView:
    id: Identity
    name: str
    org: str = ""
    location: Coordinate | None = None  # the last one reported
    last_heard: float | None = None  # Unix time
    trail: tuple[Fix, ...] = ()  # oldest first; the last one is `location`
    alias: Identity | None = None  # the functional alias under which they were last heard
    locating: bool = False  # we await their position
    followed: bool = False
    notice: str = ""  # a sentence on our last request about them, if it failed

    @property
    def fix(self) -> Fix | None:
        return self.trail[-1] if self.trail else None


class Directory:
    def __init__(self, settings: Settings) -> None:
        self._roster: dict[Identity, UnitView] = {}
        self._strangers: dict[Identity, UnitView] = {}
        self._names: dict[Identity, str] = {}
        self.changed: set[Identity] = set()  # whose view a window has yet to redraw
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        """What has been heard of each user is kept, and so are names that an alarm may still need."""
        self._me = settings.user.mcptt_id
        heard = {unit.id: unit for unit in self.units() if unit.last_heard is not None}
        self._roster = {}
        for unit in settings.units:
            known = heard.pop(unit.id, None) or UnitView(unit.id, "")
            self._roster[unit.id] = replace(known, name=unit.name or unit.id.short, org=unit.org or known.org)
        self._strangers = heard
        self._names |= {group.id: group.name for group in settings.groups if group.name}
        self._names |= {unit.id: unit.name for unit in self._roster.values()}
        if settings.user.name:
            self._names[self._me] = settings.user.name
        self._roster.pop(self._me, None)

    def name(self, identity: Identity) -> str:
        return self._names.get(identity) or identity.short

    def who(self, user: Identity | None) -> str:
        return self.name(user) if user else "an unknown user"

    def where(self, channel: Channel | None, subject: Identity | None = None) -> str:
        """`subject` is whom the sentence has named already."""
        if channel and channel.private and channel.id == subject:
            return "in a private call"
        if channel is None:
            return "on an unknown group"
        return (
            f"in the private call with {self.name(channel.id)}"
            if channel.private
            else f"on {self.name(channel.id)}"
        )

    def called(self, channel: Channel, caller: Identity | None) -> str:
        """The sentence for a call that has come in."""
        if channel.private:
            return f"{self.name(channel.id)} called this desk."
        return f"{self.who(caller)} called {self.name(channel.id)}."

    def call_ended(self, channel: Channel) -> str:
        return f"The {'private call with' if channel.private else 'call on'} {self.name(channel.id)} ended."

    def org(self, user: Identity | None) -> str:
        unit = self.unit(user) if user else None
        return unit.org if unit else ""

    def units(self) -> list[UnitView]:
        return [*self._roster.values(), *self._strangers.values()]

    def heard(
        self, user: Identity, time: float, org: str | None = None, location: Coordinate | None = None
    ) -> None:
        if user == self._me:
            return
        unit = self.unit(user) or UnitView(user, user.short)
        unit = replace(unit, org=org or unit.org, location=location or unit.location, last_heard=time)
        (self._roster if user in self._roster else self._strangers)[user] = unit
        self.changed.add(user)
        if len(self._strangers) > MAX_STRANGERS:
            del self._strangers[next(iter(self._strangers))]

    def unit(self, user: Identity) -> UnitView | None:
        return self._roster.get(user) or self._strangers.get(user)
