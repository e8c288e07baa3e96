"""One press does one thing, to the alarm that the operator sees it aimed at."""

import asyncio
import math
from unittest.mock import patch

import pytest
from PySide6.QtCore import QPoint

from console.client import commands
from console.client.alarm import AlarmState
from console.client.events import EventKind
from console.client.states import CallState
from console.mcptt.terms import Channel, Priority
from tests.support.rig import DESK1, EMS, ENGINE2, ENGINE7, FIRE, MEDIC1, MEDIC3, SUPERVISOR, until, uri
from tests.support.ui.x11 import on_x11
from ui.widgets.steady_order import LINGER_SECONDS

MEDIC8, PATROL21, POLICE = uri("medic8"), uri("patrol21"), uri("police-1")
MAYDAY = commands.Call(EMS, priority=Priority.EMERGENCY)
ON_THE_NAME = QPoint(80, 12)


def acknowledged(operator):
    return [event.user for event in operator.events(EventKind.ACKNOWLEDGED)]


def order(operator):
    return [row.alarm.user for row in operator.queue.rows.shown]


async def flood(operator, count):
    """Returns the radios, in the order of their alerts."""
    users = operator.rig.network.world.users
    radios = [user for user in users if not user.desk and user.id != MEDIC8][:count]
    for number, radio in enumerate(radios, 1):
        operator.rig.act(radio.id, commands.DeclareAlert(radio.groups[0]))
        await until(lambda number=number: len(operator.window.context.alarms) == number)
    return [radio.id for radio in radios]


async def press_f1(screen, operator):
    await until(lambda: operator.window.context.aim.steady)
    await screen.key("F1")


async def talks_on(screen, operator):
    await screen.key_down("F12")
    keyed = await until(lambda: [channel.id for channel in operator.window.context.ptt.keyed])
    await screen.key_up("F12")
    await until(lambda: not operator.window.context.ptt.keyed)
    return keyed


@on_x11
async def test_f1_takes_the_mayday_in_a_flood_and_the_mayday_stays_in_view(screen):
    operator = await screen.open_desk(size=(1366, 696))
    queue, radios = operator.queue, await flood(operator, 14)
    assert sum(map(screen.in_sight, queue.rows.shown)) >= 6
    await screen.click(operator.row(radios[2]), ON_THE_NAME)
    assert queue.ack_button.face.hint == f"Alert · {operator.desk.name(radios[2])}"

    await operator.radio(MEDIC8, MAYDAY)  # under a pointer that has just moved, and after a choice
    assert order(operator)[0] == MEDIC8
    assert queue.ack_button.face.hint == "Emergency · Medic 8"
    assert [row.alarm.user for row in queue.rows.shown if "F1" in row.ack_button.face.text] == [MEDIC8]
    assert queue.counts.text == "1 emergency · 14 alerts"
    await press_f1(screen, operator)
    assert acknowledged(operator) == [MEDIC8]

    await screen.click(queue.rows, button=5, times=12)
    await until(lambda: order(operator)[-1] == radios[-1])
    assert order(operator)[0] == MEDIC8
    assert screen.in_sight(operator.row(MEDIC8).talk_button)
    assert operator.desk.alarms()[-1].user == MEDIC8  # the desk's own order is as it was

    await screen.click(operator.row(radios[-2]), ON_THE_NAME)
    await screen.key("F1")
    assert acknowledged(operator) == [MEDIC8, radios[-2]]
    assert queue.ack_button.face.hint == f"Alert · {operator.desk.name(radios[0])}"

    await screen.type(operator.desk.name(radios[3]).lower())
    assert queue.ack_button.face.hint == f"Alert · {operator.desk.name(radios[3])}"
    assert operator.workspace.board.tab_bar.buttons[0].badges.gravest_alarms == 1

    operator.window.resize(1920, 1050)
    await until(lambda: sum(map(screen.in_sight, queue.rows.shown)) >= 10)


@on_x11
async def test_a_choice_lapses_and_a_press_meant_for_the_alarm_before_does_nothing(screen):
    operator = await screen.open_desk()
    await operator.alert(ENGINE7, FIRE)
    await operator.alert(ENGINE2, FIRE)
    with patch("ui.common.alarm_order.CHOICE_SECONDS", 0.3):
        await screen.key("F3", "Down")
    assert operator.window.context.alarm.user == ENGINE2
    await until(lambda: operator.queue.ack_button.face.hint == "Alert · Engine 7")
    with patch("ui.common.alarm_order.REACTION_SECONDS", math.inf):
        await operator.radio(MEDIC8, MAYDAY)
    await screen.key("F1")
    assert acknowledged(operator) == []
    assert operator.message.startswith("F1 had just moved to Medic 8")


@on_x11
async def test_acknowledging_points_the_talk_key_unless_it_is_down_or_on_a_graver_alarm(screen):
    operator = await screen.open_desk()
    bar = operator.workspace.bar
    await operator.alert(PATROL21, POLICE)
    await screen.key_down("F12")
    await press_f1(screen, operator)
    await screen.key_up("F12")
    assert (acknowledged(operator), bar.talk_button.face.hint) == ([PATROL21], "Fire North")
    assert operator.message == "The talk key stays on Fire North: you are talking."

    await operator.radio(MEDIC8, MAYDAY)
    assert await talks_on(screen, operator) == [FIRE]  # an alarm alone moves nothing
    await press_f1(screen, operator)
    assert (bar.talk_button.face.hint, bar.talk_button.about) == ("EMS Central", "Emergency · Medic 8")
    assert await talks_on(screen, operator) == [EMS]

    await screen.click((await operator.alert(ENGINE7, FIRE)).ack_button)
    assert acknowledged(operator)[-1] == ENGINE7
    assert operator.message == "The talk key stays on EMS Central: Medic 8 has a graver alarm there."

    operator.rig.act(SUPERVISOR, commands.CancelEmergency(EMS, originated_by=MEDIC8))
    await until(lambda: not bar.talk_button.about)
    assert await talks_on(screen, operator) == [EMS]  # nor does its end
    assert bar.back_button.face.hint == "Fire North"
    await screen.key("F9")
    assert await talks_on(screen, operator) == [FIRE]


