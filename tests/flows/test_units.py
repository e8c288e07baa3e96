"""Locating, lists of members, patches and moves, between real clients and the training server."""

import pytest

from console.client.commands import (
    Call,
    CancelAlert,
    CancelEmergency,
    CancelImminentPeril,
    DeclareAlert,
    HangUp,
    Locate,
    Members,
    MoveUser,
    Patch,
    Ptt,
    Unpatch,
)
from console.client.events import EventKind
from console.client.services.views import ListSource
from console.client.states import CallState
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Coordinate, Priority, Right
from console.server.record import RecordKind
from tests.support.rig import DESK1, DESK2, EMS, ENGINE2, ENGINE7, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, changed_world

MEDIC = uri("medic3")
MAJOR = uri("major-incident")
EAST = Coordinate(52.02, -0.98)


def said(node, kind):
    return [event.text for event in node.events if event.kind is kind]


def ids(listed):
    return {member.id for member in listed.members}


def move(network, radio, to):
    radio.step(lambda: radio.core.move(to))
    network.deliver_all()


def test_movement_reaches_a_desk_only_when_it_asks_and_following_ends_with_the_alarm():
    network = Simulation()
    desk, other, radio = map(network.client, (DESK1, DESK2, ENGINE7))
    radio.do(DeclareAlert(FIRE))
    start = desk.view(FIRE).alarms[0].location
    move(network, radio, EAST)
    assert desk.view(FIRE).alarms[0].location == start
    desk.do(Locate(ENGINE7, follow=True))
    assert desk.view(FIRE).alarms[0].location == pytest.approx(EAST, abs=1e-4)
    move(network, radio, Coordinate(52.03, -0.97))
    network.wait(6)
    unit = desk.core.services.unit(ENGINE7)
    assert [round(fix.coordinate.latitude, 2) for fix in unit.trail[1:]] == [52.02, 52.03]
    assert (round(unit.fix.accuracy), unit.fix.dated, unit.followed) == (9, True, True)
    assert (len(desk.core.board.queue()), other.view(FIRE).alarms[0].location) == (1, start)
    radio.do(CancelAlert(FIRE))
    asked = len(radio.got("MESSAGE"))
    network.wait(30)
    assert (len(radio.got("MESSAGE")), desk.core.services.unit(ENGINE7).followed) == (asked, False)


def test_the_server_refuses_whoever_lacks_the_right():
    denied = frozenset({Right.LOCATE, Right.PATCH, Right.MOVE_USER})
    network = Simulation(changed_world({DESK1: {"denied": denied}}))
    desk, _ = network.client(DESK1), network.client(ENGINE7)
    for command in (Locate(ENGINE7, follow=True), Patch((FIRE, EMS)), MoveUser(ENGINE7, MAJOR)):
        desk.do(command)
    assert [
        text.partition("no right to ")[2].partition(".")[0] for text in said(desk, EventKind.REFUSED)
    ] == [
        "ask where a user is",
        "patch groups",
        "change a user's selected group",
    ]
    assert (desk.core.busy, desk.core.services.unit(ENGINE7).followed) == (False, False)


def test_the_lists_follow_affiliations_and_the_call():
    alias = Identity("sip:first-pump@example.org")
    network = Simulation(changed_world({ENGINE7: {"alias": alias}}))
    desk, radio = network.client(DESK1), network.client(ENGINE7)
    desk.do(Members(FIRE))
    view = desk.core.services.members(FIRE)
    assert [(member.name, member.aliases) for member in view.affiliated.members] == [
        ("Desk 1", ()),
        ("Engine 7", (alias,)),
    ]
    assert (view.affiliated.source, view.in_call.members) == (ListSource.NETWORK, ())
    second = network.client(ENGINE2)
    radio.do(Call(FIRE))
    second.do(HangUp(FIRE))
    view = desk.core.services.members(FIRE)
    assert (ids(view.affiliated), ids(view.in_call)) == ({DESK1, ENGINE7, ENGINE2}, {DESK1, ENGINE7})
    assert (view.in_call.source, view.in_call.members[1].aliases) == (ListSource.NETWORK, (alias,))
    desk.do(HangUp(FIRE))
    second.step(lambda: second.core.link.stop(lambda: None))
    network.wait(700)
    view = desk.core.services.members(FIRE)
    assert (ids(view.affiliated), view.affiliated.source) == ({DESK1, ENGINE7}, ListSource.NETWORK)
    assert (view.in_call.members, said(desk, EventKind.WARNING)) == ((), [])


def test_without_subscriptions_the_lists_are_the_configured_members_and_those_heard():
    network = Simulation()
    desk, radio = network.client(DESK1, subscribe=False), network.client(ENGINE7)
    radio.do(Call(FIRE))
    desk.do(Members(FIRE))
    view = desk.core.services.members(FIRE)
    assert ids(view.affiliated) == set(network.world.group_by_id[FIRE].members)
    assert (ids(view.in_call), view.in_call.source) == ({DESK1, ENGINE7}, ListSource.GUESS)
    assert "cannot ask the network" in view.affiliated.note
    assert network.server.got("SUBSCRIBE")[-1].header("from").startswith(f"<{ENGINE7}")


