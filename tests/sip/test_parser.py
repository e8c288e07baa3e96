import pytest

from console.errors import MalformedInput
from console.sip.addresses import parse_address
from console.sip.aio.framing import PING, StreamFramer
from console.sip.limits import MAX_HEAD_BYTES, MAX_MESSAGE_BYTES
from console.sip.parser import parse_message, redact
from tests.support.shared import shared_file
from tests.support.sip.peer import Script

MESSAGE = Script().request("MESSAGE", body=("text/plain", b"one\r\n\r\ntwo"))


def pieces(*chunks):
    framer, found = StreamFramer(), []
    for chunk in chunks:
        framer.feed(chunk)
        found += iter(framer.take, None)
    return found


def test_compact_folded_and_listed_headers():
    message = parse_message(
        b"\r\nSIP/2.0 403 Not on this group\r\n"
        b"v: SIP/2.0/UDP a;branch=1 , SIP/2.0/UDP b\r\n"
        b"CSEQ : 7\r\n MESSAGE\r\n"
        b'Warning: 399 h "120 no, not you", 399 h "149 pending"\r\n'
        b"Resource-Priority: mcpttp.15, ets.0\r\n"
        b'P-Asserted-Identity: "Smith, J" <sip:j@h;a=1,2>, <tel:1>\r\n'
        b"o: presence\r\n\r\n"
    )
    assert (message.status, message.reason, message.method) == (403, "Not on this group", "MESSAGE")
    assert message.values("via") == ["SIP/2.0/UDP a;branch=1", "SIP/2.0/UDP b"]
    assert message.values("warning") == ['399 h "120 no, not you"', '399 h "149 pending"']
    assert message.values("resource-priority") == ["mcpttp.15", "ets.0"]
    assert message.values("p-asserted-identity") == ['"Smith, J" <sip:j@h;a=1,2>', "<tel:1>"]
    assert (message.header("event"), message.cut_short) == ("presence", False)


@pytest.mark.parametrize(
    ("length", "rest", "body", "cut_short"),
    [
        (b"4", b"body\r\n\0", b"body", False),
        (b"4", b"bodyBYE sip:a SIP/2.0\r\n", b"body", False),
        (b"2", b"body", b"body", False),
        (b"5", b"body", b"body", True),
        (b"-1", b"body", b"body", False),
        (b"9" * 5000, b"body", b"body", False),
    ],
    ids=["padding", "a second message", "miscounted", "cut", "negative", "absurd"],
)
def test_content_length(length, rest, body, cut_short):
    message = parse_message(b"INFO sip:a SIP/2.0\nc: text/plain\nl: " + length + b"\n\n" + rest)
    assert (message.body, message.cut_short) == (body, cut_short)


def test_a_message_cut_in_its_headers_says_so():
    assert parse_message(MESSAGE[:80]).cut_short


@pytest.mark.parametrize(
    "raw",
    [
        b"",
        b"GET / HTTP/1.1\r\n\r\n",
        b"SIP/2.0 99 Low\r\n\r\n",
        b"INFO sip:a SIP/2.0\r\n" + b"A: b\r\n" * 300,
        b"INFO sip:a SIP/2.0\r\nA: " + b"b" * MAX_HEAD_BYTES,
    ],
    ids=["empty", "HTTP", "status", "many headers", "long header"],
)
def test_what_is_not_sip_is_refused(raw):
    with pytest.raises(MalformedInput):
        parse_message(raw)


@pytest.mark.parametrize(
    ("name", "method", "status", "ending"),
    [
        ("cims-member-invite.txt", "INVITE", 0, b"--mcptt--"),
        ("vc-emergency-invite.sip", "INVITE", 0, b"--mcxasboundary--"),
        ("vc-alert-cancel.sip", "MESSAGE", 0, b"</mcpttinfo>"),
        ("vc-alert-403.sip", "MESSAGE", 403, b"</mcpttinfo>"),
        ("vc-affiliation-notify.sip", "NOTIFY", 0, b"</presence>"),
    ],
)
def test_messages_of_other_software(name, method, status, ending):
    message = parse_message(shared_file(f"samples/{name}").read_bytes())
    assert (message.method, message.status, message.cut_short) == (method, status, False)
    assert message.body.rstrip().endswith(ending)


