"""Turns one table of an exercise file, or of the instructor's form, into a step."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TypeVar

from console.maps.projection import coordinate_text
from console.maps.town import load_town
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate
from console.server.world import World, WorldGroup, WorldUser
from console.settings.files.toml_shape import suggestion
from console.training.exercises.script.exercise import Cue, Expectation, Inject, InjectKind, Verb
from console.training.exercises.script.injects import FORMS
from console.training.exercises.script.tables import AvoidTable, ExpectTable, InjectTable, StepTable, Time

Known = TypeVar("Known", WorldUser, WorldGroup)

INJECT_KEYS = ("who", "whose", "group", "place", "right", "says", "with_alert")
_LONGEST = 24 * 3600
_SPEAKS_AFTER = 2.0  # seconds between pressing the button and speaking
_PHRASES = {
    Verb.ACKNOWLEDGE: "acknowledge {whose} alarm{on}",
    Verb.ACKNOWLEDGE_LINK_LOSS: "acknowledge the loss of the link",
    Verb.SILENCE: "silence the tone",
    Verb.NOTE: "add a note or an outcome to {whose} alarm{on}",
    Verb.DISMISS: "dismiss {whose} alarm{on}",
    Verb.TALK: "talk{to}{on}",
    Verb.CANCEL_ALERT: "cancel {whose} alert{on}",
    Verb.END_EMERGENCY: "end {whose} emergency{on}",
    Verb.END_PERIL: "end {whose} imminent peril{on}",
    Verb.CLEAR: "clear {whose} alarm{on}",
    Verb.DECLARE_ALERT: "declare an alert{on}",
    Verb.DECLARE_EMERGENCY: "declare an emergency{on}",
    Verb.DECLARE_PERIL: "declare imminent peril{on}",
    Verb.LOCATE: "ask for {whose} position",
    Verb.LISTEN: "listen to {whose} radio",
    Verb.TAKE: "take {whose} alarm{on}",
    Verb.TAKE_OVER: "take {whose} alarm{on} from a colleague",
    Verb.SEND_TEXT: "send a text{to}{on}",
    Verb.PATCH: "make a patch{on}",
    Verb.UNPATCH: "remove the patch{on}",
}


def plain(name: str) -> str:
    """Names match in any case and spacing."""
    return " ".join(name.split()).casefold()


class StepReader:
    """Goes on after a mistake, and leaves each in `mistakes` as its key and its cause.

    Nothing is judged that depends on a key in `unread`, whose own mistake is told elsewhere.
    """

    def __init__(self, world: World, unread: Collection[str] = ()) -> None:
        self.mistakes: list[tuple[str, str]] = []
        self._world = world
        self._unread = frozenset(unread)

    def inject(self, table: InjectTable, name: str = "") -> list[Inject]:
        """The inject and, if its radio also speaks, the speech that follows it."""
        form = FORMS[table.do]
        for key in INJECT_KEYS:
            value = getattr(table, key)
            given = bool(value.strip() if isinstance(value, str) else value)
            if key in form.needs and not given:
                self._fault("do", f'{key} is missing: "{table.do}" needs it', "do", key)
            elif given and key not in form.needs + form.takes:
                self._fault(key, f'{key} has no meaning for "{table.do}"', "do")
        who = self._find(self._world.users, table.who, "who", "nobody")
        whose = self._find(self._world.users, table.whose, "whose", "nobody")
        if who and who.desk and "who" in form.needs:
            cause = f"{who.name} is a trainee's seat; only a simulated radio can be made to act"
            self._fault("who", cause, "do")
        group = self._group(table, whose or who, by_default="group" in form.takes)
        if whose:
            self._check_member(who, group)
        place = self._place(table.place)
        inject = Inject(
            table.do,
            name,
            self.cue(table),
            who.id if who else None,
            group,
            whose.id if whose and whose is not who else None,
            table.with_alert,
            " ".join(table.says.split()),
            *place,
            table.right,
            plain(table.unless),
        )
        if not inject.says or "says" in form.needs:
            return [inject]
        speech = InjectKind.SAY if group else InjectKind.SAY_PRIVATELY
        spoken = Inject(
            speech, f"{name}\nspeech", Cue(name, _SPEAKS_AFTER), inject.who, group, says=inject.says
        )
        return [replace(inject, says=""), spoken]

    def expectation(self, table: ExpectTable | AvoidTable, name: str) -> Expectation:
        phrase, avoid = _PHRASES[table.do], isinstance(table, AvoidTable)
        for key, fields in (("who", ("{whose}", "{to}")), ("group", ("{on}",))):
            if getattr(table, key) and not any(field in phrase for field in fields):
                self._fault(key, f'{key} has no meaning for "{table.do}"', "do")
        who = self._find(self._world.users, table.who, "who", "nobody")
        group = self._group(table, who, by_default=False)
        phrase = phrase.format(
            whose=f"{who.name}'s" if who else "any" if avoid else "the",
            to=f" to {who.name}{'' if group else ' privately'}" if who else "",
            on=f" on {self._world.name_of(group)}" if group else "",
        )
        within = None if table.within is None else self.seconds(table.within, "within", least=1)
        common = Expectation(
            table.do,
            name,
            table.text.strip() or (f"Do not {phrase}" if avoid else phrase[0].upper() + phrase[1:]),
            self.cue(table),
            within=within,
            who=who.id if who else None,
            group=group,
            points=table.points,
            critical=table.critical,
            why=" ".join(table.why.split()),
        )
        if isinstance(table, AvoidTable):
            return replace(common, avoid=True, until=plain(table.until), even_if_refused=True)
        return replace(common, even_if_refused=table.even_if_refused, hint=" ".join(table.hint.split()))

    def cue(self, table: StepTable) -> Cue:
        given = [key for key in ("at", "after", "if_missed") if getattr(table, key) not in (None, "")]
        if len(given) > 1:
            self._fault(given[1], f"give only one of {' and '.join(given)}")
        if step := plain(table.after or table.if_missed):
            return Cue(step, self.seconds(table.wait or 0, "wait"), missed=not table.after)
        if table.wait is not None:
            cause = "wait counts from after or if_missed; for a time from the start, write at"
            self._fault("wait", cause, "after", "if_missed")
        return Cue(wait=self.seconds(table.at or 0, "at"))

    def seconds(self, time: Time, key: str, least: float = 0) -> float:
        if isinstance(time, str):
            written = re.fullmatch(r"\s*(?:([0-9]{1,4}):([0-5][0-9])|([0-9]{1,5}))\s*", time)
            if not written:
                self._fault(key, f'{key} should be seconds, such as 90, or "minutes:seconds", such as "1:30"')
                return least
            time = 60 * int(written[1] or 0) + int(written[2] or written[3])
        if not least <= time <= _LONGEST:
            self._fault(key, f"{key} should be from {least:g} s to 24 hours")
            return least
        return float(time)

    def _group(self, table: StepTable, who: WorldUser | None, by_default: bool) -> Identity | None:
        if group := self._find(self._world.groups, table.group, "group", "no group"):
            self._check_member(who, group.id)
            return group.id
        if not (by_default and who) or table.group or self._unread & {"do", "group"}:
            return None
        if not who.groups:
            self._fault("who", f"{who.name} is not a member of any group")
        return next(iter(who.groups), None)

    def _check_member(self, who: WorldUser | None, group: Identity | None) -> None:
        if who and group and group not in who.groups:
            theirs = ", ".join(map(self._world.name_of, who.groups)) or "none"
            self._fault(
                "group",
                f"{who.name} is not a member of {self._world.name_of(group)} (their groups: {theirs})",
            )

    def _find(self, among: Iterable[Known], name: str, key: str, none: str) -> Known | None:
        if not name.strip() or "world" in self._unread:
            return None
        for known in among:
            if plain(known.name) == plain(name) or known.id == name.strip():
                return known
        hint = suggestion(name, (known.name for known in among))
        self._fault(key, f'{none} in {self._world.name} is called "{name}"; {hint}')
        return None

    def _place(self, place: str | Coordinate) -> tuple[Coordinate | None, str]:
        if isinstance(place, str):
            if pair := re.fullmatch(r"\s*(-?[0-9]+\.[0-9]+)\s*,\s*(-?[0-9]+\.[0-9]+)\s*", place):
                return self._place(Coordinate(float(pair[1]), float(pair[2])))
            landmarks = load_town().places()
            for name, there in landmarks.items():
                if plain(name) == plain(place):
                    return there, name
            if place.strip():
                self._fault("place", f'the town has no landmark "{place}"; {suggestion(place, landmarks)}')
            return None, ""
        if abs(place.latitude) > 90 or abs(place.longitude) > 180:
            self._fault(
                "place", "place should be a latitude from -90 to 90, then a longitude from -180 to 180"
            )
        return place, coordinate_text(place)

    def _fault(self, key: str, cause: str, *depends_on: str) -> None:
        if self._unread.isdisjoint(depends_on):
            self.mistakes.append((key, cause))
