"""A declaration is sent until it is answered or withdrawn. A cancel is sent once."""

import pytest

from console.client.alarm import Condition
from console.client.commands import Call, CancelAlert, CancelEmergency, DeclareAlert, Dismiss
from console.client.events import EventKind
from console.client.states import CallState, LinkState
from console.mcptt.bodies import read_parts
from console.mcptt.terms import Priority
from console.sip import interface as sip
from console.sip.message import Peer
from tests.support.rig import DESK1, ENGINE7, FIRE
from tests.support.scripted import Scripted, info

DECLARATIONS = [
    DeclareAlert(FIRE),
    Call(FIRE, priority=Priority.EMERGENCY, alert=True),
    Call(FIRE, priority=Priority.IMMINENT_PERIL),
]


def declarations(desk):
    requests = [each for each in desk.requests if not isinstance(each, sip.Register)]
    said = [(each, read_parts(each.content.parts).info) for each in requests]
    return [each for each, info in said if info.alert or info.emergency or info.imminent_peril]


def ours(desk):
    return {condition for alarm in desk.queue if alarm.user == DESK1 for condition in alarm.conditions}


def lose_link(desk):
    desk.hear(sip.ConnectionLost(Peer("tcp", "127.0.0.1", 5060)))
    assert desk.core.link.state is LinkState.LOST


@pytest.mark.parametrize("command", DECLARATIONS)
@pytest.mark.parametrize("status", [503, 500, 504, 408])
def test_a_declaration_that_finds_no_service_goes_again_until_it_is_granted(command, status):
    desk = Scripted()
    desk.do(command)
    for tries, pause in enumerate([1, 2, 4, 8, 8], 1):
        desk.answer(status, to=declarations(desk)[-1])
        desk.wait(pause - 0.1)
        assert (len(declarations(desk)), ours(desk), desk.core.busy) == (tries, set(), True)
        desk.wait(0.1)
    desk.answer(200, to=declarations(desk)[-1])
    desk.wait(100)
    assert (len(declarations(desk)), bool(ours(desk)), desk.view().withdrawal) == (6, True, None)
    assert sum("sent again" in event.text for event in desk.events) == 1


@pytest.mark.parametrize(("retry_after", "pause"), [("3", 3), ("3 (busy);duration=9", 3), ("7200", 30)])
def test_retry_after_is_kept_up_to_half_a_minute(retry_after, pause):
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.answer(503, retry_after=retry_after)
    desk.wait(pause - 0.1)
    assert (len(declarations(desk)), desk.states("mea")) == (1, ("emergency-alert-confirm-pending",))
    desk.wait(0.1)
    assert len(declarations(desk)) == 2


@pytest.mark.parametrize("command", DECLARATIONS)
@pytest.mark.parametrize("in_flight", [False, True])
def test_the_panels_withdrawal_stops_it(command, in_flight):
    desk = Scripted()
    desk.do(command)
    desk.answer(503)
    desk.wait(1 if in_flight else 0)
    desk.do(desk.view().withdrawal)
    if in_flight:
        desk.answer(503, to=declarations(desk)[-1])
    desk.wait(100)
    assert (len(declarations(desk)), desk.core.busy) == (1 + in_flight, False)
    assert desk.states("mea", "meg", "mig") == ("no-alert", "no-emergency", "no-imminent-peril")


@pytest.mark.parametrize("command", DECLARATIONS)
def test_it_follows_the_link_to_another_server_which_first_refuses_a_stranger(command):
    desk = Scripted()
    desk.do(command)
    if isinstance(command, DeclareAlert):
        desk.wait(6)
    lose_link(desk)
    desk.wait(4)
    desk.answer(404, to=declarations(desk)[-1])
    before = len(declarations(desk))
    assert before == 2
    desk.answer(200, to=desk.sent(sip.Register)[-1])
    for _ in ("service authorisation", "affiliation"):
        desk.answer(200)
    assert (desk.core.link.state, len(declarations(desk))) == (LinkState.REGISTERED, before + 1)
    desk.answer(200, to=declarations(desk)[-1])
    assert ours(desk)


