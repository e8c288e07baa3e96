"""What loopback offers on this machine."""

import contextlib
import socket

import pytest

LOOPBACK = "127.0.0.1"


def free_port():
    """For both UDP and TCP."""
    while True:
        with socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagrams:
            stream.bind((LOOPBACK, 0))
            with contextlib.suppress(OSError):
                datagrams.bind(stream.getsockname())
                return stream.getsockname()[1]


def udp_socket():
    bound = socket.socket(type=socket.SOCK_DGRAM)
    bound.bind((LOOPBACK, 0))
    return bound


def _has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not _has_ipv6(), reason="this machine has no IPv6 loopback")
