"""REGISTER on pjsua2, which sends the plain ones. It has no way to send a body or a query."""

import contextlib
from functools import partial
from typing import Any

from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.registration import Registration
from console.sip.interface import NO_CONTENT, Register
from console.sip.message import Peer, SipMessage
from console.sip.pjsua.bindings import pj
from console.sip.pjsua.inbox import Inbox
from console.sip.pjsua.library import Library
from console.sip.pjsua.outcomes import not_sent, unanswered
from console.sip.writer import made_up

_BUSY = 171001  # PJSIP_EBUSY


class PjRegistration(Registration):
    def __init__(self, library: Library, server: Peer, inbox: Inbox, own: ClientTransactions) -> None:
        super().__init__(own, server, inbox.events.add)
        self._library, self._server, self._inbox = library, server, inbox
        self._queue: list[Register] = []  # pjsua2 runs one REGISTER at a time

    def register(self, action: Register) -> None:
        is_removal = action.expires == 0 and (self._library.is_registered or self._queue)
        if is_removal or (action.expires and action.content == NO_CONTENT):
            self._queue.append(action)
            if len(self._queue) == 1:
                self._start_next()
        else:
            self.send(action)

    def report(self, action: Register, response: SipMessage, request: bytes) -> None:
        """pjsua2 has not seen this binding made, so it is told the Contact and the route for its calls."""
        if response.status < 300 and action.expires and action.address:
            self._inbox.after_packet(partial(self._configure, action.address, response))
        super().report(action, response, request)

    def on_outcome(self, outcome: Any, request: bytes) -> None:
        response = self._inbox.read(outcome.rdata) if outcome.rdata.wholeMsg else None
        response = response or unanswered("REGISTER", outcome.code, outcome.reason, self._server)
        self._inbox.after_packet(partial(self._finish, response, request))

    def forget(self, sentence: str) -> None:
        while self._queue:
            super().report(self._queue.pop(0), made_up("REGISTER", 503, sentence), b"")

    def _configure(self, address: tuple[str, int], response: SipMessage) -> None:
        with contextlib.suppress(pj.Error):  # pjsua2 passes over a Service-Route that it cannot read, too
            self._library.configure(address, response.values("service-route"))

    def _start_next(self) -> None:
        action = self._queue[0]
        try:
            if action.expires and action.address:
                self._library.configure(action.address, ())
            self._library.register(action.expires or 0)
        except pj.Error as error:
            if error.status != _BUSY:  # else pjsua2's own refresh is under way, and will serve
                self._inbox.after_packet(partial(self._finish, not_sent("REGISTER", error), b""))

    def _finish(self, response: SipMessage, request: bytes) -> None:
        """The outcome also answers those that asked for the same in the meantime."""
        asked = [(action.expires, action.address) for action in self._queue]
        while self._queue and (self._queue[0].expires, self._queue[0].address) == asked[0]:
            super().report(self._queue.pop(0), response, request)
        if self._queue:
            self._start_next()
