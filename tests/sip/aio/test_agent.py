"""What only the asyncio stack does: serve, switch locally, and guard its connections."""

import asyncio
import os
import socket
import subprocess
import sys

import pytest

from console.errors import ConsoleError
from console.sip.aio import connection
from console.sip.aio.agent import AsyncioAgent
from console.sip.aio.local import LocalSwitch
from console.sip.interface import (
    AgentSettings,
    ConnectionLost,
    Destination,
    Register,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendRequest,
    TrafficIgnored,
)
from console.sip.limits import MAX_HEAD_BYTES
from console.sip.message import Peer
from tests.support.sip.bench import DESK, EMERGENCY, SERVICE, Bench
from tests.support.sip.peer import INFO_TYPE, PATIENCE, Events, Script

NOTIFICATION = (INFO_TYPE, EMERGENCY)


@pytest.fixture
async def start():
    agents = []

    async def start(identity, switch=None, **settings):
        events = Events()
        agents.append(await AsyncioAgent.open(AgentSettings(identity, **settings), events, switch=switch))
        return agents[-1], events

    yield start
    for agent in agents:
        await agent.close()


@pytest.fixture
async def over_tcp():
    bench = await Bench("asyncio").open("tcp")
    await bench.register()
    yield bench
    await bench.close()


@pytest.mark.parametrize("transport", ["udp", "tcp", "local"])
async def test_a_server_hears_every_transport_on_one_port_and_reaches_back(start, transport):
    switch = LocalSwitch()
    server, at_server = await start(SERVICE, switch)
    client, at_client = await start(DESK, switch, servers=(Peer(transport, *server.address),))
    client.perform(SendRequest("ping", "OPTIONS", SERVICE))
    request = await at_server.next(RequestReceived)
    assert (request.message.peer.transport, list(at_client.items)) == (transport, [])
    server.perform(Respond(request.ref, 486))
    assert (await at_client.next(ResponseReceived)).message.status == 486
    server.perform(SendRequest("m", "MESSAGE", DESK, destination=Destination(request.message.peer, DESK)))
    client.perform(Respond((await at_client.next(RequestReceived)).ref, 200))
    assert (await at_server.next(ResponseReceived)).message.status == 200


@pytest.mark.parametrize("transport", ["tcp", "local"])
async def test_a_client_that_has_gone_is_a_503(start, transport):
    switch = LocalSwitch()
    server, at_server = await start(SERVICE, switch)
    client, _ = await start(DESK, switch, servers=(Peer(transport, *server.address),))
    client.perform(Register("r", 60))
    peer = (await at_server.next(RequestReceived)).message.peer
    await client.close()
    if transport == "tcp":
        await at_server.next(ConnectionLost, peer=peer)
    server.perform(SendRequest("m", "MESSAGE", DESK, destination=Destination(peer, DESK)))
    assert (await at_server.next(ResponseReceived)).message.status == 503


async def test_a_local_client_opens_no_socket_and_keeps_its_made_up_address(start, monkeypatch):
    switch, servers = LocalSwitch(), (Peer("local", "127.0.0.1", 5060),)
    with monkeypatch.context() as patch:
        patch.delattr(socket, "socket")
        radio, _ = await start(DESK, switch, servers=servers, listen=("radio.invalid", 7))
    assert radio.address == ("radio.invalid", 7)
    with pytest.raises(ConsoleError, match=r"radio\.invalid:7"):
        await start(DESK, switch, servers=servers, listen=("radio.invalid", 7))


async def test_an_unreachable_server_loses_socket_traffic_only(start):
    switch = LocalSwitch()
    server, at_server = await start(SERVICE, switch)
    desk, _ = await start(DESK, servers=(Peer("udp", *server.address),))
    radio, _ = await start(DESK, switch, servers=(Peer("local", *server.address),))
    server.set_reachable(False)
    desk.perform(Register("r", 60))
    await asyncio.sleep(0.1)
    radio.perform(Register("r", 60))
    assert (await at_server.take()).message.peer.transport == "local"
    assert not at_server.items
    server.set_reachable(True)
    assert (await at_server.take()).message.peer.transport == "udp"


