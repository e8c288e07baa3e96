"""What a secured server refuses, from a client that sends just what it is told to."""

import pytest

from console.mcptt.configuration.xcap_diff import parse_xcap_diff, selectors_part
from console.mcptt.headers import FOREVER
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part, split_parts
from console.mcptt.presence import settings_part
from console.security.keys import Purpose, TrafficKey
from console.security.mikey.carriage import MIKEY_TYPE, mikey_part
from console.security.mikey.group_keys import gktp_selector
from console.security.mikey.messages import write_message
from console.security.xml.bodies import Policy, protect
from console.security.xml.encryption import XmlKey
from console.server.protection.authority import IssuedKeyRing
from tests.support.bare_client import BareClient, outcome
from tests.support.rig import DESK1, DESK2, EMS, ENGINE7, FIRE
from tests.support.security.simulation import ISSUER, SecuredSimulation, profile_of
from tests.support.simulation import EPOCH

ALERT = McpttInfo(request_uri=FIRE, alert=True).to_part()


class SealingClient(BareClient):
    def __init__(self, network):
        super().__init__(network, DESK1)
        self.csk = TrafficKey.generate(Purpose.CSK)
        assert self.register().status == 200

    def sealed(self, *parts, csk=None, **policy):
        return protect(parts, XmlKey(csk or self.csk, DESK1), Policy(**policy))

    def key_part(self, signer=DESK1, late=0):
        ring, server = IssuedKeyRing(ISSUER, signer), self.simulation.world.participating_function
        return mikey_part(write_message(self.csk, ring, server, EPOCH + self.simulation.now - late))

    def publish(self, token, *key_parts):
        info = McpttInfo(access_token=token, client_id="urn:uuid:1").to_part()
        parts = self.sealed(info, settings_part("urn:uuid:1", automatic_answer=True))
        return outcome(self.request("PUBLISH", *parts, *key_parts, event="poc-settings", expires=FOREVER))

    def send(self, parts):
        return outcome(self.request("MESSAGE", *parts))


@pytest.fixture
def network():
    return SecuredSimulation()


@pytest.fixture
def stranger(network):
    return SealingClient(network)


@pytest.fixture
def client(network, stranger):
    assert stranger.publish(network.token_of(DESK1), stranger.key_part()) == (200,)
    return stranger


def test_authorisation_needs_this_users_token_and_a_csk_that_it_has_signed(network, stranger):
    token = network.token_of(DESK1)
    assert outcome(stranger.authorise()) == (403, 140)
    assert stranger.publish(token) == (403, 140)
    assert stranger.publish(token, stranger.key_part(signer=DESK2)) == (403, 136)
    assert stranger.publish(token, stranger.key_part(late=400)) == (403, 136)
    assert stranger.publish(token, Part(MIKEY_TYPE, b"\x01\x1a\x05")) == (403, 136)
    for wrong in (None, "made up", network.token_of(DESK2)):
        assert stranger.publish(wrong, stranger.key_part()) == (403, 101)
    assert network.server.core.clients.csks(DESK1) == ()
    assert outcome(stranger.request("SUBSCRIBE", event="presence")) == (404, 141)
    assert stranger.publish(token, stranger.key_part()) == (200,)


def test_a_request_that_fails_its_protection_changes_nothing(network, client):
    info, signatures = client.sealed(ALERT)
    altered = info._replace(content=info.content.replace(b"<mcptt-Params>", b"<mcptt-Params> "))
    assert client.send([altered, signatures]) == (403, 139)
    assert client.send(client.sealed(ALERT, integrity=False)) == (403, 139)
    assert client.send([ALERT]) == (403, 140)
    assert client.send(client.sealed(ALERT, confidentiality=False)) == (403, 140)
    assert client.send(client.sealed(ALERT, csk=TrafficKey.generate(Purpose.CSK))) == (403, 140)
    assert not network.channel(FIRE).alerts
    assert client.send([info, signatures]) == (200,)
    assert list(network.channel(FIRE).alerts) == [DESK1]


def test_nothing_is_sent_in_clear_to_a_client_that_has_only_registered(network, stranger):
    radio = network.client(ENGINE7)
    network.server.step(lambda: network.server.core.notifier.send_message(DESK1, McpttInfo(alert=True)))
    network.wait(1)
    assert stranger.got("MESSAGE") == []
    assert DESK1 not in network.server.core.context.bindings
    assert radio.id in network.server.core.context.bindings


def test_a_subscription_is_told_of_one_groups_keys_at_a_time_and_ends_when_it_lapses(network, client):
    selectors = [profile_of(DESK1), gktp_selector(FIRE), gktp_selector(EMS), gktp_selector("sip:none@x")]
    assert outcome(client.request("SUBSCRIBE", event="xcap-diff")) == (400,)
    listed = client.sealed(selectors_part(selectors))
    assert outcome(client.request("SUBSCRIBE", *listed, event="xcap-diff", expires=60)) == (200,)
    news = [
        parse_xcap_diff(split_parts(notify.header("content-type"), notify.body)[0].content)
        for notify in client.got("NOTIFY")
    ]
    assert [([*each.documents], [*each.elements]) for each in news] == [
        (selectors[:1], selectors[1:2]),
        ([], selectors[2:3]),
    ]
    network.wait(61)
    assert client.got("NOTIFY")[-1].header("subscription-state") == "terminated;reason=timeout"
