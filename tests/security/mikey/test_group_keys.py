from contextlib import suppress

import pytest
from hypothesis import given

from console.security.errors import Cause, SecurityError
from console.security.keys import Purpose, TrafficKey
from console.security.kms.key_ring import KeyRing
from console.security.kms.replies import parse_reply
from console.security.mikey.group_keys import Gktp, GroupKeys, gktp_document, parse_gktps
from console.security.mikey.messages import ReceivedKey, open_message
from console.security.mikey.parameters import KeyParameters
from tests.security.support import damaged, refused, unhex

OLD, NEW = TrafficKey.generate(Purpose.GMK), TrafficKey.generate(Purpose.GMK)
PAYLOADS = [Gktp(b"\x01\x1a", "1", 1_800_000_000), Gktp(b"\x01\x1b", "2")]
DOCUMENT = gktp_document("sip:g@example.org", PAYLOADS)


def received(key, time, **parameters):
    return ReceivedKey(key, "sip:gms@example.org", time, KeyParameters(**parameters), False)


def test_another_gms_s_document_opens(vector):
    known = vector("gktp-openmcx.json")
    (certificate,) = parse_reply(vector("kms-init-openmcx.xml")).certificates
    ring = KeyRing(certificate, known["receiver"], parse_reply(vector("kms-keyprov-openmcx.xml")).key_sets)
    (gktp,) = parse_gktps(vector("gktp-openmcx.xml"))
    opened = open_message(gktp.message, ring, Purpose.GMK, known["signer"])
    assert opened.key == TrafficKey(int(known["gmk_id"], 16), unhex(known["gmk"]), unhex(known["rand"]))
    assert (opened.parameters.groups, opened.parameters.revoked) == ((known["group"],), False)


def test_one_damaged_payload_does_not_lose_the_others():
    assert parse_gktps(DOCUMENT) == PAYLOADS
    assert parse_gktps(DOCUMENT.replace(b"011a", b"xyz")) == [Gktp(b"", "1"), PAYLOADS[1]]


def test_a_new_key_sends_from_its_activation_and_the_old_still_receives():
    keys = GroupKeys()
    with refused(Cause.UNKNOWN_KEY, "not arrived"):
        keys.for_sending(0)
    keys.add(received(NEW, 100, activation=200, expiry=400))
    with refused(Cause.UNKNOWN_KEY, "not active yet"):
        keys.for_sending(150)
    keys.add(received(OLD, 100, expiry=300))
    assert (keys.for_sending(199), keys.next_change(199), keys.for_sending(200)) == (OLD, 200, NEW)
    assert set(keys.for_receiving()) == {OLD, NEW}
    with refused(Cause.EXPIRED):
        keys.for_sending(400)


def test_a_revocation_outlasts_a_replay_unless_it_is_overruled():
    keys, overruled = GroupKeys(), GroupKeys(ignore_revoked=True)
    for message in (received(OLD, 100), received(OLD, 100, revoked=True), received(OLD, 100)):
        keys.add(message)
        overruled.add(message)
    with refused(Cause.REVOKED, "revoked"):
        keys.for_sending(500)
    assert (keys.for_receiving(), overruled.for_sending(500)) == ([], OLD)


@pytest.mark.fuzz
@given(damaged(DOCUMENT))
def test_a_damaged_document_gives_only_our_error(document):
    with suppress(SecurityError):
        assert all(isinstance(gktp.message, bytes) for gktp in parse_gktps(document))
