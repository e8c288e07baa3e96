import contextlib
import itertools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import MalformedInput
from console.mcptt.multipart import Part
from console.sip.addresses import format_address, parse_address
from console.sip.aio.framing import PING, StreamFramer
from console.sip.engine.core import Transmit
from console.sip.interface import (
    HangUp,
    Invite,
    Register,
    RequestReceived,
    Respond,
    SendInDialog,
    SendRequest,
)
from console.sip.message import Content
from console.sip.parser import parse_message, redact
from console.sip.writer import write_message
from tests.support.sip.bench import EMERGENCY_OFFER, PASSWORD, SERVICE, their_emergency
from tests.support.sip.engines import Clocked, first_outcomes
from tests.support.sip.peer import Script

pytestmark = pytest.mark.fuzz

METHODS = ["INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "INFO", "MESSAGE", "SUBSCRIBE", "NOTIFY", "REFER"]
HEADERS = [
    "Supported: timer",
    "Session-Expires: 100;refresher=uas",
    "Min-SE: 4000",
    "Expires: 5",
    "Min-Expires: 900",
    "Allow: UPDATE",
    "Record-Route: <sip:p;lr>",
    "Subscription-State: terminated",
    'WWW-Authenticate: Digest realm="r", nonce="n", qop="auth", stale=true',
    'Authorization: Digest username="desk", realm="example.org", nonce="1.2.3", nc=1, qop=auth, response="0"',
]
FRAGMENTS = st.sampled_from(
    [b"\r\n", b"\n", b"\r", b":", b";", b",", b'"', b"<", b">", b" ", b"\0", b"\xff", b"9" * 30]
)
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), FRAGMENTS | st.binary(max_size=4)), max_size=4
)
HEADER_SETS = st.lists(st.sampled_from(HEADERS), max_size=3)


def damaged(raw, damage):
    for where, removed, inserted in damage:
        at = int(where * len(raw))
        raw = raw[:at] + inserted + raw[at + removed :]
    return raw


def frame(stream, cuts):
    framer, found = StreamFramer(), []
    edges = sorted({0, len(stream), *(int(cut * len(stream)) for cut in cuts)})
    for start, end in itertools.pairwise(edges):
        framer.feed(stream[start:end])
        found += iter(framer.take, None)
    return [piece for piece in found if piece != PING], framer.take_rest()


@given(HEADER_SETS, DAMAGE)
def test_a_damaged_message_is_read_or_refused(headers, damage):
    raw = damaged(Script().request("INVITE", *headers, body=their_emergency()), damage)
    with contextlib.suppress(MalformedInput):
        message = parse_message(raw)
        assert message.raw == raw
        assert message.body in raw
        assert not re.search(
            "[\r\n]", "".join(value for values in message.headers.values() for value in values)
        )


@given(st.text(), st.binary())
def test_what_we_write_reads_back(subject, body):
    content = Content((("Subject", subject),), (Part("a/b", body),))
    message = parse_message(write_message(["INFO sip:a SIP/2.0"], content))
    assert (message.body, message.cut_short) == (body, False)
    assert set(message.headers) == {"subject", "content-type", "content-length"}


@given(st.lists(st.tuples(st.binary(), st.integers(0, 3)), max_size=4), st.lists(st.floats(0, 1)))
def test_framing_does_not_depend_on_how_the_stream_is_cut(bodies, cuts):
    messages = [Script().request("MESSAGE", body=("a/b", body)) for body, _ in bodies]
    stream = b"".join(b"\r\n" * gap + message for (_, gap), message in zip(bodies, messages, strict=True))
    assert frame(stream, cuts) == (messages, b"")


@given(DAMAGE, st.lists(st.floats(0, 1)))
def test_framing_invents_nothing_in_a_damaged_stream(damage, cuts):
    stream = damaged(Script().request("INVITE", body=their_emergency()) * 3, damage)
    found, rest = frame(stream, cuts)
    assert all(found)
    assert re.sub(rb"[\r\n]", b"", stream).startswith(re.sub(rb"[\r\n]", b"", b"".join(found[:1])))
    assert all(piece in stream for piece in (*found, rest))


