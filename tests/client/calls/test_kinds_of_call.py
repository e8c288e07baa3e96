"""First-to-answer, broadcast and unknown calls, answer modes, and the early UPDATE of 6.3.3.1.8."""

import pytest

from console.client.alarm import Condition
from console.client.commands import Call, CancelEmergency, Ptt
from console.client.media_plane import OpenStream
from console.client.states import CallState
from console.errors import CommandRefused
from console.mcptt.terms import Channel, Priority
from console.sip import interface as sip
from tests.support.rig import CHAT, DESK1, EMS, ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import SDP, Scripted, info, message

SERVER = {"p_asserted_identity": f"<{uri('controlling')}>"}
TO_ENGINE7 = Channel(ENGINE7, private=True)


def in_emergency(desk):
    return [alarm.user for alarm in desk.queue if Condition.EMERGENCY in alarm.conditions]


@pytest.mark.parametrize(
    "kind",
    [
        {"type": "first-to-answer"},
        {"type": "First-To-Answer", "group": FIRE},
        {"type": "hologram"},
        {"type": "hologram", "group": FIRE},
        {"type": "adhoc"},
        {"type": "prearranged"},
    ],
)
def test_one_callers_cancel_never_ends_anothers_emergency(kind):
    desk = Scripted()
    desk.invite(info(user=ENGINE7, E=True, **kind), **SERVER)
    second = desk.invite(info(user=ENGINE2, E=True, **kind), **SERVER)
    desk.in_call(second, "INVITE", info(user=ENGINE2, E=False, **kind))
    assert (in_emergency(desk), desk.view(TO_ENGINE7).call) == ([ENGINE7], CallState.ACTIVE)


def test_two_callers_whom_only_the_server_vouches_for_are_kept_apart():
    desk = Scripted()
    desk.invite(info(type="first-to-answer", E=True), **SERVER)
    second = desk.invite(info(type="first-to-answer", E=True), **SERVER)
    assert len(in_emergency(desk)) == 2
    desk.in_call(second, "INVITE", info(E=False))
    assert (in_emergency(desk), desk.sent(sip.HangUp)) == ([uri("controlling")], [])


@pytest.mark.parametrize(
    ("kind", "emergency", "headers", "status"),
    [
        ("first-to-answer", None, {"priv_answer_mode": "Manual"}, 180),
        ("first-to-answer", True, {"priv_answer_mode": "Manual"}, 180),
        ("first-to-answer", True, {"answer_mode": "Manual"}, 180),
        ("first-to-answer", None, {}, 180),
        ("private", None, {"priv_answer_mode": "manual;require"}, 180),
        ("private", True, {"answer_mode": "Manual"}, 200),
    ],
)
def test_which_calls_ring(kind, emergency, headers, status):
    desk = Scripted()
    desk.invite(info(type=kind, user=ENGINE7, E=emergency), **SERVER, **headers)
    assert (desk.sent(sip.Respond)[-1].status, bool(in_emergency(desk))) == (status, bool(emergency))


def test_a_first_to_answer_emergency_that_another_desk_takes_stays_an_alarm():
    desk = Scripted()
    dialog = desk.invite(info(type="first-to-answer", user=ENGINE7, E=True), priv_answer_mode="Manual")
    desk.hear(
        sip.DialogEnded(dialog, message("CANCEL", reason='SIP;cause=200;text="Call completed elsewhere"'))
    )
    assert desk.events[-1].text == "The call from Engine 7 was answered elsewhere."
    assert (in_emergency(desk), desk.view(TO_ENGINE7).call) == ([ENGINE7], CallState.IDLE)


def test_a_broadcast_says_so_and_its_emergency_outlives_it():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=True, broadcast=True))
    assert desk.view().broadcast
    assert "only the caller can talk" in desk.events[-1].text
    desk.bye(dialog)
    assert (desk.view().broadcast, desk.view().call, in_emergency(desk)) == (False, CallState.IDLE, [ENGINE7])


