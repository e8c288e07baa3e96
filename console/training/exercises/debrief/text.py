"""The debrief as lines of text, and as HTML plain enough for Qt's rich text to show and print."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from html import escape

from console.training.exercises.debrief.chart import Colours, timeline_svg
from console.training.exercises.debrief.result import AlarmTimes, Finding, Outcome, Result
from console.training.exercises.script.exercise import clock_text, seconds_text

PAGE_WIDTH = 860
_SIGNS = {Outcome.MET: "✓", Outcome.MISSED: "✗"}


def headline(result: Result) -> str:
    return f"{'Passed' if result.passed else 'Not passed'}, with a score of {result.score} out of 100"


def outcome_text(finding: Finding) -> str:
    return f"{_SIGNS.get(finding.outcome, '')} {finding.outcome.words}".strip()


def file_stem(result: Result) -> str:
    return re.sub(
        r"\W+", "-", f"{result.exercise} {result.desk} {result.started[:19].replace('T', ' ')}".lower()
    )


def debrief_lines(result: Result) -> Iterator[str]:
    yield f"{result.title}, {result.desk}: {headline(result)}. {result.verdict}"
    for finding in result.expectations:
        yield f"  {finding.outcome.words:<12}{finding.text}. {finding.reason}"


def debrief_page(result: Result) -> str:
    """One file that needs no other."""
    colours = Colours()
    for_browsers = f"body {{ font: 14px sans-serif; margin: 24px auto; max-width: {PAGE_WIDTH}px; }}"
    return debrief_html(result, colours, timeline_svg(result, PAGE_WIDTH, colours), for_browsers)


def debrief_html(result: Result, colours: Colours, chart: str, style: str = "") -> str:
    """`chart` is the markup that shows the timeline."""
    style += (
        f"body {{ color: {colours.text}; background-color: {colours.ground}; }}"
        "svg { max-width: 100%; }"
        "h1 { margin: 0; } h3 { margin-top: 18px; margin-bottom: 8px; } "
        "table { border-collapse: collapse; margin-top: 6px; }"
        f"th {{ text-align: left; background-color: {colours.band}; }}"
        f"td {{ border-bottom: 1px solid {colours.line}; vertical-align: top; }}"
        f".muted {{ color: {colours.muted}; }} .met {{ color: {colours.met}; font-weight: bold; }}"
        f".missed {{ color: {colours.missed}; font-weight: bold; }}"
    )
    started = datetime.fromisoformat(result.started).strftime("%Y-%m-%d %H:%M") if result.started else ""
    facts = (
        "Training debrief",
        result.operator,
        result.desk,
        started,
        f"lasted {clock_text(result.seconds)}",
    )
    paragraphs = (escape(each).replace("\n", "<br>") for each in result.lesson.split("\n\n") if each)
    lesson = "".join(f"<p>{paragraph}</p>" for paragraph in paragraphs)
    overall = Outcome.MET if result.passed else Outcome.MISSED
    body = (
        f'<h1>{escape(result.title)}</h1><p class="muted">{escape(" · ".join(filter(None, facts)))}</p>',
        f'<h2 class="{overall}">{_SIGNS[overall]} {headline(result)}</h2>',
        f"<p>{escape(result.verdict)}</p>",
        f"<h3>Timeline</h3><p>{chart}</p>",
        f"<h3>To take away</h3>{lesson}" if lesson else "",
        "<h3>Expectations</h3>",
        _table(
            {"Result": 14, "Expected": 47, "Reason": 31, "Points": 8}, map(_finding_row, result.expectations)
        ),
        "<h3>Time taken for each alarm</h3>" if result.alarms else "",
        _table(
            {"Alarm": 42, "Raised": 10, "To acknowledge": 18, "To answer": 15, "To resolve": 15},
            map(_alarm_row, result.alarms),
        ),
        "<h3>Step by step</h3>",
        _table({"Time": 8, "What happened": 46, f"What {result.desk} did": 46}, _story_rows(result)),
    )
    title = escape(f"Debrief: {result.title}")
    head = f'<head><meta charset="utf-8"><title>{title}</title><style>{style}</style></head>'
    return f'<!DOCTYPE html><html lang="en">{head}<body>{"".join(body)}</body></html>'


def _finding_row(finding: Finding) -> Sequence[str]:
    look = finding.outcome.value if finding.outcome in _SIGNS else "muted"
    critical = " <b>(critical)</b>" if finding.critical else ""
    why = f'<br><span class="muted">{escape(finding.why)}</span>' if finding.why else ""
    if finding.avoid:
        points = f"\N{MINUS SIGN}{finding.points:g}" if finding.outcome is Outcome.MISSED else ""
    else:
        points = (
            f"{finding.points * finding.met:g} of {finding.points:g}" if finding.outcome in _SIGNS else ""
        )
    return (
        f'<span class="{look}">{outcome_text(finding)}</span>',
        f"{escape(finding.text)}{critical}{why}",
        escape(finding.reason),
        points,
    )


def _alarm_row(alarm: AlarmTimes) -> Sequence[str]:
    def taken(seconds: float | None, otherwise: str) -> str:
        return f'<span class="muted">{otherwise}</span>' if seconds is None else seconds_text(seconds)

    what = (alarm.condition.replace("_", " ").capitalize(), alarm.who, alarm.where)
    return (
        escape(" · ".join(filter(None, what))),
        clock_text(alarm.raised),
        taken(alarm.to_acknowledge, "never"),
        taken(alarm.to_answer, "never" if alarm.where else ""),
        taken(alarm.to_resolve, "left standing"),
    )


def _story_rows(result: Result) -> list[Sequence[str]]:
    rows = [(each.time, escape(each.text), "") for each in result.injects]
    rows += [(each.time, "", escape(each.text)) for each in result.actions]
    return [(clock_text(time), *cells) for time, *cells in sorted(rows, key=lambda row: row[0])]


def _table(percents: dict[str, int], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    head = "".join(f'<th width="{percent}%">{escape(heading)}</th>' for heading, percent in percents.items())
    table = (
        f'<table width="100%" cellspacing="0" cellpadding="5"><thead><tr>{head}</tr></thead>{body}</table>'
    )
    return table if body else ""
