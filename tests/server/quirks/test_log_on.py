"""The quirks of logging on and of the SIP core, as a bare client meets them."""

import pytest

from console.client.commands import DeclareAlert
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.presence import PRESENCE_TYPE
from console.server.world import Quirk
from tests.support.bare_client import BareClient, outcome
from tests.support.rig import DESK1, ENGINE7, FIRE
from tests.support.simulation import Simulation, bodies_of, quirky_world

ALERT = McpttInfo(request_uri=FIRE, alert=True)


def start(quirk, **world):
    network = Simulation(quirky_world(quirk, **world))
    return network, BareClient(network, DESK1)


@pytest.mark.parametrize(
    ("quirk", "method", "status"),
    [
        (Quirk.OPTIONS_REFUSED, "OPTIONS", 403),
        (Quirk.SUBSCRIBE_REFUSED, "SUBSCRIBE", 489),
        (Quirk.PUBLISH_REFUSED, "PUBLISH", 501),
    ],
)
def test_a_server_that_refuses_one_method_still_passes_alerts(quirk, method, status):
    network, desk = start(quirk)
    desk.register()
    desk.affiliate(FIRE)
    assert desk.request(method, event="presence").status == status
    network.client(ENGINE7).do(DeclareAlert(FIRE))
    assert [info.alert for info in desk.told()] == [True]


@pytest.mark.parametrize("refreshed", [False, True])
def test_a_subscription_lasts_an_hour_unless_it_is_refreshed(refreshed):
    network, desk = start(Quirk.HOUR_SUBSCRIPTIONS)
    subscription = desk.log_on().subscribe()
    assert desk.got("SUBSCRIBE", 200)[0].header("expires") == "3600"
    desk.register(3600)
    network.wait(3000)
    desk.register(3600)
    if refreshed:
        assert desk.in_dialog(subscription, "SUBSCRIBE", expires=3600).status == 200
    network.wait(1000)
    desk.received.clear()
    desk.affiliate(FIRE)
    assert len(desk.got("NOTIFY")) == refreshed


@pytest.mark.parametrize("edition", ["published", "draft"])
def test_only_wrapped_uris_with_plain_booleans_are_read_and_written(edition):
    network, desk = start(Quirk.MIXED_XML, edition=edition)
    desk.log_on(FIRE)
    forms = ALERT.to_part(), ALERT.to_part(wrapped=False), ALERT.to_part(wrapped_booleans=False)
    assert [desk.request("MESSAGE", form).status for form in forms] == [400, 400, 200]
    network.client(ENGINE7).do(DeclareAlert(FIRE))
    body = desk.got("MESSAGE")[-1].body
    assert b"<alert-ind>true</alert-ind>" in body
    assert f"<mcpttURI>{ENGINE7}</mcpttURI>".encode() in body


@pytest.mark.parametrize(
    ("element", "takes"),
    [
        ('p:affiliation xmlns:p="urn:3gpp:ns:mcpttPresInfo:1.0"', False),
        ('affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0"', True),
    ],
)
def test_a_prefixed_affiliation_is_overlooked_but_notified(element, takes):
    network, desk = start(Quirk.UNPREFIXED_AFFILIATION)
    desk.log_on().subscribe()
    document = (
        f'<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="{DESK1}">'
        f'<tuple id="t"><status><{element} group="{FIRE}"/></status></tuple></presence>'
    )
    assert desk.request("PUBLISH", Part(PRESENCE_TYPE, document.encode()), event="presence").status == 200
    (line,) = bodies_of(desk.got("NOTIFY")[-1]).presence.affiliations
    assert (line.group, line.status) == (FIRE, "affiliated")
    assert (DESK1 in network.channel(FIRE).affiliated) == takes


def test_register_needs_a_token_except_to_leave():
    _, desk = start(Quirk.TOKEN_IN_REGISTER)
    assert outcome(desk.register()) == (403, 101)
    assert desk.register(600, McpttInfo(access_token="any").to_part()).status == 200
    assert desk.register(0).status == 200


def test_only_the_worlds_client_id_is_authorised():
    _, desk = start(Quirk.FIXED_CLIENT_ID, users={DESK1: {"client_id": "urn:uuid:7"}})
    desk.register()
    assert [outcome(desk.authorise(client)) for client in ("urn:uuid:1", "urn:uuid:7")] == [
        (403, 101),
        (200,),
    ]


def test_a_request_that_does_not_follow_the_service_route_is_refused():
    network, desk = start(Quirk.SERVICE_ROUTE)
    assert desk.register().header("service-route")
    assert desk.request("OPTIONS").status == 200
    assert BareClient(network, DESK1).request("OPTIONS").status == 403


@pytest.mark.parametrize(("password", "status"), [("", 407), ("wrong", 407), ("training", 200)])
def test_an_alert_is_challenged_by_the_proxy(password, status):
    network = Simulation(quirky_world(Quirk.PROXY_CHALLENGE))
    desk = BareClient(network, DESK1, password).log_on(FIRE)
    assert desk.request("MESSAGE", ALERT.to_part()).status == status
    assert desk.got("MESSAGE", 407)[0].header("proxy-authenticate").startswith("Digest ")


def test_only_a_large_request_goes_by_tcp():
    network, desk = start(Quirk.LARGE_REQUESTS_BY_TCP)
    desk.log_on(FIRE).subscribe()
    network.client(ENGINE7).do(DeclareAlert(FIRE))
    (notify,), (alert,) = desk.got("NOTIFY"), desk.got("MESSAGE")
    assert len(notify.raw) < 1300 < len(alert.raw)
    assert [request.header("via")[:11] for request in (notify, alert)] == ["SIP/2.0/UDP", "SIP/2.0/TCP"]
