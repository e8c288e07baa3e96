"""The timers of RFC 3261 17, and the limits."""

import gc
import sys

import pytest

from console.runtime.timers import Timers
from console.sip.common.response_cache import ResponseCache, StoredResponse
from console.sip.engine import request_router
from console.sip.interface import (
    AckReceived,
    DialogEnded,
    HangUp,
    Invite,
    Register,
    RequestReceived,
    RequestRefused,
    Respond,
    SendRequest,
    TrafficIgnored,
)
from console.sip.limits import MAX_OPEN_REQUESTS, MAX_REQUESTS_PER_SECOND
from console.sip.message import Content, Peer
from tests.support.sip.bench import EMERGENCY_OFFER, INFO, SERVICE, our_sdp, their_sdp
from tests.support.sip.engines import SERVER, Clocked
from tests.support.sip.peer import Script

MESSAGE = SendRequest("r", "MESSAGE", SERVICE, Content(parts=(INFO,)))
INVITE = Invite("r", "call", SERVICE, EMERGENCY_OFFER)
CAPPED_AT_T2 = [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]


def times(client, method=None):
    return [message.at for message in client.sent if method in (None, message.method)]


def numbered(template, number):
    return template.replace(b"z9hG4bK", b"z9hG4bK%d" % number)


@pytest.mark.parametrize(
    ("transport", "action", "expected"),
    [
        ("udp", MESSAGE, CAPPED_AT_T2),
        ("udp", INVITE, [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5]),
        ("tcp", MESSAGE, [0]),
        ("tcp", INVITE, [0]),
    ],
)
def test_an_unanswered_request_is_repeated_until_a_408_at_32_seconds(transport, action, expected):
    client = Clocked.client(transport)
    client.perform(action)
    client.wait(31.9)
    assert (times(client), client.events) == (expected, [])
    client.wait(0.1)
    (event,) = client.events
    assert (event.message.status, event.message.reason) == (408, "No answer came from 127.0.0.1:5060.")
    assert (event.message.raw, event.request) == (b"", client.sent[0].raw)
    assert client.engine.deadline is None


def test_a_provisional_response_slows_a_message_to_t2():
    client = Clocked.client()
    client.receive(client.perform(MESSAGE)[0].response(100))
    client.wait(10)
    assert times(client) == [0, 0.5, 4.5, 8.5]


def test_a_ringing_call_is_not_repeated_and_is_cancelled_after_three_minutes():
    client = Clocked.client()
    client.receive(client.perform(INVITE)[0].response(180))
    assert client.wait(179) == []
    assert [message.method for message in client.wait(1)] == ["CANCEL"]
    client.wait(100)
    assert [event.message.status for event in client.events] == [408]
    assert client.engine.deadline is None


def test_a_repeated_refusal_is_acknowledged_until_timer_d():
    client = Clocked.client()
    refusal = client.perform(INVITE)[0].response(486)
    (ack,) = client.receive(refusal)
    client.wait(31)
    assert [message.raw for message in client.receive(refusal)] == [ack.raw]
    client.wait(2)
    assert client.receive(refusal) == []
    assert len(client.events) == 1


def test_a_second_fork_is_acknowledged_and_ended():
    client = Clocked.client()
    (invite,) = client.perform(INVITE)
    client.receive(invite.response(200, "Contact: <sip:first@h>", body=their_sdp(), tag="first"))
    sent = client.receive(invite.response(200, "Contact: <sip:second@h>", body=their_sdp(), tag="second"))
    assert [message.start for message in sent] == ["ACK sip:second@h SIP/2.0", "BYE sip:second@h SIP/2.0"]
    (bye,) = client.perform(HangUp("call"))
    assert (bye.uri, bye["to"]) == ("sip:first@h", f"<{SERVICE}>;tag=first")
    assert len(client.events) == 1


def test_a_response_counts_from_any_port_of_the_server_but_from_no_other_host():
    client = Clocked.client()
    response = client.perform(MESSAGE)[0].response(200)
    client.receive(response, Peer("udp", "127.0.0.2", 5060))
    assert [type(event) for event in client.take_events()] == [TrafficIgnored]
    client.receive(response, SERVER._replace(port=9))
    assert client.events[0].message.status == 200


def test_an_unacknowledged_200_is_repeated_and_then_the_call_is_ended():
    client = Clocked.client()
    _, event = client.ring()
    client.sent.clear()
    client.perform(Respond(event.ref, 200, Content(parts=(our_sdp(),))))
    client.wait(32)
    assert (times(client, "INVITE"), times(client, "BYE")) == (CAPPED_AT_T2, [32])
    assert client.events == [DialogEnded(event.dialog)]


@pytest.mark.parametrize(("transport", "expected"), [("udp", [0, 0.5, 1.5]), ("tcp", [0])])
def test_a_refusal_is_repeated_on_udp_until_its_ack(transport, expected):
    client = Clocked.client(transport)
    script, event = client.ring()
    client.sent.clear()
    (refusal,) = client.perform(Respond(event.ref, 486))
    client.wait(2)
    client.receive(script.join(refusal).request("ACK", same_branch=True))
    client.receive(event.message.raw)
    client.wait(100)
    assert (times(client), client.events, client.engine.deadline) == (expected, [], None)


def test_a_repeated_request_gets_the_latest_answer():
    client = Clocked.client()
    _, event = client.ring()
    client.perform(Respond(event.ref, 180))
    assert [message.status for message in client.receive(event.message.raw)] == [180]
    request = Script().request("MESSAGE")
    assert client.receive(request) == client.receive(request) == []
    (answer,) = client.perform(Respond(client.events.pop().ref, 403, Content(parts=(INFO,))))
    client.wait(31.9)
    assert [message.raw for message in client.receive(request)] == [answer.raw]
    assert client.events == []


