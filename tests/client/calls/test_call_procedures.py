"""TS 24.379 6.2.8, 10.1.1.2.1, 10.1.2.2.1 and 11.1.1.2.1: every branch, on every type of call."""

import pytest

from console.client.alarm import Condition, Progress
from console.client.commands import (
    Acknowledge,
    Call,
    CancelEmergency,
    CancelImminentPeril,
    DeclareAlert,
    HangUp,
)
from console.client.events import EventKind
from console.client.media_plane import OpenStream
from console.client.states import CallState
from console.errors import CommandRefused
from console.mcptt.bodies import read_parts
from console.mcptt.terms import Channel, Priority
from console.sip import interface as sip
from console.sip.message import SipMessage
from tests.support.rig import CHAT, DESK1, DESK2, EMS, ENGINE2, ENGINE7, FIRE
from tests.support.scripted import PENDING, SDP, OnChannel, Scripted, info, message

PRIVATE = Channel(ENGINE7, private=True)
NO_ALERT, ALERT = "no-alert", "emergency-alert-initiated"


@pytest.fixture(params=[Channel(FIRE), Channel(CHAT), PRIVATE], ids=["prearranged", "chat", "private"])
def desk(request):
    return OnChannel(request.param)


@pytest.fixture
def fire():
    return OnChannel(Channel(FIRE))


def test_a_normal_call_has_no_indicator_and_opens_its_media(desk):
    desk.do(Call(*desk.to))
    bodies, headers = desk.last()
    assert (bodies.info.session_type, bodies.info.request_uri) == (desk.call_type, desk.channel.id)
    assert (bodies.info.emergency, bodies.info.alert, bodies.info.imminent_peril) == (None, None, None)
    assert "Resource-Priority" not in headers
    assert (bodies.entry and bodies.entry.target) == desk.to[1]
    assert bodies.sdp.ports == ("127.0.0.1", 4000, 4001)
    desk.answer(200)
    (stream,) = desk.sent(OpenStream)
    assert (stream.remote.ports.floor, stream.codec.name, desk.view(desk.channel).call) == (
        7002,
        "G722",
        CallState.ACTIVE,
    )


@pytest.mark.parametrize("upgrade", [True, False])
@pytest.mark.parametrize("alert", [True, False])
def test_declaring_an_emergency(desk, upgrade, alert):
    if upgrade:
        desk.do(Call(*desk.to))
        desk.answer(200)
    desk.do(Call(*desk.to, Priority.EMERGENCY, alert))
    bodies, headers = desk.last()
    assert isinstance(desk.requests[-1], sip.SendInDialog if upgrade else sip.Invite)
    assert (bodies.info.emergency, bodies.info.alert, bodies.info.imminent_peril) == (True, alert, None)
    assert (headers["Resource-Priority"], bodies.location is not None) == ("mcpttp.15", alert)
    assert desk.three() == (
        "emergency-alert-confirm-pending" if alert else NO_ALERT,
        "confirm-pending",
        "requested",
    )
    desk.answer(200)
    assert desk.three() == (ALERT if alert else NO_ALERT, "in-progress", "granted")


def test_a_refused_upgrade_leaves_the_call_up_and_can_be_tried_again(desk):
    desk.do(Call(*desk.to))
    desk.answer(200)
    desk.do(Call(*desk.to, Priority.EMERGENCY, True))
    desk.answer(403, info(E=False, A=False))
    assert (desk.three(), desk.view(desk.channel).call) == (
        (NO_ALERT, "no-emergency", "capable"),
        CallState.ACTIVE,
    )
    desk.do(Call(*desk.to, Priority.EMERGENCY))
    desk.answer(200)
    assert desk.three() == (NO_ALERT, "in-progress", "granted")


def test_the_refusal_of_our_emergency_does_not_end_someone_elses(desk):
    desk.their_emergency()
    desk.do(Call(*desk.to, Priority.EMERGENCY))
    desk.answer(403, info(E=False, A=False))
    assert (desk.three(), desk.alerts(desk.channel)) == ((NO_ALERT, "in-progress", "capable"), {ENGINE7})


