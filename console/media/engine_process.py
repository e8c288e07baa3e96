"""One run of the sound engine, as the console sees it."""

import asyncio
import pickle
import socket
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from console.media import engine_messages
from console.runtime.children import start_child

_MISSED_BEATS = 6
_STOP_SECONDS = 5.0


class EngineProcess(asyncio.Protocol):
    def __init__(
        self,
        setup: engine_messages.Setup,
        sockets: Sequence[socket.socket],
        on_report: Callable[[engine_messages.Report], None],
    ) -> None:
        self._on_report = on_report
        self._inbound, self._unsent = bytearray(), bytearray()
        self._transport: asyncio.WriteTransport | None = None
        self._ended = asyncio.Event()
        self._missed_beats = 0
        self._control, theirs = socket.socketpair()
        with theirs:
            shared = [theirs, *sockets]
            self._process = start_child(
                "console.media.engine.main", inherit=[each.fileno() for each in shared]
            )
            setup = replace(setup, sockets=tuple(_share(each, self._process.pid) for each in shared))
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._process.stdout.close()
        with suppress(OSError), self._process.stdin as pipe:  # a child that has died is noticed in `run`
            pipe.write(pickle.dumps(setup))

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, command: engine_messages.Command) -> None:
        if self._transport is None:
            self._unsent += engine_messages.frame(command)
        elif not self._transport.is_closing():
            self._transport.write(engine_messages.frame(command))

    async def run(self) -> None:
        """Until the engine ends or hangs. Beats are counted, not timed, as we may stall ourselves."""
        try:
            await asyncio.get_running_loop().create_connection(lambda: self, sock=self._control)
            while not self._ended.is_set() and self._missed_beats < _MISSED_BEATS:
                self._missed_beats += 1
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._ended.wait(), engine_messages.HEARTBEAT_SECONDS)
        finally:
            self._process.kill()
            if self._transport is not None:
                self._transport.abort()
        while self._process.poll() is None:
            await asyncio.sleep(0.005)

    async def stop(self) -> None:
        """Gives it time to release its floors and finish its recordings."""
        self.send(engine_messages.Stop())
        with suppress(TimeoutError):
            await asyncio.wait_for(self._ended.wait(), _STOP_SECONDS)
        self._ended.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.WriteTransport)
        self._transport = transport
        transport.write(bytes(self._unsent))

    def data_received(self, data: bytes) -> None:
        self._missed_beats = 0
        self._inbound += data
        for report in engine_messages.take_messages(self._inbound):
            # A fault in the listener must not be taken for the end of the connection.
            asyncio.get_running_loop().call_soon(self._on_report, report)

    def connection_lost(self, error: Exception | None) -> None:
        self._ended.set()


def _share(sock: socket.socket, pid: int) -> int | bytes:
    if sys.platform == "win32":
        return sock.share(pid)
    return sock.fileno()