@given(
    st.binary(), st.binary(), st.sampled_from([b"\r\nAuthorization: Digest a=%s", b"<mcptt-access-token>%s"])
)
def test_redact_leaves_no_secret(before, after, form):
    assert b"s3cr3t" not in redact(before + form % b"s3cr3t" + after)


@given(st.text() | st.from_regex(r"\[?[0-9a-f:.]{1,12}\]?(:[0-9]{1,6})?", fullmatch=True))
def test_an_address_is_refused_or_reads_back(text):
    try:
        address = parse_address(text, 5060)
    except MalformedInput:
        return
    assert parse_address(format_address(*address), 1) == address


ACTIONS = st.sampled_from(
    [
        lambda ref: Register(ref, 60),
        lambda ref: SendRequest(ref, "MESSAGE", SERVICE),
        lambda ref: SendRequest(ref, "SUBSCRIBE", SERVICE),
        lambda ref: SendInDialog(ref, "call", "INVITE", EMERGENCY_OFFER),
        lambda ref: SendInDialog(ref, "call", "INFO", Content()),
        lambda ref: Invite(ref, ref, SERVICE, EMERGENCY_OFFER),
    ]
)
STATUSES = st.sampled_from([100, 180, 200, 200, 401, 408, 422, 423, 481, 486, 491])
STEPS = st.one_of(
    st.tuples(st.just("request"), st.sampled_from(METHODS), st.booleans(), HEADER_SETS, st.just([]) | DAMAGE),
    st.tuples(st.just("response"), st.integers(1, 4), STATUSES, HEADER_SETS, st.just([]) | DAMAGE),
    st.tuples(st.just("respond"), st.integers(1, 3), STATUSES),
    st.tuples(st.just("hang up"), st.integers(1, 3)),
    st.tuples(st.just("perform"), ACTIONS),
    st.tuples(st.just("wait"), st.sampled_from([0.5, 5, 40, 200])),
)


class Tolerant(Clocked):
    """Answers to damaged requests echo the damage, so only our own requests are read back."""

    def _note(self, output):
        return super()._note(
            [x for x in output if not isinstance(x, Transmit) or not x.data.startswith(b"SIP/")]
        )


@given(st.lists(STEPS, max_size=30))
def test_whatever_the_peer_does_each_request_ends_once_and_nothing_is_left(steps):
    client, refs = Tolerant.client(password=PASSWORD), []
    script = client.call_out()
    for kind, *given_ in steps:
        received = [event for event in client.events if isinstance(event, RequestReceived)]
        if kind == "request":
            method, in_call, headers, damage = given_
            client.receive(damaged((script if in_call else Script()).request(method, *headers), damage))
        elif kind == "response":
            back, status, headers, damage = given_
            client.receive(damaged(client.sent[-back % len(client.sent)].response(status, *headers), damage))
        elif kind == "respond" and received:
            client.perform(Respond(received[-given_[0] % len(received)].ref, given_[1]))
        elif (
            kind == "hang up"
            and received
            and (name := received[-given_[0] % len(received)].dialog or "").startswith("in-")
        ):
            client.perform(HangUp(name))
        elif kind == "perform":
            refs.append(f"ref-{len(refs)}")
            client.perform(given_[0](refs[-1]))
        elif kind == "wait":
            client.wait(given_[0])
    client.wait(3000)
    assert sorted(first_outcomes(client.events)) == sorted(refs)
    for name in ("call", *refs, *(getattr(event, "dialog", None) for event in client.events)):
        client.perform(HangUp(name))
    client.wait(300)
    assert client.engine.deadline is None


@given(st.sampled_from(METHODS), HEADER_SETS, DAMAGE)
def test_no_damaged_request_gets_past_a_server_with_accounts(method, headers, damage):
    server = Tolerant.server(accounts={"desk": PASSWORD})
    server.receive(damaged(Script().request(method, HEADERS[-1], *headers), damage))
    assert not any(isinstance(event, RequestReceived) for event in server.events)
