"""Registration, publication and subscription (TS 24.379 7.3, 9.2.2), as a bare client meets them."""

from dataclasses import replace

import pytest

from console.mcptt.multipart import Part
from console.mcptt.presence import PRESENCE_TYPE
from console.server.record import RecordKind
from console.sip.interface import RequestReceived, Respond
from tests.support.bare_client import BareClient, outcome
from tests.support.rig import DESK1, FIRE, uri
from tests.support.simulation import Simulation


@pytest.fixture
def network():
    return Simulation()


@pytest.fixture
def desk(network):
    return BareClient(network, DESK1).log_on(FIRE)


def test_a_publication_that_is_unknown_stale_or_broken_changes_nothing(network, desk):
    broken = Part(PRESENCE_TYPE, b"<presence")
    assert desk.request("PUBLISH", event="dialog").status == 489
    assert desk.affiliate(sip_if_match="an old tag").status == 412
    assert desk.request("PUBLISH", broken, event="presence").status == 400
    assert DESK1 in network.channel(FIRE).affiliated


def test_logging_off_ends_affiliations_and_calls(network, desk):
    desk.invite(session_type="prearranged", request_uri=FIRE)
    assert desk.authorise(expires=0).status == 200
    assert (network.channel(FIRE).affiliated, len(desk.got("BYE"))) == ({}, 1)
    assert outcome(desk.request("OPTIONS")) == (404, 141)
    assert [record.kind for record in network.server.records].count(RecordKind.LEFT_NETWORK) == 1


def test_a_stranger_may_ask_for_options_and_a_known_user_gets_405_for_other_methods(network, desk):
    assert BareClient(network, uri("stranger")).request("OPTIONS").status == 200
    assert desk.request("NOTIFY").status == 405


def test_a_client_cannot_be_anyone_but_whom_its_digest_names(network, desk):
    request = RequestReceived("ref", network.server.got("REGISTER")[0], authenticated="desk2")
    for event, status in ((request, 403), (replace(request, authenticated="desk1"), 200)):
        network.server.core.on_sip(event)
        assert [output.status for output in network.server.core.take() if isinstance(output, Respond)] == [
            status
        ]


def test_only_the_latest_subscription_to_a_known_event_can_be_refreshed(desk):
    assert desk.request("SUBSCRIBE", event="dialog").status == 489
    old, new = desk.subscribe(), desk.subscribe()
    assert [desk.in_dialog(dialog, "SUBSCRIBE", expires=60).status for dialog in (old, new)] == [481, 200]
    assert desk.got("NOTIFY")[-1].header("subscription-state") == "active;expires=60"


def test_a_subscription_ends_with_a_last_notify(desk):
    desk.in_dialog(desk.subscribe(), "SUBSCRIBE", expires=0)
    desk.affiliate()
    states = [notify.header("subscription-state").partition(";")[0] for notify in desk.got("NOTIFY")]
    assert states == ["active", "terminated"]
