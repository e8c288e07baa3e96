"""Sends provisional responses to an INVITE reliably (RFC 3262 3)."""

import secrets
from collections import deque

from console.runtime.timers import Timers
from console.sip.common.provisional import lists_100rel
from console.sip.engine.server_transactions import ServerTransaction
from console.sip.interface import Respond
from console.sip.limits import T1, TRANSACTION_SECONDS
from console.sip.message import SipMessage
from console.sip.parser import whole_number


def asks_for_prack(action: Respond) -> bool:
    return lists_100rel(value for name, value in action.content.headers if name.lower() == "require")


class ReliableResponses:
    """One is on its way at a time. Those that follow it, and a 2xx, wait for its PRACK."""

    def __init__(self, timers: Timers, invite: ServerTransaction) -> None:
        self.invite = invite
        self.unacknowledged: Respond | None = None
        self.waiting: deque[Respond] = deque()
        self._timers = timers
        self._rseq = secrets.randbelow(2**30)

    def applies_to(self, action: Respond) -> bool:
        required = asks_for_prack(action) or lists_100rel(self.invite.request.values("require"))
        return required and 100 < action.status < 200

    def start(self, action: Respond) -> list[str]:
        """Repeats the response that is about to be sent until its PRACK. Returns the headers for it."""
        self.unacknowledged = action
        self._rseq += 1
        self._repeat_in(T1)
        self._timers.start(self, TRANSACTION_SECONDS, lambda: self.invite.abandon(504))
        return [f"RSeq: {self._rseq}", *([] if asks_for_prack(action) else ["Require: 100rel"])]

    def acknowledge(self, prack: SipMessage) -> Respond | None:
        """The response that this PRACK is for, if it is the one on its way."""
        expected = [str(self._rseq), str(whole_number(self.invite.request.header("cseq"))), "INVITE"]
        if prack.header("rack").split() != expected:
            return None
        self._timers.stop(self)
        self._timers.stop((self, "repeat"))
        acknowledged, self.unacknowledged = self.unacknowledged, None
        return acknowledged

    def _repeat_in(self, interval: float) -> None:
        def repeat() -> None:
            if not self.invite.is_answered:
                self.invite.send_response()
                self._repeat_in(2 * interval)

        self._timers.start((self, "repeat"), interval, repeat)
