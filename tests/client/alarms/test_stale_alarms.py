"""An alarm whose end this desk never heard of must not hide the next one."""

import pytest

from console.client.commands import Acknowledge, Call
from console.mcptt.terms import Channel, Priority
from tests.support.rig import DESK1, ENGINE2, ENGINE7, FIRE
from tests.support.scripted import OnChannel, Scripted, info

EMERGENCY, PERIL, NORMAL = ({"resource_priority": f"mcpttp.{level}"} for level in (15, 10, 0))


def call_from(user, **indicators):
    return info(type="prearranged", user=user, group=FIRE, **indicators)


def after_a_call(xml, **headers):
    desk = OnChannel(Channel(FIRE))
    desk.bye(desk.invite(xml, **headers))
    desk.do(Acknowledge(FIRE))
    return desk


def sounding(desk):
    return [alarm.user for alarm in desk.queue if alarm.sounding]


@pytest.mark.parametrize("header", [EMERGENCY, PERIL])
@pytest.mark.parametrize("caller", [ENGINE7, ENGINE2, None])
def test_a_new_call_marked_by_its_header_alone_sounds(header, caller):
    desk = after_a_call(call_from(ENGINE7), **header)
    desk.invite(call_from(caller), **header)
    assert sounding(desk) == [caller]


@pytest.mark.parametrize(
    ("method", "xml", "headers", "whose"),
    [
        ("INVITE", info(user=ENGINE7, E=True, A=True), {}, ENGINE7),
        ("INVITE", info(user=ENGINE2), EMERGENCY, ENGINE2),
        ("INVITE", b"", EMERGENCY, None),
        ("UPDATE", b"", EMERGENCY, None),
    ],
)
def test_an_upgrade_sounds_but_its_refresh_does_not(method, xml, headers, whose):
    desk = after_a_call(call_from(ENGINE7, E=True, A=True))
    dialog = desk.invite(call_from(ENGINE2), **NORMAL)
    assert sounding(desk) == []
    desk.in_call(dialog, method, xml, **headers)
    assert sounding(desk) == [whose]
    desk.do(Acknowledge(FIRE))
    desk.in_call(dialog, "INVITE")
    desk.in_call(dialog, method, xml, **headers)
    assert sounding(desk) == []


def test_the_header_of_an_emergency_that_is_sounding_adds_no_second_alarm():
    desk = Scripted()
    dialog = desk.invite(call_from(ENGINE2))
    desk.notify(user=ENGINE7, E=True)
    desk.in_call(dialog, "INVITE", call_from(ENGINE2), **EMERGENCY)
    assert [alarm.user for alarm in desk.queue] == [ENGINE7]


def test_the_refresh_of_a_call_that_we_joined_in_emergency_is_no_news():
    desk = after_a_call(call_from(ENGINE7, E=True))
    desk.do(Call(FIRE))
    desk.answer(200)
    desk.in_call(desk.requests[-1].dialog, "INVITE", **EMERGENCY)
    assert (sounding(desk), len(desk.queue)) == ([], 1)


def test_the_refresh_of_a_call_that_we_upgraded_is_no_news():
    desk = Scripted()
    dialog = desk.invite(call_from(ENGINE2))
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.answer(200)
    desk.in_call(dialog, "INVITE", **EMERGENCY)
    assert [alarm.user for alarm in desk.queue] == [DESK1]


def test_the_directory_knows_the_users_of_restored_alarms():
    standing = after_a_call(call_from(ENGINE2, E=True, org="City Fire")).queue
    units = {unit.id: unit for unit in Scripted(standing).core.directory.units()}
    assert units[ENGINE2].org == "City Fire"