@on_x11
async def test_private_words_do_not_reach_a_group_when_the_other_party_hangs_up(screen):
    operator = await screen.open_desk(media={"ptt_key": "F9"})
    button, line = operator.workspace.bar.talk_button, Channel(MEDIC3, private=True)
    operator.rig.act(MEDIC3, commands.Call(user=DESK1))
    await screen.click((await until(lambda: operator.line(MEDIC3))).select_box)
    operator.rig.act(MEDIC3, commands.HangUp(user=DESK1))
    await until(lambda: operator.desk.channel(line).call is CallState.IDLE)
    await screen.settle()
    assert button.face.hint == "Private: Medic 3"
    await screen.key("F10")  # since F9 is the talk key here
    assert button.face.hint == "Fire North"


@pytest.mark.parametrize("emergency_ends", ["first-cancel", "last-user"])
@on_x11
async def test_a_cancel_that_names_one_unit_ends_nothing_of_another(screen, emergency_ends):
    operator = await screen.open_desk(world={"emergency_ends": emergency_ends})
    await operator.radio(MEDIC8, MAYDAY)
    await screen.click((await operator.alert(MEDIC1, EMS)).cancel_button)
    assert operator.sheet.title.text() == "Cancel for Medic 1?"
    assert [option.accessibleName() for option in operator.sheet.options.buttons()] == ["Cancel the alert"]
    await screen.key("Return")
    await until(lambda: not operator.rig.standing(EMS).alerts)
    assert operator.rig.standing(EMS).in_emergency == (MEDIC8,)

    await screen.click((await operator.radio(MEDIC3, MAYDAY)).cancel_button)
    sent = len(operator.events(EventKind.REQUESTED))
    assert "shared with Medic 8" in operator.sheet.about.text()
    await screen.key("Return")
    await screen.click(operator.sheet.group_button)
    await screen.key("Return")
    assert len(operator.events(EventKind.REQUESTED)) == sent
    assert operator.sheet.title.text() == "End the emergency on EMS Central?"
    assert "Medic 8: Emergency · Not acknowledged" in operator.sheet.about.text()
    options = operator.sheet.options.buttons()
    assert all("Medic 8" in option.accessibleName() for option in options)
    await screen.click(options[-1])
    await screen.key("Return")
    await until(lambda: not operator.rig.standing(EMS).in_emergency)


@on_x11
async def test_no_row_shifts_under_the_pointer_after_a_cancel_and_the_pane_says_closed(screen):
    operator = await screen.open_desk(size=(1920, 1050))
    pane, panel, radios = operator.workspace.pane, operator.panel(FIRE), [ENGINE7, ENGINE2, SUPERVISOR]
    first, *_ = [await operator.alert(radio, FIRE) for radio in radios]
    await screen.click(first.cancel_button)
    await screen.click(operator.sheet.confirm_button)  # which takes the pointer off the queue
    await until(lambda: first.look.state is AlarmState.CLOSED)
    await until(lambda: not panel.originators.shown[0].alarm.conditions)
    assert [line.alarm.user for line in panel.originators.shown] == radios
    await screen.point_at(operator.row(ENGINE2).cancel_button)
    with patch("ui.widgets.steady_order.HOLD_SECONDS", 0):  # as if the pointer had been parked for long
        await asyncio.sleep(LINGER_SECONDS + 0.5)
        assert order(operator) == radios
    assert pane.identification.accessibleName() == "CLOSED · was alert: Engine 7"
    assert pane.place.text().startswith("Was: ")
    assert "Engine 7" not in operator.workspace.map.caption.text()
    await screen.point_at(operator.workspace.log)
    await until(lambda: order(operator) == radios[1:])


@on_x11
async def test_the_count_includes_an_ended_alarm_and_a_waiting_one_becomes_overdue(screen):
    operator = await screen.open_desk(alarms={"escalate_seconds": 1})
    await operator.alert(ENGINE7, FIRE)
    await operator.alert(MEDIC3, EMS)
    operator.rig.act(ENGINE7, commands.CancelAlert(FIRE))
    await until(lambda: operator.queue.counts.detail == "2 not acknowledged (1 ended)")
    standing, ended = operator.row(MEDIC3), operator.row(ENGINE7)
    await until(lambda: standing.look.standing == "Overdue · not acknowledged")
    assert operator.panel(EMS).look.waiting
    await press_f1(screen, operator)
    assert operator.queue.counts.detail == "1 not acknowledged (1 ended)"
    await until(lambda: not operator.panel(EMS).look.waiting)
    assert (standing.look.overdue, ended.ack_button.face.text) == (False, "Ack F1")
    await screen.key("F1")
    assert operator.queue.counts.detail == "All acknowledged"
    assert operator.workspace.bar.talk_button.face.hint == "EMS Central"
