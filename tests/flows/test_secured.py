"""The console's client on a secured network, in simulated time."""

import dataclasses

import pytest

from console.client.commands import Call, DeclareAlert, HangUp
from console.client.events import EventKind
from console.client.states import CallState, LinkState
from console.client.stream_keys import Speech
from console.security.kms.issuer import Issuer
from console.server.media_plane import OpenLeg
from console.server.protection.group_keys import REKEY_SECONDS
from console.server.world import Quirk, World, WorldGroup, WorldUser
from tests.support.flows import FAULTS, HABITS, RADIOS, mayday, run_in_simulation
from tests.support.reachability import RECOVERED_SECONDS, assert_an_alert_sent_now_arrives
from tests.support.rig import CHAT, DESK1, DESK2, ENGINE2, ENGINE7, FIRE, uri
from tests.support.security.simulation import SecuredSimulation, profile_of
from tests.support.simulation import WORLD, changed_world, quirky_world

# Without a PUBLISH a desk cannot send its CSK.
WORKABLE = [quirk for quirk in HABITS if quirk is not Quirk.PUBLISH_REFUSED]


def start(world=WORLD, radios=(ENGINE7,), **options):
    network = SecuredSimulation(world, **options)
    for radio in radios:
        network.client(radio, [FIRE, CHAT])
    network.keep_alive = True
    desk = network.client(DESK1, [FIRE, CHAT])
    network.wait(1)
    assert desk.core.link.state is LinkState.REGISTERED
    return network, desk


def keys_in_call(node):
    (stream,) = node.streams.values()
    return stream.keys


def leg_at_relay(network, user):
    return [one for one in network.server.directives if isinstance(one, OpenLeg) and one.user == user][-1]


def refusals(network):
    return [record.text for record in network.server.records if record.kind == "security"]


@pytest.mark.parametrize(
    "world",
    [
        WORLD,
        changed_world(edition="draft"),
        quirky_world(*WORKABLE[::2]),
        quirky_world(*WORKABLE[1::2]),
    ],
    ids=["published", "draft", "habits", "other-habits"],
)
def test_the_flows(world):
    network, desk = start(world, RADIOS)
    run_in_simulation(network, desk)
    assert refusals(network) == []
    assert not [event.text for event in desk.events if event.outcome == "not trusted"]


def test_after_each_fault_an_alert_arrives_or_the_desk_says_that_it_cannot():
    network, desk = start(quirky_world(*FAULTS))
    for fault in (Quirk.SERVER_OUTAGE, Quirk.DROPPED_USER, Quirk.REGISTRAR_RESTART, Quirk.DEREGISTRATION):
        network.start_fault(fault)
        assert_an_alert_sent_now_arrives(network, network.clients[ENGINE7], [desk])
        network.wait(RECOVERED_SECONDS)


def test_a_server_that_has_lost_the_csk_is_given_it_again():
    network, desk = start()
    network.server.core.clients.forget(DESK1)
    assert_an_alert_sent_now_arrives(network, network.clients[ENGINE7], [desk])


def test_both_ends_of_a_call_and_the_relay_have_its_keys():
    network, desk = start()
    radio = network.clients[ENGINE7]
    for call, private in ((Call(FIRE), False), (Call(user=ENGINE7), True)):
        desk.do(call)
        if private:
            radio.do(Call(user=DESK1))
        ours, theirs = keys_in_call(desk), keys_in_call(radio)
        assert ours.speech is theirs.speech is Speech.PROTECTED
        assert ours.sending == theirs.sending
        assert ours.is_caller is private
        assert ours.csks != theirs.csks
        assert leg_at_relay(network, DESK1).csks == ours.csks
        assert leg_at_relay(network, ENGINE7).protected_speech
        desk.do(HangUp(call.group, call.user))
        if not private:
            radio.do(HangUp(FIRE))


def test_a_new_gmk_is_held_by_all_before_any_talks_with_it():
    network, desk = start()
    radio = network.clients[ENGINE7]
    desk.do(Call(FIRE))
    old = keys_in_call(desk).sending
    network.administer(lambda server: server.group_keys.rekey(FIRE))
    (new,) = set(keys_in_call(desk).receiving) - {old}
    for node in (desk, radio):
        assert (keys_in_call(node).sending, set(keys_in_call(node).receiving)) == (old, {old, new})
    network.wait(REKEY_SECONDS + 1.1)
    assert keys_in_call(desk).sending == keys_in_call(radio).sending == new


