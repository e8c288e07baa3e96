"""Opens the UDP ports of the media plane."""

import socket
import sys
from contextlib import ExitStack

from console.errors import ConsoleError
from console.mcptt.sdp import MediaPorts
from console.media.stream.network import Port

LARGEST_DATAGRAM = 4096
_TRIES = 64
_IP_FREEBIND = 15  # Linux's option to bind an address that the computer does not have yet


def bind_ports(host: str, both_families: bool = False) -> tuple[MediaPorts, dict[Port, socket.socket]]:
    """One call's sockets. With `both_families`, a wildcard host takes IPv4 and IPv6 alike."""
    dual_stack = both_families and host in ("0.0.0.0", "::") and socket.has_dualstack_ipv6()
    try:
        with ExitStack() as opened:
            speech, rtcp = map(opened.enter_context, _bind_pair(host, dual_stack))
            floor = bind_port(host, 0, dual_stack)
            opened.pop_all()
    except OSError as error:
        raise ConsoleError(f"No port for speech can be opened on {host}: {error.strerror}.") from None
    ports = MediaPorts(host, speech.getsockname()[1], floor.getsockname()[1])
    return ports, {Port.SPEECH: speech, Port.RTCP: rtcp, Port.FLOOR: floor}


def bind_port(host: str, port: int, dual_stack: bool = False) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if dual_stack or ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        if dual_stack:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        elif sys.platform == "linux":  # the console may start before the network is up
            sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
        sock.bind(("::" if dual_stack else host, port))
    except OSError:
        sock.close()
        raise
    return sock


def numeric_host(host: str) -> str | None:
    """An address in its one spelling, IPv4 for an IPv4 address mapped into IPv6. None for a name."""
    for family in (socket.AF_INET, socket.AF_INET6):
        try:
            return plain_host(socket.inet_ntop(family, socket.inet_pton(family, host)))
        except (OSError, ValueError):
            continue
    return None


def plain_host(host: str) -> str:
    return host.removeprefix("::ffff:") if "." in host else host


def _bind_pair(host: str, dual_stack: bool) -> tuple[socket.socket, socket.socket]:
    """RFC 3550 11: an even port for RTP, and the one above it for RTCP."""
    tries = _TRIES
    while True:
        first = bind_port(host, 0, dual_stack)
        port = first.getsockname()[1]
        try:
            second = bind_port(host, port ^ 1, dual_stack)
        except OSError:
            first.close()
            if not (tries := tries - 1):
                raise
        else:
            return (second, first) if port % 2 else (first, second)
