"""Both stacks behind a NAT, which the server's Via parameters reveal (RFC 3581)."""

import re

import pytest

from console.sip.interface import (
    NO_CONTENT,
    AddressChanged,
    Register,
    ResponseReceived,
    SendInDialog,
    SendRequest,
)
from console.sip.location.binding import address_seen
from console.sip.message import Content, Peer, SipMessage
from tests.support.sip.bench import INFO, SERVICE

PUBLIC = "192.0.2.7"  # only ever written in a header


def stamped(request, status, host, port, *headers):
    via = re.sub(";rport", f";rport={port}", request["via"]) + f";received={host}"
    return request.response(status, *headers).replace(request["via"].encode(), via.encode())


async def registrar(bench, *sources, content=NO_CONTENT):
    """Each REGISTER seems to come from the next source. Returns their Contacts and Expires."""
    bench.perform(Register("r", 600, content))
    seen, branches = [], {message.branch for message in bench.peer.items}
    for source in sources:
        request = await bench.peer.take(lambda x: x.method == "REGISTER" and x.branch not in branches)
        branches.add(request.branch)
        seen.append((re.search("@([^;>]+)", request["contact"])[1], int(request["expires"])))
        bench.peer.send(
            stamped(request, 200, *source, f"Contact: {request['contact']};expires={seen[-1][1]}")
        )
    outcome = await bench.events.next(ResponseReceived, ref="r")
    assert (outcome.message.status, outcome.request) == (200, request.raw)
    return seen


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("content", [Content(), Content(parts=(INFO,))], ids=["plain", "with a body"])
async def test_the_public_address_takes_the_place_of_the_private_one(unopened, transport, content):
    bench = await unopened.open(transport)
    own = "{}:{}".format(*bench.agent.address)
    seen = await registrar(bench, *[(PUBLIC, 1000)] * 3, content=content)
    assert seen == [(own, 600), (own, 0), (f"{PUBLIC}:1000", 600)]
    assert await bench.events.take() == AddressChanged(PUBLIC)
    assert await registrar(bench, (PUBLIC, 1000), content=content) == [(f"{PUBLIC}:1000", 600)]
    await bench.call_out()
    await bench.call_in()
    assert f"@{PUBLIC}:1000" in bench.invite["contact"]
    assert f"@{PUBLIC}:1000" in bench.answer["contact"]
    assert not bench.events.items


async def test_a_new_mapping_ends_the_calls_and_is_registered(bench):
    await registrar(bench, *[(PUBLIC, 1000)] * 3)
    await bench.events.next(AddressChanged)
    await bench.call_out()
    bench.perform(SendInDialog("elsewhere", "call", "INFO", Content()))
    bench.peer.send(stamped(await bench.peer.request("INFO"), 200, PUBLIC, 1500))
    await bench.outcome("elsewhere")
    assert not bench.events.items
    bench.perform(SendRequest("ping", "OPTIONS", SERVICE))
    bench.peer.send(stamped(await bench.peer.request("OPTIONS"), 200, PUBLIC, 2000))
    assert await bench.events.take() == AddressChanged(PUBLIC)
    assert (await bench.outcome("ping")).status == 200
    bench.perform(SendInDialog("info", "call", "INFO", Content()))
    assert (await bench.outcome("info")).status == 481
    assert await registrar(bench, *[(PUBLIC, 2000)] * 2) == [(f"{PUBLIC}:1000", 0), (f"{PUBLIC}:2000", 600)]
    await bench.call_in()
    assert f"@{PUBLIC}:2000" in bench.answer["contact"]
    assert not bench.events.items


async def test_a_source_that_never_stays_the_same_is_not_followed(bench):
    seen = await registrar(bench, *[(PUBLIC, port) for port in range(1000, 1005)])
    assert seen[-1] == ("{}:{}".format(*bench.agent.address), 600)
    await registrar(bench, (PUBLIC, 3000))
    assert not bench.events.items


async def test_a_relay_on_the_servers_host_gets_our_contact_but_not_our_speech(unopened):
    bench = await unopened.open(host="127.0.0.2")
    assert (await registrar(bench, *[("127.0.0.2", 1000)] * 3))[-1] == ("127.0.0.2:1000", 600)
    assert not bench.events.items


@pytest.mark.parametrize(
    ("transport", "parameters", "seen"),
    [
        ("udp", ";rport", None),
        ("udp", ";rport=9", ("10.0.0.1", 9)),
        ("udp", ";received=192.0.2.7", (PUBLIC, 5060)),
        ("udp", ";received=::ffff:192.0.2.7;rport=9", (PUBLIC, 9)),
        ("udp", ";received=2001:db8::1;rport=9", None),
        ("udp", ";received=nonsense", None),
        ("udp", ";rport=99999", None),
        ("tcp", ";received=10.0.0.1;rport=9", ("10.0.0.1", 5060)),
        ("tcp", ";received=192.0.2.7;rport=9", (PUBLIC, 9)),
    ],
)
def test_what_a_via_says(transport, parameters, seen):
    headers = {"via": [f"SIP/2.0/UDP 10.0.0.1:5060{parameters}"]}
    response = SipMessage("OPTIONS", status=200, headers=headers, peer=Peer(transport, "10.0.0.2", 5060))
    assert address_seen(response, ("10.0.0.1", 5060)) == seen