@pytest.mark.parametrize(
    "secret",
    [
        b'Authorization: Digest username="u",\r\n response="SECRET"\r\n',
        b"proxy-authorization : Bearer SECRET\r\n",
        b"Authorization: SECRET\r\n",
        b'\r\n<mcptt-access-token type="Normal"><mcpttString>SECRET</mcpttString></mcptt-access-token>',
        b"\r\n<m:mcptt-access-token>\nSECRET\n</m:mcptt-access-token>",
    ],
)
def test_redact_hides_the_secret_and_nothing_after_it(secret):
    hidden = redact(b"PUBLISH sip:a SIP/2.0\r\n" + secret + b"<kept/>")
    assert b"SECRET" not in hidden
    assert b"[redacted]" in hidden
    assert hidden.endswith(b"<kept/>")


def test_redact_copes_with_a_token_that_is_cut_or_empty():
    assert redact(b"<mcptt-access-token>SECR") == b"<mcptt-access-token>[redacted]"
    assert redact(b"<mcptt-access-token a='b'/><kept/>") == b"<mcptt-access-token a='b'/><kept/>"
    assert redact(MESSAGE) == MESSAGE


def test_framing_finds_pings_and_messages():
    assert pieces(b"\r\n", b"\r\n", MESSAGE + b"\r\n" + MESSAGE[:-1], MESSAGE[-1:]) == [
        PING,
        MESSAGE,
        MESSAGE,
    ]


def test_framing_recovers_from_a_length_that_is_too_small():
    short = Script().request("MESSAGE", body=("text/plain", b"<a/>")).replace(b"Length: 4", b"Length: 1")
    assert pieces(short + MESSAGE) == [short[:-3], b"a/>", MESSAGE]


def test_framing_hands_over_the_start_of_a_huge_message_and_skips_the_rest():
    huge = Script().request("MESSAGE", body=("text/plain", b"x" * 3 * MAX_MESSAGE_BYTES))
    assert pieces(huge[:1000], huge[1000:-5], huge[-5:] + MESSAGE) == [huge[:1000], MESSAGE]


def test_framing_refuses_endless_headers():
    with pytest.raises(MalformedInput, match="longer than 32768 bytes"):
        pieces(*[b"x" * 1024] * 32)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 192.0.2.1:5070 ", ("192.0.2.1", 5070)),
        ("SIP.Example.org", ("sip.example.org", 5060)),
        ("[2001:DB8:0::1]:0", ("2001:db8::1", 0)),
        ("[::1]", ("::1", 5060)),
        ("2001:db8::1", ("2001:db8::1", 5060)),
    ],
)
def test_addresses(text, expected):
    assert parse_address(text, 5060) == expected


@pytest.mark.parametrize(
    "text", ["", ":5060", "host:", "host:x", "host:65536", "a b", "300.1.1.1", "[x]", "sip:a@b"]
)
def test_a_bad_address_is_quoted_back(text):
    with pytest.raises(MalformedInput) as raised:
        parse_address(text, 5060)
    assert repr(text) in str(raised.value)


@pytest.mark.parametrize(
    "template",
    [
        b"MESSAGE sip:a@b SIP/2.0\r\nc: application/mikey\r\nContent-Length: 9\r\n\r\n%s",
        b"--b\r\nContent-Type: application/mikey\r\n\r\n%s\r\n--b\r\nc: text/plain\r\n\r\nkept\r\n--b--",
        b"--b\r\nContent-Type: Application/MIKEY\r\n\r\n%s\r\n--b--\r\n",
    ],
)
def test_a_binary_key_message_is_hidden_whole_and_nothing_else_is(template):
    assert redact(template % b"\x01\x1a\r\n\r\n\xff\n-- \x00") == template % b"[redacted]"


def test_key_messages_in_sdp_and_in_group_documents_are_hidden():
    template = b'a=key-mgmt:mikey %s\r\nm=audio\r\n<g:GKTPs><g:GKTP id="1">%s</g:GKTP></g:GKTPs>'
    assert redact(template % (b"ARoFAQ==", b"011a")) == template % (b"[redacted]", b"[redacted]")
