"""What both stacks must do outside calls."""

import socket

import pytest

from console.errors import ConsoleError
from console.mcptt.multipart import Part, split_parts
from console.sip.interface import (
    ConnectionLost,
    Register,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendRequest,
    TrafficIgnored,
    UseServer,
)
from console.sip.message import Content
from tests.support.ports import needs_ipv6
from tests.support.sip.bench import DESK, EMERGENCY, FEATURE_TAGS, INFO, PASSWORD, SERVICE, their_emergency
from tests.support.sip.peer import INFO_TYPE, multipart

ALERT = Content((("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt"),), (INFO,))
NOTIFICATION = (INFO_TYPE, EMERGENCY)
OTHER_HOST = "127.0.0.2"
CHALLENGES = {401: ("WWW-Authenticate", "authorization"), 407: ("Proxy-Authenticate", "proxy-authorization")}


def challenge(status, nonce="n1", algorithm="MD5", extra=', qop="auth"'):
    return (
        f'{CHALLENGES[status][0]}: Digest realm="example.org", nonce="{nonce}", algorithm={algorithm}{extra}'
    )


async def test_register_follows_rfc_3261_10_2(bench):
    first = await bench.register()
    host, port = bench.agent.address
    assert first.start == "REGISTER sip:example.org SIP/2.0"
    assert first["to"] == f"<{DESK}>"
    assert first["from"].startswith(f"<{DESK}>;tag=")
    assert first["contact"] == f"<sip:desk@{host}:{port}>{FEATURE_TAGS}"
    assert first["via"].startswith(f"SIP/2.0/UDP {host}:{port};")
    assert ";rport" in first["via"]
    assert first.branch.startswith("z9hG4bK")
    assert (first["expires"], first["max-forwards"], first["route"]) == ("600", "70", None)
    assert first.source == (host, port) == ("127.0.0.1", port)

    bench.perform(Register("leave", 0))
    second = await bench.peer.request("REGISTER", after=first.sequence)
    assert (second["call-id"], second["expires"]) == (first["call-id"], "0")
    bench.peer.answer(second, 200)
    event = await bench.events.next(ResponseReceived, ref="leave")
    assert (event.message.status, event.request) == (200, second.raw)


async def test_registration_is_lengthened_after_423(bench):
    bench.perform(Register("r", 60))
    first = await bench.peer.request("REGISTER")
    bench.peer.answer(first, 423, "Min-Expires: 900")
    second = await bench.peer.request("REGISTER", after=first.sequence)
    assert second["expires"] == "900"
    bench.peer.answer(second, 200, f"Contact: {second['contact']};expires=900")
    assert (await bench.outcome("r")).status == 200


async def test_a_query_names_no_contact(bench):
    bench.perform(Register("r", None))
    query = await bench.peer.request("REGISTER")
    assert (query["contact"], query["expires"]) == (None, None)
    bench.peer.answer(query, 200)
    assert (await bench.outcome("r")).status == 200


async def test_a_message_and_its_response_keep_their_bodies(registered):
    bench = registered
    bench.perform(SendRequest("m", "MESSAGE", SERVICE, ALERT))
    request = await bench.peer.request("MESSAGE")
    assert request.start == f"MESSAGE {SERVICE} SIP/2.0"
    assert (request["to"], request["content-type"], request.body) == (f"<{SERVICE}>", INFO_TYPE, EMERGENCY)
    assert request["p-preferred-service"] == "urn:urn-7:3gpp-service.ims.icsi.mcptt"
    bench.peer.answer(request, 100)
    bench.peer.answer(request, 403, 'Warning: 399 host "120 not affiliated"', body=NOTIFICATION)
    event = await bench.events.next(ResponseReceived, ref="m")
    assert (event.message.status, event.message.body, event.request) == (403, EMERGENCY, request.raw)
    assert event.message.values("warning") == ['399 host "120 not affiliated"']


@pytest.mark.parametrize("size", [100, 2000, 40_000])
async def test_a_multipart_request_of_any_size_keeps_to_its_transport(registered, size):
    bench, parts = registered, (INFO, Part("application/pidf+xml", b"x" * size, (("Content-ID", "<a@b>"),)))
    bench.perform(SendRequest("p", "PUBLISH", SERVICE, Content((("Expires", "4294967295"),), parts)))
    request = await bench.peer.request("PUBLISH")
    received = split_parts(request["content-type"], request.body)
    assert [part[:2] for part in received] == [part[:2] for part in parts]
    assert ("Content-ID", "<a@b>") in received[1].headers
    assert request["expires"] == "4294967295"
    assert request["via"].startswith(f"SIP/2.0/{bench.peer.transport.upper()} ")
    assert len(bench.peer.connections) == 1 or request.source == bench.agent.address
    bench.peer.answer(request, 200, "Expires: 4294967295")
    assert (await bench.outcome("p")).header("expires") == "4294967295"