@pytest.mark.parametrize("priority", [Priority.NORMAL, Priority.EMERGENCY])
def test_warning_125_makes_the_call_again_to_be_answered_by_hand_and_only_once(priority):
    desk = Scripted()
    desk.do(Call(user=ENGINE7, priority=priority))
    for _ in range(2):
        desk.answer(
            403, warning='399 pf "125 user not authorised to make private call with automatic commencement"'
        )
        desk.wait(1)
    assert [dict(each.content.headers)["Answer-Mode"] for each in desk.sent(sip.Invite)] == ["Auto", "Manual"]
    assert desk.view(TO_ENGINE7).call is CallState.IDLE


def corrected_by_update(desk, priority):
    """183 with the answer, UPDATE, then a 200 without SDP."""
    request = desk.requests[-1]
    desk.in_call(request.dialog, "UPDATE", resource_priority=priority)
    assert desk.sent(sip.Respond)[-1].status == 200
    early = message("INVITE", status=183, sdp=SDP)
    desk.hear(sip.ResponseReceived(request.ref, message("INVITE", status=200), early_answer=early))


@pytest.mark.parametrize("priority_after_cancel", ["mcpttp.0", "mcpttp.15"])
def test_joining_a_chat_group_in_emergency_raises_the_alarm_and_our_cancel_ends_it(priority_after_cancel):
    desk = Scripted()
    desk.do(Call(CHAT))
    corrected_by_update(desk, "mcpttp.15")
    assert (desk.states("meg", on=CHAT), desk.queue[0].sounding) == (("in-progress",), True)
    assert desk.sent(OpenStream)[-1].remote.ports.speech == 7000
    desk.do(CancelEmergency(CHAT))
    corrected_by_update(desk, priority_after_cancel)
    assert (desk.states("meg", on=CHAT), desk.queue) == (("no-emergency",), ())


def test_the_update_that_corrects_our_own_emergency_is_not_a_second_alarm():
    desk = Scripted()
    desk.do(Call(CHAT, priority=Priority.EMERGENCY))
    corrected_by_update(desk, "mcpttp.15")
    assert in_emergency(desk) == [DESK1]


def test_an_update_shows_the_emergency_that_outranks_our_imminent_peril():
    desk = Scripted()
    desk.do(Call(CHAT, priority=Priority.IMMINENT_PERIL))
    corrected_by_update(desk, "mcpttp.15")
    assert in_emergency(desk) == [None]


def test_an_invite_without_an_offer_gets_ours_and_the_ack_answers_it():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=True), sdp=b"")
    assert b"m=audio" in desk.sent(sip.Respond)[-1].content.parts[0].content
    desk.hear(sip.AckReceived(dialog, message("ACK", sdp=SDP)))
    assert (desk.sent(OpenStream)[-1].remote.ports.speech, desk.queue[0].missing) == (7000, ())


def test_an_offer_that_we_cannot_take_names_the_setting_and_leaves_the_call_up():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE))
    offer = message("INVITE", sdp=SDP.replace(b"RTP/AVP 9", b"RTP/AVP 8"))
    desk.hear(sip.RequestReceived("again", offer, dialog, in_dialog=True))
    assert (desk.sent(sip.Respond)[-1].status, desk.view().call) == (488, CallState.ACTIVE)
    assert 'Add "PCMA" to codecs' in desk.view().notice


def test_calls_are_offered_at_the_desks_new_address():
    desk = Scripted()
    desk.hear(sip.AddressChanged("127.0.0.9"))
    desk.wait(0.5)
    desk.register()
    desk.do(Call(FIRE))
    assert b"c=IN IP4 127.0.0.9" in desk.sent(sip.Invite)[-1].content.parts[0].content


def test_with_every_slot_on_an_alert_the_operator_can_still_turn_to_another():
    desk = Scripted(sip={"max_calls": 1})
    for group in (FIRE, EMS):
        desk.notify(user=ENGINE7, group=group, A=True)
    desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE))
    desk.invite(info(type="prearranged", user=ENGINE7, group=EMS))
    assert (desk.view(FIRE).call, desk.view(EMS).call) == ("active", "idle")
    desk.do(Ptt(EMS, down=True))
    assert (desk.view(FIRE).call, desk.view(EMS).call) == ("idle", "calling")
    with pytest.raises(CommandRefused, match="slots"):
        desk.do(Call(FIRE))  # the talk key is held in the other call
