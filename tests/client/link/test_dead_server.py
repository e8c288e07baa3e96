"""A server that is gone is the link alarm within 15 s, whatever a proxy says for it, until it is back."""

import pytest

from console.client.commands import DeclareAlert
from console.client.states import LinkState
from console.sip.interface import UseServer
from tests.support.rig import ENGINE7, FIRE
from tests.support.sip.site import ALL_BUT_REGISTER, EVERYTHING, SILENCE, Desk, Site

LOST, REGISTERED = LinkState.LOST, LinkState.REGISTERED
PUBLISH = ("poc-settings", "presence")
FOR_A_DEAD_SERVER = [500, 502, 503, 504, 408, 480, 404, 403, SILENCE]
WHAT_FAILS = {
    "all": EVERYTHING,
    "all but REGISTER": ALL_BUT_REGISTER,
    "all but REGISTER and OPTIONS": PUBLISH,
}


@pytest.mark.parametrize("kinds", WHAT_FAILS.values(), ids=WHAT_FAILS)
@pytest.mark.parametrize("answer", FOR_A_DEAD_SERVER)
def test_the_alarm_comes_within_15_seconds_and_stands_until_there_is_service(kinds, answer):
    for moment in (0, 4.1, 17.9, 18.1):
        site = Site()
        desk = Desk(site)
        desk.wait(moment)
        site.fail(kinds, answer)
        desk.comes_to(LOST, within=15)
        desk.stays(LOST, 70)
        site.forget_logon()
        site.raise_alert(ENGINE7)
        site.mend()
        desk.comes_to(REGISTERED, within=30)
        assert [alarm.user for alarm in desk.alerts()] == [ENGINE7]
        assert desk.link_history() == ["registered", "link_lost", "registered"]


@pytest.mark.parametrize("answer", FOR_A_DEAD_SERVER)
def test_the_standby_takes_over_from_a_server_that_dies_behind_its_proxy(answer):
    primary, standby = Site(), Site()
    desk = Desk(primary, standby)
    primary.fail(ALL_BUT_REGISTER, answer)
    assert desk.wait(16, standby.reaches_desk)
    desk.comes_to(REGISTERED, within=0)
    assert desk.core.link.detail == "Registered with the standby server 127.0.0.1:5070."


@pytest.mark.parametrize("answer", FOR_A_DEAD_SERVER)
def test_at_start_a_registrar_without_a_server_gives_way_to_the_standby(answer):
    standby = Site()
    desk = Desk(Site(dict.fromkeys(ALL_BUT_REGISTER, answer)), standby)
    desk.comes_to(REGISTERED, within=10)
    assert standby.reaches_desk()
    assert desk.link_history() == ["registered"]


@pytest.mark.parametrize("sites", [1, 2])
@pytest.mark.parametrize("answer", FOR_A_DEAD_SERVER)
def test_at_start_a_registrar_without_a_server_is_the_alarm_and_the_log_stays_short(answer, sites):
    desk = Desk(*(Site(dict.fromkeys(ALL_BUT_REGISTER, answer)) for _ in range(sites)))
    desk.comes_to(LOST, within=15)
    desk.wait(40)
    logged = len(desk.events)
    desk.stays(LOST, 100)
    assert len(desk.events) == logged
    assert desk.link_history() == ["link_lost"]


def test_the_alarm_says_what_the_proxy_answered():
    site = Site()
    desk = Desk(site)
    site.fail(ALL_BUT_REGISTER, 500)
    desk.comes_to(LOST, within=15)
    (event,) = desk.told("link_lost")
    assert "out of service, or cannot be reached (SIP status 500)" in event.text
    assert event.sip[-1].startswith(b"SIP/2.0 500")


@pytest.mark.parametrize("answer", [503, SILENCE])
def test_a_fault_of_five_seconds_is_no_alarm(answer):
    for moment in range(20):
        site = Site()
        desk = Desk(site)
        desk.wait(moment)
        site.fail(EVERYTHING, answer)
        desk.stays_registered(5)
        site.mend()
        desk.stays_registered(40)


def test_an_alert_that_was_missed_in_a_short_outage_is_asked_for():
    site = Site()
    desk = Desk(site)
    site.fail(ALL_BUT_REGISTER, 503)
    desk.wait(5)
    site.alerts.append((ENGINE7, FIRE))
    site.mend()
    assert desk.wait(4, desk.alerts)


