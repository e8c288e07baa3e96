"""The debrief's timeline as SVG: what happened, what the trainee did, and each deadline."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple
from unicodedata import east_asian_width

from console.runtime.terminal import printable
from console.training.exercises.debrief.result import Finding, Outcome, Result
from console.training.exercises.script.exercise import InjectKind as Kind
from console.training.exercises.script.exercise import Verb, clock_text

_ROW = 21
_LINE = 13  # for each further line of a label
_TOP = 22
_RIGHT = 18
_LETTER = 6.5  # a generous guess at a letter's width
_BOLD = 1.12  # how much wider bold letters are
_TICKS = (5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 14400)
_INJECT_LANES: dict[str, str] = {
    **dict.fromkeys(
        (Kind.ALERT, Kind.EMERGENCY, Kind.IMMINENT_PERIL, Kind.PRIVATE_EMERGENCY), "Alarms raised"
    ),
    **dict.fromkeys((Kind.SAY, Kind.SAY_PRIVATELY), "Radios spoke"),
}
_ACTION_LANES: dict[str, str] = {
    **dict.fromkeys((Verb.ACKNOWLEDGE, Verb.ACKNOWLEDGE_LINK_LOSS), "{desk} acknowledged"),
    **dict.fromkeys((Verb.CANCEL_ALERT, Verb.END_EMERGENCY, Verb.END_PERIL), "{desk} asked to cancel"),
    Verb.TALK: "{desk} talked",
    **dict.fromkeys((Verb.TAKE, Verb.TAKE_OVER), "{desk} took an alarm"),
    **dict.fromkeys((Verb.LOCATE, Verb.LISTEN), "{desk} located or listened"),
}


@dataclass(frozen=True)
class Colours:
    """By default, for paper."""

    ground: str = "#ffffff"
    band: str = "#eef0f3"
    line: str = "#c9ced6"
    text: str = "#16191d"
    muted: str = "#555e69"
    met: str = "#1b7040"
    missed: str = "#b3261e"


def timeline_svg(result: Result, width: int, colours: Colours) -> str:
    ((svg, _),) = timeline_parts(result, width, colours, math.inf)
    return svg


def timeline_parts(result: Result, width: int, colours: Colours, tallest: float) -> list[tuple[str, int]]:
    """The SVG and height of each part. A part is to fit on a page, so each has the axis and the legend."""
    chart = _Chart(result, width, colours)
    parts: list[list[_Row]] = [[]]
    for row in chart.rows():
        if parts[-1] and _height([*parts[-1], row]) > tallest:
            parts.append([])
        parts[-1].append(row)
    return [(chart.svg(rows), _height(rows)) for rows in parts]


class _Row(NamedTuple):
    label: list[str]  # its lines
    times: Sequence[float] = ()  # of a lane
    of_injects: bool = False
    finding: Finding | None = None

    @property
    def height(self) -> int:
        return _ROW + _LINE * (len(self.label) - 1)


def _height(rows: Sequence[_Row]) -> int:
    return _TOP + sum(row.height for row in rows) + _ROW + 14


def _wrapped(label: str, pixels: float) -> list[str]:
    """SVG cannot wrap text, and the font is not known here, so this errs towards short lines."""
    label = printable(label).strip() or " "
    ems = sum(2 if east_asian_width(c) in "WF" else 1.25 if c.isupper() else 1 for c in label) / len(label)
    return textwrap.wrap(label, max(1, int(pixels / (_LETTER * ems)))) or [""]


def _lanes(result: Result) -> dict[tuple[str, bool], list[float]]:
    """The times in each lane that is in use, by its label and whether it holds injects."""
    lanes: dict[tuple[str, bool], list[float]] = {}
    for moments, names, is_inject in (
        (result.injects, _INJECT_LANES, True),
        (result.actions, _ACTION_LANES, False),
    ):
        others = "Other events" if is_inject else f"{result.desk}, other actions"
        for moment in moments:
            label = names.get(moment.kind, others).replace("{desk}", result.desk)
            lanes.setdefault((label, is_inject), []).append(moment.time)
    return lanes


class _Chart:
    def __init__(self, result: Result, width: int, colours: Colours) -> None:
        self._result, self._width, self._colours = result, width, colours
        self._left = round(width * 0.42)
        self._span = max(10.0, result.seconds)

    def rows(self) -> Iterator[_Row]:
        room = self._left - 14
        for (label, of_injects), times in _lanes(self._result).items():
            yield _Row(_wrapped(label, room / _BOLD), times, of_injects)
        for finding in self._result.expectations:
            if finding.opened is not None:
                yield _Row(_wrapped(finding.text, room), finding=finding)

    def svg(self, rows: Sequence[_Row]) -> str:
        width, height = self._width, _height(rows)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" height="{height}" '
            f'font-family="sans-serif" font-size="12"><title>Timeline of the exercise</title>'
            f'<rect width="{width}" height="{height}" fill="{self._colours.ground}"/>'
            f"{''.join(self._shapes(rows))}</svg>"
        )

    def _shapes(self, rows: Sequence[_Row]) -> Iterator[str]:
        colours, top = self._colours, _TOP
        lanes = sum(row.height for row in rows if not row.finding)
        yield f'<rect y="{_TOP}" width="{self._width}" height="{lanes}" fill="{colours.band}"/>'
        yield from self._axis(bottom=_TOP + sum(row.height for row in rows))
        for row in rows:
            missed = row.finding and row.finding.outcome is Outcome.MISSED
            ink, style = (
                colours.missed if missed else colours.text,
                "" if row.finding else 'font-weight="bold"',
            )
            for index, line in enumerate(row.label):
                yield self._text(6, top + _ROW / 2 + index * _LINE, line, ink, style)
            mark, y = self._diamond if row.of_injects else self._dot, top + row.height / 2
            yield from (mark(self._x(time), y) for time in row.times)
            yield from self._deadline(row.finding, y) if row.finding else ()
            top += row.height
        yield from self._legend(top + _ROW / 2 + 8)

    def _axis(self, bottom: int) -> Iterator[str]:
        step = next((step for step in _TICKS if self._x(step) - self._left >= 44), _TICKS[-1])
        for time in range(0, int(self._span) + 1, step):
            x = self._x(time)
            yield f'<path d="M{x} {_TOP - 3}V{bottom}" stroke="{self._colours.line}" stroke-width="0.7"/>'
            yield self._text(x, _TOP - 12, clock_text(time), self._colours.muted, 'text-anchor="middle"')

    def _deadline(self, finding: Finding, y: float) -> Iterator[str]:
        missed = finding.outcome is Outcome.MISSED
        start, end = self._x(finding.opened or 0), self._x(finding.closed or 0)
        yield self._bar(start, max(end, start + 2), y, finding.avoid)
        if missed or (finding.met and finding.done is not None):
            yield self._verdict(end if finding.done is None else self._x(finding.done), y, finding.met)

    def _legend(self, y: float) -> Iterator[str]:
        x = 6.0
        for label in ("time allowed", "time in which not to", "done in time", "missed"):
            is_bar = label.startswith("time")
            yield (
                self._bar(x, x + 22, y, "not" in label)
                if is_bar
                else self._verdict(x + 14, y, label != "missed")
            )
            yield self._text(x + 28, y, label, self._colours.muted)
            x += 48 + _LETTER * len(label)

    def _bar(self, start: float, end: float, y: float, avoid: bool) -> str:
        muted = self._colours.muted
        look = (
            f'fill="none" stroke="{muted}" stroke-dasharray="3 2"'
            if avoid
            else f'fill="{muted}" fill-opacity="0.4"'
        )
        return f'<rect x="{start}" y="{y - 5}" width="{end - start:.1f}" height="10" rx="2" {look}/>'

    def _verdict(self, x: float, y: float, met: bool) -> str:
        colour = self._colours.met if met else self._colours.missed
        sign = "m-3.5 0l2.5 3l4.5 -6" if met else "m-3 -3l6 6m0 -6l-6 6"
        return (
            f'<circle cx="{x}" cy="{y}" r="7.5" fill="{colour}"/>'
            f'<path d="M{x} {y}{sign}" fill="none" stroke="{self._colours.ground}" stroke-width="1.8"/>'
        )

    def _diamond(self, x: float, y: float) -> str:
        colours = self._colours
        return f'<path d="M{x} {y - 7}l6 7l-6 7l-6 -7z" fill="{colours.text}" stroke="{colours.band}"/>'

    def _dot(self, x: float, y: float) -> str:
        return f'<circle cx="{x}" cy="{y}" r="5" fill="{self._colours.text}" stroke="{self._colours.band}"/>'

    def _text(self, x: float, y: float, text: str, colour: str, style: str = "") -> str:
        return f'<text x="{x}" y="{y + 4}" fill="{colour}" {style}>{escape(printable(text))}</text>'

    def _x(self, time: float) -> float:
        return round(self._left + min(1, time / self._span) * (self._width - _RIGHT - self._left), 1)
