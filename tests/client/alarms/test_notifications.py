"""TS 24.379 12.1.1.3, and the rules for what cannot be read."""

import pytest

from console.client.alarm import AlarmState, Condition
from console.client.commands import Acknowledge, DeclareAlert
from console.client.events import EventKind
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.sip.interface import RequestReceived, RequestRefused, Respond
from console.sip.parser import parse_message
from tests.support.rig import DESK1, DESK2, EMS, ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import Scripted, info, message
from tests.support.shared import shared_file

ENCRYPTED = (
    '<{0} type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/></{0}></mcptt-Params>'
)


def with_encrypted(element, **values):
    return info(**values).replace(b"</mcptt-Params>", ENCRYPTED.format(element).encode())


@pytest.fixture
def desk():
    return Scripted()


@pytest.fixture
def alerted(desk):
    desk.notify(user=ENGINE7, A=True, org="City Fire")
    return desk


def test_an_alert_is_logged_before_it_is_answered_and_shows_who_and_where(alerted):
    event, response = alerted.outputs[-2:]
    assert event.text == "Engine 7 raised an emergency alert on Fire North."
    assert (event.alarm.org, event.alarm.state, event.group) == ("City Fire", AlarmState.UNACKNOWLEDGED, FIRE)
    assert isinstance(response, Respond)
    assert response.status == 200
    assert (
        f'<mcptt-called-party-id type="Normal"><mcpttURI>{DESK1}<'.encode()
        in response.content.parts[0].content
    )
    assert alerted.states("mea", "meg") == ("no-alert", "no-emergency")


def test_a_cancel_removes_the_alert_of_originated_by_else_of_the_calling_user(alerted):
    alerted.notify(user=ENGINE2, A=True)
    alerted.notify(user=ENGINE2, A=True, group=EMS)
    alerted.notify(user=ENGINE2, A=False, by="sip:engine7@EXAMPLE.org")
    assert alerted.events[-1].text == "engine2 cancelled the alert of Engine 7 on Fire North."
    assert alerted.alerts() == {ENGINE2}
    alerted.notify(user=ENGINE2, A=False)
    assert (alerted.alerts(), alerted.alerts(EMS)) == (set(), {ENGINE2})


def test_our_alert_cancelled_by_another_desk_returns_mea_to_no_alert(desk):
    desk.do(DeclareAlert(FIRE))
    desk.answer(200, info(A=True))
    desk.notify(user=DESK2, A=False, by=ENGINE7)
    assert desk.states("mea") == ("emergency-alert-initiated",)
    desk.notify(user=DESK2, A=False, by=DESK1)
    assert desk.states("mea") == ("no-alert",)


def test_emergency_and_peril_start_and_end_without_touching_alerts(alerted):
    alerted.notify(user=ENGINE2, I=True)
    assert alerted.states("meg", "mig") == ("no-emergency", "in-progress")
    alerted.notify(user=ENGINE2, I=False)
    alerted.notify(user=ENGINE7, E=True, A=False)
    assert alerted.states("meg", "mig") == ("in-progress", "no-imminent-peril")
    alerted.notify(user=ENGINE7, E=False)
    assert (alerted.states("meg"), alerted.alerts()) == (("no-emergency",), {ENGINE7})


def test_a_receipt_is_never_a_new_alert(desk):
    desk.notify(A=True, receipt=True)
    assert not desk.queue


@pytest.mark.parametrize(
    "cancel",
    [
        info(user=ENGINE7, group=FIRE, A=False, E=False)[:-20],
        info(group=FIRE, A=False),
        info(user=ENGINE7, A=False, E=False),
        info(user=ENGINE7, group=FIRE, A=False).replace(
            b"<alert-ind>", b"<alert-ind>true</alert-ind><alert-ind>"
        ),
        info(user=ENGINE7, group=FIRE, A="maybe"),
        with_encrypted("originated-by", user=ENGINE7, group=FIRE, A=False, E=False),
        with_encrypted("emergency-ind", user=ENGINE7, group=FIRE, A=False),
        b'<!DOCTYPE x [<!ENTITY no "false">]>' + info(user=ENGINE7, group=FIRE, A="&no;", E=False),
        b"\xff\x00 not XML",
    ],
    ids=["cut", "no user", "no group", "both", "senseless", "owner", "indicator", "entity", "bytes"],
)
def test_nothing_doubtful_clears_an_alarm_and_its_bytes_are_logged(alerted, cancel):
    alerted.notify(user=ENGINE7, E=True)
    alerted.notify(cancel)
    assert (alerted.alerts(), alerted.states("meg")) == ({ENGINE7}, ("in-progress",))
    assert cancel in alerted.events[-1].sip[0]


