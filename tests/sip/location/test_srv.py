"""Finding the server by DNS, and moving among its targets (RFC 3263), on both stacks."""

import asyncio
import socket
import subprocess
import sys
from collections import Counter

import dns.resolver
import pytest

from console.sip.interface import (
    AgentSettings,
    Register,
    RequestReceived,
    SendRequest,
    TlsSettings,
    TrafficIgnored,
    UseServer,
)
from console.sip.location import server_path
from console.sip.location.resolver import find_targets
from console.sip.message import Peer
from console.sip.stacks import open_agent
from tests.support.security.authority import Authority
from tests.support.sip.bench import DESK, SERVICE, Bench
from tests.support.sip.dns_server import DnsServer

DOMAIN = "core.test"
UDP = Peer("udp", DOMAIN, 0)


@pytest.fixture
async def zone(monkeypatch):
    """SRV questions go to a server on loopback, and the system's own lookups read the same records."""
    loop = asyncio.get_running_loop()
    transport, server = await loop.create_datagram_endpoint(DnsServer, local_addr=("127.0.0.1", 0))
    real = socket.getaddrinfo

    def configure(resolver, _):
        resolver.port, resolver.nameservers = server.port, ["127.0.0.1"]

    def getaddrinfo(host, *arguments, **options):
        addresses = [host] if host.startswith("127.") else server.records.get((host, "A"))
        if not addresses:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [entry for address in addresses for entry in real(address, *arguments, **options)]

    monkeypatch.setattr(dns.resolver.Resolver, "read_resolv_conf", configure)
    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    yield server
    transport.close()


def publish(zone, service, *peers):
    """In order of priority."""
    zone.records[f"{service}.{DOMAIN}", "SRV"] = [
        f"{n} 0 {peer.port} host{n}.test." for n, peer in enumerate(peers)
    ]
    zone.records |= {(f"host{n}.test", "A"): [peer.host] for n, peer in enumerate(peers)}


async def open_with_targets(bench, zone, transport, count=2):
    peers = [await bench.new_peer(transport, f"127.0.0.{number + 2}") for number in range(count)]
    publish(zone, f"_sip._{transport}", *peers)
    await open_by_name(bench, transport)
    for peer in peers:
        peer.remote = bench.agent.address
    return peers


async def open_by_name(bench, transport, port=0, **settings):
    settings = AgentSettings(DESK, ("127.0.0.1", 0), (Peer(transport, DOMAIN, port),), **settings)
    bench.agent = await open_agent(bench.stack, settings, bench.events)
    bench.perform = bench.agent.perform


async def test_priority_decides_and_weight_shares_out_the_rest(zone):
    zone.records = {
        (f"_sip._udp.{DOMAIN}", "SRV"): [
            "20 100 3 c.test.",
            "10 10 1 a.test.",
            "10 90 2 b.test.",
            "5 0 4 gone.test.",
        ],
        **{(f"{name}.test", "A"): ["127.0.0.1"] for name in "abc"},
    }
    orders = Counter([tuple(target.peer.port for target in await find_targets(UDP)) for _ in range(100)])
    assert orders.keys() <= {(1, 2, 3), (2, 1, 3)}
    assert orders[2, 1, 3] > 70


@pytest.mark.parametrize(("transport", "port"), [("udp", 5060), ("tcp", 5060), ("tls", 5061)])
@pytest.mark.parametrize("is_failing", [False, True])
async def test_without_srv_records_the_name_itself_gets_the_default_port(zone, transport, port, is_failing):
    zone.records, zone.is_failing = {(DOMAIN, "A"): ["127.0.0.2", "127.0.0.3"]}, is_failing
    targets = await find_targets(Peer(transport, DOMAIN, 0))
    assert [target.peer for target in targets] == [(transport, f"127.0.0.{n}", port) for n in (2, 3)]


async def test_a_port_rules_srv_out_and_a_dot_rules_the_service_out(zone):
    zone.records = {(DOMAIN, "A"): ["127.0.0.2"], (f"_sip._udp.{DOMAIN}", "SRV"): ["0 0 0 ."]}
    assert [target.peer.port for target in await find_targets(UDP._replace(port=5070))] == [5070]
    assert not zone.questions
    assert await find_targets(UDP) == []


