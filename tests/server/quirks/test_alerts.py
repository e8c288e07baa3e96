"""Alerts and emergencies in other forms, and awkward answers to a desk's own."""

import pytest

from console.client.commands import Call, CancelAlert, CancelEmergency, DeclareAlert
from console.mcptt.info import McpttInfo
from console.mcptt.terms import AlertForm, Coordinate, Priority, Right
from console.server.world import Quirk
from console.sip.interface import HangUp
from tests.support.bare_client import BareClient
from tests.support.rig import DESK1, ENGINE2, ENGINE7, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, quirky_world

ADHOC_GROUP = uri("adhoc-1")
MAYDAY = Call(FIRE, priority=Priority.EMERGENCY, alert=True)
FORMS = pytest.mark.parametrize(
    ("quirk", "form", "group"),
    [(Quirk.ADHOC_ALERTS, AlertForm.ADHOC, ADHOC_GROUP), (Quirk.MCDATA_ALERTS, AlertForm.MCDATA, FIRE)],
)


def start(*quirks, **world):
    network = Simulation(quirky_world(*quirks, **world))
    return network, BareClient(network, DESK1).log_on(FIRE), network.client(ENGINE7)


def gist(info):
    return info.form, info.calling_group, info.emergency, info.alert


@FORMS
def test_an_alert_and_its_end_come_in_the_other_form_alone(quirk, form, group):
    _, desk, radio = start(quirk)
    radio.do(DeclareAlert(FIRE))
    radio.do(CancelAlert(FIRE))
    assert [gist(info) for info in desk.told()] == [(form, group, None, True), (form, group, None, False)]
    alert = desk.got("MESSAGE")[0]
    assert (bodies_of(alert).info.alert, desk.told()[0].calling_user) == (None, ENGINE7)
    assert bodies_of(alert).location.coordinate == pytest.approx((52.0052, -1.0126), abs=1e-4)
    marks = (
        (b"<adhoc-alert-ind>true<",) if form is AlertForm.ADHOC else (b"icsi.mcdata", b"mcdataLocationInfo")
    )
    assert all(mark in alert.raw for mark in marks)


@FORMS
def test_only_a_cancel_in_the_alerts_own_form_ends_it_and_its_receipt_has_that_form(quirk, form, group):
    network, desk, radio = start(quirk)
    radio.do(DeclareAlert(FIRE))
    for named in (FIRE, ADHOC_GROUP):
        assert desk.message(request_uri=named, alert=False, originated_by=ENGINE7).status == 404
    assert desk.message(request_uri=FIRE, alert=False, emergency=False, originated_by=ENGINE7).status == 200
    assert (desk.told()[-1].alert_received, list(network.channel(FIRE).alerts)) == (True, [ENGINE7])
    cancel = {"request_uri": group, "alert": False, "originated_by": ENGINE7, "client_id": "urn:uuid:1"}
    assert desk.message(form=form, **cancel).status == 200
    receipt = desk.told()[-1]
    assert (*gist(receipt), receipt.alert_received, receipt.client_id) == (
        form,
        group,
        None,
        False,
        True,
        "urn:uuid:1",
    )
    assert radio.states(FIRE, "mea") == ("no-alert",)


@FORMS
def test_a_refusal_has_the_form_of_its_request(quirk, form, group):
    _, desk, radio = start(quirk, users={DESK1: {"denied": frozenset({Right.CANCEL_ALERT})}})
    radio.do(DeclareAlert(FIRE))
    refusal = desk.message(form=form, request_uri=group, alert=False, originated_by=ENGINE7)
    assert (refusal.status, bodies_of(refusal).in_form(form).alert) == (403, True)
    whole = McpttInfo(form=AlertForm.MCDATA, request_uri=FIRE, alert=False).to_part()
    assert desk.request("MESSAGE", whole._replace(content=whole.content[:-9])).status == 400


@FORMS
def test_the_alert_of_an_emergency_call_comes_apart_from_it(quirk, form, group):
    _, desk, radio = start(quirk)
    radio.do(MAYDAY)
    radio.do(CancelEmergency(FIRE, cancel_alert=True))
    plain = AlertForm.MCPTT
    assert [gist(info) for info in desk.told("INVITE")] == [
        (plain, FIRE, True, False),
        (plain, FIRE, False, None),
    ]
    assert [gist(info) for info in desk.told()] == [(form, group, None, True), (form, group, None, False)]