async def test_a_failing_handler_is_reported_and_loses_no_other_event(over_tcp):
    failures, events = [], over_tcp.events

    def handler(event):
        events(event)
        raise RuntimeError("a bug")

    over_tcp.events = handler
    asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context["exception"]))
    over_tcp.peer.send(Script().request("MESSAGE") + Script().request("MESSAGE"))
    await events.take()
    await events.take()
    assert [str(failure) for failure in failures] == ["a bug"] * 2


async def test_a_flood_on_a_connection_lets_the_loop_turn(over_tcp):
    turns, seen_in = 0, []
    over_tcp.events = lambda event: (seen_in.append(turns), over_tcp.perform(Respond(event.ref, 200)))
    over_tcp.peer.send(b"".join(Script().request("MESSAGE") for _ in range(3000)))
    async with asyncio.timeout(PATIENCE):
        while len(seen_in) < 3000:
            turns += 1
            await asyncio.sleep(0)
    assert len(set(seen_in)) > 10


@pytest.mark.parametrize("ending", ["closed", "stalled"])
async def test_half_a_message_is_delivered_as_cut_short(over_tcp, monkeypatch, ending):
    monkeypatch.setattr(connection, "STALLED_MESSAGE_SECONDS", 0.05 if ending == "stalled" else 1000)
    over_tcp.peer.send(Script().request("MESSAGE", body=NOTIFICATION)[:-10])
    if ending == "closed":
        over_tcp.peer.connections[0].close()
    message = (await over_tcp.events.next(RequestReceived)).message
    assert (message.body, message.cut_short) == (EMERGENCY[:-10], True)


async def test_an_oversize_message_is_513_and_the_connection_carries_on(over_tcp):
    response = await over_tcp.peer.exchange(
        Script(), "MESSAGE", body=(INFO_TYPE, EMERGENCY + b" " * 1_000_000)
    )
    assert response.status == 513
    assert (await over_tcp.events.next(RequestRefused)).message.body.startswith(EMERGENCY)
    await over_tcp.settle()
    assert len(over_tcp.peer.connections) == 1


async def test_endless_headers_close_the_connection(over_tcp):
    over_tcp.peer.send(b"x" * MAX_HEAD_BYTES)
    assert "headers are longer" in (await over_tcp.events.next(TrafficIgnored)).reason
    await over_tcp.events.next(ConnectionLost)


async def test_a_ping_is_answered_with_a_pong(start):
    server, _ = await start(SERVICE)
    reader, writer = await asyncio.open_connection(*server.address)
    writer.write(b"\r\n\r\n")
    assert await reader.readexactly(2) == b"\r\n"
    writer.close()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
async def test_a_connection_from_another_host_is_closed(over_tcp):
    reader, writer = await asyncio.open_connection(*over_tcp.agent.address, local_addr=("127.0.0.2", 0))
    assert "127.0.0.2" in (await over_tcp.events.next(TrafficIgnored)).reason
    assert await reader.read() == b""
    writer.close()


UNDER_QT = """
import asyncio, sys, qasync
from PySide6.QtCore import QCoreApplication
from tests.support.sip.bench import Bench

async def main():
    for transport in ("udp", "tcp"):
        bench = await Bench(sys.argv[1]).open(transport, name="localhost")
        await bench.register()
        await bench.call_in()
        await bench.call_out()
        await bench.close()
        print(transport)

with qasync.QEventLoop(QCoreApplication([])) as loop:
    loop.run_until_complete(main())
"""


def test_both_stacks_run_on_the_qt_event_loop(stack, pytestconfig):
    environment = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}
    done = subprocess.run(
        [sys.executable, "-c", UNDER_QT, stack], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["udp", "tcp"], "")
