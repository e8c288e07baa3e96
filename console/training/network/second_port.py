"""The quirk "another-port": the server's requests leave by a UDP port that no desk was told of."""

import asyncio
import socket
from typing import Any

from console.sip.aio.agent import AsyncioAgent
from console.sip.message import Peer


class TwoPortAgent(AsyncioAgent):
    """Responses leave by the usual port. Answers to its requests are taken on either (RFC 3581)."""

    _second: asyncio.DatagramTransport | None = None

    async def open_second_port(self) -> None:
        self._second, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: _Answers(self), local_addr=(self.address[0], 0)
        )

    async def close(self) -> None:
        if self._second:
            self._second.close()
        await super().close()

    def _transmit(self, data: bytes, peer: Peer) -> None:
        second = self._second
        is_udp_request = peer.transport == "udp" and not data.startswith(b"SIP/")
        if second and is_udp_request and self._is_reachable and _same_family(second, peer):
            second.sendto(data, (peer.host, peer.port))
        else:
            super()._transmit(data, peer)


def _same_family(transport: asyncio.DatagramTransport, peer: Peer) -> bool:
    return bool(transport.get_extra_info("socket").family == socket.AF_INET6) == (":" in peer.host)


class _Answers(asyncio.DatagramProtocol):
    def __init__(self, agent: AsyncioAgent) -> None:
        self._agent = agent

    def datagram_received(self, data: bytes, source: tuple[Any, ...]) -> None:
        self._agent.received(data, Peer("udp", source[0], source[1]))
