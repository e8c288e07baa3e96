"""Hands a stack's events to its handler in order, and never from inside `perform`."""

import asyncio
from collections import deque

from console.sip.interface import AckReceived, DialogEnded, EventHandler, SipEvent


class EventQueue:
    def __init__(self, handler: EventHandler) -> None:
        self._handler = handler
        self._loop = asyncio.get_running_loop()
        self._events: deque[SipEvent] = deque()
        self._is_delivering = self._is_scheduled = self._is_closed = False

    def add(self, event: SipEvent) -> None:
        self._events.append(event)

    def drop_dialog(self, dialog: str) -> None:
        for event in list(self._events):
            if isinstance(event, AckReceived | DialogEnded) and event.dialog == dialog:
                self._events.remove(event)

    def deliver_soon(self) -> None:
        if self._events and not self._is_delivering and not self._is_scheduled:
            self._is_scheduled = True
            self._loop.call_soon(self.deliver)

    def deliver(self) -> None:
        self._is_scheduled = False
        if self._is_delivering:
            return
        self._is_delivering = True
        try:
            while self._events and not self._is_closed:
                self._call_handler(self._events.popleft())
        finally:
            self._is_delivering = False

    def close(self) -> None:
        self._is_closed = True

    def _call_handler(self, event: SipEvent) -> None:
        try:
            self._handler(event)
        except Exception as error:  # noqa: BLE001  one event's failure must not lose those behind it
            message = f"The handler of {type(event).__name__} failed"
            self._loop.call_exception_handler({"message": message, "exception": error})