def test_a_cancel_that_the_stack_refused_clears_nothing(alerted):
    alerted.hear(RequestRefused(message("MESSAGE", info(user=ENGINE7, group=FIRE, A=False)), 400))
    assert alerted.alerts() == {ENGINE7}


@pytest.mark.parametrize(
    ("xml", "channel", "user", "condition", "missing"),
    [
        (
            info(user=uri("new"), group=uri("far"), A=True),
            Channel(uri("far")),
            uri("new"),
            Condition.ALERT,
            "",
        ),
        (info(user=ENGINE7, group=FIRE, A=True)[:-20], Channel(FIRE), ENGINE7, Condition.ALERT, "damaged"),
        (
            info(group=FIRE, A=True, user=ENGINE7)[:-60],
            Channel(FIRE),
            None,
            Condition.ALERT,
            "sender is missing",
        ),
        (
            info(user=ENGINE7, group=FIRE, A=True)[:-55],
            Channel(FIRE),
            ENGINE7,
            Condition.UNREADABLE,
            "damaged",
        ),
        (
            with_encrypted("mcptt-calling-group-id", user=ENGINE7, E=True),
            None,
            ENGINE7,
            Condition.EMERGENCY,
            "group",
        ),
        (
            with_encrypted("alert-ind", user=ENGINE7, group=FIRE),
            Channel(FIRE),
            ENGINE7,
            Condition.ALERT,
            "encrypted",
        ),
    ],
    ids=["strangers", "cut at the end", "cut in the user", "cut before the indicator", "group", "indicator"],
)
def test_what_cannot_be_read_in_full_is_still_an_alarm(desk, xml, channel, user, condition, missing):
    desk.notify(xml)
    (alarm,) = desk.queue
    assert (alarm.channel, alarm.user, alarm.conditions, alarm.sounding) == (channel, user, {condition}, True)
    assert missing in " ".join(alarm.missing)
    assert bool(alarm.missing) == bool(missing)


def test_a_message_marked_as_an_emergency_with_no_indicator_is_an_alarm(desk):
    desk.hear(RequestReceived("in-1", message("MESSAGE", resource_priority="mcpttp.15")))
    assert desk.core.board.any_sounding() is Condition.UNREADABLE


def test_a_group_that_is_not_configured_is_listed_only_while_it_has_an_alarm(desk):
    desk.notify(user=ENGINE7, group=uri("far"), A=True)
    assert desk.core.channels()[-1] == Channel(uri("far"))
    desk.notify(user=ENGINE7, group=uri("far"), A=False)
    assert Channel(uri("far")) not in desk.core.channels()


def test_a_repeated_alert_sounds_again_unless_it_is_the_replay_after_affiliation(alerted):
    alerted.do(Acknowledge(FIRE))
    restarted = Scripted(alerted.queue, register=False)
    restarted.register()
    for desk in (alerted, restarted):
        desk.notify(user=ENGINE7, A=True)
    assert [alarm.state for alarm in alerted.queue] == [AlarmState.UNACKNOWLEDGED]
    assert [alarm.state for alarm in restarted.queue] == [AlarmState.ACKNOWLEDGED]
    assert restarted.events[-1].text == "The network says that Engine 7 is still in alarm on Fire North."
    restarted.notify(user=ENGINE7, A=True)
    assert (restarted.queue[0].sounding, restarted.queue[0].restored) == (True, False)
    assert [event.kind for event in alerted.events].count(EventKind.ALERT_RAISED) == 1


def test_another_servers_notifications_have_the_right_effect():
    desk = Scripted(user={"mcptt_id": "sip:dispatcher@mcx.test"}, priorities={"emergency": "mcptt.0"})
    fire, alice = Identity("sip:fire@mcx.test"), Identity("sip:alice@mcx.test")

    def after(name):
        desk.hear(
            RequestReceived(name, parse_message(shared_file(f"samples/vc-{name}.sip").read_bytes()), name)
        )
        return desk.alerts(fire), *desk.states("meg", on=fire)

    assert after("alert-receipt") == (set(), "no-emergency")
    assert after("alert") == ({alice}, "no-emergency")
    assert after("emergency-on") == ({alice}, "in-progress")
    assert after("alert-cancel") == (set(), "in-progress")
    assert after("emergency-cancel") == (set(), "no-emergency")
    assert after("emergency-invite") == (set(), "in-progress")
