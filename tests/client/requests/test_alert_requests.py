"""TS 24.379 12.1.1.1 and 12.1.1.2."""

import pytest

from console.client.alarm import AlarmState, Progress
from console.client.commands import CancelAlert, CancelEmergency, DeclareAlert
from console.client.events import EventKind
from console.errors import CommandRefused
from console.mcptt.bodies import read_parts
from console.mcptt.identity import Identity
from console.mcptt.terms import Right
from tests.support.rig import DESK1, EMS, ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import CLIENT_ID, Scripted, info


def sent(desk):
    return read_parts(desk.requests[-1].content.parts)


def with_own_alert(**sections):
    desk = Scripted(**sections)
    desk.do(DeclareAlert(FIRE))
    desk.answer(200, info(A=True))
    return desk


def with_two_alerts(**sections):
    desk = with_own_alert(**sections)
    desk.notify(user=ENGINE7, A=True)
    desk.notify(user=ENGINE2, A=True)
    return desk


def test_an_alert_is_a_message_to_the_participating_function_with_a_location():
    desk = Scripted(user={"latitude": 48.8566, "longitude": 2.3522})
    desk.do(DeclareAlert(FIRE))
    request, bodies = desk.requests[-1], sent(desk)
    assert (request.method, request.uri) == ("MESSAGE", uri("mcptt"))
    assert ("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt") in request.content.headers
    icsi = '*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit'
    assert ("Accept-Contact", icsi) in request.content.headers
    assert (bodies.info.request_uri, bodies.info.alert, bodies.info.client_id) == (FIRE, True, CLIENT_ID)
    assert bodies.location.coordinate == pytest.approx((48.8566, 2.3522), abs=1e-4)
    assert desk.states("mea") == ("emergency-alert-confirm-pending",)
    desk.answer(200)
    assert desk.states("mea", "meg") == ("emergency-alert-initiated", "no-emergency")
    assert not desk.queue[0].sounding


def test_a_refused_alert_returns_to_no_alert_with_the_reason():
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.answer(404, warning='399 host "163 no such group"')
    assert desk.states("mea") == ("no-alert",)
    assert desk.view().notice == "Refused: The network does not know this group. Check the group's address."


@pytest.mark.parametrize(
    ("status", "said", "mea"),
    [
        (200, {"A": False}, "no-alert"),
        (200, {"A": True}, "emergency-alert-initiated"),
        (200, None, "emergency-alert-cancel-pending"),
        (403, {"A": True}, "emergency-alert-initiated"),
        (403, {"A": False}, "emergency-alert-initiated"),
        (500, None, "emergency-alert-initiated"),
    ],
)
def test_each_response_to_our_own_cancel(status, said, mea):
    desk = with_own_alert()
    desk.do(CancelAlert(FIRE))
    assert (sent(desk).info.alert, sent(desk).info.originated_by, sent(desk).info.emergency) == (
        False,
        None,
        None,
    )
    desk.answer(status, info(**said) if said else b"")
    assert desk.states("mea") == (mea,)


@pytest.mark.parametrize("receipt_first", [True, False])
def test_a_third_party_cancel_needs_both_the_200_and_the_receipt_and_leaves_mea_alone(receipt_first):
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, Identity("sip:engine7@Example.ORG")))
    assert str(sent(desk).info.originated_by) == "sip:engine7@example.org"
    steps = [lambda: desk.answer(200), lambda: desk.receipt(A=False)]
    steps.pop(receipt_first)()
    assert (desk.alerts(), desk.states("mea")) == ({DESK1, ENGINE7, ENGINE2}, ("emergency-alert-initiated",))
    steps.pop()()
    assert (desk.alerts(), desk.states("mea")) == ({DESK1, ENGINE2}, ("emergency-alert-initiated",))
    assert "Desk 1 cancelled the alert of Engine 7 on Fire North." in [event.text for event in desk.events]
    assert ENGINE7 not in [alarm.user for alarm in desk.queue]


def test_without_receipts_a_bare_200_decides():
    desk = with_two_alerts(server={"receipts": False, "xml_values": "plain"})
    desk.do(CancelAlert(FIRE, ENGINE7))
    assert b"<alert-ind>false</alert-ind>" in desk.requests[-1].content.parts[0].content
    desk.answer(200)
    assert ENGINE7 not in desk.alerts()


