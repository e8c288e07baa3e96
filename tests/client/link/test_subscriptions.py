"""Subscriptions to our affiliation (TS 24.379 9.2.1.3) and registration (RFC 3680), kept by RFC 6665."""

import pytest

from console.client.states import LinkState
from console.mcptt.presence import presence_part
from console.sip.interface import DialogEnded, RequestRefused
from console.sip.message import SipMessage
from tests.support.rig import DESK1, DESK2, ENGINE7, FIRE
from tests.support.scripted import CLIENT_ID
from tests.support.sip.site import SILENCE, Desk, Site, reginfo

EVENTS = pytest.mark.parametrize("event", ["presence", "reg"])


def subscribes(site, event, *, in_dialog):
    return [
        request
        for request in site.got("SUBSCRIBE")
        if (request.header("event"), request.has_to_tag) == (event, in_dialog)
        and request.header("expires") != "0"
    ]


def pidf(user, client, groups):
    part = presence_part(user, client, groups, "1", "affiliated")
    return part.content_type, part.content.decode()


def subscribed(**habits):
    site = Site(**habits)
    desk = Desk(site, subscribe=True)
    desk.wait(11)
    return site, desk


def test_the_reg_subscription_is_for_our_own_identity():
    site, _ = subscribed()
    (request,) = subscribes(site, "reg", in_dialog=False)
    assert (request.uri, request.header("accept")) == (DESK1, "application/reginfo+xml")


@EVENTS
@pytest.mark.parametrize("granted", [30, 3600])
def test_it_is_refreshed_in_its_dialog_within_the_time_granted(event, granted):
    site, desk = subscribed(subscribe_seconds=granted)
    for count in (1, 2, 3):
        assert desk.wait(
            granted - 11, lambda count=count: len(subscribes(site, event, in_dialog=True)) == count
        )
    assert len(subscribes(site, event, in_dialog=False)) == 1


@EVENTS
def test_a_notify_may_shorten_it(event):
    site, desk = subscribed()
    site.notify(event, "active;expires=10")
    assert desk.wait(9, lambda: subscribes(site, event, in_dialog=True))


@EVENTS
@pytest.mark.parametrize(
    ("state", "earliest", "latest"),
    [
        ("terminated;reason=deactivated", 0, 1),
        ("terminated;reason=timeout", 0, 1),
        ("terminated", 0, 1),
        ("terminated;reason=giveup;retry-after=40", 40, 41),
        ("terminated;reason=probation;retry-after=7", 7, 8),
        ("terminated;reason=probation", 10, 30),
    ],
)
def test_it_is_renewed_when_the_reason_allows(event, state, earliest, latest):
    site, desk = subscribed()
    site.notify(event, state)
    desk.wait(0)
    assert earliest <= desk.wait(latest, lambda: event in site.subscriptions)
    assert desk.link_history() == ["registered"]


@EVENTS
@pytest.mark.parametrize("reason", ["rejected", "noresource", "invariant"])
def test_one_that_ends_for_good_is_not_renewed_but_has_the_link_checked(event, reason):
    site, desk = subscribed()
    site.notify(event, f"terminated;reason={reason}")
    site.affiliated.clear()
    desk.wait(0)
    assert site.reaches_desk()
    assert desk.wait(600, lambda: event in site.subscriptions) is None


@EVENTS
def test_a_refresh_that_gets_481_starts_a_new_one(event):
    site, desk = subscribed(subscribe_seconds=60)
    del site.subscriptions[event]
    assert desk.wait(20, lambda: event in site.subscriptions)


def test_a_server_that_ends_each_one_at_once_is_asked_ever_less_often():
    site = Site()
    desk = Desk(site, subscribe=True)
    while desk.now < 700:
        if "reg" in site.subscriptions:
            site.notify("reg", "terminated;reason=deactivated")
        desk.wait(1)
    assert 5 < len(subscribes(site, "reg", in_dialog=False)) < 12


