"""Messages that are damaged, encrypted or spelt unusually."""

import pytest

from console.client.alarm import Condition
from console.client.commands import Acknowledge, CancelAlert, DeclareAlert, Dismiss, Note, SetOperator
from console.client.events import EventKind
from console.client.state.board import CLOSED_ALARMS_KEPT
from console.errors import CommandRefused
from console.sip.interface import RequestReceived
from tests.support.rig import DESK1, ENGINE7, FIRE
from tests.support.scripted import CLIENT_ID, INFO, Scripted, info, message

LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"
ENCRYPTED_SENDER = info(user="X", group=FIRE).replace(b"user-id>X", b'user-id type="Encrypted">X')


def place(latitude):
    return LOCATION, (
        b"<location-info><Report><CurrentCoordinate><longitude>1</longitude>"
        b"<latitude>%b</latitude></CurrentCoordinate></Report></location-info>" % latitude
    )


def conditions(desk):
    return [set(alarm.conditions) for alarm in desk.queue]


def test_a_damaged_reinvite_ends_nothing_and_one_that_hides_all_is_an_alarm():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=True))
    desk.in_call(dialog, "INVITE", info(user=ENGINE7, E=False)[:-9])
    assert conditions(desk) == [{Condition.EMERGENCY}]
    desk.in_call(dialog, "INVITE", b"<mcpttinfo><mcptt-Par")
    assert conditions(desk) == [{Condition.EMERGENCY}, {Condition.UNREADABLE}]


@pytest.mark.parametrize(
    ("more", "kind"), [([], EventKind.NOTICE), ([("text/plain", b"Hi")], EventKind.TEXT)]
)
def test_a_whole_message_with_no_indicator_is_no_alarm_even_if_its_sender_is_encrypted(more, kind):
    desk = Scripted()
    desk.deliver((INFO, ENCRYPTED_SENDER), *more)
    assert (desk.queue, desk.events[-1].kind) == ((), kind)


def test_an_alert_with_a_broken_location_says_so_and_a_later_report_places_it():
    desk = Scripted()
    desk.deliver((INFO, info(user=ENGINE7, group=FIRE, A=True)), place(b"north"))
    assert "location cannot be read" in desk.queue[0].missing[0]
    desk.deliver((INFO, info(user=ENGINE7)), place(b"4553765"))
    assert round(desk.queue[0].location.latitude) == 49


def test_the_group_may_stand_in_the_request_uri():
    desk = Scripted()
    desk.notify(
        info(user=ENGINE7, group=FIRE, A=True).replace(b"mcptt-calling-group-id", b"mcptt-request-uri")
    )
    assert desk.alerts() == {ENGINE7}


def test_an_unknown_indicator_in_an_info_raises_its_alarm_and_ends_no_peril():
    desk = Scripted()
    dialog = desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, I=True))
    unknown = "<x-emergency-ind>true</x-emergency-ind>"
    desk.in_call(dialog, "INFO", info(ext=unknown.replace("emergency", "alert")))
    desk.in_call(dialog, "INVITE", info(user=ENGINE7, ext=unknown))
    assert conditions(desk) == [{Condition.EMERGENCY, Condition.IMMINENT_PERIL}, {Condition.ALERT}]


def test_emergency_priority_is_believed_on_a_new_call_whose_indicator_is_false():
    desk = Scripted()
    desk.invite(info(type="prearranged", user=ENGINE7, group=FIRE, E=False), resource_priority="mcpttp.15")
    assert conditions(desk) == [{Condition.EMERGENCY}]


def test_a_damaged_200_confirms_no_cancel_even_without_receipts():
    desk = Scripted(server={"receipts": False})
    desk.notify(user=ENGINE7, A=True)
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200, info(A=False)[:-9])
    assert (desk.alerts(), desk.events[-1].kind) == ({ENGINE7}, EventKind.NOT_CONFIRMED)


def test_a_receipt_that_names_no_group_can_take_back_our_only_alert():
    desk = Scripted()
    desk.do(DeclareAlert(FIRE))
    desk.answer(200)
    assert desk.alerts() == {DESK1}
    desk.notify(info(receipt=True, client=CLIENT_ID, A=False))
    assert (desk.alerts(), desk.events[-1].kind) == (set(), EventKind.REFUSED)


def test_a_further_receipt_that_says_emergency_brings_it_back():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True, E=True)
    desk.do(CancelAlert(FIRE, ENGINE7, end_emergency=True))
    desk.answer(200)
    desk.receipt(A=False, E=False)
    desk.receipt(A=False, E=True)
    assert conditions(desk) == [{Condition.EMERGENCY}]


def test_only_the_latest_closed_alarms_take_a_note_and_none_can_be_dismissed_twice():
    desk, ids = Scripted(), []
    for _ in range(CLOSED_ALARMS_KEPT + 1):
        desk.notify(user=ENGINE7, A=True)
        ids.append(desk.queue[0].id)
        desk.do(Acknowledge(FIRE))
        desk.do(Acknowledge(FIRE))
        desk.notify(user=ENGINE7, A=False)
    desk.do(Note(ids[1], "Kept."))
    for command, reason in [
        (Note(ids[0], "Too old."), "no such alarm"),
        (Note(ids[1]), "Give a note"),
        (Dismiss(ids[1], "Again."), "already left"),
        (SetOperator(" "), "name"),
    ]:
        with pytest.raises(CommandRefused, match=reason):
            desk.do(command)


def test_a_second_copy_of_a_cancel_by_another_path_ends_no_newer_alert():
    desk = Scripted()

    def send(stands):
        """Like a simple server, with one Call-ID and CSeq for everything."""
        request = message("MESSAGE", info(user=ENGINE7, group=FIRE, A=stands), call_id="a", cseq="1 MESSAGE")
        desk.hear(RequestReceived("in-1", request))
        return bool(desk.alerts())

    assert [send(stands) for stands in (True, False, True, False)] == [True, False, True, True]
    desk.wait(33)
    assert not send(False)