async def test_a_request_too_large_for_a_datagram_fails_with_a_sentence(bench):
    bench.perform(SendRequest("p", "PUBLISH", SERVICE, Content(parts=(Part("text/plain", b"x" * 70_000),))))
    response = await bench.outcome("p")
    assert (response.status, response.raw) == (503, b"")
    assert response.reason.endswith('the message is too large for UDP. Set transport to "tcp".')


async def test_a_header_value_cannot_start_another_header(bench):
    bench.perform(SendRequest("m", "MESSAGE", SERVICE, Content((("Subject", "a\r\nPriority: b"),), (INFO,))))
    request = await bench.peer.request("MESSAGE")
    assert (request["subject"], request["priority"]) == ("a Priority: b", None)


async def test_an_unanswered_request_is_repeated_and_reported_once(bench):
    bench.perform(SendRequest("m", "MESSAGE", SERVICE, ALERT))
    first, second = await bench.peer.request("MESSAGE"), await bench.peer.request("MESSAGE")
    assert first.raw == second.raw
    bench.peer.answer(first, 200)
    bench.peer.answer(second, 200)
    await bench.settle()
    assert [event.ref for event in bench.events.items] == ["m"]


async def test_a_repeated_message_is_answered_again_and_delivered_once(bench):
    script = bench.peer.script()
    body = multipart(NOTIFICATION, ("text/plain", b"caf\xe9"))
    raw = script.request("MESSAGE", body=body)
    bench.peer.send(raw)
    event = await bench.events.next(RequestReceived)
    assert (event.message.raw, event.message.body, event.dialog) == (raw, body[1], None)
    assert event.message.peer == ("udp", "127.0.0.1", bench.peer.port)
    bench.perform(Respond(event.ref, 200))
    first = await bench.peer.response(script)
    assert first.status == 200
    assert "tag=" in first["to"]
    assert f"rport={bench.peer.port}" in first["via"]
    assert "received=127.0.0.1" in first["via"]
    bench.peer.send(raw)
    assert (await bench.peer.response(script)).raw == first.raw
    await bench.settle()
    assert not bench.events.items


async def test_the_handler_is_never_called_from_inside_perform(bench):
    bench.perform(SendRequest("p", "PUBLISH", SERVICE, Content(parts=(Part("text/plain", b"x" * 70_000),))))
    assert not bench.events.items
    await bench.outcome("p")


@pytest.mark.parametrize(
    ("damage", "cut_short"),
    [
        (lambda raw: raw.replace(b"\r\n", b"\n"), False),
        (lambda raw: raw.replace(b"Content-Length: ", b"Content-Length: 1\r\nX-Was: "), False),
        (lambda raw: raw.replace(b"\nVia:", b"\nv:").replace(b"\nContent-Type:", b"\nc:"), False),
        (lambda raw: raw.replace(b"Content-Length: ", b"Content-Length: 9"), True),
    ],
    ids=["LF line ends", "length too small", "compact headers", "length too large"],
)
async def test_an_untidy_message_is_read(bench, damage, cut_short):
    bench.peer.send(damage(bench.peer.script().request("MESSAGE", body=NOTIFICATION)))
    message = (await bench.events.next(RequestReceived)).message
    assert (message.header("content-type"), message.body) == NOTIFICATION
    assert message.cut_short is cut_short


async def test_a_long_message_arrives_whole_or_marked_as_cut(registered):
    bench, body = registered, EMERGENCY + b" " * 6000 + b"end"
    bench.peer.send(bench.peer.script().request("MESSAGE", body=(INFO_TYPE, body)))
    message = (await bench.events.take(lambda x: isinstance(x, RequestReceived | RequestRefused))).message
    assert message.body.startswith(EMERGENCY)
    assert message.cut_short is (message.body != body) is (bench.stack == "pjsua2")


async def test_a_request_without_a_call_id_is_refused_but_reported(bench):
    bench.peer.send(bench.peer.script().request("MESSAGE", body=NOTIFICATION).replace(b"Call-ID", b"X-Not"))
    event = await bench.events.next(RequestRefused)
    assert (event.status, event.message.body) == (400, EMERGENCY)


