"""Local addresses and socket errors, as both stacks need them."""

import contextlib
import errno
import os
import socket
from collections.abc import Iterable

from console.errors import ConsoleError
from console.sip.addresses import format_address, ip_address
from console.sip.interface import TrafficIgnored
from console.sip.message import Peer

MIXED_FAMILIES = "one address is IPv4 and the other IPv6"

_PORT_ATTEMPTS = 20
_WILDCARD = {socket.AF_INET: "0.0.0.0", socket.AF_INET6: "::"}
_LOOPBACK = {socket.AF_INET: "127.0.0.1", socket.AF_INET6: "::1"}
_CAUSES = {
    errno.EADDRINUSE: "another program is using that port",
    errno.EADDRNOTAVAIL: "this computer has no such address",
    errno.ECONNREFUSED: "the connection was refused, so nothing is listening there",
    errno.EMSGSIZE: 'the message is too large for UDP. Set transport to "tcp"',
    errno.ENETUNREACH: "this computer has no network that leads there",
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


def no_tcp_listener(address: tuple[str, int], cause: str) -> TrafficIgnored:
    """A position on UDP works without TCP, until the server has a long request for it (RFC 3261 18.1.1)."""
    return TrafficIgnored(
        f"Long requests that come by TCP to {format_address(*address)} will be missed: {cause}. "
        "Give listen another port."
    )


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


def source_host(remote: str) -> str:
    """The address that the routes give us towards `remote`. Sends nothing. Raises OSError for none."""
    with socket.socket(family_of(remote), socket.SOCK_DGRAM) as probe:
        probe.connect((remote, 9))
        host = str(probe.getsockname()[0])
    if is_wildcard(host):  # a route, on an interface that has no address yet
        raise OSError(errno.ENETUNREACH, "")
    return host


def host_towards(bound: str, remote: str | None) -> str:
    """Our own address as `remote` sees it, or loopback if there is no way there."""
    if not is_wildcard(bound):
        return bound
    if remote:
        with contextlib.suppress(OSError):
            return source_host(remote)
    return _LOOPBACK[family_of(bound)]


def bind_one_port(host: str, port: int, transports: Iterable[str]) -> dict[str, socket.socket]:
    """A socket for each transport. If the system is to pick the port, it is one that is free on all."""
    attempts = 1 if port else _PORT_ATTEMPTS
    while True:
        attempts -= 1
        chosen, bound = port, {}
        try:
            for transport in sorted(transports):
                bound[transport] = _new_socket(family_of(host), transport)
                bound[transport].bind((host, chosen))
                chosen = bound[transport].getsockname()[1]
        except OSError as error:
            for each in bound.values():
                each.close()
            if error.errno != errno.EADDRINUSE or not attempts:
                raise
        else:
            return bound


def _new_socket(family: socket.AddressFamily, transport: str) -> socket.socket:
    new = socket.socket(family, socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM)
    new.setblocking(False)
    if family == socket.AF_INET6:
        new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    if transport == "tcp":
        new.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        new.setsockopt(
            socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1
        )  # frees a connection whose peer has vanished
        if os.name == "posix":  # on Windows this option would let another program share the port
            new.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return new
