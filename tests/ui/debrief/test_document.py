"""The debrief on paper, judged from the PDF itself."""

import re
from html import unescape

import pytest

from console.training.exercises.debrief.chart import Colours, timeline_svg
from console.training.exercises.debrief.scoring import Trainee, score
from console.training.exercises.script.file import shipped_exercises
from console.training.exercises.timeline import Timeline
from tests.support.exercises import shipped
from tests.support.rig import DESK1
from tests.support.ui.pdf import pages_of
from ui.application import application
from ui.debrief.document import save_debrief

HEADINGS = ("Timeline", "To take away", "Expectations", "Step by step")
OUTCOMES = ("✓", "✗", "Not counted")


def left_alone(name):
    """The result of a trainee who does nothing."""
    timeline = Timeline(shipped(name))
    while not timeline.history.ended:
        for inject in timeline.advance(1000):
            timeline.landed(inject)
            timeline.history.played.append(
                (timeline.history.now, inject.kind.value, inject.says or inject.kind)
            )
    return score(timeline.exercise, timeline.history, Trainee(DESK1))


@pytest.mark.parametrize("name", shipped_exercises())
def test_text_is_legible_and_no_heading_or_row_is_parted_by_a_page(qapp, tmp_path, name):
    application()  # with the window's font, which is sized in pixels
    result = left_alone(name)
    save_debrief(result, tmp_path / "debrief.pdf")
    pages = pages_of(tmp_path / "debrief.pdf")
    points = {line.text: line.points for page in pages for line in page.lines}
    assert min(points.values()) >= 8
    assert all(points[result.title] > points[heading] >= 10 for heading in HEADINGS)
    for page in pages:
        *body, _footer = page.lines
        for heading in (line for line in body if line.text in HEADINGS):
            below = [line for line in body if line.top > heading.top + 5]
            assert len({line.top for line in below}) >= 2 or max(page.picture_tops, default=0) > heading.top
        if body and body[0].text == "Result":  # the table goes on from the page before
            assert body[4].text.startswith(OUTCOMES)


def test_the_chart_s_labels_are_whole():
    result = left_alone("major-incident")
    labels = " ".join(
        map(unescape, re.findall(r'<text x="6"[^>]*>([^<]*)', timeline_svg(result, 560, Colours())))
    )
    assert [
        each.text for each in result.expectations if each.opened is not None and each.text not in labels
    ] == []
