"""A server that lives, but has forgotten this desk's binding, authorisation or affiliation."""

import pytest

from console.client.commands import Acknowledge, Call, DeclareAlert
from console.client.states import LinkState
from tests.support.rig import CHAT, EMS, ENGINE2, ENGINE7, FIRE
from tests.support.sip.site import ALL_BUT_REGISTER, NOT_AFFILIATED, USER_UNKNOWN, Desk, Site

LOST, REGISTERED = LinkState.LOST, LinkState.REGISTERED
BLIP = ["registered", "link_lost", "registered"]
OTHER_DESK = "sip:desk1@192.0.2.9:5062"
FORGETTING = {
    "binding": Site.forget_binding,
    "logon": Site.forget_logon,
    "affiliation": lambda site: site.affiliated.clear(),
    "all": lambda site: (site.forget_binding(), site.forget_logon()),
}
SITES = {
    "by the book": {},
    "never lists a binding": {"lists_bindings": False},
    "accepts any PUBLISH": {"checks_state": False},
    "neither": {"lists_bindings": False, "checks_state": False},
    "rewrites the contact": {"rewrite_contact": lambda _: OTHER_DESK},
}


@pytest.mark.parametrize("habits", SITES.values(), ids=SITES)
@pytest.mark.parametrize("forget", FORGETTING.values(), ids=FORGETTING)
def test_whatever_is_forgotten_is_mended_within_30_seconds(forget, habits):
    for moment in (0, 18.1, 50):
        site = Site(**habits)
        desk = Desk(site)
        desk.stays_registered(moment)
        forget(site)
        assert desk.wait(30, site.reaches_desk)
        desk.wait(0.5)
        desk.stays_registered(60)


@pytest.mark.parametrize("moment", [0, 50])
def test_a_lost_binding_is_an_alarm_and_what_was_missed_is_told(moment):
    site = Site()
    desk = Desk(site)
    desk.wait(moment)
    site.forget_binding()
    site.raise_alert(ENGINE7)
    assert desk.wait(30, desk.alerts)
    desk.wait(0)
    assert desk.link_history() == BLIP
    assert "had lost this desk's registration" in desk.told("link_lost")[0].text


@pytest.mark.parametrize("usual_options", [200, 403])
def test_403_to_all_but_register_is_met_by_a_new_logon_at_once(usual_options):
    site = Site({"OPTIONS": usual_options})
    desk = Desk(site)
    desk.wait(12.5)
    site.forget_binding()
    site.forget_logon()
    site.fail(ALL_BUT_REGISTER, lambda _: 200 if site.contact else 403)
    assert desk.wait(6, site.reaches_desk)
    desk.comes_to(REGISTERED, within=0)
    assert desk.link_history() == BLIP


def test_warning_141_to_any_request_is_met_by_a_new_logon():
    site = Site({"INVITE": USER_UNKNOWN})
    desk = Desk(site)
    desk.do(Call(FIRE))
    assert desk.state is LOST
    desk.wait(60)
    assert len(site.got("INVITE")) <= 32  # never in a tight loop


def test_a_server_that_refuses_every_refresh_is_no_alarm():
    site = Site()
    site.fail(["poc-settings", "presence"], lambda request: 412 if request.header("sip-if-match") else 200)
    desk = Desk(site)
    desk.wait(200)
    assert desk.link_history() == ["registered"]
    assert desk.affiliated() == [None] * 3


def test_an_affiliation_that_is_taken_away_for_good_is_the_alarm():
    site = Site()
    desk = Desk(site)
    site.fail(["presence"], 403)
    desk.comes_to(LOST, within=30)
    desk.stays(LOST, 100)
    assert desk.affiliated() == [False] * 3


def test_another_desk_that_takes_our_binding_is_named():
    site = Site()
    desk = Desk(site)
    site.contact, site.source = OTHER_DESK, None
    assert desk.wait(30, site.reaches_desk)
    desk.wait(1)
    assert f"Another desk, at {OTHER_DESK}" in desk.told("link_lost")[0].text