@pytest.mark.parametrize(
    ("status", "said", "expected"),
    [
        (200, None, (NO_ALERT, "no-emergency", "capable")),
        (200, {"A": True}, (ALERT, "no-emergency", "capable")),
        (403, {"E": True, "A": False}, (NO_ALERT, "in-progress", "granted")),
        (403, {"E": True, "A": True}, (ALERT, "in-progress", "granted")),
        (403, {"E": False, "A": False}, (ALERT, "in-progress", "granted")),
        (500, None, (ALERT, "in-progress", "granted")),
    ],
)
def test_each_response_to_our_own_cancel(desk, status, said, expected):
    desk.own_emergency()
    desk.do(CancelEmergency(*desk.to, cancel_alert=True))
    bodies, headers = desk.last()
    assert (bodies.info.emergency, bodies.info.alert, bodies.info.originated_by) == (False, False, None)
    assert (headers["Resource-Priority"], bodies.sdp is not None) == ("mcpttp.0", True)
    assert desk.three() == ("emergency-alert-cancel-pending", "cancel-pending", "granted")
    desk.answer(status, info(**said) if said else b"")
    assert desk.three() == expected


@pytest.mark.parametrize(
    ("status", "said", "state", "alerts"),
    [
        (200, None, "no-emergency", {DESK1}),
        (200, {"A": True}, "no-emergency", {DESK1, ENGINE7}),
        (403, {"E": True, "A": False}, "in-progress", {DESK1}),
        (403, {"E": True, "A": True}, "in-progress", {DESK1, ENGINE7}),
    ],
)
def test_each_response_to_a_third_party_cancel_leaves_our_own_alert_alone(desk, status, said, state, alerts):
    dialog = desk.own_emergency()
    desk.in_call(dialog, "INVITE", info(user=ENGINE7, E=True, A=True))
    desk.do(CancelEmergency(*desk.to, cancel_alert=True, originated_by=ENGINE7))
    bodies, _ = desk.last()
    assert (bodies.info.emergency, bodies.info.alert, bodies.info.originated_by) == (False, False, ENGINE7)
    assert desk.three()[:2] == (ALERT, "cancel-pending")
    desk.answer(status, info(**said) if said else b"")
    assert (desk.three()[:2], desk.alerts(desk.channel)) == ((ALERT, state), alerts)


@pytest.mark.parametrize(
    ("said", "state", "alerts"),
    [
        ({"A": True}, "no-emergency", {ENGINE7}),
        ({"E": True, "outstanding": True, "A": False}, "in-progress", set()),
        ({"E": True, "outstanding": True}, "in-progress", {ENGINE7}),
        (None, "in-progress", {ENGINE7}),
    ],
)
def test_warning_149_leaves_a_cancel_pending_until_the_info_or_a_timeout(desk, said, state, alerts):
    dialog = desk.their_emergency()
    desk.do(CancelEmergency(*desk.to, cancel_alert=True, originated_by=ENGINE7))
    desk.answer(200, warning=PENDING)
    desk.wait(4.9)
    assert (desk.three()[1], desk.alerts(desk.channel)) == ("cancel-pending", {ENGINE7})
    if said:
        desk.in_call(dialog, "INFO", info(**said))
        assert desk.sent(sip.Respond)[-1].status == 200
    desk.wait(0.2)
    assert (desk.three()[1], desk.alerts(desk.channel)) == (state, alerts)
    assert Progress.PENDING not in [alarm.progress for alarm in desk.queue]


@pytest.mark.parametrize("allowed", [True, False])
def test_warning_149_grants_the_emergency_and_leaves_its_alert_to_the_info(desk, allowed):
    desk.do(Call(*desk.to, Priority.EMERGENCY, True))
    desk.answer(200, warning=PENDING)
    assert desk.three() == ("emergency-alert-confirm-pending", "in-progress", "granted")
    desk.in_call(desk.requests[-1].dialog, "INFO", info(E=True, A=allowed))
    assert desk.three() == (ALERT if allowed else NO_ALERT, "in-progress", "granted")


def test_a_reinvite_that_cancels_for_us_clears_all_three_states(desk):
    dialog = desk.own_emergency()
    desk.in_call(dialog, "INVITE", info(user=DESK2, E=False))
    assert desk.three() == (ALERT, "no-emergency", "capable")
    desk.in_call(dialog, "INVITE", info(user=DESK2, E=False, A=False, by=DESK1))
    assert desk.three() == (NO_ALERT, "no-emergency", "capable")
    answer = read_parts(desk.sent(sip.Respond)[-1].content.parts)
    assert (answer.sdp is not None, answer.info.called_party) == (
        True,
        DESK1 if desk.channel.private else None,
    )


