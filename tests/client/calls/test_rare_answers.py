"""Answers and invitations that a server seldom sends."""

import pytest

from console.client.alarm import Condition
from console.client.commands import Call, CancelEmergency, HangUp, Listen, Ptt
from console.client.events import EventKind
from console.client.states import CallState
from console.errors import CommandRefused
from console.mcptt.terms import CallType, Channel, Priority
from console.sip import interface as sip
from console.sip.message import Peer
from tests.support.rig import DESK1, EMS, ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import PENDING, SDP, Scripted, info, message

ONLY_PCMA = SDP.replace(b"RTP/AVP 9", b"RTP/AVP 8")
EMERGENCY_WITH_ALERT = Call(FIRE, priority=Priority.EMERGENCY, alert=True)


def call_on(group, **values):
    return info(**{"type": "prearranged", "user": ENGINE7, "group": group, **values})


def held(desk, user=DESK1):
    return {condition for alarm in desk.queue if alarm.user == user for condition in alarm.conditions}


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (Call(FIRE, alert=True), "Only an emergency call"),
        (Call(user=ENGINE7, priority=Priority.IMMINENT_PERIL), "groups only"),
        (Call(FIRE, ENGINE7), "either a group or a user"),
        (Listen(FIRE), "with sound"),
    ],
)
def test_a_senseless_command_is_refused(command, reason):
    with pytest.raises(CommandRefused, match=reason):
        Scripted().do(command)


def test_an_answer_with_no_codec_of_ours_keeps_the_emergency_and_says_why_it_is_silent():
    desk = Scripted()
    desk.do(EMERGENCY_WITH_ALERT)
    desk.hear(sip.ResponseReceived(desk.requests[-1].ref, message("INVITE", status=200, sdp=ONLY_PCMA)))
    assert held(desk) == {Condition.EMERGENCY, Condition.ALERT}
    assert any("has no sound" in event.text and "PCMA" in event.text for event in desk.events)


def test_a_warning_in_a_200_is_explained():
    desk = Scripted()
    desk.do(Call(FIRE))
    desk.answer(200, warning='399 cf "111 group call proceeded without all required group members"')
    assert desk.view().notice == "The call went ahead without some required members."


def test_a_routine_call_that_we_cannot_decode_is_missed_with_the_cure():
    desk = Scripted()
    desk.invite(call_on(FIRE), ONLY_PCMA)
    assert (desk.sent(sip.Respond)[-1].status, desk.events[-1].kind) == (488, EventKind.CALL_MISSED)
    assert 'Add "PCMA"' in desk.events[-1].text


def test_a_group_that_is_not_configured_takes_its_type_from_the_invitation():
    desk = Scripted()
    desk.invite(call_on(uri("elsewhere"), type="chat"))
    assert desk.view(uri("elsewhere")).call_type is CallType.CHAT


def test_a_reinvite_for_a_call_that_is_gone_gets_481_but_raises_its_alarm():
    desk = Scripted()
    desk.in_call("gone", "INVITE", call_on(FIRE, E=True))
    desk.bye("gone")
    assert (desk.sent(sip.Respond)[-1].status, held(desk, ENGINE7)) == (481, {Condition.EMERGENCY})


def test_n6_limits_group_calls_but_not_private_ones():
    desk = Scripted(limits={"max_group_calls": 1})
    desk.invite(call_on(FIRE))
    desk.invite(call_on(EMS))
    desk.invite(info(type="private", user=ENGINE2))
    assert [each.status for each in desk.sent(sip.Respond)] == [200, 486, 200]


def test_a_call_that_waited_for_the_link_may_find_its_slot_taken():
    desk = Scripted(register=False, sip={"max_calls": 1})
    desk.do(Call(FIRE))
    desk.invite(call_on(EMS))
    desk.register()
    assert "Every call slot is in use" in desk.view().notice


def test_a_call_that_waited_for_the_link_is_not_made_if_we_have_been_invited_since():
    desk = Scripted(register=False)
    desk.do(Call(FIRE))
    desk.invite(call_on(FIRE))
    desk.register()
    assert (desk.sent(sip.Invite), desk.core.busy) == ([], False)


def test_a_cancel_waits_while_the_call_that_would_carry_it_rings_here():
    desk = Scripted()
    desk.invite(info(type="private", user=ENGINE7, E=True), priv_answer_mode="Manual")
    desk.do(CancelEmergency(user=ENGINE7))
    assert desk.sent(sip.SendInDialog) == []
    desk.do(Ptt(user=ENGINE7, down=True))
    desk.do(Ptt(user=ENGINE7, down=False))
    assert len(desk.sent(sip.SendInDialog)) == 1


def test_our_refused_emergency_still_joins_someone_elses():
    desk = Scripted()
    desk.notify(user=ENGINE7, E=True)
    desk.do(EMERGENCY_WITH_ALERT)
    desk.answer(403)
    desk.answer(200)
    assert (desk.view().call, held(desk)) == (CallState.ACTIVE, set())


def test_a_private_emergency_that_nobody_answers_stands_if_the_response_says_so():
    desk = Scripted()
    desk.do(Call(user=ENGINE7, priority=Priority.EMERGENCY))
    desk.answer(480, info(E=True))
    assert held(desk) == {Condition.EMERGENCY}


def test_warning_149_that_crosses_our_hang_up_shows_both_emergency_and_alert():
    desk = Scripted()
    desk.do(EMERGENCY_WITH_ALERT)
    desk.do(HangUp(FIRE))
    desk.answer(200, warning=PENDING)
    assert held(desk) == {Condition.EMERGENCY, Condition.ALERT}


def test_an_info_belongs_to_the_latest_request_and_an_empty_one_settles_nothing():
    desk = Scripted()
    desk.do(EMERGENCY_WITH_ALERT)
    dialog = desk.requests[-1].dialog
    desk.answer(200, warning=PENDING)
    desk.wait(5)
    desk.do(CancelEmergency(FIRE, cancel_alert=True))
    desk.answer(200, warning=PENDING)
    desk.in_call(dialog, "INFO")
    assert held(desk) == {Condition.EMERGENCY, Condition.ALERT}
    desk.in_call(dialog, "INFO", info(E=False, A=False))
    assert (held(desk), desk.events[-1].kind) == (set(), EventKind.CONFIRMED)


def test_after_the_link_only_calls_that_go_on_are_joined_again_and_queued_cancels_are_not_sent():
    desk = Scripted()
    desk.invite(call_on(EMS, broadcast=True))
    desk.invite(info(type="private", user=ENGINE2))
    desk.invite(info(type="private", user=ENGINE7, E=True, A=True))
    desk.do(CancelEmergency(user=ENGINE7))
    desk.do(CancelEmergency(user=ENGINE7, cancel_alert=True))
    desk.hear(sip.ConnectionLost(Peer("tcp", "127.0.0.1", 5060)))
    desk.wait(0.5)
    desk.register()
    desk.answer(200, to=desk.sent(sip.Invite)[-1])
    assert (len(desk.sent(sip.Invite)), len(desk.sent(sip.SendInDialog))) == (1, 1)
    assert desk.view(Channel(ENGINE7, private=True)).call is CallState.ACTIVE