@pytest.mark.parametrize(("answer", "is_retried"), [(489, False), (403, False), (503, True), (None, True)])
def test_a_first_subscribe_is_tried_again_only_if_the_server_was_unavailable(answer, is_retried):
    site = Site({"SUBSCRIBE": answer})
    desk = Desk(site, subscribe=True)
    desk.wait(33)
    site.mend()
    desk.stays_registered(60)
    assert bool(site.subscriptions) == is_retried


def test_a_423_is_answered_with_the_minimum():
    too_brief = (423, "Min-Expires: 700000")
    site = Site({"SUBSCRIBE": lambda request: too_brief if int(request.header("expires")) < 700000 else 200})
    Desk(site, subscribe=True).wait(1)
    assert "reg" in site.subscriptions


@pytest.mark.parametrize("document", ["full", "partial"])
def test_a_registration_that_the_network_ends_is_made_again_at_once(document):
    site, desk = subscribed()
    ended = reginfo(site.contact, "terminated", "deactivated", document)
    site.forget_binding()
    site.notify("reg", "terminated;reason=noresource", ended)
    desk.wait(0)
    assert desk.state is LinkState.LOST
    desk.comes_to(LinkState.REGISTERED, within=1)
    assert (site.reaches_desk(), set(site.subscriptions)) == (True, {"presence", "reg"})


def test_a_shortened_registration_is_refreshed_at_once_and_our_own_refresh_changes_nothing():
    site, desk = subscribed()
    for event, sent in (("refreshed", False), ("shortened", True)):
        site.requests.clear()
        site.notify("reg", body=reginfo(site.contact, event=event))
        desk.wait(0)
        assert bool(site.got("REGISTER")) == sent


def test_another_desk_that_leaves_is_no_loss():
    site, desk = subscribed()
    site.notify("reg", body=reginfo("sip:desk1@192.0.2.9", "terminated", "unregistered", "partial"))
    desk.stays_registered(5)


def test_an_unreadable_notify_is_a_warning():
    site, desk = subscribed()
    site.notify("reg", body=("application/reginfo+xml", "<reginfo"))
    desk.stays_registered(1)
    assert "unreadable" in desk.core.warnings[0]


def test_they_end_with_the_console():
    site, desk = subscribed()
    desk.step(lambda: desk.core.link.stop(lambda: None))
    desk.wait(0)
    assert (site.subscriptions, site.contact) == ({}, None)
    site.requests.clear()
    desk.wait(100)
    assert site.requests == []


def test_a_first_notify_that_never_comes_is_a_warning_until_any_request_does():
    site = Site({"SUBSCRIBE": (200, "Expires: 3600")})
    desk = Desk(site, subscribe=True)
    desk.stays_registered(33)
    assert "firewall" in desk.core.warnings[0]
    site.raise_alert(ENGINE7)
    desk.wait(0)
    assert desk.core.warnings == ()


def test_one_that_is_granted_no_time_is_made_again():
    site = Site({"SUBSCRIBE": (200, "Expires: 0")})
    desk = Desk(site, subscribe=True)
    site.mend()
    assert desk.wait(5, lambda: len(site.subscriptions) == 2)


def test_one_that_the_stack_ends_is_made_again():
    site, desk = subscribed()
    first = next(action for action in desk.actions if getattr(action, "method", "") == "SUBSCRIBE")
    desk.hear(DialogEnded(first.ref))
    desk.wait(1)
    assert len(subscribes(site, "presence", in_dialog=False)) == 2


def test_a_notify_about_another_user_or_client_marks_only_what_is_ours():
    site, desk = subscribed()
    site.notify("presence", body=pidf(DESK2, CLIENT_ID, []))
    desk.wait(0)
    assert desk.affiliated() == [True] * 3
    site.fail(["presence"], SILENCE)
    site.notify("presence", body=pidf(DESK1, "urn:uuid:another", [FIRE]))
    desk.wait(0)
    assert desk.affiliated() == [False] * 3


def test_a_notify_that_the_stack_refused_has_the_link_checked():
    site = Site()
    desk = Desk(site)
    site.affiliated.clear()
    desk.hear(RequestRefused(SipMessage("NOTIFY"), 481))
    desk.wait(0)
    assert site.reaches_desk()
