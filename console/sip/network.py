"""Names, local addresses and socket errors, as both stacks need them."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Iterable

from console.errors import ConsoleError
from console.sip.addresses import canonical_host, format_address, ip_address
from console.sip.limits import RESOLVE_SECONDS
from console.sip.message import Peer
from console.sip.trust import Trust

FIRST_LOOKUP_SECONDS = 1.0  # how long opening a stack waits for its server's address
MIXED_FAMILIES = "one address is IPv4 and the other IPv6"

_WILDCARD = {socket.AF_INET: "0.0.0.0", socket.AF_INET6: "::"}
_LOOPBACK = {socket.AF_INET: "127.0.0.1", socket.AF_INET6: "::1"}
_CAUSES = {
    errno.EADDRINUSE: "another program is using that port",
    errno.EADDRNOTAVAIL: "this computer has no such address",
    errno.ECONNREFUSED: "the connection was refused, so nothing is listening there",
    errno.EMSGSIZE: "the message is too large for UDP",
}


class Unreachable(Exception):
    """A peer cannot be reached. The text is a sentence, the reason of a made-up 503."""


def cause_of(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        return "there was no answer"
    if error.errno is None or error.errno <= 0:
        return error.strerror or str(error) or "the connection was closed"
    return _CAUSES.get(error.errno) or os.strerror(error.errno).lower()


def cannot_reach(peer: Peer, cause: str) -> Unreachable:
    place = format_address(peer.host, peer.port)
    return Unreachable(f"{place} cannot be reached over {peer.transport.upper()}: {cause}.")


def cannot_listen(address: tuple[str, int], cause: str) -> ConsoleError:
    return ConsoleError(f"Cannot listen for SIP on {format_address(*address)}: {cause}.")


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def is_wildcard(host: str) -> bool:
    return host in _WILDCARD.values()


def is_loopback(host: str) -> bool:
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"


def host_to_bind(listen: str, family: socket.AddressFamily, servers: Iterable[Peer]) -> str:
    """What the configured host means in one address family. With servers on loopback, we stay there."""
    if is_wildcard(listen):
        on_loopback = [is_loopback(server.host) for server in servers]
        return (_LOOPBACK if on_loopback and all(on_loopback) else _WILDCARD)[family]
    return _LOOPBACK[family] if is_loopback(listen) and family_of(listen) != family else listen


def host_towards(bound: str, remote: str | None) -> str:
    """Our own address as `remote` sees it. Connecting a UDP socket consults the routes and sends nothing."""
    if not is_wildcard(bound):
        return bound
    if remote:
        with contextlib.suppress(OSError), socket.socket(family_of(remote), socket.SOCK_DGRAM) as probe:
            probe.connect((remote, 9))
            return str(probe.getsockname()[0])
    return _LOOPBACK[family_of(bound)]


class Resolver:
    """Looks names up off the event loop, and tells `Trust` what it finds. The last good answer is kept."""

    def __init__(self, trust: Trust, preferred: socket.AddressFamily) -> None:
        self._trust, self._preferred = trust, preferred
        self._known: dict[str, list[str]] = {}
        self._lookups: dict[str, asyncio.Task[None]] = {}

    def known(self, host: str) -> list[str]:
        return [host] if ip_address(host) else self._known.get(host, [])

    async def resolve(self, host: str) -> list[str]:
        if not self.known(host):
            await asyncio.wait([self._start(host)], timeout=RESOLVE_SECONDS)
        if not self.known(host):
            raise Unreachable(f"The host name {host} could not be resolved.")
        return self.known(host)

    def refresh(self) -> None:
        for name in self._trust.names:
            self._start(name)

    def close(self) -> None:
        for lookup in self._lookups.values():
            lookup.cancel()

    def _start(self, name: str) -> asyncio.Task[None]:
        if name not in self._lookups or self._lookups[name].done():
            self._lookups[name] = asyncio.create_task(self._look_up(name))
        return self._lookups[name]

    async def _look_up(self, name: str) -> None:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(name, None, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            return  # `resolve` reports it to whoever needs the name
        addresses = dict.fromkeys(canonical_host(str(entry[4][0])) for entry in found)
        self._known[name] = sorted(addresses, key=lambda address: family_of(address) != self._preferred)
        self._trust.learn(name, addresses)
