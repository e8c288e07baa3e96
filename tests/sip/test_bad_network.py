"""A fifth of the datagrams lost, doubled or delayed: every request still arrives exactly once."""

import asyncio
import heapq
import itertools
import random
from collections import Counter

import pytest

from console.sip.asyncio_agent import AsyncioAgent
from console.sip.engine import SipEngine, Transmit
from console.sip.interface import (
    AgentSettings,
    Destination,
    DialogEnded,
    HangUp,
    Invite,
    RequestReceived,
    Respond,
    ResponseReceived,
    SendInDialog,
    SendRequest,
)
from console.sip.message import Content, Peer
from console.sip.stacks import open_agent
from tests.support.sip_bench import DESK, INFO, PASSWORD, SERVICE, our_sdp
from tests.support.sip_engines import CLIENT, SERVER
from tests.support.sip_peer import Events


def delays(chance):
    """When each copy of a datagram arrives."""
    if chance.random() >= 0.2:
        return [0.001]
    return chance.choice([[], [0.001, chance.uniform(0, 1)], [chance.uniform(0, 1)]])


def labelled(label, *parts):
    return Content((("Subject", label),), parts)


class Simulation:
    def __init__(self, seed):
        self.engines = {
            CLIENT: SipEngine(AgentSettings(DESK, servers=(SERVER,), password=PASSWORD), CLIENT[1:]),
            SERVER: SipEngine(AgentSettings(SERVICE, accounts={"desk": PASSWORD}), SERVER[1:]),
        }
        self.chance, self.now, self.flying, self.order = random.Random(seed), 0.0, [], itertools.count()
        self.events = []

    def perform(self, where, action):
        self._carry_out(where, self.engines[where].perform(action, self.now))

    def run(self):
        while due := [
            x for x in (*(e.deadline for e in self.engines.values()), *(f[0] for f in self.flying[:1])) if x
        ]:
            self.now = min(due)
            if self.flying and self.flying[0][0] <= self.now:
                _, _, data, source, where = heapq.heappop(self.flying)
                self._carry_out(where, self.engines[where].receive(data, source, self.now))
            for where, engine in self.engines.items():
                self._carry_out(where, engine.advance(self.now))

    def _carry_out(self, where, output):
        for item in output:
            if isinstance(item, Transmit):
                for delay in delays(self.chance):
                    heapq.heappush(
                        self.flying, (self.now + delay, next(self.order), item.data, where, item.peer)
                    )
                continue
            self.events.append(item)
            if isinstance(item, RequestReceived):
                self.perform(where, Respond(item.ref, 200, Content(parts=(our_sdp(),))))
            elif isinstance(item, ResponseReceived) and item.ref.endswith("last"):
                self.perform(where, HangUp(item.ref.split()[0]))


@pytest.mark.parametrize("seed", range(10))
def test_between_engines(seed):
    network, labels = Simulation(seed), []
    for number, (where, destination) in enumerate([(CLIENT, None), (SERVER, Destination(CLIENT, DESK))] * 10):
        call = f"call-{number}"
        labels += [f"{call} {step}" for step in ("message", "invite", "upgrade", "info", "last")]
        message, invite, upgrade, info, last = labels[-5:]
        network.perform(where, SendRequest(message, "MESSAGE", DESK, labelled(message, INFO), destination))
        network.perform(where, Invite(invite, call, DESK, labelled(invite, our_sdp()), destination))
        for label, method in ((upgrade, "INVITE"), (info, "INFO"), (last, "INVITE")):
            network.perform(where, SendInDialog(label, call, method, labelled(label, our_sdp())))
    network.run()
    events = network.events
    assert Counter(x.message.header("subject") for x in events if isinstance(x, RequestReceived)) == Counter(
        labels
    )
    outcomes = Counter((x.ref, x.message.status) for x in events if isinstance(x, ResponseReceived))
    assert outcomes == Counter((label, 200) for label in labels)
    assert [x.message.method for x in events if isinstance(x, DialogEnded)] == ["BYE"] * 20
    assert network.now < 200


class BadLink(asyncio.DatagramProtocol):
    def __init__(self, server):
        self.server, self.client, self.chance = server, None, random.Random(1)

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, addr):
        for delay in delays(self.chance):
            asyncio.get_running_loop().call_later(delay, self.forward, data, addr)

    def forward(self, data, source):
        if not self.transport.is_closing():
            self.transport.sendto(data, self.client if source == self.server else self.server)


async def test_over_sockets(stack):
    outcomes, received = Events(), []

    def answer(event):
        received.append(event.message.header("subject"))
        client.perform(Respond(event.ref, 200))

    server = await AsyncioAgent.open(AgentSettings(SERVICE), outcomes)
    transport, link = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: BadLink(server.address), local_addr=("127.0.0.1", 0)
    )
    middle = Peer("udp", *transport.get_extra_info("sockname"))
    client = await open_agent(stack, AgentSettings(DESK, servers=(middle,)), answer)
    link.client = client.address
    labels = [str(number) for number in range(50)]
    try:
        for label in labels:
            server.perform(
                SendRequest(label, "MESSAGE", DESK, labelled(label, INFO), Destination(middle, DESK))
            )
        for label in labels:
            assert (await outcomes.next(ResponseReceived, ref=label)).message.status == 200
        await asyncio.sleep(1)  # the longest delay, so that the last copies have come
    finally:
        transport.close()
        await client.close()
        await server.close()
    assert Counter(received) == Counter(labels)