def test_with_both_forms_on_users_take_turns():
    network, desk, radio = start(Quirk.ADHOC_ALERTS, Quirk.MCDATA_ALERTS)
    for user in (radio, network.client(ENGINE2)):
        user.do(DeclareAlert(FIRE))
    assert {info.form for info in desk.told()} == {AlertForm.ADHOC, AlertForm.MCDATA}


def test_an_ad_hoc_call_has_normal_priority_and_ends_in_its_own_form():
    _, desk, radio = start(Quirk.ADHOC_CALLS)
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    radio.do(CancelEmergency(FIRE))
    assert [gist(info) for info in desk.told("INVITE")] == [
        (AlertForm.ADHOC, ADHOC_GROUP, emergency, None) for emergency in (True, False)
    ]
    invite = desk.got("INVITE")[0]
    assert (bodies_of(invite).info.session_type, bodies_of(invite).info.emergency) == ("adhoc", None)
    assert invite.values("resource-priority") == ["mcpttp.0"]


@pytest.mark.parametrize("rejoins", [False, True])
def test_a_desk_cancels_an_ad_hoc_emergency_in_its_call(rejoins):
    network, desk, radio = start(Quirk.ADHOC_CALLS)
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    if rejoins:
        assert desk.invite(session_type="adhoc", request_uri=ADHOC_GROUP).status == 200
    cancel = {"request_uri": ADHOC_GROUP, "emergency": False, "originated_by": ENGINE7}
    assert desk.reinvite(form=AlertForm.ADHOC, **cancel).status == 200
    assert (network.channel(FIRE).in_emergency, radio.states(FIRE, "meg")) == ({}, ("no-emergency",))


def test_a_desk_that_left_the_ad_hoc_call_is_told_of_its_end_in_the_ad_hoc_form():
    _, desk, radio = start(Quirk.ADHOC_CALLS)
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.perform(HangUp(desk.dialog))
    radio.do(CancelEmergency(FIRE))
    assert (AlertForm.ADHOC, ADHOC_GROUP, False, None) in map(gist, desk.told())


def test_every_other_alert_gets_503_with_retry_after():
    _, desk, _ = start(Quirk.BUSY_ON_ALERT)
    answers = [desk.message(request_uri=FIRE, alert=alert) for alert in (True, True, False, True)]
    assert [(answer.status, answer.header("retry-after")) for answer in answers] == [
        (503, "1"),
        (200, ""),
        (200, ""),
        (503, "1"),
    ]


@pytest.mark.parametrize("edition", ["published", "draft"])
def test_a_cancel_works_but_gets_no_receipt_and_its_retry_gets_404(edition):
    network, desk, _ = start(Quirk.NO_CANCEL_RECEIPTS, edition=edition)
    desk.message(request_uri=FIRE, alert=True)
    desk.received.clear()
    first, second = (desk.message(request_uri=FIRE, alert=False) for _ in range(2))
    assert (first.status, first.body, second.status, desk.told()) == (200, b"", 404, [])
    assert not network.channel(FIRE).alerts


def test_a_user_in_alarm_is_followed_by_emergency_reports_that_name_them():
    network, desk, radio = start(Quirk.EMERGENCY_LOCATION_REPORTS)
    radio.do(DeclareAlert(FIRE))
    network.wait(3)
    radio.step(lambda: radio.core.move(Coordinate(52.5, -1.5)))
    network.wait(2)
    _, first, moved = (bodies_of(message) for message in desk.got("MESSAGE"))
    assert (first.info, first.location_info.by_user[ENGINE7].emergency) == (McpttInfo(), True)
    assert moved.location_info.by_user[ENGINE7].coordinate == pytest.approx((52.5, -1.5), abs=1e-4)


def test_no_report_follows_an_alert_that_is_already_over():
    network, desk, radio = start(Quirk.EMERGENCY_LOCATION_REPORTS)
    radio.do(DeclareAlert(FIRE))
    radio.do(CancelAlert(FIRE))
    network.wait(3)
    assert [info.alert for info in desk.told()] == [True, False]


def test_the_outcome_in_an_info_of_an_ad_hoc_call_is_ad_hoc_too():
    _, desk, radio = start(Quirk.ADHOC_CALLS, users={DESK1: {"denied": frozenset({Right.ALERT})}})
    radio.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.reinvite(form=AlertForm.ADHOC, request_uri=ADHOC_GROUP, emergency=True, alert=True)
    assert [gist(info) for info in desk.told("INFO")] == [(AlertForm.ADHOC, None, True, False)]