async def test_an_emergency_in_a_notify_that_nobody_asked_for_is_reported(bench):
    headers = ("Event: alert", "Subscription-State: active")
    bench.peer.send(bench.peer.script().request("NOTIFY", *headers, body=NOTIFICATION))
    event = await bench.events.next(RequestReceived | RequestRefused)
    assert event.message.body == EMERGENCY


async def test_noise_is_reported_sparingly_and_stops_nothing(bench):
    for number in range(100):
        bench.peer.send(b"This is not a SIP message, but number %d of many.\r\n\r\n" % number)
    await bench.settle()
    reports = bench.events.of(TrafficIgnored)
    assert len(reports) == len(bench.events.items) == 5
    assert b"number 0 of many" in reports[0].raw


async def test_strangers_raise_nothing_and_take_no_call_slot(bench):
    stranger = await bench.new_peer(host=OTHER_HOST)
    stranger.send(stranger.script().request("MESSAGE", body=NOTIFICATION))
    for _ in range(10):
        stranger.send(stranger.script().request("INVITE", body=their_emergency()))
    stranger.send(stranger.script().request("INVITE", body=their_emergency("amr")))
    for _ in range(4):
        await bench.call_in()
    assert list(bench.events.items) == bench.events.of(TrafficIgnored)
    report = bench.events.items[0]
    assert report.stranger == ("udp", OTHER_HOST, stranger.port)
    assert f'add "{OTHER_HOST}" to accept_from' in report.reason


async def test_the_servers_host_is_heard_from_any_port(bench):
    other = await bench.new_peer()
    bench.answer_at_once(Content())
    assert (await other.exchange(other.script(), "MESSAGE", body=NOTIFICATION)).status == 200
    assert (await bench.events.next(RequestReceived)).message.body == EMERGENCY


async def test_an_also_trust_entry_with_a_port_admits_no_other_port(unopened):
    named, other = await unopened.new_peer(host=OTHER_HOST), await unopened.new_peer(host=OTHER_HOST)
    await unopened.open(also_trust=(f"{OTHER_HOST}:{named.port}",))
    other.send(other.script().request("MESSAGE", body=NOTIFICATION))
    assert (await unopened.events.take()).stranger.port == other.port


@pytest.mark.parametrize("form", [OTHER_HOST, OTHER_HOST + ":{port}"])
async def test_also_trust_widens_who_is_heard(unopened, form):
    other = await unopened.new_peer(host=OTHER_HOST)
    await unopened.open(also_trust=(form.format(port=other.port),))
    other.send(other.script().request("MESSAGE", body=NOTIFICATION))
    assert (await unopened.events.next(RequestReceived)).message.body == EMERGENCY


@pytest.mark.parametrize("status", [401, 407])
@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256"])
@pytest.mark.parametrize(
    "action", [Register("r", 600), SendRequest("r", "MESSAGE", SERVICE, ALERT)], ids=type
)
async def test_a_challenge_is_answered(bench, action, algorithm, status):
    bench.perform(action)
    first = await bench.peer.take()
    bench.peer.answer(first, status, challenge(status, algorithm=algorithm))
    second = await bench.peer.request(first.method, after=first.sequence)
    assert second.proves(PASSWORD, CHALLENGES[status][1])
    assert (second["call-id"], second["from"], second.body) == (first["call-id"], first["from"], first.body)
    assert second.sequence == first.sequence + 1
    bench.peer.answer(second, 200)
    assert (await bench.outcome("r")).status == 200


async def test_a_nonce_is_used_again_until_it_is_stale(bench):
    bench.perform(SendRequest("1", "MESSAGE", SERVICE, ALERT))
    first = await bench.peer.request("MESSAGE")
    bench.peer.answer(first, 407, challenge(407))
    bench.peer.answer(await bench.peer.request("MESSAGE", after=first.sequence), 200)
    await bench.outcome("1")
    bench.perform(SendRequest("2", "PUBLISH", SERVICE, ALERT))
    reused = await bench.peer.request("PUBLISH")
    assert reused.proves(PASSWORD, "proxy-authorization")
    assert "nc=00000002" in reused["proxy-authorization"]
    bench.peer.answer(reused, 407, challenge(407, "n2", extra=', qop="auth", stale=true'))
    renewed = await bench.peer.request("PUBLISH", after=reused.sequence)
    assert ['nonce="n2"' in value for value in renewed.all("proxy-authorization")] == [True]
    assert renewed.proves(PASSWORD, "proxy-authorization")


