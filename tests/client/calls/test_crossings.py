"""Requests that cross one another, or wait behind one that gets no answer."""

import pytest

from console.client.alarm import Progress
from console.client.commands import Call, CancelAlert, CancelEmergency, HangUp
from console.client.states import CallState
from console.mcptt.bodies import read_parts
from console.mcptt.terms import Channel, Priority
from console.sip import interface as sip
from console.sip.message import Peer
from tests.support.rig import ENGINE2, ENGINE7, FIRE
from tests.support.scripted import OnChannel, Scripted, info

GROUP, PRIVATE = Channel(FIRE), Channel(ENGINE7, private=True)
UPGRADE = info(user=ENGINE2, E=True, A=True)  # which need not name its group (TS 24.379 6.3.3.1.6)


@pytest.fixture
def fire():
    return OnChannel(GROUP)


def alarms(desk):
    return [(alarm.channel, alarm.user) for alarm in desk.queue if alarm.conditions]


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
@pytest.mark.parametrize("we_called", [True, False])
def test_a_refused_upgrade_is_an_alarm_on_the_group_of_its_call(fire, method, we_called):
    if we_called:
        fire.do(Call(FIRE))
        fire.answer(200, call_id=(call_id := "ours"))
    else:
        call_id = fire.invite(info(type="prearranged", user=ENGINE7, group=FIRE))
    sent = len(fire.requests)
    fire.refused_in_call(call_id, UPGRADE, method)
    assert (alarms(fire), len(fire.requests)) == ([(GROUP, ENGINE2)], sent)


def test_an_upgrade_that_crosses_our_hang_up_brings_us_back(fire):
    call_id = fire.invite(info(type="prearranged", user=ENGINE7, group=FIRE))
    fire.do(HangUp(FIRE))
    fire.refused_in_call(call_id, UPGRADE, status=481)
    assert (alarms(fire), fire.view().call) == ([(GROUP, ENGINE2)], CallState.CALLING)


def test_an_upgrade_of_a_call_that_we_do_not_know_is_an_alarm_on_an_unknown_group(fire):
    fire.refused_in_call("from before the restart", UPGRADE, status=481)
    assert (alarms(fire), fire.sent(sip.Invite)) == ([(None, ENGINE2)], [])


def test_a_refused_reinvite_ends_nothing_and_a_refused_refresh_raises_nothing(fire):
    call_id = fire.their_emergency()
    fire.refused_in_call(call_id, resource_priority="mcpttp.15")
    fire.refused_in_call(call_id, info(user=ENGINE7, E=False, A=False))
    assert (alarms(fire), fire.states("meg")) == ([(GROUP, ENGINE7)], ("in-progress",))


@pytest.mark.parametrize("named", [ENGINE7, None])
@pytest.mark.parametrize("next_user", [ENGINE2, ENGINE7])
def test_after_491_a_cancel_is_not_sent_against_the_next_emergency(fire, named, next_user):
    dialog = fire.their_emergency()
    fire.do(CancelEmergency(FIRE, originated_by=named))
    fire.answer(491)
    fire.in_call(dialog, "INVITE", info(user=ENGINE7, E=False))
    fire.in_call(dialog, "INVITE", info(user=next_user, E=True))
    fire.wait(5)
    assert (len(fire.sent(sip.SendInDialog)), fire.states("meg")) == (1, ("in-progress",))
    assert "would have ended the new emergency" in fire.view().notice
    assert Progress.PENDING not in [alarm.progress for alarm in fire.queue]
    fire.do(CancelEmergency(FIRE))
    assert len(fire.sent(sip.SendInDialog)) == 2


def test_after_491_a_cancel_is_sent_if_what_it_aimed_at_still_stands(fire):
    dialog = fire.their_emergency()
    fire.do(CancelEmergency(FIRE, originated_by=ENGINE7))
    fire.answer(491)
    fire.in_call(dialog, "INVITE", info(user=ENGINE7, E=True, A=True))
    fire.in_call(dialog, "INVITE", UPGRADE)
    fire.wait(5)
    assert len(fire.sent(sip.SendInDialog)) == 2


def test_a_cancel_that_waited_for_a_receipt_is_not_sent_against_the_next_emergency(fire):
    fire.notify(user=ENGINE7, E=True, A=True)
    fire.do(CancelAlert(FIRE, ENGINE7))
    fire.do(CancelEmergency(FIRE))
    fire.answer(200)
    sent = len(fire.requests)
    fire.notify(user=ENGINE7, E=False)
    fire.notify(user=ENGINE2, E=True)
    fire.wait(20)
    assert (len(fire.requests), fire.states("meg")) == (sent, ("in-progress",))
    assert "would have ended the new emergency" in fire.view().notice


