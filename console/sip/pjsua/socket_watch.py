"""Finds pjsua2's sockets, which it does not reveal, so that the event loop can wait on them."""

import asyncio
import contextlib
import os
import selectors
import socket
import time
from collections.abc import Callable, Collection, Iterator

from console.sip.limits import PJSUA2_PACKET_BYTES, RECEIVE_BUFFER_BYTES
from console.sip.message import Peer
from console.sip.network import cannot_reach, cause_of
from console.sip.trust import Trust

_SKIP_SECONDS = 0.5
_SEARCH_BEYOND = 4096 if os.name == "nt" else 256  # the next free descriptor


class SocketWatch:
    """Holds a duplicate of each socket, as pjsua2 closes its own without notice."""

    def __init__(self, transport: str, trust: Trust, on_readable: Callable[[], None]) -> None:
        self.is_watching = False  # if not, pjsua2 has to be polled
        self._kind = socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM
        self._trust, self._on_readable = trust, on_readable
        self._loop = asyncio.get_running_loop()
        self._sockets: list[socket.socket] = []
        self._outlet: socket.socket | None = None
        self._unsent = bytearray()

    @property
    def can_send(self) -> bool:
        return self._outlet is not None

    def find(self, host: str, port: int, connection_port: int | None) -> list[Peer]:
        """`port` is where pjsua2 listens; `connection_port` is our end of its connection to the server.

        Closes the connections of strangers, as pjsua2 has room for few, and returns who they were.
        """
        self.release()
        self._sockets = list(_duplicates(host, {port, connection_port}))
        outlet_port = port if self._kind == socket.SOCK_DGRAM else connection_port
        self._outlet = next(
            (
                each
                for each in self._sockets
                if (each.type, each.getsockname()[1]) == (self._kind, outlet_port)
            ),
            None,
        )
        if self._outlet is None:
            self._unsent.clear()
        elif self._kind == socket.SOCK_DGRAM:
            with contextlib.suppress(OSError):  # some systems refuse a size above their limit
                self._outlet.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        with contextlib.suppress(NotImplementedError):  # the default event loop of Windows
            for each in self._sockets:
                self._loop.add_reader(each.fileno(), self._on_readable)
                self.is_watching = True
        strangers = []
        for each in self._sockets:
            with contextlib.suppress(OSError):  # only a connection has a peer
                peer = Peer("tcp", *each.getpeername()[:2])
                if each.getsockname()[1] == port and not self._trust.admits(peer):
                    each.shutdown(socket.SHUT_RDWR)
                    strangers.append(peer)
        return strangers

    def release(self) -> None:
        for each in self._sockets:
            if self.is_watching:
                self._loop.remove_reader(each.fileno())
            each.close()
        self._sockets, self._outlet, self.is_watching = [], None, False

    def send(self, data: bytes, peer: Peer) -> None:
        """Sends as pjsua2 would, from its socket. Raises Unreachable."""
        if self._outlet is None:
            raise cannot_reach(peer, "there is no connection")
        if self._kind == socket.SOCK_STREAM:
            self._unsent += data
            self.flush()
            return
        try:
            self._outlet.sendto(data, (peer.host, peer.port))
        except BlockingIOError:
            return  # lost like any other datagram, and repeated like one
        except OSError as error:
            raise cannot_reach(peer, cause_of(error)) from error

    def peek(self) -> bytes:
        """The datagram that pjsua2 will read next, if one is waiting."""
        if self._outlet and self._kind == socket.SOCK_DGRAM:
            with contextlib.suppress(OSError):
                return self._outlet.recv(PJSUA2_PACKET_BYTES, socket.MSG_PEEK)
        return b""

    def skip(self, peer: Peer, count: int | None, reply: bytes) -> None:
        """Takes bytes off a connection before pjsua2 reads on, and replies; failing that, closes it.

        It has to block, as pjsua2 is in its reading loop; but the bytes were sent with those just read.
        """
        for connection in self._sockets:
            with contextlib.suppress(OSError):  # the listener has no peer, and a broken connection no more
                if connection.getpeername()[:2] != (peer.host, peer.port):
                    continue
                if count is None or not _discard(connection, count):
                    connection.shutdown(socket.SHUT_RDWR)
                elif not self._unsent:
                    connection.sendall(reply)

    def flush(self) -> bool:
        """Whether all is sent. Until then pjsua2 must not run, or it could write into our message."""
        if self._outlet and self._unsent:
            try:
                del self._unsent[: self._outlet.send(self._unsent)]
            except BlockingIOError:
                return False
            except OSError:  # pjsua2 will find the connection broken, and say so
                self._unsent.clear()
        return not self._unsent


def _discard(connection: socket.socket, count: int) -> bool:
    until = time.monotonic() + _SKIP_SECONDS
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        while count > 0 and selector.select(until - time.monotonic()) and (data := connection.recv(count)):
            count -= len(data)
    return count == 0


def _duplicates(host: str, ports: Collection[int | None]) -> Iterator[socket.socket]:
    with socket.socket() as probe:
        candidates = range(probe.fileno() + _SEARCH_BEYOND)
    for descriptor in [each for each in candidates if _is_bound(each, host, ports)]:
        duplicate = socket.socket(fileno=socket.dup(descriptor))
        duplicate.setblocking(False)
        yield duplicate


def _is_bound(descriptor: int, host: str, ports: Collection[int | None]) -> bool:
    try:
        borrowed = socket.socket(fileno=descriptor)
    except (OSError, ValueError):
        return False
    try:
        address = borrowed.getsockname()
        return isinstance(address, tuple) and address[0] == host and address[1] in ports
    except OSError:
        return False
    finally:
        borrowed.detach()
