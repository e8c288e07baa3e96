"""One request of ours, to its final response: digest, PRACK, ACK and CANCEL (RFC 3261 8.1, 9.1, 13.2)."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from console.sip.common.client_transactions import ClientTransaction, ClientTransactions, State
from console.sip.common.leg import Leg
from console.sip.common.provisional import MAX_FORKS, ProvisionalResponses
from console.sip.digest import Realm
from console.sip.interface import NO_CONTENT
from console.sip.limits import RINGING_SECONDS, TRANSACTION_SECONDS
from console.sip.message import Content, SipMessage, header_parameter
from console.sip.writer import made_up, write_message


def _ignore(*_: object) -> None:
    """For a request whose outcome changes nothing, such as BYE."""


class Request:
    def __init__(
        self,
        transactions: ClientTransactions,
        leg: Leg,
        method: str,
        lines: Sequence[str] = (),
        content: Content = NO_CONTENT,
        on_final: Callable[[SipMessage, bytes], None] = _ignore,
        on_progress: Callable[[], None] = _ignore,
        challenges: Sequence[Realm] = (),  # those that an earlier sender of this request has had
        ack: Content = NO_CONTENT,
    ) -> None:
        self.method = method
        self._transactions = transactions
        self._context = transactions.context
        self._leg, self._lines, self._content, self._ack = leg, lines, content, ack
        self._on_final, self._on_progress = on_final, on_progress
        self._starts_dialog = leg.remote_tag is None
        self._challenges = list(challenges)
        self._is_finished = self._is_cancelled = self._awaits_late_success = False
        self._attempt = self._send()

    @property
    def data(self) -> bytes:
        return self._attempt.transaction.data

    @property
    def has_arrived(self) -> bool:
        return self._attempt.transaction.state not in (State.CALLING, State.TRYING)

    @property
    def provisional(self) -> ProvisionalResponses:
        return self._attempt.provisional

    def abandon(self) -> None:
        """Only a 2xx to INVITE is still reported. A new call is cancelled, or ended if it is answered."""
        if self._starts_dialog:
            self._cancel()
        elif not self._is_finished:
            self._is_finished, self._awaits_late_success = True, self.method == "INVITE"

    def _cancel(self) -> None:
        if not self._is_finished:
            self._is_finished = self._is_cancelled = True
            self._awaits_late_success = self.method == "INVITE"
            self._attempt.cancel()

    def _send(self) -> "_Attempt":
        return _Attempt(self._transactions, self._leg, self.method, self._lines, self._content, self._receive)

    def _receive(self, attempt: "_Attempt", response: SipMessage) -> None:
        if response.status < 200:
            self._acknowledge_provisional(attempt, response)
            self._progress(attempt)
            return
        if self.method == "INVITE" and response.raw:
            if response.status >= 300:
                attempt.acknowledge_failure(response)
            else:
                self._acknowledge_success(attempt, response)
        if attempt is not self._attempt:
            return
        if self._is_finished:
            if self._awaits_late_success and response.status < 300:
                self._awaits_late_success = False
                self._on_final(response, self.data)
        elif self._context.credentials.accept(response, self._challenges):
            self._attempt = self._send()
        else:
            self._is_finished = True
            self._on_final(response, self.data)

    def _acknowledge_provisional(self, attempt: "_Attempt", response: SipMessage) -> None:
        """RFC 3262 4: a reliable provisional response gets a PRACK, in the early dialog that it makes."""
        if self.method == "INVITE" and (rack := attempt.provisional.receive(response)):
            leg = replace(self._leg)
            if self._starts_dialog:
                leg.establish(response)
            leg.retarget(response)
            Request(self._transactions, leg, "PRACK", [f"RAck: {rack}"])

    def _progress(self, attempt: "_Attempt") -> None:
        if self._is_cancelled:
            attempt.cancel()
        elif self.method == "INVITE" and not attempt.is_ringing:
            attempt.is_ringing = True
            patience = RINGING_SECONDS if self._starts_dialog else TRANSACTION_SECONDS
            attempt.transaction.give_up_in(patience + TRANSACTION_SECONDS)
            self._context.timers.start(attempt, patience, self._stop_ringing)
        self._on_progress()

    def _stop_ringing(self) -> None:
        if not self._is_finished:
            self._cancel()
            self._on_final(made_up(self.method, 408, "The call was not answered."), self.data)

    def _acknowledge_success(self, attempt: "_Attempt", response: SipMessage) -> None:
        tag = header_parameter(response.header("to"), "tag")
        if tag in attempt.acks:
            self._context.transmit(attempt.acks[tag], self._leg.peer)
        elif len(attempt.acks) < MAX_FORKS:
            unwanted = self._starts_dialog and self._is_finished  # cancelled, or a second fork (13.2.2.4)
            leg = replace(self._leg) if unwanted else self._leg
            if self._starts_dialog:
                leg.establish(response)
            leg.retarget(response)
            attempt.acknowledge_success(leg, tag, self._ack)
            if unwanted:
                Request(self._transactions, leg, "BYE")


class _Attempt:
    """One transaction of a request, with the messages that must match it."""

    def __init__(
        self,
        transactions: ClientTransactions,
        leg: Leg,
        method: str,
        lines: Sequence[str],
        content: Content,
        on_response: Callable[["_Attempt", SipMessage], None],
    ) -> None:
        self._sequence = next(leg.sequences)
        self.provisional = ProvisionalResponses()
        self.acks: dict[str | None, bytes] = {}
        self.is_ringing = False
        self._transactions = transactions
        self._context = transactions.context
        self._leg = replace(leg) if method == "INVITE" else leg
        self._branch = _new_branch()
        self._on_response = on_response
        self._cancel_sent = False
        credentials = self._context.credentials.headers(method, leg.routing()[0])
        self._credentials = [f"{name}: {value}" for name, value in credentials]
        data = write_message([*self._head(method, leg, self._branch), *self._credentials, *lines], content)
        self.transaction = ClientTransaction(
            transactions, method, self._branch, data, leg.peer, self._receive
        )

    def cancel(self) -> None:
        """A CANCEL must wait for a provisional response (9.1)."""
        transaction = self.transaction
        if transaction.method == "INVITE" and transaction.state is State.PROCEEDING and not self._cancel_sent:
            self._cancel_sent = True
            data = write_message(self._head("CANCEL", self._leg, self._branch), NO_CONTENT)
            ClientTransaction(self._transactions, "CANCEL", self._branch, data, self._leg.peer, _ignore)
            transaction.give_up_in(TRANSACTION_SECONDS)

    def acknowledge_failure(self, response: SipMessage) -> None:
        head = self._head("ACK", replace(self._leg, remote=response.header("to")), self._branch)
        self._context.transmit(write_message(head, NO_CONTENT), self._leg.peer)

    def acknowledge_success(self, leg: Leg, tag: str | None, content: Content) -> None:
        head = self._head("ACK", leg, _new_branch())
        self.acks[tag] = write_message([*head, *self._credentials], content)
        self._context.transmit(self.acks[tag], leg.peer)

    def _receive(self, response: SipMessage) -> None:
        if response.status >= 200 and self.is_ringing:
            self._context.timers.stop(self)
        self._on_response(self, response)

    def _head(self, method: str, leg: Leg, branch: str) -> list[str]:
        uri, routes = leg.routing()
        return [
            f"{method} {uri} SIP/2.0",
            self._context.via(leg.peer, branch),
            "Max-Forwards: 70",
            *routes,
            f"From: {leg.local}",
            f"To: {leg.remote}",
            f"Call-ID: {leg.call_id}",
            f"CSeq: {self._sequence} {method}",
        ]


def _new_branch() -> str:
    return f"z9hG4bK{secrets.token_hex(10)}"
