"""The UDP, TCP and TLS sockets of an asyncio agent (RFC 3261 18)."""

import asyncio
import contextlib
import errno
import os
import socket
import ssl
import time
from typing import Any, Protocol

from console.sip.addresses import canonical_host, ip_address
from console.sip.aio.connection import Connection
from console.sip.aio.tls import CLOSED_UNHEARD, client_context, tls_cause
from console.sip.interface import AgentSettings
from console.sip.limits import CONNECT_SECONDS, MAX_CONNECTIONS, RECEIVE_BUFFER_BYTES, TURN_SECONDS
from console.sip.message import Peer
from console.sip.network import (
    FIRST_LOOKUP_SECONDS,
    MIXED_FAMILIES,
    Resolver,
    Unreachable,
    cannot_listen,
    cannot_reach,
    cause_of,
    family_of,
    host_to_bind,
    host_towards,
    is_wildcard,
)
from console.sip.trust import Trust

_PORT_ATTEMPTS = 20


class SocketOwner(Protocol):
    def burst(self) -> contextlib.AbstractContextManager[None]: ...

    def received(self, data: bytes, peer: Peer) -> None: ...

    def ignored(self, data: bytes, peer: Peer, cause: str) -> None: ...

    def connection_lost(self, peer: Peer, sentence: str) -> None: ...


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
    """A server listens on UDP and TCP. A client listens on its server's transport, but not on TLS."""

    def __init__(self, settings: AgentSettings, trust: Trust, owner: SocketOwner) -> None:
        self.burst, self.received, self.ignored = owner.burst, owner.received, owner.ignored
        self._settings, self._trust, self._owner = settings, trust, owner
        self._loop = asyncio.get_running_loop()
        self._listen, self._port = canonical_host(settings.listen[0]), settings.listen[1]
        self._transports = {server.transport for server in settings.servers} or {"udp", "tcp"}
        self._tls = client_context(settings.tls) if "tls" in self._transports else None
        self._resolver = Resolver(trust, family_of(self._listen))
        self._bound: dict[socket.AddressFamily, str] = {}
        self._udp: dict[socket.AddressFamily, socket.socket] = {}
        self._listeners: list[asyncio.BaseTransport | asyncio.Server] = []
        self._connections: dict[Peer, Connection] = {}
        self._own_hosts: dict[str, str] = {}

    async def open(self) -> None:
        servers = self._settings.servers
        self._resolver.refresh()
        try:
            self._listen = (await self._resolver.resolve(self._listen))[0]
            remote = self._listen
            if servers:
                with contextlib.suppress(Unreachable, TimeoutError):  # each request will report it
                    lookup = self._resolver.resolve(canonical_host(servers[0].host))
                    remote = (await asyncio.wait_for(lookup, FIRST_LOOKUP_SECONDS))[0]
            await self._listen_on(family_of(remote))
            if self._listen == "::" and not servers:
                await self._listen_on(socket.AF_INET)
        except (OSError, Unreachable) as error:
            self.close()
            cause = cause_of(error) if isinstance(error, OSError) else "the name could not be resolved"
            raise cannot_listen(self._settings.listen, cause) from error

    def local_address(self, peer: Peer | None) -> tuple[str, int]:
        bound = next(iter(self._bound.values()))
        if peer is None:
            return bound, self._port
        if connection := self._connections.get(peer):
            # Nobody can connect to us over TLS, so the server must use this very connection.
            host, port = connection.local_address
            return host, port if peer.transport == "tls" else self._port
        remote = next(iter(self._resolver.known(peer.host)), None)
        if remote is None or peer.transport == "local":
            return host_towards(bound, None), self._port
        if remote not in self._own_hosts:
            if len(self._own_hosts) > MAX_CONNECTIONS:
                self._own_hosts.clear()
            self._own_hosts[remote] = host_towards(self._bound.get(family_of(remote), bound), remote)
        return self._own_hosts[remote], self._port

    def is_ready(self, peer: Peer) -> bool:
        if peer.transport != "udp":
            return peer in self._connections
        addresses = self._resolver.known(peer.host)
        return bool(addresses) and family_of(addresses[0]) in self._udp

    async def prepare(self, peer: Peer) -> None:
        """Resolves and connects, so that `send` can be used. Raises Unreachable."""
        addresses = await self._resolver.resolve(peer.host)
        failure = cannot_reach(peer, "it has no address")
        for address in addresses:
            try:
                await self._listen_on(family_of(address))
                if peer.transport != "udp":
                    await self._connect(peer, address)
            except ssl.SSLError as error:
                raise cannot_reach(peer, tls_cause(error)) from error
            except OSError as error:
                failure = cannot_reach(peer, cause_of(error))
            else:
                if self.is_ready(peer):
                    return
                failure = cannot_reach(peer, CLOSED_UNHEARD if self._tls else "it closed the connection")
        raise failure

    def send(self, data: bytes, peer: Peer) -> None:
        if peer.transport != "udp":
            self._connections[peer].send(data)
            return
        host = self._resolver.known(peer.host)[0]
        try:
            self._udp[family_of(host)].sendto(data, (host, peer.port))
        except (BlockingIOError, ConnectionResetError):
            return  # lost like any other datagram, and repeated like one
        except OSError as error:
            raise cannot_reach(peer, cause_of(error)) from error

    def start_afresh(self) -> None:
        """Drops the connections, and looks at names and routes again."""
        self._drop_connections()
        self._own_hosts.clear()
        self._resolver.refresh()

    def close(self) -> None:
        self._resolver.close()
        self._drop_connections()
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

    def _drop_connections(self) -> None:
        connections, self._connections = self._connections, {}
        for connection in connections.values():
            connection.close()

    async def _connect(self, peer: Peer, address: str) -> None:
        bound = self._bound[family_of(address)]
        secure = peer.transport == "tls"
        async with asyncio.timeout(CONNECT_SECONDS):
            await self._loop.create_connection(
                lambda: Connection(self, peer),
                address,
                peer.port,
                local_addr=None if is_wildcard(bound) else (bound, 0),
                ssl=self._tls if secure else None,
                server_hostname=peer.host if secure else None,
            )

    async def _listen_on(self, family: socket.AddressFamily) -> None:
        if family in self._bound:
            return
        host = host_to_bind(self._listen, family, self._settings.servers)
        if ip_address(host) and family_of(host) != family:
            raise OSError(0, MIXED_FAMILIES)
        bound = self._bind_one_port(host)
        self._bound[family] = host
        if udp := bound.get("udp"):
            self._udp[family] = udp
            with contextlib.suppress(OSError):  # some systems refuse a size above their limit
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            protocol = _Datagrams(udp, self._owner)
            self._listeners.append((await self._loop.create_datagram_endpoint(lambda: protocol, sock=udp))[0])
        if tcp := bound.get("tcp"):
            self._listeners.append(await self._loop.create_server(lambda: Connection(self), sock=tcp))

    def _bind_one_port(self, host: str) -> dict[str, socket.socket]:
        """A port that the system picks for TCP may be taken on UDP; then another is tried."""
        attempts = 1 if self._port else _PORT_ATTEMPTS
        while True:
            attempts -= 1
            port, bound = self._port, {}
            try:
                for transport in sorted(self._transports & {"tcp", "udp"}):
                    bound[transport] = _new_socket(family_of(host), transport)
                    bound[transport].bind((host, port))
                    port = bound[transport].getsockname()[1]
            except OSError as error:
                for each in bound.values():
                    each.close()
                if error.errno != errno.EADDRINUSE or not attempts:
                    raise
            else:
                self._port = port
                return bound


def _new_socket(family: socket.AddressFamily, transport: str) -> socket.socket:
    new = socket.socket(family, socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM)
    new.setblocking(False)
    if family == socket.AF_INET6:
        new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    if transport == "tcp":
        new.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if os.name == "posix":  # on Windows this option would let another program share the port
            new.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return new
