"""Hands a stack's events to its handler in order, and never from inside `perform`."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from console.sip.interface import (
    AckReceived,
    BurstHandler,
    DialogEnded,
    EventHandler,
    PrackReceived,
    SipEvent,
)


class EventQueue:
    def __init__(self, handler: EventHandler, after_burst: BurstHandler | None) -> None:
        self._handler, self._after_burst = handler, after_burst
        self._loop = asyncio.get_running_loop()
        self._events: deque[SipEvent] = deque()
        self._is_delivering = self._is_scheduled = self._is_closed = False
        self._in_burst = self._has_delivered = False

    def add(self, event: SipEvent) -> None:
        self._events.append(event)

    def drop_dialog(self, dialog: str) -> None:
        for event in list(self._events):
            if isinstance(event, PrackReceived | AckReceived | DialogEnded) and event.dialog == dialog:
                self._events.remove(event)

    def deliver_soon(self) -> None:
        if self._events and not self._is_delivering and not self._is_scheduled:
            self._is_scheduled = True
            self._loop.call_soon(self.deliver)

    def deliver(self) -> None:
        self._is_scheduled = False
        if self._is_delivering:
            return
        with self.burst():
            self._is_delivering = True
            try:
                while self._events and not self._is_closed:
                    self._has_delivered = True
                    self._call(partial(self._handler, self._events.popleft()))
            finally:
                self._is_delivering = False

    @contextmanager
    def burst(self) -> Iterator[None]:
        """What is delivered in this block arrived together. The block must not await."""
        is_nested, self._in_burst = self._in_burst, True
        try:
            yield
        finally:
            self._in_burst = is_nested
            if self._has_delivered and not is_nested:
                self._has_delivered = False
                if self._after_burst:
                    self._call(self._after_burst)

    def close(self) -> None:
        self._is_closed = True

    def _call(self, handler: Callable[[], None]) -> None:
        try:
            handler()
        except Exception as error:  # noqa: BLE001  one event's failure must not lose those behind it
            self._loop.call_exception_handler({"message": "Handling a SIP event failed", "exception": error})