def test_a_200_without_our_contact_is_no_registration():
    site = Site()
    desk = Desk(site)
    site.fail(["REGISTER"], (200, f"Contact: <{OTHER_DESK}>;expires=600"))
    desk.comes_to(LOST, within=30)
    desk.stays(LOST, 100)


def test_a_contact_that_was_never_ours_is_a_standing_warning():
    desk = Desk(Site(rewrite_contact=lambda _: OTHER_DESK))
    assert (desk.state, OTHER_DESK in desk.core.warnings[0]) == (REGISTERED, True)


@pytest.mark.parametrize("granted", ["Expires: 0", "Contact: <sip:desk1@127.0.0.1:6000>;expires=0"])
def test_a_registration_for_no_time_is_none(granted):
    assert Desk(Site({"REGISTER": (200, granted)})).state is LOST


def test_a_short_binding_is_refreshed_by_our_own_time_not_another_desks():
    ours = "<sip:desk1@127.0.0.1:6000;transport=udp>;expires=4"
    site = Site({"REGISTER": (200, f"Contact: <{OTHER_DESK}>;expires=1, {ours}", "Expires: 600")})
    desk = Desk(site)
    desk.stays_registered(9)
    assert len([request for request in site.got("REGISTER") if request.header("contact")]) == 5


def test_warning_120_marks_the_group_until_we_have_affiliated_again():
    site = Site({"INVITE": NOT_AFFILIATED})
    desk = Desk(site, latency=0.1)
    desk.wait(3)
    site.affiliated.remove(EMS)
    desk.do(Call(EMS))
    desk.wait(0.15)
    assert desk.affiliated() == [None, False, None]
    assert "not affiliated to ems-central" in desk.core.warnings[0]
    desk.wait(0.1)
    assert (site.reaches_desk(EMS), desk.affiliated(), desk.core.warnings) == (True, [None] * 3, ())


@pytest.mark.parametrize("subscribe", [False, True])
def test_a_group_that_refuses_us_again_stays_marked_until_it_is_heard_from(subscribe):
    """Even if every NOTIFY says "affiliated", as one server's do."""
    site = Site({"INVITE": NOT_AFFILIATED})
    desk = Desk(site, subscribe=subscribe)
    for _ in range(2):
        desk.do(Call(FIRE))
        desk.wait(30)
    assert desk.affiliated()[0] is False
    site.raise_alert(ENGINE7)
    desk.wait(0)
    assert desk.affiliated()[0] is (subscribe or None)


def test_an_alert_that_the_group_accepts_clears_the_mark_too():
    site = Site({"INVITE": NOT_AFFILIATED})
    desk = Desk(site)
    for _ in range(2):
        desk.do(Call(FIRE))
        desk.wait(3)
    desk.do(DeclareAlert(FIRE))
    assert desk.affiliated()[0] is None


def test_a_notify_that_drops_groups_marks_them_and_we_affiliate_again():
    site = Site()
    desk = Desk(site, subscribe=True, latency=0.1)
    desk.wait(3)
    assert desk.affiliated() == [True] * 3
    site.affiliated = {CHAT}
    site.raise_alert(ENGINE7)
    site.notify("presence")
    desk.wait(0)
    assert desk.affiliated() == [False, False, True]
    desk.wait(0.1)
    assert (desk.affiliated(), len(desk.alerts()), desk.state) == ([True] * 3, 1, REGISTERED)


def test_a_group_that_is_never_granted_is_asked_for_calmly_until_it_is():
    site = Site(members_of={FIRE, CHAT})
    desk = Desk(site, subscribe=True)
    desk.stays_registered(180)
    assert (desk.affiliated(), len(desk.told("warning"))) == ([True, False, True], 1)
    assert len(site.got("presence")) <= 12
    site.members_of.add(EMS)
    desk.wait(30)
    assert (desk.affiliated(), desk.core.warnings) == ([True] * 3, ())