@pytest.fixture
def patched():
    network = Simulation()
    nodes = [network.client(user) for user in (DESK1, DESK2, ENGINE7, MEDIC)]
    nodes[0].do(Patch((FIRE, EMS)))
    return network, nodes[1].view(FIRE).patch, *nodes


def test_talk_on_one_patched_group_reaches_the_other_until_the_patch_is_removed(patched):
    network, patch, desk, other, engine, medic = patched
    assert said(other, EventKind.PATCHED) == [
        "Desk 1 patched Fire North and EMS Central. Talk on one now reaches them all."
    ]
    other.do(Ptt(EMS, down=True))
    info = bodies_of(network.server.got("INVITE")[-1]).info
    assert (info.request_uri, info.associated_group) == (patch, EMS)
    assert set(network.channel(patch).legs) == {DESK1, DESK2, ENGINE7, MEDIC}
    assert (desk.view(FIRE).call, engine.view(FIRE).call) == (CallState.ACTIVE, CallState.ACTIVE)
    assert other.core.view(Channel(patch)).name == "Fire North + EMS Central"
    other.do(Unpatch(EMS))
    assert (desk.core.services.patches(), desk.view(FIRE).call) == ([], CallState.IDLE)
    assert Channel(patch) not in desk.core.channels()
    desk.do(Call(FIRE))
    assert (set(network.channel(FIRE).legs), medic.view(EMS).patch) == ({DESK1, DESK2, ENGINE7}, None)


def test_an_emergency_on_a_patch_keeps_it_and_is_cancelled_from_either_group(patched):
    _, patch, desk, other, engine, _ = patched
    engine.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    assert [(alarm.channel.id, alarm.user) for alarm in other.core.board.queue()] == [(patch, ENGINE7)]
    desk.do(Unpatch(patch))
    assert "End the emergency first" in said(desk, EventKind.REFUSED)[-1]
    desk.do(CancelEmergency(EMS, originated_by=ENGINE7))
    desk.do(Unpatch(patch))
    assert said(other, EventKind.UNPATCHED)[-1].endswith("The alarms that were raised on it still stand.")
    assert [alarm.user for alarm in other.core.view(Channel(patch)).alarms] == [ENGINE7]
    other.do(CancelAlert(patch, ENGINE7))
    assert not any(alarm.conditions for node in (desk, other, engine) for alarm in node.core.board.queue())


@pytest.mark.parametrize("leaves", [False, True])
def test_alarms_that_stood_before_a_patch_stay_and_can_be_cancelled(leaves):
    network = Simulation()
    desk, engine, medic = map(network.client, (DESK1, ENGINE7, MEDIC))
    engine.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    medic.do(Call(EMS, priority=Priority.IMMINENT_PERIL))
    before = desk.core.board.queue()
    desk.do(Patch((FIRE, EMS)))
    assert (desk.core.board.queue(), desk.core.call_channel(Channel(FIRE))) == (before, Channel(FIRE))
    for group in (FIRE, EMS) if leaves else ():
        desk.do(HangUp(group))
    desk.do(CancelEmergency(FIRE, cancel_alert=True, originated_by=ENGINE7))
    desk.do(CancelImminentPeril(EMS))
    assert (desk.core.board.queue(), network.channel(FIRE).in_alarm) == ((), [])


def test_a_desk_that_logs_on_later_learns_of_the_patch_and_its_alarms(patched):
    network, patch, _, _, engine, _ = patched
    engine.do(Call(FIRE, priority=Priority.EMERGENCY))
    late = network.client(uri("desk3"))
    assert (late.view(EMS).patch, late.view(EMS).call) == (patch, CallState.ACTIVE)
    assert [alarm.user for alarm in late.core.board.queue()] == [ENGINE7]


def test_an_emergency_call_that_crosses_the_patch_is_made_again_on_it():
    network = Simulation()
    desk, engine = network.client(DESK1), network.client(ENGINE7)
    desk.submit(Patch((FIRE, EMS)))
    engine.submit(Call(FIRE, priority=Priority.EMERGENCY))
    network.wait(1)
    assert (len(engine.got("INVITE", 403)), said(engine, EventKind.REFUSED)) == (1, [])
    assert [alarm.channel.id for alarm in desk.core.board.queue()] == [desk.view(FIRE).patch]


def test_a_radio_is_moved_only_to_a_group_of_its_own():
    network = Simulation()
    desk, _ = network.client(DESK1), network.client(ENGINE7)
    desk.do(MoveUser(ENGINE7, MAJOR))
    assert said(desk, EventKind.CONFIRMED) == ["Engine 7 has moved to Major Incident."]
    record = network.server.records[-1]
    assert (record.kind, record.by, record.user, record.group) == (
        RecordKind.USER_MOVED,
        DESK1,
        ENGINE7,
        MAJOR,
    )
    desk.do(MoveUser(ENGINE7, EMS))
    assert "not a member of that group" in desk.core.services.unit(ENGINE7).notice
