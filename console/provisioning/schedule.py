"""Work that is repeated when it is due or asked for, and ever less often while it fails."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

FIRST_RETRY_SECONDS = 1.0
LAST_RETRY_SECONDS = 30.0
_CLOCK_CHECK_SECONDS = 5.0


class Recurring:
    """`work` returns the seconds until it is next due, or None if it failed."""

    def __init__(self, work: Callable[[], Awaitable[float | None]]) -> None:
        self._work = work
        self._asked = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    def run_now(self) -> None:
        """If the work is under way, it is done once more."""
        self._asked.set()

    def cancel(self) -> asyncio.Task[None]:
        self._task.cancel()
        return self._task

    async def _run(self) -> None:
        retry = FIRST_RETRY_SECONDS
        while True:
            self._asked.clear()
            try:
                seconds = await self._work()
            except Exception as error:  # noqa: BLE001 (a desk must not be left without its renewals)
                context = {"message": "Joining the secured network failed", "exception": error}
                asyncio.get_running_loop().call_exception_handler(context)
                seconds, retry = None, LAST_RETRY_SECONDS
            if seconds is None:
                seconds, retry = retry * random.uniform(0.75, 1), min(retry * 2, LAST_RETRY_SECONDS)
            else:
                retry = FIRST_RETRY_SECONDS
            await self._wait(seconds)

    async def _wait(self, seconds: float) -> None:
        """By both clocks: one stands still while the computer sleeps, and the other can be set back."""
        by_wall, by_loop = time.time() + seconds, time.monotonic() + seconds
        while (
            not self._asked.is_set() and (left := min(by_wall - time.time(), by_loop - time.monotonic())) > 0
        ):
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, _CLOCK_CHECK_SECONDS)):
                    await self._asked.wait()