def test_the_end_of_a_call_does_not_end_its_emergency(desk):
    desk.bye(desk.their_emergency())
    assert (desk.view(desk.channel).call, desk.three()[1]) == (CallState.IDLE, "in-progress")


def test_a_new_call_cancels_nothing_whatever_its_indicators(fire):
    fire.notify(user=ENGINE7, E=True, A=True)
    fire.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=False, A=False))
    assert (fire.states("meg"), fire.alerts()) == (("in-progress",), {ENGINE7})


@pytest.mark.parametrize(
    ("value", "priority"),
    [
        ("MCPTTP.15", Priority.EMERGENCY),
        ("mcpttp.10", Priority.IMMINENT_PERIL),
        ("mcpttp.0", Priority.NORMAL),
    ],
)
def test_resource_priority_alone_marks_a_call(fire, value, priority):
    dialog = fire.invite(info(type="prearranged", user=ENGINE7, group=FIRE), resource_priority=value)
    assert fire.view().priority is fire.sent(OpenStream)[-1].priority is priority
    fire.in_call(dialog, "INVITE", resource_priority="mcpttp.0")
    assert fire.view().priority is priority


def test_configured_priority_values_are_sent():
    desk = OnChannel(Channel(FIRE), priorities={"emergency": "mcpttq.9"})
    desk.own_emergency()
    assert desk.last()[1]["Resource-Priority"] == "mcpttq.9"


def test_imminent_peril_is_declared_and_a_refused_cancel_does_not_end_it(fire):
    fire.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    bodies, headers = fire.last()
    assert (bodies.info.emergency, bodies.info.alert, bodies.info.imminent_peril) == (None, None, True)
    assert (headers["Resource-Priority"], *fire.states("mig", "migc")) == (
        "mcpttp.10",
        "confirm-pending",
        "imminent-peril-call-requested",
    )
    fire.answer(200)
    fire.do(CancelImminentPeril(FIRE))
    assert (fire.last()[0].info.imminent_peril, *fire.states("mig")) == (False, "cancel-pending")
    fire.answer(403, info(I=False))
    assert fire.states("mig", "migc") == ("in-progress", "imminent-peril-call-granted")
    fire.do(CancelImminentPeril(FIRE))
    fire.answer(200)
    assert fire.states("mig", "migc") == ("no-imminent-peril", "imminent-peril-gc-capable")


def test_an_emergency_reinvite_supersedes_imminent_peril(fire):
    dialog = fire.invite(info(type="prearranged", user=ENGINE2, group=FIRE, I=True))
    fire.in_call(dialog, "INVITE", info(user=ENGINE7, E=True, A=False))
    assert fire.states("meg", "mig") == ("in-progress", "no-imminent-peril")
    with pytest.raises(CommandRefused, match="already in emergency"):
        fire.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))


def test_while_our_alert_stands_a_new_call_on_that_group_alone_is_an_emergency_call(fire):
    fire.do(DeclareAlert(FIRE))
    fire.answer(200, info(A=True))
    fire.do(Call(EMS))
    assert fire.last()[0].info.emergency is None
    fire.do(Call(FIRE))
    assert (fire.last()[0].info.emergency, fire.last()[0].info.alert) == (True, False)


@pytest.mark.parametrize(("we_called", "earliest", "latest"), [(True, 2.09, 4), (False, 0, 2)])
def test_after_491_the_reinvite_is_sent_again_as_rfc_3261_says(fire, we_called, earliest, latest):
    fire.own_emergency() if we_called else fire.their_emergency()
    fire.do(CancelEmergency(FIRE))
    fire.answer(491)
    fire.wait(earliest)
    assert len(fire.sent(sip.SendInDialog)) == 1
    fire.wait(latest - earliest)
    assert len(fire.sent(sip.SendInDialog)) == 2
    fire.answer(200)
    assert fire.states("meg") == ("no-emergency",)


