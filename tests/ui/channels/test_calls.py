"""Group and private calls, through the real buttons and over real SIP."""

from functools import partial

import pytest

from console.client import commands
from console.client.alarm import Condition
from console.client.events import EventKind
from console.mcptt.terms import Channel, Priority
from tests.support.rig import CHAT, DESK1, EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, until
from tests.support.ui.window import operator_at_desk

EMERGENCY = Priority.EMERGENCY
LINE_TO_DESK = Channel(DESK1, private=True)


def find_unit(operator, name):
    operator.key("Ctrl+U")
    operator.type(name)
    return operator.workspace.units


@pytest.mark.parametrize(("group", "verb"), [(FIRE, "Call"), (CHAT, "Join")], ids=["prearranged", "chat"])
async def test_start_upgrade_cancel_and_leave_a_group_call(operator, group, verb):
    panel, standing = operator.panel(group), lambda: operator.rig.standing(group)
    assert panel.call_button.face.text == verb
    await operator.click(panel.call_button)
    await until(lambda: panel.look.activity == "In call")
    await operator.click(panel.declare_button)
    await operator.choose("Emergency call with alert")
    await until(lambda: (row := operator.row(DESK1)) and row.look.what == "Emergency + Alert")
    assert (standing().in_emergency, standing().alerts) == ((DESK1,), (DESK1,))
    await operator.click(operator.row(DESK1).cancel_button)
    await operator.confirm("End the emergency; the alert stays")
    await until(lambda: panel.look.state == "ALERT")
    assert (standing().in_emergency, standing().alerts) == ((), (DESK1,))
    assert panel.call_button.face.text == "Leave"
    await operator.click(panel.call_button)
    await until(lambda: DESK1 not in standing().in_call)


async def test_declare_an_emergency_without_an_alert(operator):
    await operator.click(operator.panel(FIRE).declare_button)
    await operator.choose("Emergency call on")
    await until(lambda: operator.panel(FIRE).look.state == "EMERGENCY")
    standing = operator.rig.standing(FIRE)
    assert (standing.in_emergency, standing.alerts) == ((DESK1,), ())


async def test_cancel_a_radios_emergency_with_its_alert(operator):
    row = await operator.radio(ENGINE7, commands.Call(FIRE, priority=EMERGENCY, alert=True))
    states = partial(operator.rig.radio_states, ENGINE7, FIRE)
    await until(lambda: (states()["mea"], states()["meg"]) == ("emergency-alert-initiated", "in-progress"))
    await operator.click(row.cancel_button)
    await operator.confirm()
    await until(lambda: not operator.queue.rows.keys)
    await until(lambda: (states()["mea"], states()["meg"]) == ("no-alert", "no-emergency"))


async def test_imminent_peril_is_declared_and_ended(operator):
    panel = operator.panel(EMS)
    await operator.click(panel.declare_button)
    await operator.choose("Imminent peril")
    await until(lambda: panel.look.condition is Condition.IMMINENT_PERIL)
    assert operator.rig.standing(EMS).in_peril == (DESK1,)
    await operator.click(panel.originators.shown[0].cancel_button)
    await operator.confirm("End imminent peril")
    await until(lambda: panel.look.condition is None)
    assert operator.rig.standing(EMS).in_peril == ()


async def two_in_emergency(operator):
    for radio in (ENGINE7, ENGINE2):
        await operator.radio(radio, commands.Call(FIRE, priority=EMERGENCY))
    await until(lambda: len(operator.panel(FIRE).view.alarms) == 2)


async def test_ending_the_emergency_for_one_leaves_the_other(operator):
    await two_in_emergency(operator)
    await operator.click(operator.row(ENGINE7).cancel_button)
    assert "The emergency is shared with Engine 2." in operator.sheet.about.text()
    await operator.click(operator.sheet.group_button)
    await operator.confirm(
        "End the emergency of Engine 7. Some networks then end the emergency of Engine 2 too"
    )
    await until(lambda: operator.row(ENGINE7) is None)
    assert operator.rig.standing(FIRE).in_emergency == (ENGINE2,)
    assert operator.panel(FIRE).look.state == "EMERGENCY"


async def test_ending_the_emergency_for_all(operator):
    await two_in_emergency(operator)
    await operator.click(operator.panel(FIRE).cancel_button)
    await operator.choose("End the emergency of Engine 7 and Engine 2")
    assert not operator.sheet.confirm_button.isEnabled()
    await operator.confirm("End the emergency of Engine 7 and Engine 2")
    await until(lambda: operator.panel(FIRE).look.condition is None)
    assert operator.rig.standing(FIRE).in_emergency == ()


async def test_call_a_unit_then_upgrade_cancel_and_hang_up(operator):
    await operator.click(find_unit(operator, "medic 3").call_button)
    line = await until(lambda: operator.line(MEDIC3))
    await until(lambda: line.look.activity == "In call")
    await operator.click(line.declare_button)
    await operator.choose("Emergency call to Medic 3")
    states = partial(operator.rig.radio_states, MEDIC3, LINE_TO_DESK)
    await until(lambda: line.look.state == "EMERGENCY" and states()["mepp"] == "in-progress")
    await operator.click(line.originators.shown[0].cancel_button)
    await operator.confirm()
    await until(lambda: line.look.condition is None and states()["mepp"] == "no-emergency")
    await operator.click(line.call_button)
    await until(lambda: operator.line(MEDIC3) is None)


async def test_a_private_emergency_is_cancelled_for_its_originator(operator):
    operator.rig.act(MEDIC3, commands.Call(user=DESK1, priority=Priority.EMERGENCY, alert=True))
    row = await until(lambda: operator.row(MEDIC3))
    assert row.look.group == "Private call"
    assert operator.rig.radio_states(MEDIC3, LINE_TO_DESK)["mpea"] != "no-alert"
    await operator.click(row.cancel_button)
    await operator.confirm()
    assert operator.sheet is None, operator.sheet.problem.text()
    await until(lambda: not operator.desk.alarms())
    await until(lambda: not operator.queue.rows.keys)
    await until(lambda: operator.rig.radio_states(MEDIC3, LINE_TO_DESK)["mpea"] == "no-alert")


async def test_a_ringing_call_is_declined_and_the_next_is_answered(qtbot, tmp_path):
    async with operator_at_desk(tmp_path, answer_private_calls="manual") as operator:
        operator.rig.act(MEDIC3, commands.Call(user=DESK1))
        line = await until(lambda: operator.line(MEDIC3))
        assert line.isVisible()
        assert (line.call_button.face.text, line.declare_button.face.text) == ("Answer", "Decline")
        await operator.click(line.declare_button)
        await until(lambda: operator.line(MEDIC3) is None)
        assert not operator.events(EventKind.CALL_STARTED)
        operator.rig.act(ENGINE7, commands.Call(user=DESK1))
        await until(operator.workspace.bar.answer_button.isVisible)
        operator.key("F4")
        await until(lambda: operator.line(ENGINE7).look.activity == "In call")


async def test_a_command_that_the_desk_refuses_is_shown_as_a_sentence(operator):
    await operator.click(find_unit(operator, "sip:no body").call_button)
    assert "is not a SIP or tel URI" in operator.message
