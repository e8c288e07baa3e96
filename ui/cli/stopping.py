"""Ctrl-C, SIGTERM and a closed output as one event that a running command waits for."""

import asyncio
import signal
import sys
from collections.abc import Awaitable
from contextlib import suppress

from ui.cli.lines import LineWriter
from ui.cli.supervisor import stop_signals


def stop_event(output: LineWriter | None = None) -> asyncio.Event:
    """Set by a signal to stop, or when the reader of `output` has gone."""
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()

    def request_stop(*_: object) -> None:
        with suppress(RuntimeError):  # the loop has closed already
            loop.call_soon_threadsafe(stop.set)

    for number in stop_signals():
        if sys.platform == "win32":
            signal.signal(number, request_stop)
        else:
            loop.add_signal_handler(number, stop.set)
    if output:
        output.on_closed = request_stop
    return stop


async def until_stopped(work: Awaitable[object], stop: asyncio.Event) -> None:
    """Cancels `work` if `stop` is set first, and passes on what it raises."""
    working, stopping = asyncio.ensure_future(work), asyncio.create_task(stop.wait())
    await asyncio.wait((working, stopping), return_when=asyncio.FIRST_COMPLETED)
    for task in (working, stopping):
        task.cancel()
    await asyncio.wait((working, stopping))
    if not working.cancelled():
        working.result()