@pytest.mark.parametrize(("status", "stands"), [(200, {Condition.ALERT}), (403, set())])
def test_a_late_answer_to_the_first_try_ends_the_repeats(status, stands):
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.wait(6)
    desk.answer(status)
    desk.wait(100)
    assert (len(declarations(desk)), ours(desk)) == (1, stands)


def test_an_alert_that_is_being_repeated_holds_up_no_cancel_for_someone_else():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    desk.do(DeclareAlert(FIRE))
    desk.answer(503, retry_after="20")
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200, info(A=False))
    desk.wait(20)
    assert (desk.alerts(), len(declarations(desk))) == (set(), 2)


@pytest.mark.parametrize("cancel", [CancelAlert(FIRE, ENGINE7), CancelEmergency(FIRE, None, True, ENGINE7)])
@pytest.mark.parametrize("status", [503, None])
def test_a_cancel_is_never_repeated(cancel, status):
    desk = Scripted()
    desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=True, A=True))
    desk.do(cancel)
    if status:
        desk.answer(status, retry_after="1")
    desk.wait(100)
    bodies = [read_parts(each.content.parts) for each in desk.requests if not isinstance(each, sip.Register)]
    assert (sum(each.info.alert is False for each in bodies), desk.alerts()) == (1, {ENGINE7})


def test_a_private_emergency_call_that_the_other_party_does_not_answer_is_not_repeated():
    desk = Scripted()
    desk.do(Call(user=ENGINE7, priority=Priority.EMERGENCY))
    desk.answer(408)
    desk.wait(100)
    assert len(declarations(desk)) == 1


def test_an_upgrade_that_gets_481_is_declared_in_a_new_call():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE))
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.answer(481)
    desk.hear(sip.DialogEnded(dialog))
    desk.wait(1)
    assert isinstance(declarations(desk)[-1], sip.Invite)


def test_an_emergency_call_that_the_server_forgot_is_joined_again_without_the_cancel():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=True))
    desk.do(CancelEmergency(FIRE, originated_by=ENGINE7))
    desk.answer(481)
    desk.hear(sip.DialogEnded(dialog))
    desk.answer(200)
    assert (desk.view().call, desk.states("meg")) == (CallState.ACTIVE, ("in-progress",))
    assert isinstance(desk.requests[-1], sip.Invite)


def test_our_alert_that_sticks_says_how_to_get_out_and_makes_no_call_an_emergency():
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.answer(200, info(A=True))
    desk.do(CancelAlert(FIRE))
    desk.answer(200)
    desk.wait(5)
    assert "receipts = false" in desk.view().notice
    desk.do(CancelAlert(FIRE))
    desk.answer(404)
    assert "dismiss it" in desk.queue[0].progress_text
    desk.do(Call(FIRE))
    assert read_parts(desk.requests[-1].content.parts).info.emergency is None
    desk.do(Dismiss(desk.queue[0].id, "The server has no such alert."))
    assert desk.states("mea") == ("no-alert",)


def test_a_call_that_our_alert_makes_an_emergency_says_so():
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.answer(200, info(A=True))
    desk.do(Call(FIRE))
    assert desk.events[-1].kind is EventKind.WARNING
    assert "is an emergency call" in desk.view().notice


def test_a_declaration_that_a_dead_server_swallowed_goes_again_as_soon_as_the_link_is_back():
    desk = Scripted()
    lose_link(desk)
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.wait(5)
    desk.answer(200, to=desk.sent(sip.Register)[-1])
    for _ in ("service authorisation", "affiliation"):
        desk.answer(200)
    assert len(declarations(desk)) == 2
    desk.answer(200, to=declarations(desk)[-1])
    assert ours(desk)