@pytest.mark.parametrize(
    "action", [Register("r", 600), SendRequest("r", "MESSAGE", SERVICE, ALERT)], ids=type
)
async def test_a_wrong_password_is_tried_only_once(bench, action):
    bench.perform(action)
    first = await bench.peer.take()
    bench.peer.answer(first, 401, challenge(401, extra=""))
    second = await bench.peer.request(first.method, after=first.sequence)
    assert second.proves(PASSWORD)
    bench.peer.answer(second, 401, challenge(401, extra=""))
    assert (await bench.outcome("r")).status == 401


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_use_server_fails_open_requests_and_moves_to_the_standby(unopened, transport):
    standby = await unopened.new_peer(transport)
    bench = await unopened.open(transport, standby=standby)
    await bench.register()
    bench.perform(SendRequest("lost", "MESSAGE", SERVICE, ALERT))
    await bench.peer.request("MESSAGE")
    bench.perform(UseServer(1))
    bench.peer = standby
    await bench.register()
    assert (await bench.outcome("lost")).status == 503
    await bench.call_in()
    assert not bench.events.items


async def test_a_closed_connection_is_reported_and_opened_again(unopened):
    bench = await unopened.open("tcp")
    await bench.register()
    bench.perform(SendRequest("m", "MESSAGE", SERVICE, ALERT))
    await bench.peer.request("MESSAGE")
    bench.peer.connections[0].close()
    assert (await bench.events.next(ConnectionLost)).peer == ("tcp", "127.0.0.1", bench.peer.port)
    assert (await bench.outcome("m")).status == 503
    await bench.register()
    assert len(bench.peer.connections) == 2


async def test_the_server_may_open_a_connection_of_its_own(unopened):
    bench = await unopened.open("tcp")
    contact = (await bench.register())["contact"]
    assert contact.startswith("<sip:desk@{}:{};transport=tcp>".format(*bench.agent.address))
    await bench.peer.connect(bench.agent.address)
    script = bench.peer.script()
    bench.peer.send(script.request("MESSAGE", body=NOTIFICATION))
    bench.perform(Respond((await bench.events.next(RequestReceived)).ref, 200))
    assert (await bench.peer.response(script)).source == bench.agent.address
    bench.peer.connections.pop().close()
    await bench.settle()
    assert not bench.events.items


@pytest.mark.parametrize(
    "action", [Register("r", 600), SendRequest("r", "MESSAGE", SERVICE, ALERT)], ids=type
)
async def test_a_refused_connection_is_a_503_with_a_sentence(unopened, action):
    bench = await unopened.open("tcp")
    bench.peer.close()
    bench.perform(action)
    response = await bench.outcome("r")
    assert (response.status, response.raw) == (503, b"")
    assert response.reason.startswith(f"127.0.0.1:{bench.peer.port} cannot be reached over TCP: ")
    assert "refused" in response.reason
    assert not bench.events.items


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize(
    ("host", "name"),
    [
        ("127.0.0.1", "localhost"),
        pytest.param("::1", None, marks=needs_ipv6),
    ],
)
async def test_host_names_and_ipv6(unopened, transport, host, name):
    bench = await unopened.open(transport, host, name)
    assert ("@[::1]:" if ":" in host else "@127.0.0.1:") in (await bench.register())["contact"]
    await bench.call_in()
    await bench.call_out()


async def test_a_name_that_does_not_resolve_fails_requests_until_it_does(unopened, monkeypatch):
    known, look_up = [], socket.getaddrinfo

    def resolver(host, *arguments, **options):
        if host == "core.invalid" and not known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return look_up("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    bench = await unopened.open(name="core.invalid")
    bench.perform(Register("r", 600))
    response = await bench.outcome("r")
    assert (response.status, response.reason) == (503, "The host name core.invalid could not be resolved.")
    known.append(True)
    bench.perform(Register("r", 600))
    request = await bench.peer.request("REGISTER")
    assert request.source == bench.agent.address


async def test_a_port_in_use_is_a_sentence(unopened):
    taken = await unopened.new_peer()
    with pytest.raises(ConsoleError, match=f"127.0.0.1:{taken.port}: another program is using that port"):
        await unopened.open(listen=("127.0.0.1", taken.port))


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_an_agent_can_be_closed_in_a_call_and_opened_again_on_its_port(unopened, transport):
    listen = ("127.0.0.1", 0)
    for _ in range(3):
        bench = await unopened.open(transport, listen=listen)
        listen = bench.agent.address
        await bench.register()
        await bench.call_in()
        await bench.agent.close()
        bench.perform(Register("after closing", 600))
    assert not bench.events.items
