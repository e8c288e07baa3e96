"""The exercise file as it is written: each key once, with its type and default."""

from typing import Annotated, Any

from msgspec import Meta

from console.mcptt.terms import Coordinate, Right
from console.settings.model import Section
from console.training.exercises.script.exercise import InjectKind, Verb

FORMAT = 1

Time = float | str  # seconds, or "minutes:seconds"
_Points = Annotated[float, Meta(ge=0, le=1000)]


class Heading(Section, frozen=True):
    title: str
    duration: Time
    format: int = FORMAT
    summary: str = ""
    briefing: str = ""
    lesson: str = ""
    world: str = ""
    pass_mark: Annotated[float, Meta(ge=1, le=100)] = 70
    # Each of these is read by itself, so that one mistake does not hide the next.
    inject: tuple[dict[str, Any], ...] = ()
    expect: tuple[dict[str, Any], ...] = ()
    avoid: tuple[dict[str, Any], ...] = ()


class StepTable(Section, frozen=True, kw_only=True):
    name: str = ""
    at: Time | None = None
    after: str = ""
    if_missed: str = ""
    wait: Time | None = None
    who: str = ""
    group: str = ""


class InjectTable(StepTable, frozen=True, kw_only=True):
    do: InjectKind
    unless: str = ""
    whose: str = ""
    with_alert: bool = False
    says: str = ""
    place: str | Coordinate = ""
    right: Right | None = None


class JudgedTable(StepTable, frozen=True, kw_only=True):
    do: Verb
    text: str = ""
    points: _Points = 1
    critical: bool = False
    why: str = ""


class ExpectTable(JudgedTable, frozen=True, kw_only=True):
    within: Time
    even_if_refused: bool = False
    hint: str = ""


class AvoidTable(JudgedTable, frozen=True, kw_only=True):
    within: Time | None = None
    until: str = ""