def test_hanging_up_before_the_answer_withdraws_the_call_and_leaves_nothing_pending(desk):
    desk.do(Call(*desk.to, Priority.EMERGENCY, True))
    desk.do(HangUp(*desk.to))
    assert desk.sent(sip.HangUp) == [sip.HangUp(desk.requests[-1].dialog)]
    assert desk.three() == (NO_ALERT, "no-emergency", "capable")


def test_an_emergency_call_with_no_usable_codec_is_refused_and_still_an_alarm(fire):
    fire.invite(
        info(type="prearranged", user=ENGINE7, group=FIRE, E=True, A=False), SDP.replace(b"AVP 9", b"AVP 18")
    )
    assert fire.sent(sip.Respond)[-1].status == 488
    assert fire.queue[0].conditions == {Condition.EMERGENCY}
    assert "no speech codec" in fire.queue[0].missing[0]


def test_an_emergency_that_the_stack_refused_is_joined_in_place_of_another_call():
    desk = Scripted(sip={"max_calls": 1})
    desk.do(Call(EMS))
    desk.answer(200)
    with pytest.raises(CommandRefused, match="slot"):
        desk.do(Call(CHAT))
    desk.hear(
        sip.RequestRefused(
            message("INVITE", info(type="prearranged", user=ENGINE7, group=FIRE, E=True), sdp=SDP), 486
        )
    )
    assert desk.queue[0].sounding
    assert dict(desk.requests[-1].content.headers)["Resource-Priority"] == "mcpttp.15"
    desk.answer(200)
    assert (desk.view(EMS).call, desk.view().call) == (CallState.IDLE, CallState.ACTIVE)


def test_a_join_refused_for_an_emergency_that_is_over_is_tried_at_normal_priority(fire):
    fire.notify(user=ENGINE7, E=True)
    fire.do(Call(FIRE))
    fire.answer(403)
    fire.wait(1)
    assert "Resource-Priority" not in fire.last()[1]
    fire.answer(403)
    assert (fire.events[-1].kind, fire.view().call) == (EventKind.REFUSED, CallState.IDLE)


def test_a_200_that_crosses_our_hang_up_still_grants_the_emergency(desk):
    desk.do(Call(*desk.to, Priority.EMERGENCY, True))
    desk.do(HangUp(*desk.to))
    desk.answer(200)
    assert (desk.three(), desk.view(desk.channel).call) == ((ALERT, "in-progress", "granted"), CallState.IDLE)


def test_a_200_that_comes_after_the_servers_bye_still_grants_the_emergency(fire):
    dialog = fire.invite(info(type="prearranged", user=ENGINE2, group=FIRE))
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.hear(sip.ResponseReceived(fire.requests[-1].ref, SipMessage("INVITE", status=481, reason="Ended")))
    fire.bye(dialog)
    fire.answer(200)
    assert fire.three() == (NO_ALERT, "in-progress", "granted")


def test_a_call_whose_reinvite_is_never_answered_is_replaced_so_that_no_cancel_waits_in_it(fire):
    dialog = fire.their_emergency()
    fire.do(CancelEmergency(FIRE))
    fire.wait(10)
    assert fire.sent(sip.HangUp) == [sip.HangUp(dialog)]
    fire.answer(200)
    assert (fire.view().call, fire.states("meg")) == (CallState.ACTIVE, ("in-progress",))
    fire.do(CancelEmergency(FIRE))
    assert fire.requests[-1].dialog != dialog


def test_an_emergency_that_crosses_our_own_call_gets_through(desk):
    desk.do(Call(*desk.to))
    desk.their_emergency()
    if not desk.channel.private:
        desk.answer(486)
        desk.wait(1)
        desk.answer(200)
    assert desk.view(desk.channel).call is CallState.ACTIVE


def test_a_group_call_that_is_not_answered_says_so_and_is_made_afresh_after_a_minute(fire):
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.wait(10)
    assert "has not answered" in fire.view().notice
    fire.wait(50)
    assert (len(fire.sent(sip.HangUp)), fire.states("meg")) == (1, ("confirm-pending",))
    fire.wait(1)
    assert len(fire.sent(sip.Invite)) == 2


