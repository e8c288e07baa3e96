import re

import pytest

from console.sip.digest import NONCE_SECONDS
from console.sip.interface import RequestReceived, Respond, SendRequest
from console.sip.message import Peer
from tests.support.sip.bench import PASSWORD, SERVICE
from tests.support.sip.engines import Clocked
from tests.support.sip.peer import Script

MESSAGE = SendRequest("r", "MESSAGE", SERVICE)


def challenge(algorithm="MD5", header="WWW-Authenticate", realm="example.org", extra=""):
    return f'{header}: Digest realm="{realm}", nonce="abc", algorithm={algorithm}, qop="auth,auth-int"{extra}'


def converse(client, server, request):
    """Passes messages until the server accepts or the client gives up. Returns the requests it took."""
    requests = [request]
    while (responses := server.receive(requests[-1].raw)) and (retry := client.receive(responses[0].raw)):
        requests += retry
    return requests


@pytest.fixture
def server():
    return Clocked.server(accounts={"desk": PASSWORD})


def test_the_strongest_known_algorithm_is_answered():
    client = Clocked.client(password=PASSWORD, username="alice")
    offers = [challenge(name, extra=', opaque="o"') for name in ("AKAv1-MD5", "SHA-256", "MD5")]
    (retry,) = client.receive(client.perform(MESSAGE)[0].response(401, *offers))
    assert retry.proves(PASSWORD)
    (answer,) = retry.all("authorization")
    assert all(
        field in answer for field in ("algorithm=SHA-256", 'username="alice"', 'opaque="o"', "qop=auth,")
    )


def test_a_proxy_and_a_server_are_both_answered():
    client = Clocked.client(password=PASSWORD)
    (second,) = client.receive(
        client.perform(MESSAGE)[0].response(407, challenge(header="Proxy-Authenticate"))
    )
    (third,) = client.receive(second.response(401, challenge()))
    assert third.proves(PASSWORD)
    assert third.proves(PASSWORD, "proxy-authorization")


@pytest.mark.parametrize(
    ("password", "offer"),
    [("", challenge()), (PASSWORD, challenge("AKAv1-MD5")), (PASSWORD, "Subject: none")],
)
def test_a_challenge_that_cannot_be_answered_is_reported(password, offer):
    client = Clocked.client(password=password)
    assert client.receive(client.perform(MESSAGE)[0].response(401, offer)) == []
    assert client.events[0].message.status == 401


def test_endless_stale_challenges_end():
    client = Clocked.client(password=PASSWORD)
    sent = client.perform(MESSAGE)
    while sent and len(client.sent) < 20:
        sent = client.receive(sent[0].response(401, challenge(extra=", stale=TRUE")))
    assert (len(client.sent), client.events[0].message.status) == (5, 401)


@pytest.mark.parametrize("kept", ["MD5", "SHA-256"])
def test_a_server_takes_either_algorithm_and_names_the_user(server, kept):
    client = Clocked.client(password=PASSWORD)
    (refusal,) = server.receive(client.perform(MESSAGE)[0].raw)
    assert (refusal.status, server.events, server.engine.deadline) == (401, [], None)
    other = "MD5" if kept == "SHA-256" else "SHA-256"
    (retry,) = client.receive(re.sub(f"WWW-[^\n]*={other},[^\n]*\n".encode(), b"", refusal.raw))
    assert f"algorithm={kept}" in retry["authorization"]
    assert retry.proves(PASSWORD)
    server.receive(retry.raw)
    assert server.events[0].authenticated == "desk"


@pytest.mark.parametrize("account", [{"password": "wrong"}, {"password": PASSWORD, "username": "nobody"}])
def test_a_server_refuses_a_wrong_account(server, account):
    client = Clocked.client(**account)
    assert len(converse(client, server, client.perform(MESSAGE)[0])) == 2
    assert (client.events[0].message.status, server.events) == (401, [])


def test_a_nonce_serves_in_any_order_but_each_count_once_and_not_for_ever(server):
    client = Clocked.client(password=PASSWORD)
    converse(client, server, client.perform(MESSAGE)[0])
    (second,), (third,) = client.perform(MESSAGE), client.perform(MESSAGE)
    assert server.receive(third.raw) == server.receive(second.raw) == []
    assert [event.authenticated for event in server.take_events()] == ["desk"] * 3
    (refusal,) = server.receive(second.raw.replace(b"z9hG4bK", b"z9hG4bKcopy"))
    assert (refusal.status, server.events) == (401, [])
    server.wait(NONCE_SECONDS + 1)
    assert len(converse(client, server, client.perform(MESSAGE)[0])) == 2
    assert "stale=true" in server.sent[-1]["www-authenticate"]
    assert server.events[0].authenticated == "desk"


def test_a_repeat_of_an_accepted_request_is_not_taken_for_a_replay(server):
    client = Clocked.client(password=PASSWORD)
    accepted = converse(client, server, client.perform(MESSAGE)[0])[-1]
    server.perform(Respond(server.events[0].ref, 200))
    assert [message.status for message in server.receive(accepted.raw)] == [200]


def test_agents_in_the_same_process_are_not_challenged(server):
    server.receive(Script().request("MESSAGE"), Peer("local", "radio", 1))
    assert [(type(event), event.authenticated) for event in server.events] == [(RequestReceived, None)]
