"""The UDP ports of the media plane."""

import socket

from console.errors import ConsoleError
from console.mcptt.sdp import MediaPorts

LARGEST_DATAGRAM = 4096
_TRIES_FOR_EVEN_PORT = 32


def bind_ports(host: str) -> tuple[MediaPorts, socket.socket, socket.socket]:
    """A speech socket and a floor-control socket."""
    try:
        speech, floor = _bind_even(host), _bind_even(host)
    except OSError as error:
        raise ConsoleError(f"No port for speech can be opened on {host}: {error.strerror}.") from None
    return MediaPorts(host, speech.getsockname()[1], floor.getsockname()[1]), speech, floor


def numeric_host(host: str) -> str | None:
    """An address spelt as `recvfrom` spells it, or None for a name."""
    for family in (socket.AF_INET, socket.AF_INET6):
        try:
            return socket.inet_ntop(family, socket.inet_pton(family, host))
        except (OSError, ValueError):
            continue
    return None


def destination(remote: MediaPorts, is_floor: bool) -> tuple[str, int] | None:
    """None for a line that is refused or on hold (RFC 3264 6 and 8.4)."""
    port = remote.floor if is_floor else remote.speech
    return (remote.host, port) if port and remote.host not in ("0.0.0.0", "::") else None


def _bind_even(host: str) -> socket.socket:
    """RTP's port is even (RFC 3550 11). A peer's RTCP to the odd one above then reaches none of ours."""
    tries = _TRIES_FOR_EVEN_PORT
    while True:
        sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            sock.bind((host, 0))
        except OSError:
            sock.close()
            raise
        tries -= 1
        if sock.getsockname()[1] % 2 == 0 or not tries:
            return sock
        sock.close()