@pytest.mark.parametrize(
    ("method", "xml", "headers"),
    [
        ("UPDATE", b"", {"resource_priority": "mcpttp.15"}),
        ("UPDATE", info(user=ENGINE7, E=True), {}),
        ("INFO", info(user=ENGINE7, E=True), {}),
    ],
)
def test_an_update_or_info_can_raise_an_emergency_but_not_end_it(fire, method, xml, headers):
    dialog = fire.invite(info(type="prearranged", user=ENGINE2, group=FIRE))
    fire.in_call(dialog, method, xml, **headers)
    fire.in_call(dialog, method, info(user=ENGINE7, E=False))
    assert (fire.states("meg"), fire.queue[0].user) == (("in-progress",), ENGINE7 if xml else None)


def test_an_unknown_resource_priority_is_reported_once(fire):
    dialog = fire.invite(info(type="prearranged", user=ENGINE2, group=FIRE), resource_priority="mcptt.0")
    fire.in_call(dialog, "INVITE", resource_priority="mcptt.0")
    assert ["mcptt.0" in event.text for event in fire.events if event.kind is EventKind.WARNING] == [True]


def test_an_emergency_granted_without_its_alert_is_told_as_partly_refused(fire):
    fire.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    fire.answer(200, info(A=False))
    assert fire.view().notice == "Partly refused: The network did not allow this desk to raise the alert."


def test_a_new_emergency_call_from_a_user_already_in_emergency_sounds_again(desk):
    desk.bye(desk.their_emergency())
    desk.do(Acknowledge(user=ENGINE7))
    desk.their_emergency()
    assert [alarm.sounding for alarm in desk.queue] == [True]


def test_an_upgrade_of_a_private_call_that_names_no_caller_is_the_other_partys():
    desk = OnChannel(PRIVATE)
    desk.in_call(desk.invite(info(type="private", user=ENGINE7)), "INVITE", info(E=True, A=True))
    assert [(alarm.user, alarm.missing) for alarm in desk.queue] == [(ENGINE7, ())]


@pytest.mark.parametrize(("seconds", "status"), [(0, 486), (5, 200)])
def test_an_invitation_replaces_our_group_call_unless_the_two_have_just_crossed(fire, seconds, status):
    fire.do(Call(FIRE))
    fire.answer(200)
    fire.wait(seconds)
    fire.their_emergency()
    assert (fire.sent(sip.Respond)[-1].status, fire.view().call) == (status, CallState.ACTIVE)
    assert fire.queue[0].sounding


def test_an_emergency_waiting_to_call_again_goes_out_in_a_call_that_comes_meanwhile(fire):
    fire.do(Call(FIRE, priority=Priority.EMERGENCY))
    fire.hear(sip.ResponseReceived(fire.requests[-1].ref, SipMessage("INVITE", status=503, reason="No slot")))
    dialog = fire.invite(info(type="prearranged", user=ENGINE2, group=FIRE))
    fire.wait(1)
    assert (fire.requests[-1].dialog, fire.last()[0].info.emergency) == (dialog, True)


def test_a_200_that_turns_down_imminent_peril_means_that_the_group_is_in_emergency(fire):
    fire.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    fire.answer(200, info(I=False))
    assert fire.states("meg", "mig", "migc") == (
        "in-progress",
        "no-imminent-peril",
        "imminent-peril-gc-capable",
    )
    assert fire.queue[0].sounding


@pytest.mark.parametrize(("allowed", "expected"), [(True, ALERT), (False, NO_ALERT)])
def test_an_info_that_comes_late_still_settles_our_alert(desk, allowed, expected):
    desk.do(Call(*desk.to, Priority.EMERGENCY, True))
    desk.answer(200, warning=PENDING)
    desk.wait(6)
    assert desk.three()[0] == ALERT
    desk.in_call(desk.requests[-1].dialog, "INFO", info(E=True, A=allowed))
    assert desk.three() == (expected, "in-progress", "granted")


def test_a_late_info_does_not_take_away_an_alert_that_stood_before(fire):
    fire.do(DeclareAlert(FIRE))
    fire.answer(200, info(A=True))
    fire.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    fire.answer(200, warning=PENDING)
    fire.wait(6)
    fire.in_call(fire.requests[-1].dialog, "INFO", info(E=True, A=False))
    assert fire.three()[0] == ALERT
