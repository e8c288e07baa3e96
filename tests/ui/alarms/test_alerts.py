"""The main job, through the real buttons and over real SIP."""

import importlib.util
import re

from PySide6.QtWidgets import QApplication

from console.client import commands
from console.client.alarm import AlarmState, Condition
from console.client.events import EventKind
from console.mcptt.terms import Right
from console.training.actions import SetRight
from tests.support.rig import DESK1, DESK2, ENGINE2, ENGINE7, FIRE, until


async def declare_alert(operator):
    await operator.click(operator.panel(FIRE).declare_button)
    await operator.choose("Emergency alert on Fire North")
    await until(lambda: operator.panel(FIRE).view.spec_states()["mea"] == "emergency-alert-initiated")
    return await until(lambda: operator.row(DESK1))


async def test_the_strip_says_connected_and_keeps_the_stack_one_click_behind(operator):
    stack = "pjsua2" if importlib.util.find_spec("pjsua2") else "asyncio"
    link = operator.window.strip.link_button
    assert link.face.text == "Connected"
    assert stack not in link.toolTip()
    await operator.click(link)
    assert stack in operator.sheet.text.toPlainText()
    assert operator.window.windowTitle().startswith("TRAINING · Desk 1")


async def test_an_alert_shows_who_their_organisation_group_place_and_age(operator):
    row = await operator.alert(ENGINE7, FIRE)
    look = row.look
    assert (look.what, look.who, look.organisation, look.group) == (
        "Alert",
        "Engine 7",
        "City Fire",
        "Fire North",
    )
    assert re.fullmatch(r"\d+ m N of Fire Station", look.where)
    await until(lambda: row.age not in ("", "0:00"))
    panel = operator.panel(FIRE)
    await until(lambda: panel.look.condition)
    assert (panel.look.condition, panel.look.state) == (Condition.ALERT, "ALERT")
    assert [line.alarm.user for line in panel.originators.shown] == [ENGINE7]


async def test_declare_and_cancel_our_own_alert(operator):
    await declare_alert(operator)
    assert operator.rig.standing(FIRE).alerts == (DESK1,)
    await operator.click(operator.panel(FIRE).cancel_button)
    await operator.choose("This desk's own alert")
    await operator.confirm()
    await until(lambda: not operator.queue.rows.keys)
    assert operator.rig.standing(FIRE).alerts == ()
    await until(lambda: operator.panel(FIRE).view.spec_states()["mea"] == "no-alert")


async def test_third_party_cancel_of_one_of_two_alerts(operator):
    await operator.alert(ENGINE7, FIRE)
    await operator.alert(ENGINE2, FIRE)
    assert operator.rig.radio_states(ENGINE2, FIRE)["mea"] != "no-alert"
    panel = operator.panel(FIRE)
    await until(lambda: len(panel.originators.shown) == 2)
    await operator.click(
        next(line for line in panel.originators.shown if line.alarm.user == ENGINE2).cancel_button
    )
    assert operator.sheet.title.text() == "Cancel for Engine 2?"
    await operator.confirm()
    await until(lambda: operator.row(ENGINE2) is None)
    assert operator.row(ENGINE7).look.state is AlarmState.UNACKNOWLEDGED
    assert operator.rig.standing(FIRE).alerts == (ENGINE7,)
    await until(lambda: operator.rig.radio_states(ENGINE2, FIRE)["mea"] == "no-alert")
    assert operator.rig.radio_states(ENGINE7, FIRE)["mea"] == "emergency-alert-initiated"
    sent = b"".join(raw for event in operator.events(EventKind.CONFIRMED) for raw in event.sip)
    assert b"originated-by" in sent


async def test_a_refused_cancel_gives_its_reason_and_leaves_the_alarm(operator):
    operator.rig.network.perform(SetRight(DESK1, Right.CANCEL_ALERT, allowed=False))
    row = await operator.alert(ENGINE7, FIRE)
    await operator.click(row.cancel_button)
    await operator.confirm()
    await until(lambda: row.look.standing.startswith("Cancel refused"))
    assert row.look.remarks.endswith(".")
    await until(lambda: "was refused" in operator.message)
    assert operator.rig.standing(FIRE).alerts == (ENGINE7,)
    assert row.cancel_button.isEnabled()


async def test_our_alert_cancelled_by_another_desk(operator):
    other = await operator.rig.position("asyncio", DESK2)
    await declare_alert(operator)
    await until(other.alarms)
    other.submit(commands.CancelAlert(FIRE, originated_by=DESK1))
    await until(lambda: operator.panel(FIRE).view.spec_states()["mea"] == "no-alert")
    assert operator.panel(FIRE).look.condition is None
    rows = operator.workspace.log.table.rows
    await until(lambda: any(entry.event.text.startswith("Desk 2 cancelled") for entry in rows.rows))


async def test_silence_acknowledge_and_cancel_are_three_actions_by_keyboard(operator):
    await operator.menu("File", "Change the operator")
    operator.type("Ada")
    operator.key("Return")
    row = await operator.alert(ENGINE7, FIRE)
    operator.key("F2")
    await until(lambda: row.look.standing == "Not acknowledged · silenced")
    operator.key("F1")
    await until(lambda: row.look.standing == "Acknowledged")
    assert operator.rig.standing(FIRE).alerts == (ENGINE7,)
    operator.key("F8")
    operator.key("Return")
    await until(lambda: not operator.queue.rows.keys)
    done = operator.events(EventKind.SILENCED, EventKind.ACKNOWLEDGED, EventKind.REQUESTED)
    assert [event.operator for event in done] == ["Ada"] * 3


async def test_an_alert_that_another_desk_cancels_stays_until_it_is_acknowledged(operator):
    row = await operator.alert(ENGINE7, FIRE)
    await operator.menu("Training", "Another desk cancels", "Alert · Engine 7")
    await until(lambda: row.look.standing == "Ended, not acknowledged")
    assert not row.cancel_button.isEnabled()
    await operator.click(row.ack_button)
    await until(lambda: not operator.queue.rows.keys)


async def test_dismissing_needs_a_reason_and_tells_the_network_nothing(operator):
    await operator.alert(ENGINE7, FIRE)
    await operator.click(operator.workspace.pane.dismiss_button)
    await operator.confirm()
    assert operator.sheet.problem.text() == "Give a reason for dismissing the alarm."
    assert QApplication.activeModalWidget() is None
    operator.type("Safe by phone")
    await operator.confirm()
    await until(lambda: not operator.queue.rows.keys)
    assert operator.events(EventKind.DISMISSED)[0].text.endswith("Safe by phone")
    assert operator.rig.standing(FIRE).alerts == (ENGINE7,)
    assert not operator.events(EventKind.REQUESTED)