@pytest.mark.parametrize("channel", [GROUP, PRIVATE], ids=["group", "private"])
def test_our_emergency_takes_the_place_of_our_unanswered_call(channel):
    desk = OnChannel(channel)
    desk.do(Call(*desk.to))
    desk.do(Call(*desk.to, Priority.EMERGENCY, alert=True))
    desk.wait(2)
    ordinary, urgent = desk.sent(sip.Invite)
    assert (desk.sent(sip.HangUp), desk.last()[0].info.emergency) == ([sip.HangUp(ordinary.dialog)], True)
    desk.answer(200, to=urgent)
    assert desk.three() == ("emergency-alert-initiated", "in-progress", "granted")


def test_a_call_that_is_answered_in_time_is_upgraded_instead(fire):
    fire.do(Call(FIRE))
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.wait(1)
    fire.answer(200)
    fire.wait(3)
    assert (fire.sent(sip.HangUp), type(fire.requests[-1])) == ([], sip.SendInDialog)


def test_a_cancel_behind_our_unanswered_call_goes_by_message(fire):
    fire.notify(user=ENGINE7, E=True)
    fire.do(Call(FIRE))
    fire.do(CancelEmergency(FIRE, originated_by=ENGINE7))
    fire.wait(2)
    assert (fire.requests[-1].method, fire.last()[0].info.emergency) == ("MESSAGE", False)
    assert fire.view().call is CallState.CALLING


@pytest.mark.parametrize("in_emergency", [True, False])
def test_a_call_that_was_being_made_again_when_the_link_failed_is_rejoined(fire, in_emergency):
    fire.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=in_emergency))
    fire.do(CancelEmergency(FIRE) if in_emergency else Call(FIRE, priority=Priority.IMMINENT_PERIL))
    fire.wait(10)
    fire.hear(sip.ConnectionLost(Peer("tcp", "127.0.0.1", 5060)))
    assert fire.view().call is (CallState.IDLE if in_emergency else CallState.CALLING)
    fire.wait(0.5)
    fire.register()
    fire.answer(200)
    assert fire.view().call is CallState.ACTIVE


def test_someone_elses_cancel_does_not_wait_for_our_unanswered_emergency_call(fire):
    fire.notify(user=ENGINE7, E=True)
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.do(CancelEmergency(FIRE, originated_by=ENGINE7))
    sent = len(fire.requests)
    fire.wait(9)
    assert fire.sent(sip.HangUp) == []
    assert (len(fire.requests), fire.last()[0].info.originated_by) == (sent + 1, ENGINE7)


def test_a_cancel_that_waited_for_a_receipt_is_not_sent_against_the_users_next_alert(fire):
    for user in (ENGINE7, ENGINE2):
        fire.notify(user=user, A=True)
        fire.do(CancelAlert(FIRE, user))
    fire.answer(200)
    sent = len(fire.requests)
    fire.notify(user=ENGINE2, A=False)
    fire.notify(user=ENGINE2, A=True)
    fire.receipt(A=False)
    assert (len(fire.requests), fire.alerts()) == (sent, {ENGINE2})


def test_a_cancel_sent_again_after_491_ends_what_the_crossing_refresh_repeated(fire):
    call_id = fire.their_emergency()
    fire.do(CancelEmergency(FIRE, cancel_alert=True, originated_by=ENGINE7))
    fire.refused_in_call(call_id, info(user=ENGINE7, E=True, A=True))
    fire.answer(491)
    fire.wait(2)
    fire.answer(200)
    assert alarms(fire) == []


def test_imminent_peril_that_waited_behind_our_emergency_is_not_sent(fire):
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    fire.answer(200)
    assert (fire.sent(sip.SendInDialog), fire.states("meg", "mig")) == (
        [],
        ("in-progress", "no-imminent-peril"),
    )


@pytest.mark.parametrize("to", [(FIRE, None), (None, ENGINE7)])
def test_our_own_cancel_withdraws_our_ringing_emergency_call_and_then_goes(to):
    desk = Scripted()
    desk.do(Call(*to, Priority.EMERGENCY))
    desk.do(CancelEmergency(*to))
    desk.wait(2)
    assert len(desk.sent(sip.HangUp)) == 1
    desk.answer(200)
    assert read_parts(desk.requests[-1].content.parts).info.emergency is False
    desk.answer(200)
    assert (desk.queue, desk.core.busy) == ((), False)
