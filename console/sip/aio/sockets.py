"""The UDP, TCP and TLS sockets of an asyncio agent (RFC 3261 18)."""

import asyncio
import contextlib
import socket
import ssl
import time
from typing import Any, Protocol

from console.sip.aio.connection import Connection
from console.sip.aio.tls import CLOSED_UNHEARD, client_context, tls_cause
from console.sip.interface import AgentSettings, TrafficIgnored
from console.sip.limits import CONNECT_SECONDS, MAX_CONNECTIONS, RECEIVE_BUFFER_BYTES, TURN_SECONDS
from console.sip.message import Peer
from console.sip.network import (
    MIXED_FAMILIES,
    bind_one_port,
    cannot_listen,
    cannot_reach,
    cause_of,
    family_of,
    host_to_bind,
    host_towards,
    is_wildcard,
    no_tcp_listener,
)
from console.sip.trust import Trust


class SocketOwner(Protocol):
    def burst(self) -> contextlib.AbstractContextManager[None]: ...

    def received(self, data: bytes, peer: Peer) -> None: ...

    def ignored(self, data: bytes, peer: Peer, cause: str) -> None: ...

    def connection_lost(self, peer: Peer, sentence: str) -> None: ...

    def report(self, warning: TrafficIgnored) -> None: ...


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, udp: socket.socket, owner: SocketOwner) -> None:
        self._socket, self._owner = udp, owner

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        """Reads on for a while, as a turn of the Qt event loop costs about as much as a message."""
        until = time.perf_counter() + TURN_SECONDS
        with self._owner.burst():
            while True:
                self._owner.received(data, Peer("udp", addr[0], addr[1]))
                if time.perf_counter() > until:
                    return
                try:
                    data, addr = self._socket.recvfrom(65535)
                except OSError:  # nothing more is waiting
                    return


