"""Carries datagrams between the agents of one process, with no socket."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

from console.errors import ConsoleError
from console.sip.addresses import format_address
from console.sip.limits import TURN_SECONDS
from console.sip.message import Peer

Receiver = Callable[[bytes, Peer], None]


class LocalSwitch:
    """Loses nothing and keeps the order."""

    def __init__(self) -> None:
        self._receivers: dict[Peer, Receiver] = {}
        self._queue: deque[tuple[bytes, Peer, Peer]] = deque()
        self._is_scheduled = False
        self._last_port = 0

    def attach(self, address: tuple[str, int], receiver: Receiver) -> Peer:
        """Port 0 is replaced by a free one."""
        peer = Peer("local", *address)
        while not address[1] and (not peer.port or peer in self._receivers):
            self._last_port = self._last_port % 65535 + 1
            peer = peer._replace(port=self._last_port)
        if peer in self._receivers:
            raise ConsoleError(f"Two simulated units have the address {format_address(*address)}.")
        self._receivers[peer] = receiver
        return peer

    def detach(self, peer: Peer) -> None:
        self._receivers.pop(peer, None)

    def send(self, data: bytes, source: Peer, destination: Peer) -> bool:
        """Whether anyone is there."""
        if destination not in self._receivers:
            return False
        self._queue.append((data, source, destination))
        self._schedule()
        return True

    def _schedule(self) -> None:
        if self._queue and not self._is_scheduled:
            self._is_scheduled = True
            asyncio.get_running_loop().call_soon(self._deliver)

    def _deliver(self) -> None:
        until = time.perf_counter() + TURN_SECONDS
        try:
            while self._queue and time.perf_counter() < until:
                data, source, destination = self._queue.popleft()
                if receiver := self._receivers.get(destination):
                    receiver(data, source)
        finally:
            self._is_scheduled = False
            self._schedule()
