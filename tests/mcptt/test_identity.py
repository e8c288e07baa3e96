import pickle

import pytest

from console.errors import MalformedInput
from console.mcptt.identity import Identity


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("sip:%61lice@atlanta.com;transport=TCP", "sip:alice@AtLanTa.CoM;Transport=tcp"),  # RFC 3261 19.1.4
        ("sip:carol@chicago.com", "sip:carol@chicago.com;newparam=5"),
        ("SIP:a@b.org;user=phone;transport=udp", "<sip:a@b.org;transport=udp;user=phone>"),
        ("tel:+1-201-555-0123", "TEL:+1(201)555.0123"),  # RFC 3966 4
        ("tel:7042;phone-context=example.com;ext=1", "tel:7042;EXT=1;phone-context=Example.COM"),
        ("tel:7042;phone-context=+1-555", "tel:7042;phone-context=+1555"),
        ("sip:a@[::1]:5060", "sip:a@[0:0:0:0:0:0:0:1]:5060"),  # RFC 5954 4.2
        ("police@example.org", "sip:police@example.org"),
    ],
)
def test_spellings_of_one_uri_are_equal_and_keep_their_spelling(one, other):
    assert {Identity(one): 1}[Identity(other)] == 1
    assert Identity(one) == other
    assert str(pickle.loads(pickle.dumps(Identity(one)))) == one


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("sip:ALICE@atlanta.com", "sip:alice@atlanta.com"),
        ("sip:bob@biloxi.com", "sip:bob@biloxi.com:5060"),
        ("sip:bob@biloxi.com", "sip:bob@biloxi.com;transport=udp"),
        ("sip:bob@biloxi.com", "sips:bob@biloxi.com"),
        ("sip:a%3Bb@biloxi.com", "sip:a;b@biloxi.com"),
        ("sip:carol@chicago.com;security=on", "sip:carol@chicago.com;security=off"),
        ("tel:+12015550123", "tel:12015550123"),
    ],
)
def test_different_uris_differ(one, other):
    assert Identity(one) != Identity(other)


@pytest.mark.parametrize(
    "text", ["", "Engine 7", "engine7@example.org", "sip:", "sip:a b@c", "sip:a@c\r\nTo: x", "http://c"]
)
def test_what_a_person_typed_must_be_a_sip_or_tel_uri(text):
    with pytest.raises(MalformedInput, match="not a SIP or tel URI"):
        Identity.parse(text)
