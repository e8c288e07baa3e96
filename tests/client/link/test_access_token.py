"""Which request carries the access token (TS 24.379 7.2.1 to 7.2.3)."""

import base64

import pytest

from console.client.states import LinkState
from tests.support.rig import DESK1
from tests.support.scripted import CLIENT_ID
from tests.support.sip.site import Desk, Site

TOKEN = "header.claims.signature"


def token_of(request):
    return request.read_bodies().info.access_token


def test_a_server_that_takes_it_in_publish_never_sees_it_in_register():
    site = Site()
    Desk(site, token=TOKEN).wait(40)
    assert not any(request.body for request in site.got("REGISTER"))
    assert {token_of(request) for request in site.got("poc-settings")} == {TOKEN}


@pytest.mark.parametrize("refusal", [400, 401, 403, 404])
def test_it_goes_in_register_when_a_bare_one_is_refused(refusal):
    site = Site({"REGISTER": lambda request: 200 if token_of(request) == TOKEN else refusal})
    desk = Desk(site, token=TOKEN)
    desk.wait(100)
    assert desk.link_history() == ["registered"]
    assert site.got("REGISTER")[1].read_bodies().info.client_id == CLIENT_ID


def test_it_goes_in_register_when_the_authorisation_is_refused():
    site = Site()
    site.fail(["poc-settings"], lambda _: 200 if any(map(token_of, site.got("REGISTER"))) else 403)
    desk = Desk(site, token=TOKEN)
    desk.wait(100)
    assert desk.link_history() == ["registered"]


def test_a_server_that_wants_it_in_register_alone_gets_the_settings_without():
    site = Site({"REGISTER": lambda request: 200 if token_of(request) else 403})
    site.fail(["poc-settings"], lambda request: 403 if token_of(request) else 200)
    desk = Desk(site, token=TOKEN)
    desk.wait(100)
    assert desk.link_history() == ["registered"]


def test_a_refused_token_is_not_hidden_by_a_server_that_asks_for_none():
    site = Site({"poc-settings": lambda request: 403 if token_of(request) else 200})
    desk = Desk(site, token=TOKEN)
    desk.wait(100)
    assert desk.link_history() == ["link_lost"]


def test_a_refusal_of_both_is_the_alarm_and_is_tried_again_gently():
    site = Site({"REGISTER": 403})
    desk = Desk(site, token=TOKEN)
    desk.comes_to(LinkState.LOST, within=1)
    desk.wait(60)
    assert len(site.got("REGISTER")) == 6


def test_a_logon_outlives_its_token():
    expiry = 1_800_000_100 + 200
    claims = base64.urlsafe_b64encode(b'{"exp": %d}' % expiry).decode().rstrip("=")
    site = Site()
    desk = Desk(site, token=f"header.{claims}.signature")
    site.fail(["poc-settings"], lambda request: 403 if token_of(request) and desk.now >= 300 else 200)
    desk.stays_registered(400)


def test_the_user_is_named_at_once_for_a_server_that_does_not_read_the_token():
    site = Site()
    Desk(site, token=TOKEN)
    assert [request.read_bodies().info.request_uri for request in site.got("poc-settings")] == [None, DESK1]
