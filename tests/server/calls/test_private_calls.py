import pytest

from console.client.commands import Call, CancelEmergency, HangUp
from console.client.events import EventKind
from console.client.states import CallState
from console.mcptt.terms import Priority, Right
from console.mcptt.warnings import warning_codes
from tests.support.rig import DESK1, MEDIC1, MEDIC3
from tests.support.simulation import Simulation, bodies_of, changed_world

EDITIONS = pytest.mark.parametrize("edition", ["published", "draft"])
MAYDAY = Call(user=DESK1, priority=Priority.EMERGENCY, alert=True)
CANCEL_BOTH = CancelEmergency(user=MEDIC3, cancel_alert=True, originated_by=MEDIC3)


def start(denied=(), answer="auto", **world):
    network = Simulation(changed_world({DESK1: {"denied": frozenset(denied)}}, **world))
    return network, network.client(DESK1, answer_private_calls=answer), network.client(MEDIC3)


def states(client, party):
    return client.states(party, "mpea", "mepp", "mepc")


def test_a_call_rings_is_answered_and_ends_for_both():
    _, desk, medic = start(answer="manual")
    medic.do(Call(user=DESK1))
    assert (desk.view(MEDIC3).call, medic.view(DESK1).call) == (CallState.RINGING, CallState.CALLING)
    desk.do(Call(user=MEDIC3))
    assert desk.view(MEDIC3).call is medic.view(DESK1).call is CallState.ACTIVE
    assert len(desk.streams) == len(medic.streams) == 1
    desk.do(HangUp(user=MEDIC3))
    assert medic.view(DESK1).call is CallState.IDLE
    assert not desk.streams
    assert not medic.streams


def test_a_declined_call_gives_480_with_warning_110():
    _, desk, medic = start(answer="manual")
    medic.do(Call(user=DESK1))
    desk.do(HangUp(user=MEDIC3))
    assert warning_codes(medic.got("INVITE", 480)[0].values("warning")) == [110]
    assert "declined" in medic.view(DESK1).notice


def test_a_withdrawn_call_is_cancelled_and_logged_as_missed():
    _, desk, medic = start(answer="manual")
    medic.do(Call(user=DESK1))
    medic.do(HangUp(user=DESK1))
    assert desk.got("CANCEL")
    assert (desk.events[-1].kind, desk.view(MEDIC3).call) == (EventKind.CALL_MISSED, CallState.IDLE)


def test_a_user_who_is_not_registered_cannot_be_reached():
    _, desk, _ = start()
    desk.do(Call(user=MEDIC1))
    assert desk.view(MEDIC1).notice.startswith("Refused: The user cannot be reached.")


@EDITIONS
def test_an_emergency_is_answered_at_once_and_cancelled_by_the_other_party(edition):
    network, desk, medic = start(answer="manual", edition=edition)
    medic.do(MAYDAY)
    assert states(medic, DESK1) == ("emergency-alert-initiated", "in-progress", "emergency-pc-granted")
    assert states(desk, MEDIC3) == ("no-alert", "in-progress", "emergency-pc-capable")
    assert desk.view(MEDIC3).alarms[0].location is not None
    desk.do(CANCEL_BOTH)
    reinvite = medic.got("INVITE")[-1]
    info = bodies_of(reinvite).info
    assert (info.emergency, info.alert, info.originated_by, info.calling_user) == (
        False,
        False,
        MEDIC3,
        DESK1,
    )
    assert reinvite.header("resource-priority") == "mcpttp.0"
    assert bodies_of(network.server.got("INVITE", 200)[-1]).info.called_party == MEDIC3
    assert bodies_of(desk.got("INVITE", 200)[-1]).info.emergency is None
    assert (
        states(medic, DESK1) == states(desk, MEDIC3) == ("no-alert", "no-emergency", "emergency-pc-capable")
    )
    assert not desk.core.board.queue()


@EDITIONS
def test_an_upgrade_and_its_own_cancel(edition):
    _, desk, medic = start(edition=edition)
    desk.do(Call(user=MEDIC3))
    medic.do(MAYDAY)
    assert desk.holders(MEDIC3) == desk.alerts(MEDIC3) == {MEDIC3}
    medic.do(CancelEmergency(user=DESK1))
    assert (desk.holders(MEDIC3), desk.alerts(MEDIC3)) == (set(), {MEDIC3})
    medic.do(CancelEmergency(user=DESK1, cancel_alert=True))
    assert not desk.view(MEDIC3).alarms
    assert states(medic, DESK1) == ("no-alert", "no-emergency", "emergency-pc-capable")


@EDITIONS
def test_a_refused_alert_cancel_reaches_the_other_party_as_alert_true(edition):
    _, desk, medic = start([Right.CANCEL_ALERT], edition=edition)
    medic.do(MAYDAY)
    desk.do(CANCEL_BOTH)
    info = bodies_of(medic.got("INVITE")[-1]).info
    assert (info.emergency, info.alert) == (False, True)
    assert states(medic, DESK1)[:2] == ("emergency-alert-initiated", "no-emergency")
    assert medic.alerts(DESK1) == desk.alerts(MEDIC3) == {MEDIC3}


@pytest.mark.parametrize(("edition", "alert_stays"), [("published", True), ("draft", False)])
def test_an_unauthorised_cancel_is_refused_with_the_emergency_standing(edition, alert_stays):
    _, desk, medic = start([Right.CANCEL_PRIVATE_EMERGENCY], edition=edition)
    medic.do(MAYDAY)
    desk.do(CANCEL_BOTH)
    info = bodies_of(desk.got("INVITE", 403)[0]).info
    assert (info.emergency, info.alert) == (True, alert_stays)
    assert (states(desk, MEDIC3)[1], bool(desk.alerts(MEDIC3))) == ("in-progress", alert_stays)


def test_the_emergency_outlives_the_call_and_is_cancelled_through_a_new_one():
    network, desk, medic = start()
    medic.do(MAYDAY)
    medic.do(HangUp(user=DESK1))
    assert desk.holders(MEDIC3) == {MEDIC3}
    desk.do(CANCEL_BOTH)
    assert network.server.got("INVITE")[1].header("resource-priority") == "mcpttp.15"
    assert states(medic, DESK1) == ("no-alert", "no-emergency", "emergency-pc-capable")
    assert (desk.view(MEDIC3).alarms, desk.view(MEDIC3).call) == ((), CallState.IDLE)


def test_an_emergency_call_that_crosses_an_ordinary_one_gets_through():
    network, desk, medic = start()
    desk.submit(Call(user=MEDIC3))
    medic.submit(MAYDAY)
    network.wait(2)
    assert (desk.holders(MEDIC3), desk.view(MEDIC3).call) == ({MEDIC3}, CallState.ACTIVE)


def test_crossing_upgrades_both_succeed():
    network, desk, medic = start()
    desk.do(Call(user=MEDIC3))
    medic.submit(MAYDAY)
    desk.submit(Call(user=MEDIC3, priority=Priority.EMERGENCY))
    network.wait(20)
    assert desk.holders(MEDIC3) == medic.holders(DESK1) == {DESK1, MEDIC3}