def test_a_failed_request_of_the_operator_has_the_server_checked_at_once():
    site = Site()
    desk = Desk(site)
    site.fail(ALL_BUT_REGISTER, 403)
    desk.do(DeclareAlert(FIRE))
    assert desk.state is LOST


def test_a_registrar_that_stays_out_of_service_is_the_alarm_within_30_seconds():
    site = Site()
    desk = Desk(site)
    site.fail(["REGISTER"], (503, "Retry-After: 120"))
    desk.comes_to(LOST, within=30)
    site.mend()
    desk.comes_to(REGISTERED, within=30)


def test_a_slow_server_is_not_taken_for_dead():
    desk = Desk(Site(), latency=3.5, subscribe=True)
    desk.comes_to(REGISTERED, within=14)
    desk.stays_registered(300)
    assert desk.core.warnings == ()


REFUSALS = [400, 405, 489, 501]
USABLE = [
    *({"OPTIONS": answer} for answer in [*REFUSALS, 403, 404, 480, 500, SILENCE]),
    *({"SUBSCRIBE": answer} for answer in [*REFUSALS, 403, 404, 500, SILENCE]),
    *(dict.fromkeys(PUBLISH, answer) for answer in [*REFUSALS, SILENCE]),
    *({"presence": answer} for answer in [403, 486, SILENCE]),
    {"poc-settings": 489},
    {"poc-settings": SILENCE, "OPTIONS": SILENCE},
    dict.fromkeys((*PUBLISH, "OPTIONS", "SUBSCRIBE"), 405),
    dict.fromkeys(PUBLISH, 489) | {"OPTIONS": SILENCE},
    dict.fromkeys(PUBLISH, SILENCE) | {"OPTIONS": 403},
]


@pytest.mark.parametrize("answers", USABLE, ids=str)
def test_a_server_that_has_always_refused_a_request_is_usable_and_its_death_is_noticed(answers):
    for death in (500, SILENCE):
        site = Site(answers)
        desk = Desk(site, subscribe=True)
        desk.comes_to(REGISTERED, within=9)
        desk.stays_registered(100)
        assert len(desk.told("warning")) <= 3
        site.fail(ALL_BUT_REGISTER, death)
        desk.comes_to(LOST, within=15)
        desk.stays(LOST, 60)
        site.answers = dict(answers)
        desk.comes_to(REGISTERED, within=30)


def test_a_proxy_that_refuses_publish_by_itself_does_not_hide_a_dead_server():
    site = Site(dict.fromkeys(PUBLISH, 405))
    desk = Desk(site)
    site.fail(["OPTIONS"], SILENCE)
    desk.comes_to(LOST, within=15)
    desk.stays(LOST, 60)


def test_a_server_that_begins_to_refuse_options_alone_is_checked_and_kept():
    site = Site()
    desk = Desk(site)
    desk.wait(10)
    site.fail(["OPTIONS"], 403)
    desk.stays_registered(100)


def test_a_desk_sends_about_one_request_in_two_seconds_and_no_more_in_an_outage():
    site = Site()
    desk = Desk(site, subscribe=True)
    desk.wait(600)
    assert len(site.requests) <= 320
    site.requests.clear()
    site.fail(ALL_BUT_REGISTER, (503, "Retry-After: 10 (restarting)"))
    desk.wait(600)
    assert len(site.requests) <= 150


def test_each_attempt_is_on_a_new_connection():
    site = Site(dict.fromkeys(EVERYTHING, SILENCE))
    desk = Desk(site)
    desk.wait(25)
    assert [action for action in desk.actions if isinstance(action, UseServer)] == [UseServer(0)] * 2


def test_a_standby_whose_proxy_alone_answers_does_not_end_the_alarm():
    primary = Site()
    desk = Desk(primary, Site(dict.fromkeys(PUBLISH, SILENCE)))
    primary.fail(PUBLISH, SILENCE)
    desk.comes_to(LOST, within=15)
    desk.stays(LOST, 100)


@pytest.mark.parametrize("moment", range(5))
def test_silence_is_noticed_in_time_where_options_is_the_only_proof(moment):
    site = Site(dict.fromkeys(PUBLISH, 489))
    desk = Desk(site)
    desk.wait(moment)
    site.fail(EVERYTHING, SILENCE)
    desk.comes_to(LOST, within=15)