async def test_the_last_answer_serves_while_dns_fails(zone):
    publish(zone, "_sip._udp", Peer("udp", "127.0.0.2", 7))
    zone.records[DOMAIN, "A"] = ["127.0.0.9"]
    earlier, zone.is_failing = await find_targets(UDP), True
    assert [target.peer for target in await find_targets(UDP, earlier)] == [("udp", "127.0.0.2", 7)]


@pytest.mark.parametrize(
    ("transport", "fault"), [("udp", "silent"), ("udp", "503"), ("tcp", "refused"), ("tcp", "silent")]
)
async def test_register_moves_on_to_a_target_that_works(unopened, zone, monkeypatch, transport, fault):
    if fault == "silent":
        monkeypatch.setattr(server_path, "FAILOVER_SECONDS", 0.3)
    bench = unopened
    first, second = await open_with_targets(bench, zone, transport)
    if fault == "refused":
        first.close()
    bench.perform(Register("r", 600))
    if fault == "503":
        first.answer(await first.request("REGISTER"), 503)
    request = await second.request("REGISTER")
    assert request.uri == "sip:example.org"
    second.answer(request, 200)
    assert (await bench.outcome("r")).status == 200
    bench.peer = second
    await bench.settle()
    assert not bench.events.items


async def test_when_every_target_fails_the_last_answer_is_reported(unopened, zone):
    peers = await open_with_targets(unopened, zone, "udp", 3)
    unopened.perform(Register("r", 600))
    for peer in peers:
        peer.answer(await peer.request("REGISTER"), 503)
    assert (await unopened.outcome("r")).peer.host == peers[-1].host


async def test_all_targets_are_heard_and_one_that_only_registers_is_left(unopened, zone):
    bench = unopened
    bench.peer, second = await open_with_targets(bench, zone, "udp")
    second.send(second.script().request("MESSAGE"))
    await bench.events.next(RequestReceived)
    await bench.register()
    await bench.settle()
    bench.perform(UseServer(0))
    await bench.settle()  # with the same target, which has done no wrong
    bench.perform(SendRequest("p", "PUBLISH", SERVICE))
    bench.peer.answer(await bench.peer.request("PUBLISH"), 504)
    await bench.outcome("p")
    bench.perform(UseServer(0))
    bench.peer = second
    await bench.register()


async def test_a_changed_answer_is_heard_at_once_and_used_at_the_next_connection(unopened, zone):
    bench = unopened
    old = bench.peer = await bench.new_peer(host="127.0.0.2")
    new = await bench.new_peer(host="127.0.0.3", port=old.port)
    zone.records[DOMAIN, "A"] = [old.host]
    await open_by_name(bench, "udp", old.port)
    old.remote = new.remote = bench.agent.address
    await bench.register()
    zone.records[DOMAIN, "A"] = [new.host]
    raw = new.script().request("MESSAGE")
    async with asyncio.timeout(20):
        while not bench.events.of(RequestReceived):
            new.send(raw)
            await asyncio.sleep(0.05)
    assert bench.events.of(TrafficIgnored)[0].stranger.host == new.host
    await bench.settle()  # the old address is heard for as long as it is used
    bench.perform(UseServer(0))
    bench.peer = new
    await bench.register()


@pytest.mark.parametrize(("certified", "status"), [(DOMAIN, 200), ("host0.test", 503)])
async def test_tls_checks_the_configured_name_and_not_the_target(zone, tmp_path, certified, status):
    authority, bench = Authority(tmp_path), Bench("asyncio")
    peer = bench.peer = await bench.new_peer("tls", tls=authority.server(hosts=[certified]))
    publish(zone, "_sips._tcp", peer)
    await open_by_name(bench, "tls", tls=TlsSettings(authority.file))
    try:
        bench.perform(Register("r", 600))
        if status == 200:
            peer.answer(await peer.request("REGISTER"), 200)
        response = await bench.outcome("r")
        assert (response.status, "another host name" in response.reason) == (status, status == 503)
    finally:
        await bench.close()


def test_dnspython_is_loaded_only_when_it_is_needed():
    code = "import sys, console.sip.aio.agent; sys.exit('dns' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
