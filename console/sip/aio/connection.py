"""One TCP or TLS connection that carries SIP."""

import asyncio
import time
from contextlib import AbstractContextManager
from typing import Protocol, cast

from console.errors import MalformedInput
from console.sip.aio.framing import PING, PONG, StreamFramer
from console.sip.limits import MAX_UNSENT_BYTES, STALLED_MESSAGE_SECONDS, TURN_SECONDS
from console.sip.message import Peer


class ConnectionOwner(Protocol):
    def adopt(self, connection: "Connection") -> bool:
        """Whether the new connection is welcome."""

    def burst(self) -> AbstractContextManager[None]: ...

    def received(self, data: bytes, peer: Peer) -> None: ...

    def ignored(self, data: bytes, peer: Peer, cause: str) -> None: ...

    def disconnected(self, connection: "Connection", error: Exception | None) -> None: ...


class Connection(asyncio.Protocol):
    peer: Peer
    local_address: tuple[str, int]
    _transport: asyncio.Transport

    def __init__(self, owner: ConnectionOwner, peer: Peer | None = None) -> None:
        """`peer` is None for a connection that the other end opens."""
        self._owner, self._called = owner, peer
        self._loop = asyncio.get_running_loop()
        self.has_heard = False
        self._framer = StreamFramer()
        self._next_step: asyncio.Handle | None = None

    def send(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self._transport.abort()
        elif not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        """Does not wait for the peer, which may be the reason for closing."""
        self._transport.close()
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        remote = transport.get_extra_info("peername") or ("", 0)
        self.peer = self._called or Peer("tcp", *remote[:2])
        self.local_address = transport.get_extra_info("sockname")[:2]
        if not self._owner.adopt(self):
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self.has_heard = True
        self._framer.feed(data)
        self._read_a_turn()

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_next_step()
        if self._read(until=float("inf")):
            self._deliver_rest()
        self._owner.disconnected(self, exc)

    def _read_a_turn(self) -> None:
        self._cancel_next_step()
        with self._owner.burst():
            has_read_all = self._read(until=time.perf_counter() + TURN_SECONDS)
        if has_read_all:
            self._transport.resume_reading()
            if self._framer.mid_message:
                self._next_step = self._loop.call_later(STALLED_MESSAGE_SECONDS, self._deliver_rest)
        elif not self._transport.is_closing():
            self._transport.pause_reading()
            self._next_step = self._loop.call_soon(self._read_a_turn)

    def _read(self, until: float) -> bool:
        """Whether every whole message has been delivered."""
        while time.perf_counter() < until:
            try:
                piece = self._framer.take()
            except MalformedInput as error:
                self._owner.ignored(self._framer.take_rest(), self.peer, str(error))
                self._transport.abort()
                return False
            if piece is None:
                return True
            if piece == PING:
                self.send(PONG)
            else:
                self._owner.received(piece, self.peer)
        return False

    def _deliver_rest(self) -> None:
        if rest := self._framer.take_rest():
            self._owner.received(rest, self.peer)

    def _cancel_next_step(self) -> None:
        if self._next_step:
            self._next_step.cancel()
            self._next_step = None
