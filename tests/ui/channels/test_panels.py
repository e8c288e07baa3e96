"""What a group's panel says of those in alarm, at the smallest screen."""

import re

from PySide6.QtWidgets import QApplication

from console.client import commands
from console.mcptt.terms import Priority
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, until, uri
from ui.channels.originators import OriginatorSheet

EMERGENCY = commands.Call(FIRE, priority=Priority.EMERGENCY)


async def lines_of(panel, count):
    await until(lambda: len(panel.originators.shown) == count)
    return panel.originators.shown


def painted(line):
    return [phrase.text for phrase in line.phrases]


async def six_alerts(operator):
    """Returns the names of their originators, oldest first."""
    radios = [user for user in operator.rig.network.world.users if FIRE in user.groups and not user.desk][:6]
    for radio in radios:
        operator.rig.act(radio.id, commands.DeclareAlert(FIRE))
        await until(
            lambda radio=radio: radio.id in [alarm.user for alarm in operator.panel(FIRE).view.alarms]
        )
    return [radio.name for radio in radios]


async def test_two_originators_each_have_a_word_an_organisation_a_place_and_an_age(operator):
    await operator.alert(ENGINE2, FIRE)
    await operator.radio(ENGINE7, EMERGENCY)
    first, second = map(painted, await lines_of(operator.panel(FIRE), 2))
    assert first[:3] == ["Engine 7", "emergency", "City Fire"]
    assert second[:3] == ["Engine 2", "alert", "City Fire"]
    for *_, place, age in (first, second):
        assert re.match(r"· \d+ m N of Fire St", place)
        assert re.fullmatch(r"\d:\d\d", age)


async def test_one_originator_has_a_long_organisation_and_place_in_full(operator):
    row = await operator.radio(MEDIC3, commands.Call(EMS, priority=Priority.IMMINENT_PERIL))
    (line,) = await lines_of(operator.panel(EMS), 1)
    assert painted(line)[:4] == ["Medic 3", "peril", "County Ambulance", row.look.where]


async def test_a_long_name_gives_way_to_the_word_and_keeps_its_end(live):
    operator = await live()
    operator.notify(uri("northern-district-heavy-rescue-tender-42"), True)
    (line,) = await lines_of(await until(lambda: operator.panel(FIRE)), 1)
    name, word, *_ = painted(line)
    assert re.fullmatch("nor.*….*-42", name)
    assert word == "alert"


async def test_those_without_a_line_are_named_and_each_can_be_cancelled_from_the_list(operator):
    panel = operator.panel(FIRE)
    place_of_talk = operator.spot(panel.talk_button)
    names = await six_alerts(operator)
    others = panel.originators.others_button
    assert [painted(line)[0] for line in panel.originators.shown] == names[:2]
    assert " ".join(others.face.text.split()) == f"4 more: {', '.join(names[2:])}"
    assert operator.spot(panel.talk_button) == place_of_talk
    await operator.click(others)
    lines = operator.sheet.lines
    assert [painted(line)[0] for line in lines.shown] == names
    assert not any("…" in text for line in lines.shown for text in painted(line))
    chosen = lines.shown[4].alarm.user
    await operator.click(lines.shown[4].cancel_button)
    assert operator.sheet.title.text() == f"Cancel for {names[4]}?"
    await operator.confirm()
    await until(lambda: chosen not in operator.rig.standing(FIRE).alerts)
    assert len(operator.rig.standing(FIRE).alerts) == 5
    assert isinstance(operator.sheet, OriginatorSheet)
    await until(lambda: [painted(line)[0] for line in lines.shown] == names[:4] + names[5:])


async def test_the_list_keeps_its_lines_still_under_the_pointer(operator, monkeypatch):
    monkeypatch.setattr("ui.widgets.steady_order.HOLD_SECONDS", 600)
    names = await six_alerts(operator)
    await operator.click(operator.panel(FIRE).originators.others_button)
    lines = operator.sheet.lines
    first, second = lines.shown[:2]
    operator.point_at(second.cancel_button)
    operator.desk.submit(commands.Dismiss(first.key, "Over"))
    await until(lambda: painted(first)[-1] == "closed")
    assert [painted(line)[0] for line in lines.shown] == names
    assert not first.cancel_button.isEnabled()
    operator.point_at(operator.queue)
    await until(lambda: [painted(line)[0] for line in lines.shown] == names[1:])


async def test_the_list_is_worked_by_keyboard(operator):
    names = await six_alerts(operator)
    operator.panel(FIRE).originators.others_button.setFocus()
    for key in ("Return", "Down", "Down", "Tab"):
        operator.key(key)
    await until(lambda: QApplication.focusWidget().steady)
    operator.key("Return")
    assert operator.sheet.title.text() == f"Cancel for {names[1]}?"
