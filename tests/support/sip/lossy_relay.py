"""A UDP relay that drops, duplicates or delays a fifth of the datagrams, both ways."""

import asyncio
import contextlib
import random
from collections import Counter

from tests.support.ports import LOOPBACK, udp_socket

HARMED_SHARE = 0.2
LONGEST_DELAY = 1.0  # past the first retransmission, so that a copy can overtake its original


def fate_of_datagram(chance):
    """What befalls it, and the delay of each copy that arrives."""
    late = chance.uniform(0.02, LONGEST_DELAY)
    harms = {"dropped": [], "duplicated": [0, late], "reordered": [late]}
    return chance.choice(list(harms.items())) if chance.random() < HARMED_SHARE else ("intact", [0])


class LossyRelay(asyncio.DatagramProtocol):
    """For one client: whatever does not come from the server is the client's."""

    def __init__(self, server, seed):
        self.harm = Counter()
        self.client = None
        self._server, self._chance = server, random.Random(seed)

    def connection_made(self, transport):
        self.transport = transport
        self.port = transport.get_extra_info("sockname")[1]
        self.address = f"{LOOPBACK}:{self.port}"

    def datagram_received(self, data, source):
        if source != self._server:
            self.client = source
        to = self.client if source == self._server else self._server
        fate, delays = fate_of_datagram(self._chance)
        self.harm[fate] += 1
        for delay in delays:
            asyncio.get_running_loop().call_later(delay, self._send, data, to)

    def _send(self, data, to):
        if not self.transport.is_closing():
            self.transport.sendto(data, to)


@contextlib.asynccontextmanager
async def lossy_relay(port, seed):
    transport, relay = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: LossyRelay((LOOPBACK, port), seed), sock=udp_socket()
    )
    with contextlib.closing(transport):
        yield relay
