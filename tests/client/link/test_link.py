"""Registration, service authorisation (TS 24.379 7.2), affiliation (9.2.1), and the loss of the link."""

import pytest

from console.client.alarm import AlarmState, Condition
from console.client.commands import Call, DeclareAlert, Dismiss
from console.client.states import CallState, LinkState
from console.errors import CommandRefused
from console.mcptt.bodies import read_parts
from console.mcptt.terms import Priority
from console.sip import interface as sip
from console.sip.message import SipMessage
from tests.support.rig import CHAT, DESK1, DESK2, EMS, FIRE
from tests.support.scripted import CLIENT_ID, Scripted
from tests.support.simulation import Simulation, changed_world


def headers(desk):
    return dict(desk.requests[-1].content.headers)


def test_it_registers_authorises_and_affiliates_in_turn():
    desk = Scripted(register=False, token="secret")
    desk.answer(200)
    bodies = read_parts(desk.requests[-1].content.parts)
    assert (headers(desk)["Event"], headers(desk)["Expires"]) == ("poc-settings", "4294967295")
    assert (bodies.info.access_token, bodies.info.client_id) == ("secret", CLIENT_ID)
    desk.answer(200)
    presence = read_parts(desk.requests[-1].content.parts).presence
    assert (headers(desk)["Event"], presence.entity) == ("presence", DESK1)
    assert [line.group for line in presence.affiliations] == [FIRE, EMS, CHAT]
    assert desk.core.link.state is LinkState.CONNECTING
    desk.answer(200)
    assert desk.core.link.state is LinkState.REGISTERED


def test_the_registration_and_a_publication_are_refreshed_before_they_lapse():
    desk = Scripted(register=False)
    desk.answer(200, contact="<sip:desk1@127.0.0.1>;expires=40")
    desk.answer(200)
    desk.answer(200, expires="100", sip_etag="one")
    desk.wait(20)
    assert isinstance(desk.requests[-1], sip.Register)
    desk.answer(200)
    desk.wait(30)
    assert headers(desk)["SIP-If-Match"] == "one"
    desk.answer(412)
    assert (headers(desk)["Event"], "SIP-If-Match" in headers(desk)) == ("presence", False)


@pytest.mark.parametrize(("faults", "link"), [(3, LinkState.REGISTERED), (4, LinkState.LOST)])
def test_a_refresh_that_meets_a_server_fault_is_tried_again_before_the_calls_are_given_up(faults, link):
    desk = Scripted(register=False)
    desk.answer(200, expires="40")
    for _ in ("service authorisation", "affiliation"):
        desk.answer(200)
    desk.do(Call(FIRE))
    desk.answer(200)
    desk.wait(20)
    for _ in range(faults):
        sent = len(desk.requests)
        desk.answer(500, retry_after="1")
        assert len(desk.requests) == sent
        desk.wait(1)
    desk.answer(200)
    assert (desk.core.link.state, bool(desk.sent(sip.HangUp))) == (link, link is LinkState.LOST)


def test_a_423_is_answered_with_the_servers_minimum():
    desk = Scripted(register=False)
    desk.answer(423, min_expires="1800")
    assert desk.requests[-1].expires == 1800


def test_a_server_that_ignores_or_does_not_know_publish_is_usable_with_a_warning():
    desk = Scripted(register=False)
    desk.answer(200)
    desk.answer(489)
    desk.wait(3)
    assert desk.core.link.state is LinkState.REGISTERED
    assert "Service authorisation failed" in desk.core.warnings[0]


def test_a_wrong_password_is_an_alarm_that_says_so_and_cannot_be_dismissed():
    desk = Scripted(register=False)
    desk.answer(401)
    (alarm,) = desk.queue
    assert alarm.conditions == {Condition.LINK_LOST}
    assert "password" in alarm.missing[0]
    with pytest.raises(CommandRefused):
        desk.do(Dismiss(alarm.id, "annoying"))