def test_without_receipts_one_that_says_the_alert_stands_is_believed_all_the_same():
    desk = with_two_alerts(server={"receipts": False})
    desk.wait(1)
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200)
    desk.receipt(A=True)
    assert ENGINE7 in desk.alerts()


def test_without_receipts_that_of_our_own_alert_brings_no_cancelled_one_back():
    desk = with_two_alerts(server={"receipts": False})
    desk.wait(1)
    for command in (CancelAlert(FIRE, ENGINE7), DeclareAlert(FIRE)):
        desk.do(command)
        desk.answer(200)
    desk.receipt(A=True)
    assert desk.alerts() == {DESK1, ENGINE2}


def test_after_five_seconds_without_a_receipt_it_is_not_confirmed_and_can_be_sent_again():
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200)
    desk.wait(4.9)
    assert desk.core.board.find(desk.view().channel, ENGINE7).progress is Progress.PENDING
    desk.wait(0.2)
    assert desk.core.board.find(desk.view().channel, ENGINE7).progress is Progress.NOT_CONFIRMED
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200)
    desk.receipt(A=False)
    assert ENGINE7 not in desk.alerts()


def test_one_request_is_in_flight_for_each_group():
    desk = with_two_alerts()
    before = len(desk.requests)
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.do(CancelAlert(FIRE, ENGINE2))
    desk.do(DeclareAlert(EMS))
    assert len(desk.requests) == before + 2
    desk.answer(200, to=desk.requests[before])
    desk.receipt(A=False)
    assert sent(desk).info.originated_by == ENGINE2
    assert desk.alerts() == {DESK1, ENGINE2}


def test_a_late_receipt_is_believed_only_if_it_cannot_be_another_requests():
    alone, followed = with_two_alerts(), with_two_alerts()
    for desk in (alone, followed):
        desk.do(CancelAlert(FIRE, ENGINE7))
        desk.answer(200)
        desk.wait(6)
    followed.do(CancelAlert(FIRE, ENGINE2))
    followed.answer(200)
    for desk in (alone, followed):
        desk.receipt(A=False)
    assert alone.alerts() == {DESK1, ENGINE2}
    assert followed.alerts() == {DESK1, ENGINE7, ENGINE2}
    followed.receipt(A=False)
    assert followed.alerts() == {DESK1, ENGINE7}


def test_receipts_that_all_come_late_never_clear_the_alert_whose_cancel_was_refused():
    desk = with_two_alerts()
    for owner in (ENGINE7, ENGINE2, None):
        desk.do(CancelAlert(FIRE, owner))
    for _ in range(3):
        desk.answer(200)
        desk.wait(5.1)
    for alert_stands in (False, False, True):
        desk.receipt(A=alert_stands)
        assert DESK1 in desk.alerts()


def test_late_receipts_that_all_agree_confirm_every_cancel():
    desk = with_two_alerts()
    for owner in (ENGINE7, ENGINE2):
        desk.do(CancelAlert(FIRE, owner))
        desk.answer(200)
        desk.wait(6)
    desk.receipt(A=False)
    assert desk.alerts() == {DESK1, ENGINE7, ENGINE2}
    desk.receipt(A=False)
    assert desk.alerts() == {DESK1}


def test_after_a_lost_receipt_the_next_cancel_is_sent_twice_and_confirmed():
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200)
    desk.wait(6)
    desk.do(CancelAlert(FIRE, ENGINE2))
    for _ in range(2):
        assert ENGINE2 in desk.alerts()
        desk.answer(200)
        desk.receipt(A=False)
    assert desk.alerts() == {DESK1, ENGINE7}


def test_an_alert_that_got_no_receipt_casts_no_doubt_on_its_cancel():
    desk = Scripted()
    for command in (DeclareAlert(FIRE), CancelAlert(FIRE)):
        desk.do(command)
        desk.answer(200)
        desk.wait(6 if command == DeclareAlert(FIRE) else 0)
    desk.receipt(A=False)
    assert desk.states("mea") == ("no-alert",)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_receipt_that_repeats_the_outcome_of_a_200_is_not_the_next_cancels_last_word(delay):
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.do(CancelAlert(FIRE, ENGINE2))
    desk.answer(200, info(A=False))
    desk.wait(delay)
    desk.receipt(A=False)
    desk.wait(1)
    desk.answer(200)
    assert delay or ENGINE2 in desk.alerts()
    desk.receipt(A=True)
    assert desk.alerts() == {DESK1, ENGINE2}
    assert desk.core.board.any_sounding()


