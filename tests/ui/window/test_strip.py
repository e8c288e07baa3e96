"""The status strip's warnings, at the smallest screen."""

import dataclasses

import pytest

from tests.support.rig import until
from ui.widgets.painting import text_width

LONG = (
    "This desk is not affiliated to Fire North, Fire South, EMS Central, EMS Hospital, Police 1 and "
    "Rail Control, and gets no emergencies from there."
)
SPEAKER = "There is no speaker: alarms and speech cannot be heard."
MICROPHONE = "There is no microphone: push to talk sends silence."


@pytest.fixture
def warn(operator, monkeypatch):
    async def warn(*warnings):
        status = dataclasses.replace(operator.desk.status(), warnings=warnings)
        monkeypatch.setattr(operator.desk, "status", lambda: status)
        button = operator.window.strip.warning_button
        await until(lambda: button.accessibleName() == "\n".join(warnings))
        return button

    return warn


@pytest.mark.parametrize(
    "warnings", [(LONG,), (SPEAKER, MICROPHONE), (SPEAKER, LONG)], ids=["long", "two", "both"]
)
async def test_warnings_are_shown_whole(operator, warn, warnings):
    button, strip = await warn(*warnings), operator.window.strip
    assert " ".join(button.lines) == " ".join(f"⚠ {warning}" for warning in warnings)
    assert all(text_width(line, 12) < button.width() for line in button.lines)
    assert not any(
        button.geometry().intersects(each.geometry()) for each in (strip.desk_button, strip.link_button)
    )


@pytest.mark.parametrize(
    ("warnings", "ending"),
    [
        ((LONG, LONG.upper(), SPEAKER), "Click for 2 more."),
        ((" ".join([LONG] * 3),), "Click to read it all."),
    ],
    ids=["many", "endless"],
)
async def test_what_does_not_fit_is_announced_and_one_click_away(operator, warn, warnings, ending):
    button = await warn(*warnings)
    assert button.lines[-1].endswith(ending)
    await operator.click(button)
    assert all(warning in operator.sheet.text.toPlainText() for warning in warnings)