def test_a_core_that_answers_for_a_dead_server_does_not_hide_the_loss():
    desk = Scripted(register=False, keep_alive=True)
    desk.register()
    desk.wait(4)
    desk.answer(200)
    desk.wait(4)
    desk.answer(408)
    desk.wait(9)
    assert desk.core.link.state is LinkState.LOST


def test_loss_is_an_alarm_within_15_seconds_and_the_standby_takes_over_with_the_calls():
    desk = Scripted(register=False, keep_alive=True, server={"standby": "127.0.0.1:5070"})
    desk.register()
    desk.do(Call(CHAT))
    desk.answer(200)
    desk.wait(14)
    assert (desk.core.link.state, desk.queue[0].sounding) == (LinkState.LOST, True)
    assert desk.sent(sip.UseServer) == [sip.UseServer(1)]
    desk.register()
    desk.answer(200)
    assert (desk.queue[0].state, desk.view(CHAT).call) == (AlarmState.RETURNED, CallState.ACTIVE)
    assert desk.queue[0].missing == ()
    assert desk.core.link.detail == "Registered with the standby server 127.0.0.1:5070."


def test_at_start_the_standby_is_tried_before_the_alarm():
    desk = Scripted(register=False, server={"standby": "127.0.0.1:5070"})
    desk.hear(
        sip.ResponseReceived(desk.requests[-1].ref, SipMessage("REGISTER", status=503, reason="Refused."))
    )
    desk.wait(1)
    desk.register()
    assert (desk.core.link.state, desk.queue) == (LinkState.REGISTERED, ())


@pytest.mark.parametrize("seconds", [5, 20, 60])
def test_an_alert_raised_while_the_link_was_down_arrives_when_it_is_back(seconds):
    network = Simulation(keep_alive=True)
    desk, radio = network.client(DESK1), network.client(DESK2)
    network.cut_off.add(desk.peer)
    radio.do(DeclareAlert(FIRE))
    network.wait(seconds)
    network.cut_off.clear()
    network.wait(12)
    assert (desk.core.link.state, desk.alerts(FIRE)) == (LinkState.REGISTERED, {DESK2})


def test_an_emergency_call_that_began_while_the_link_was_down_is_joined():
    network = Simulation(keep_alive=True)
    desk, radio = network.client(DESK1), network.client(DESK2)
    network.cut_off.add(desk.peer)
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    network.wait(40)
    network.cut_off.clear()
    network.wait(12)
    assert (desk.holders(FIRE), desk.view(FIRE).call) == ({DESK2}, CallState.ACTIVE)


def test_a_group_that_the_server_turned_down_is_a_standing_warning():
    desk = Simulation(changed_world({DESK1: {"max_affiliations": 7}})).client(DESK1)
    assert desk.core.warnings == (
        "This desk is not affiliated to Major Incident, and gets no emergencies from there.",
    )
    assert desk.view(FIRE).affiliated


def test_a_proxys_late_timeout_says_no_more_than_the_silence_before_it():
    desk = Scripted(register=False, keep_alive=True)
    desk.answer(200)
    authorisation = desk.requests[-1]
    desk.wait(3)
    desk.answer(408, to=authorisation)
    desk.answer(200)
    assert desk.core.link.state is LinkState.REGISTERED


def test_a_slow_refusal_of_options_is_no_loss():
    desk = Scripted(register=False, keep_alive=True)
    for status in (200, 489, 489):
        desk.answer(status)
    options = desk.requests[-1]
    desk.wait(3)
    desk.answer(500, to=options)
    assert (options.method, desk.core.link.state) == ("OPTIONS", LinkState.REGISTERED)


def test_a_desk_without_groups_neither_affiliates_nor_watches_affiliation():
    network = Simulation(keep_alive=True)
    desk = network.client(DESK1, groups=[])
    network.wait(40)
    sent = network.server.got("PUBLISH") + network.server.got("SUBSCRIBE")
    assert {request.header("event") for request in sent} == {"poc-settings", "reg"}
    assert desk.core.link.state is LinkState.REGISTERED