def test_a_second_receipt_of_a_repeated_cancel_is_not_taken_for_the_next_request():
    desk = with_two_alerts()
    for _ in range(2):
        desk.do(CancelAlert(FIRE, ENGINE7))
        desk.answer(200)
        desk.wait(6)
    desk.receipt(A=False)
    desk.do(CancelAlert(FIRE, ENGINE2))
    desk.answer(200)
    desk.receipt(A=False)
    assert desk.alerts() == {DESK1, ENGINE2}


@pytest.mark.parametrize(
    "said", [{"A": False, "client": "urn:uuid:other"}, {"A": False, "group": EMS}, {"A": True}, {}]
)
def test_a_receipt_that_is_not_ours_or_does_not_say_cancelled_clears_nothing(said):
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200)
    desk.receipt(**said)
    assert ENGINE7 in desk.alerts()


def test_an_alert_raised_again_while_its_cancel_was_in_flight_still_stands():
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.notify(user=ENGINE7, A=True)
    desk.answer(200, info(A=False))
    assert ENGINE7 in desk.alerts()
    assert desk.events[-1].kind is EventKind.NOT_CONFIRMED


def test_an_alert_raised_again_while_its_cancel_waited_stays_until_acknowledged():
    desk = with_two_alerts()
    desk.do(CancelAlert(FIRE, ENGINE2))
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.notify(user=ENGINE7, A=True)
    desk.answer(200, info(A=False))
    desk.wait(1)
    desk.answer(200, info(A=False))
    assert [alarm.user for alarm in desk.queue if alarm.state is AlarmState.RETURNED] == [ENGINE7]


@pytest.mark.parametrize(
    ("said", "meg"), [(False, "no-emergency"), (True, "in-progress"), (None, "in-progress")]
)
def test_a_cancel_that_also_ends_the_emergency_believes_the_emergency_indicator(said, meg):
    desk = with_two_alerts()
    desk.notify(user=ENGINE7, E=True)
    desk.do(CancelAlert(FIRE, ENGINE7, end_emergency=True))
    assert sent(desk).info.emergency is False
    desk.answer(200, info(A=False, E=said))
    assert (desk.states("meg"), desk.alerts()) == ((meg,), {DESK1, ENGINE2})


def test_an_emergency_without_a_call_is_ended_by_message():
    desk = Scripted()
    desk.notify(user=ENGINE7, E=True)
    desk.do(CancelEmergency(FIRE))
    assert (desk.requests[-1].method, sent(desk).info.emergency, sent(desk).info.alert) == (
        "MESSAGE",
        False,
        None,
    )
    assert desk.states("meg") == ("cancel-pending",)
    desk.answer(200, info(E=False))
    assert (desk.states("meg"), desk.queue) == (("no-emergency",), ())


def test_a_denied_right_refuses_the_command_and_says_why():
    desk = Scripted(rights={"cancel_alert": False, "alert": True})
    before = len(desk.requests)
    with pytest.raises(CommandRefused, match="does not allow it to cancel an emergency alert"):
        desk.do(CancelAlert(FIRE, ENGINE7))
    assert len(desk.requests) == before
    assert list(desk.view().denied) == [Right.CANCEL_ALERT]


def test_an_address_that_is_no_uri_is_refused():
    with pytest.raises(CommandRefused, match="not a SIP or tel URI"):
        Scripted().do(DeclareAlert(Identity("Fire\r\nNorth")))


def test_a_command_given_before_the_first_registration_is_sent_after_it():
    desk = Scripted(register=False)
    desk.do(DeclareAlert(FIRE))
    assert len(desk.requests) == 1
    desk.register()
    assert sent(desk).info.alert


@pytest.mark.parametrize("order", [1, -1])
def test_two_receipts_may_confirm_the_alert_and_the_emergency_of_one_cancel(order):
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True, E=True)
    desk.do(CancelAlert(FIRE, ENGINE7, end_emergency=True))
    desk.answer(200)
    of_emergency = {"E": False, "receipt": None, "ext": "<emergency-ind-rcvd>true</emergency-ind-rcvd>"}
    first, second = ({"A": False}, of_emergency)[::order]
    desk.receipt(**first)
    assert len(desk.queue[0].conditions) == 1
    desk.receipt(**second)
    assert (desk.queue, desk.events[-1].kind, desk.view().notice) == ((), EventKind.CONFIRMED, "")
