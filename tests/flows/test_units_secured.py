"""Locating, lists of members, patches and moves on a secured network."""

from console.client.commands import Call, Locate, Members, MoveUser, Patch
from console.client.services.views import ListSource
from console.client.stream_keys import Speech
from console.mcptt.terms import Priority
from tests.support.rig import DESK1, EMS, ENGINE7, FIRE, uri
from tests.support.security.simulation import SecuredSimulation


def test_each_service_works_under_protection_and_a_patch_has_its_key_before_the_first_press():
    network = SecuredSimulation()
    desk, radio = network.client(DESK1, groups=(FIRE, EMS)), network.client(ENGINE7)
    desk.received.clear()
    for command in (Locate(ENGINE7), Members(FIRE), MoveUser(ENGINE7, uri("major-incident"))):
        desk.do(command)
    assert [event.kind for event in desk.events if event.request][1::2] == ["located", "confirmed"]
    assert not any(b"engine7" in each.body or b"threebytes" in each.body for each in desk.received)

    desk.do(Patch((FIRE, EMS)))
    network.wait(1)
    assert (desk.view(FIRE).patch is not None, desk.view(FIRE).speech) == (True, Speech.PROTECTED)
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    network.wait(1)
    (ours,), (theirs,) = desk.streams.values(), radio.streams.values()
    assert theirs.keys.sending in ours.keys.receiving
    view = desk.core.services.members(FIRE)
    for listed in (view.affiliated, view.in_call):
        assert (listed.source, [each.id for each in listed.members]) == (ListSource.NETWORK, [DESK1, ENGINE7])
    assert [(alarm.user, alarm.missing) for alarm in desk.core.board.queue()] == [(ENGINE7, ())]
