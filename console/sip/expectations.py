"""Pairs the requests of a client or server with what is to be done about their responses."""

import itertools
from collections.abc import Callable

from console.sip.interface import ResponseReceived

ResponseHandler = Callable[[ResponseReceived], None]


class Expectations:
    def __init__(self) -> None:
        self._handlers: dict[str, ResponseHandler] = {}
        self._serials = itertools.count(1)

    def serial(self) -> int:
        return next(self._serials)

    def expect(self, on_response: ResponseHandler = lambda _: None, ref: str = "") -> str:
        """The `ref` for a request whose final response goes to `on_response`."""
        ref = ref or f"request-{self.serial()}"
        self._handlers[ref] = on_response
        return ref

    def forget(self, ref: str) -> None:
        self._handlers.pop(ref, None)

    def deliver(self, response: ResponseReceived) -> None:
        if handler := self._handlers.pop(response.ref, None):
            handler(response)
