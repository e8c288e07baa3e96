"""What loopback offers on this machine."""

import contextlib
import itertools
import os
import random
import socket

import pytest

LOOPBACK = "127.0.0.1"


def _ports_of_this_worker():
    """Below the range that the system hands out, so that nobody takes one before its user binds it."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = range(20000 + worker, 32000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
    return itertools.cycle(random.sample(ports, len(ports)))


_PORTS = _ports_of_this_worker()


def free_port():
    """For both UDP and TCP."""
    while True:
        port = next(_PORTS)
        with (
            socket.socket() as stream,
            socket.socket(type=socket.SOCK_DGRAM) as datagrams,
            contextlib.suppress(OSError),
        ):
            stream.bind((LOOPBACK, port))
            datagrams.bind((LOOPBACK, port))
            return port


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