class Sockets:
    """Every peer is given by its IP address. All listen on TCP, but for a client of a TLS server."""

    def __init__(self, settings: AgentSettings, trust: Trust, owner: SocketOwner) -> None:
        self.burst, self.received, self.ignored = owner.burst, owner.received, owner.ignored
        self.listen_host, self._port = settings.listen
        self._settings, self._trust, self._owner = settings, trust, owner
        self._loop = asyncio.get_running_loop()
        self._transports = {server.transport for server in settings.servers} or {"udp", "tcp"}
        self._tls = client_context(settings.tls) if "tls" in self._transports else None
        self._bound: dict[socket.AddressFamily, str] = {}
        self._udp: dict[socket.AddressFamily, socket.socket] = {}
        self._listeners: list[asyncio.BaseTransport | asyncio.Server] = []
        self._connections: dict[Peer, Connection] = {}
        self._client_host = ""  # a client's address towards its server
        self._server_hosts: dict[str, str] = {}  # a server's address towards each client

    async def listen_as(self, host: str) -> None:
        """For a client, whose own address is now `host`. Raises ConsoleError."""
        await self._listen_on(family_of(host))
        self._client_host = host

    async def listen_at_least_once(self) -> None:
        """For a server, or a client that has yet to find its server. Raises ConsoleError."""
        if not self._bound:
            await self._listen_on(family_of(self.listen_host))
        if self.listen_host == "::" and not self._settings.servers:
            await self._listen_on(socket.AF_INET)

    def local_address(self, peer: Peer | None) -> tuple[str, int]:
        bound = next(iter(self._bound.values()))
        if peer is None:
            return bound, self._port
        if peer.transport == "tls" and peer in self._connections:
            # Nobody can connect to us over TLS, so the server must use this very connection.
            return self._connections[peer].local_address
        if self._settings.servers:
            return self._client_host or host_towards(bound, None), self._port
        if peer.host not in self._server_hosts:
            if len(self._server_hosts) > MAX_CONNECTIONS:
                self._server_hosts.clear()
            self._server_hosts[peer.host] = host_towards(
                self._bound.get(family_of(peer.host), bound), peer.host
            )
        return self._server_hosts[peer.host], self._port

    def is_ready(self, peer: Peer) -> bool:
        if peer.transport != "udp":
            return peer in self._connections
        return family_of(peer.host) in self._udp and bool(self._client_host or not self._settings.servers)

    async def connect(self, peer: Peer, name: str) -> None:
        """Makes `send` usable. A TLS peer's certificate must be for `name`. Raises Unreachable."""
        if self.is_ready(peer):
            return
        bound, secure = self._bound.get(family_of(peer.host)), peer.transport == "tls"
        if bound is None:
            raise cannot_reach(peer, MIXED_FAMILIES)
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._loop.create_connection(
                    lambda: Connection(self, peer),
                    peer.host,
                    peer.port,
                    local_addr=None if is_wildcard(bound) else (bound, 0),
                    ssl=self._tls if secure else None,
                    server_hostname=name.removesuffix(".") if secure else None,
                )
        except ssl.SSLError as error:
            raise cannot_reach(peer, tls_cause(error)) from error
        except OSError as error:
            raise cannot_reach(peer, cause_of(error)) from error
        if not self.is_ready(peer):
            raise cannot_reach(peer, CLOSED_UNHEARD if secure else "it closed the connection")

    def send(self, data: bytes, peer: Peer) -> None:
        if peer.transport != "udp":
            self._connections[peer].send(data)
            return
        try:
            self._udp[family_of(peer.host)].sendto(data, (peer.host, peer.port))
        except (BlockingIOError, ConnectionResetError):
            return  # lost like any other datagram, and repeated like one
        except OSError as error:
            raise cannot_reach(peer, cause_of(error)) from error

    def drop_connections(self) -> None:
        connections, self._connections = self._connections, {}
        for connection in connections.values():
            connection.close()

    def close(self) -> None:
        self.drop_connections()
        for listener in self._listeners:
            listener.close()

    def adopt(self, connection: Connection) -> bool:
        peer = connection.peer
        if self._trust.admits(peer) and len(self._connections) < MAX_CONNECTIONS:
            self._connections[peer] = connection
        else:  # a stranger is reported as one, whatever the cause given
            self.ignored(b"", peer, f"{MAX_CONNECTIONS} connections are already open")
        return self._connections.get(peer) is connection

    def disconnected(self, connection: Connection, error: Exception | None) -> None:
        peer = connection.peer
        if self._connections.get(peer) is connection:
            del self._connections[peer]
            cause = "it closed the connection"
            if isinstance(error, ssl.SSLError):
                cause = tls_cause(error)
            elif peer.transport == "tls" and not connection.has_heard:
                cause = CLOSED_UNHEARD
            self._owner.connection_lost(peer, str(cannot_reach(peer, cause)))

    async def _listen_on(self, family: socket.AddressFamily) -> None:
        if family in self._bound:
            return
        host = host_to_bind(self.listen_host, family, self._settings.servers)
        try:
            bound = self._bind(host)
        except OSError as error:
            raise cannot_listen(self._settings.listen, cause_of(error)) from error
        self._bound[family] = host
        for each in bound.values():
            self._port = each.getsockname()[1]
        await asyncio.shield(self._serve(family, bound))  # a change of server must not leave them half open

    def _bind(self, host: str) -> dict[str, socket.socket]:
        """RFC 3261 18.2.1: whoever listens on UDP listens on TCP too, as a long request may come that way."""
        needed = self._transports & {"tcp", "udp"}
        try:
            return bind_one_port(host, self._port, needed | {"tcp"} if needed else needed)
        except OSError as error:
            bound = bind_one_port(host, self._port, needed)
            self._owner.report(no_tcp_listener((host, self._port), cause_of(error)))
            return bound

    async def _serve(self, family: socket.AddressFamily, bound: dict[str, socket.socket]) -> None:
        if udp := bound.get("udp"):
            self._udp[family] = udp
            with contextlib.suppress(OSError):  # some systems refuse a size above their limit
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            protocol = _Datagrams(udp, self._owner)
            self._listeners.append((await self._loop.create_datagram_endpoint(lambda: protocol, sock=udp))[0])
        if tcp := bound.get("tcp"):
            self._listeners.append(await self._loop.create_server(lambda: Connection(self), sock=tcp))
