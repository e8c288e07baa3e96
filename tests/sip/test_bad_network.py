"""A fifth of the datagrams lost, doubled or delayed: every request still arrives exactly once."""

import asyncio
import contextlib
import heapq
import itertools
import random
from collections import Counter

import pytest

from console.sip.aio.agent import AsyncioAgent
from console.sip.engine.core import SipEngine, Transmit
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
from tests.support.ports import LOOPBACK
from tests.support.sip.bench import DESK, INFO, PASSWORD, SERVICE, our_sdp
from tests.support.sip.engines import CLIENT, SERVER
from tests.support.sip.lossy_relay import LONGEST_DELAY, fate_of_datagram, lossy_relay
from tests.support.sip.peer import Events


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
                for delay in fate_of_datagram(self.chance)[1]:
                    heapq.heappush(
                        self.flying, (self.now + 0.001 + delay, next(self.order), item.data, where, item.peer)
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


async def test_over_sockets(stack):
    outcomes, received = Events(), []

    def answer(event):
        received.append(event.message.header("subject"))
        client.perform(Respond(event.ref, 200))

    labels = [str(number) for number in range(50)]
    async with contextlib.AsyncExitStack() as exits:
        server = await AsyncioAgent.open(AgentSettings(SERVICE), outcomes)
        exits.push_async_callback(server.close)
        relay = await exits.enter_async_context(lossy_relay(server.address[1], seed=1))
        middle = Peer("udp", LOOPBACK, relay.port)
        client = await open_agent(stack, AgentSettings(DESK, servers=(middle,)), answer)
        exits.push_async_callback(client.close)
        relay.client = client.address
        for label in labels:
            server.perform(
                SendRequest(label, "MESSAGE", DESK, labelled(label, INFO), Destination(middle, DESK))
            )
        for label in labels:
            assert (await outcomes.next(ResponseReceived, ref=label)).message.status == 200
        await asyncio.sleep(LONGEST_DELAY)  # so that the last copies have come
    assert Counter(received) == Counter(labels)