def test_a_call_that_nobody_answers_ends_with_480():
    client = Clocked.client()
    _, event = client.ring()
    assert client.wait(180)[0].status == 480
    assert client.events == [DialogEnded(event.dialog)]


def test_cancel_that_crosses_our_200_changes_nothing():
    client = Clocked.client()
    script, event = client.ring()
    (answer,) = client.perform(Respond(event.ref, 200, Content(parts=(our_sdp(),))))
    (reply,) = client.receive(script.request("CANCEL"))
    assert (reply.status, reply.method, reply["to"]) == (200, "CANCEL", answer["to"])
    client.receive(script.join(answer).request("ACK"))
    assert client.events == [AckReceived(event.dialog)]


@pytest.mark.parametrize("method", ["CANCEL", "BYE"])
def test_cancel_or_bye_of_nothing_is_481(method):
    client = Clocked.client()
    assert [message.status for message in client.receive(Script().request(method))] == [481]
    assert client.events == []


def test_an_invite_that_comes_by_two_paths_is_482_on_the_second():
    client = Clocked.client()
    script, event = client.ring()
    assert [message.status for message in client.receive(numbered(event.message.raw, 2))] == [482]
    assert [message.status for message in client.receive(script.request("CANCEL"))] == [200, 487]


@pytest.mark.parametrize(
    ("via", "port", "stamped"),
    [
        ("127.0.0.1:5099;branch=z9hG4bK1", 5099, "127.0.0.1:5099;branch=z9hG4bK1"),
        ("proxy.example.org;branch=z9hG4bK1", 5060, "proxy.example.org;branch=z9hG4bK1;received=127.0.0.1"),
        (
            "10.0.0.1:1;rport;branch=z9hG4bK1",
            5070,
            "10.0.0.1:1;rport=5070;branch=z9hG4bK1;received=127.0.0.1",
        ),
    ],
)
def test_a_response_goes_where_the_via_says_on_the_host_it_came_from(via, port, stamped):
    server = Clocked.server()
    request = Script().request("OPTIONS").replace(b"Via: ", f"Via: SIP/2.0/UDP {via}\r\nVia: ".encode())
    assert server.receive(request) == []
    (response,) = server.perform(Respond(server.events[0].ref, 200))
    assert response.peer == ("udp", "127.0.0.1", port)
    assert response.all("via") == [f"SIP/2.0/UDP {stamped}", server.events[0].message.values("via")[1]]
    assert "MESSAGE" in response["allow"]


def test_the_service_route_is_used_for_new_requests():
    client = Clocked.client()
    client.receive(
        client.perform(Register("r", 60))[0].response(200, "Service-Route: <sip:a;lr>, <sip:b;lr>")
    )
    (message,) = client.perform(MESSAGE)
    assert (message.all("route"), message.peer) == (["<sip:a;lr>", "<sip:b;lr>"], SERVER)


@pytest.mark.parametrize(("transport", "refusals"), [("udp", []), ("tcp", [503])])
def test_past_the_rate_limit_udp_is_left_to_repeat_and_tcp_is_refused(transport, refusals):
    client, template = Clocked.client(transport), Script().request("MESSAGE")
    for number in range(MAX_REQUESTS_PER_SECOND):
        (event,) = client.engine.receive(numbered(template, number), client.there, 0)
        client.engine.perform(Respond(event.ref, 200), 0)
    assert [message.status for message in client.receive(template)] == refusals
    assert "more than 10000 requests in a second" in client.events.pop().reason
    client.wait(1)
    client.receive(template)
    assert [type(event) for event in client.events] == [RequestReceived]


def test_requests_that_are_never_answered_are_bounded_and_let_go():
    client, template = Clocked.client(), Script().request("MESSAGE")
    for number in range(MAX_OPEN_REQUESTS + 100):
        client.now = number / 1000
        client.receive(numbered(template, number))
    assert sum(isinstance(event, RequestReceived) for event in client.events) == MAX_OPEN_REQUESTS
    assert client.wait(120) == []
    assert client.engine.deadline is None


def test_past_the_dialog_limit_a_call_is_refused_but_reported(monkeypatch):
    monkeypatch.setattr(request_router, "MAX_DIALOGS", 2)
    client = Clocked.client()
    client.call_in()
    client.call_in()
    (refusal,) = client.receive(Script().request("INVITE"))
    assert (refusal.status, refusal["retry-after"]) == (503, "1")
    assert [type(event) for event in client.events] == [RequestRefused]


def test_an_answered_message_leaves_one_small_object_behind():
    engine, template = Clocked.client().engine, Script().request("MESSAGE")
    gc.collect()
    before = sys.getallocatedblocks()
    for number in range(5000):
        (event,) = engine.receive(numbered(template, number), SERVER, 0)
        engine.perform(Respond(event.ref, 200, Content(parts=(INFO,))), 0)
    gc.collect()
    assert sys.getallocatedblocks() - before < 2 * 5000
    (repeated,) = engine.receive(numbered(template, 0), SERVER, 5)
    assert repeated.data.endswith(INFO.content)
    assert b"Contact: <sip:desk@127.0.0.1:5070>" in repeated.data


@pytest.mark.parametrize(
    ("count", "body", "at_least", "at_most"), [(100_000, 0, 20_000, 40_000), (1000, 50_000, 40, 90)]
)
def test_the_memory_of_answers_is_bounded_by_count_and_by_size(count, body, at_least, at_most):
    memory = ResponseCache(Timers())
    for key in range(count):
        memory.put(key, StoredResponse(200, ("x" * body + str(key),) if body else ()))
    known = [key for key in range(count) if memory.get(key)]
    assert known == list(range(count - len(known), count))
    assert at_least <= len(known) <= at_most
