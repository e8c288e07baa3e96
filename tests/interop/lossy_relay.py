"""A UDP relay that drops, duplicates or delays a share of the datagrams, both ways."""

import asyncio
import contextlib
import random
from collections import Counter

from tests.interop.sipp import udp_socket
from tests.support.ports import LOOPBACK

LONGEST_DELAY = 0.7  # past the first retransmission, so that a copy can overtake its original


class LossyRelay(asyncio.DatagramProtocol):
    """For one client: whatever does not come from the server is the client's."""

    def __init__(self, server, seed, share):
        self.harm = Counter()
        self._server, self._client = server, None
        self._random, self._share = random.Random(seed), share

    def connection_made(self, transport):
        self.transport = transport
        self.address = "{}:{}".format(*transport.get_extra_info("sockname"))

    def datagram_received(self, data, source):
        if source != self._server:
            self._client = source
        to = self._client if source == self._server else self._server
        harmed, late = self._random.random() < self._share, self._random.uniform(0.02, LONGEST_DELAY)
        delays = {"intact": [0], "dropped": [], "duplicated": [0, late], "reordered": [late]}
        fate = self._random.choice(["dropped", "duplicated", "reordered"]) if harmed else "intact"
        self.harm[fate] += 1
        for delay in delays[fate]:
            asyncio.get_running_loop().call_later(delay, self._send, data, to)

    def _send(self, data, to):
        if not self.transport.is_closing():
            self.transport.sendto(data, to)


@contextlib.asynccontextmanager
async def lossy_relay(port, seed, share=0.2):
    transport, relay = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: LossyRelay((LOOPBACK, port), seed, share), sock=udp_socket()
    )
    with contextlib.closing(transport):
        yield relay