@pytest.mark.parametrize(("answer", "shown"), [(403, False), (486, False), (None, False), (489, None)])
def test_the_panels_say_so_while_an_affiliation_is_refused_or_unanswered(answer, shown):
    site = Site({"presence": answer})
    desk = Desk(site)
    desk.wait(4)
    assert (desk.state, desk.affiliated()) == (REGISTERED, [shown] * 3)
    site.mend()
    desk.wait(30)
    assert (desk.affiliated(), desk.core.warnings) == ([None] * 3, ())


def test_groups_past_our_own_limit_are_marked():
    assert Desk(Site(), limits={"max_affiliations": 2}).affiliated() == [None, None, False]


def acknowledged_alert(site):
    desk = Desk(site)
    desk.wait(5)
    site.raise_alert(ENGINE7)
    desk.wait(0)
    desk.do(Acknowledge(alarm=desk.alerts()[0].id))
    return desk


def wait_for_the_next_affiliation(desk, site):
    count = len(site.got("presence"))
    assert desk.wait(30, lambda: len(site.got("presence")) > count)
    desk.wait(0.2)


def test_a_server_that_repeats_alerts_at_every_refresh_sounds_none_again_and_hides_none():
    site = Site(repeats_alerts="on every PUBLISH")
    desk = acknowledged_alert(site)
    assert desk.wait(100, lambda: desk.alerts()[0].sounding) is None
    wait_for_the_next_affiliation(desk, site)
    site.raise_alert(ENGINE2)
    site.raise_alert(ENGINE7)
    desk.wait(0)
    assert [alarm.sounding for alarm in desk.alerts()] == [True, True]


def test_a_second_press_sounds_even_just_after_a_refresh_if_the_server_repeats_nothing():
    site = Site()
    desk = acknowledged_alert(site)
    for _ in range(2):
        wait_for_the_next_affiliation(desk, site)
    site.raise_alert(ENGINE7)
    desk.wait(0)
    assert desk.alerts()[0].sounding


def test_a_second_press_just_after_the_very_first_refresh_sounds_within_two_seconds():
    site = Site()
    desk = acknowledged_alert(site)
    wait_for_the_next_affiliation(desk, site)
    site.raise_alert(ENGINE7)
    assert desk.wait(2.01, lambda: desk.alerts()[0].sounding) is not None


def test_a_server_that_answers_every_publish_with_500_is_believed_once_it_sends_an_alert():
    site = Site({"poc-settings": 500, "presence": 500})
    desk = Desk(site)
    desk.stays(LOST, 20)
    site.authorised, site.affiliated = True, {FIRE}
    for _ in range(2):
        site.raise_alert(ENGINE7)
        desk.wait(5)
    assert desk.state is REGISTERED
    desk.stays_registered(60)
    assert "Emergencies may not reach this desk" in desk.core.warnings[0]


def test_a_registrar_that_takes_a_query_for_a_removal_is_never_left_without_the_binding():
    site = Site()
    site.fail(["REGISTER"], lambda request: (not request.header("contact") and site.forget_binding()) or 200)
    desk = Desk(site)
    for _ in range(60):
        desk.wait(1)
        assert site.reaches_desk()


def test_a_publication_that_is_accepted_for_no_time_at_all_is_the_link_alarm():
    site = Site()
    desk = Desk(site)
    site.publish_seconds = 0
    desk.comes_to(LOST, within=15)
    desk.stays(LOST, 30)


def test_a_group_that_was_left_out_stays_marked_after_the_subscription_ends():
    site = Site()
    desk = Desk(site, subscribe=True)
    site.members_of = site.affiliated = set()
    site.notify("presence")
    site.notify("presence", "terminated;reason=noresource")
    desk.wait(60)
    assert desk.affiliated() == [False] * 3
    site.members_of = {FIRE}
    desk.wait(30)
    site.raise_alert(ENGINE7)
    desk.wait(0)
    assert desk.affiliated() == [None, False, False]