def test_with_a_revoked_key_a_desk_cannot_talk_and_still_gets_alarms():
    network, desk = start()
    network.administer(lambda server: server.group_keys.revoke(FIRE))
    assert desk.view(FIRE).speech is Speech.NO_KEY
    assert "revoked" in desk.view(FIRE).speech_problem
    assert desk.view(CHAT).speech is Speech.PROTECTED
    network.clients[ENGINE7].do(mayday(group=FIRE))
    assert desk.holders(FIRE) == {ENGINE7}
    network.administer(lambda server: server.group_keys.rekey(FIRE))
    assert desk.view(FIRE).speech is Speech.PROTECTED


def test_a_withheld_key_comes_when_it_is_released():
    network = SecuredSimulation()
    network.server.core.group_keys.withheld.add(FIRE)
    desk = network.client(DESK1, [FIRE, CHAT])
    network.client(ENGINE7).do(DeclareAlert(FIRE))
    assert (desk.view(FIRE).speech, desk.alerts(FIRE)) == (Speech.NO_KEY, {ENGINE7})
    network.administer(lambda server: server.group_keys.withheld.clear())
    assert desk.view(FIRE).speech is Speech.PROTECTED


def test_a_desk_with_more_groups_than_one_subscription_takes_gets_every_key_at_once():
    groups = tuple(WorldGroup(uri(f"group{n}"), f"Group {n}", members=(DESK1,)) for n in range(25))
    seat = WorldUser(DESK1, "Desk 1", desk=True, groups=tuple(group.id for group in groups))
    desk = SecuredSimulation(World("Wide", "example.org", (seat,), groups)).client(DESK1)
    assert (
        sum(request.header("event") == "xcap-diff" for request in desk.simulation.server.got("SUBSCRIBE")) > 2
    )
    assert {desk.view(group.id).speech for group in groups} == {Speech.PROTECTED}


def test_only_a_member_is_sent_a_groups_key():
    network = SecuredSimulation()
    desk2 = WORLD.user_by_id[DESK2]
    network.use_world(network.world.with_user(dataclasses.replace(desk2, groups=(CHAT,))))
    desk = network.client(DESK2, [FIRE, CHAT])
    assert (desk.view(FIRE).speech, desk.view(CHAT).speech) == (Speech.NO_KEY, Speech.PROTECTED)


def test_a_new_csk_reaches_the_desk_and_the_relay_in_mid_call():
    network, desk = start()
    desk.do(Call(FIRE))
    (old,) = keys_in_call(desk).csks
    network.administer(lambda server: server.send_csk(DESK1))
    new, kept = keys_in_call(desk).csks
    assert kept == old != new
    assert leg_at_relay(network, DESK1).csks == (new, old)
    network.clients[ENGINE7].do(DeclareAlert(FIRE))
    assert desk.alerts(FIRE) == {ENGINE7}
    assert refusals(network) == []


def test_a_desk_that_loses_a_group_leaves_its_call_and_is_told_of_its_new_profile():
    network, desk = start()
    desk.do(Call(FIRE))
    before = network.news[DESK1].etags[profile_of(DESK1)]
    network.use_world(network.world.with_user(dataclasses.replace(WORLD.user_by_id[DESK1], groups=(CHAT,))))
    assert network.news[DESK1].etags[profile_of(DESK1)] == network.authority.etag(profile_of(DESK1)) != before
    assert desk.view(FIRE).call is CallState.IDLE
    assert DESK1 not in network.channel(FIRE).affiliated


def test_news_waits_while_the_document_servers_are_down():
    network, desk = start()
    network.server.core.documents.is_up = False
    network.administer(lambda server: server.group_keys.revoke(FIRE))
    assert desk.view(FIRE).speech is Speech.PROTECTED
    network.server.core.documents.is_up = True
    network.administer(lambda server: None)
    assert desk.view(FIRE).speech is Speech.NO_KEY


def test_keys_go_on_working_from_one_key_period_to_the_next():
    network, desk = start(radios=[ENGINE2], issuer=Issuer("kms.example.org", period_seconds=10))
    network.wait(25)
    network.administer(lambda server: (server.group_keys.rekey(FIRE), server.send_csk(DESK1)))
    network.clients[ENGINE2].do(mayday(user=DESK1))
    assert keys_in_call(desk).sending == keys_in_call(network.clients[ENGINE2]).sending is not None
    assert not [event.text for event in desk.events if event.kind is EventKind.WARNING]


def test_a_desk_whose_token_is_revoked_loses_its_service_and_says_so():
    network, desk = start()
    network.authority.tokens.revoke(network.tokens[DESK1])
    network.wait(15)
    assert desk.core.link.state is not LinkState.REGISTERED
    assert DESK1 not in network.channel(FIRE).affiliated
