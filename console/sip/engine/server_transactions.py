"""The INVITE and non-INVITE server transactions (RFC 3261 17.2, RFC 6026 7.1)."""

import itertools
import secrets
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from console.sip.common.context import Context
from console.sip.common.response_cache import NO_RESPONSE, ResponseCache, StoredResponse
from console.sip.interface import NO_CONTENT, RequestRefused, Respond
from console.sip.limits import (
    RINGING_SECONDS,
    T1,
    T2,
    TRANSACTION_SECONDS,
)
from console.sip.message import Content, Peer, SipMessage, header_parameter
from console.sip.parser import whole_number
from console.sip.writer import SENT_BY, write_response


class State(Enum):
    TRYING = auto()
    PROCEEDING = auto()
    ACCEPTED = auto()
    COMPLETED = auto()
    REMEMBERED = auto()  # Confirmed, or Completed of a non-INVITE: only an entry in ResponseCache is left


class Input(Enum):
    PROVISIONAL = auto()
    SUCCESS = auto()
    FAILURE = auto()
    ACK = auto()
    TIMEOUT = auto()


_INVITE = {
    (State.PROCEEDING, Input.PROVISIONAL): State.PROCEEDING,
    (State.PROCEEDING, Input.SUCCESS): State.ACCEPTED,
    (State.PROCEEDING, Input.FAILURE): State.COMPLETED,
    (State.ACCEPTED, Input.ACK): State.REMEMBERED,
    (State.ACCEPTED, Input.TIMEOUT): State.REMEMBERED,
    (State.COMPLETED, Input.ACK): State.REMEMBERED,
    (State.COMPLETED, Input.TIMEOUT): State.REMEMBERED,
}
_NON_INVITE = {
    (State.TRYING, Input.PROVISIONAL): State.PROCEEDING,
    (State.TRYING, Input.SUCCESS): State.REMEMBERED,
    (State.TRYING, Input.FAILURE): State.REMEMBERED,
    (State.TRYING, Input.TIMEOUT): State.REMEMBERED,  # RFC 4320 4.2: no 408
    (State.PROCEEDING, Input.PROVISIONAL): State.PROCEEDING,
    (State.PROCEEDING, Input.SUCCESS): State.REMEMBERED,
    (State.PROCEEDING, Input.FAILURE): State.REMEMBERED,
    (State.PROCEEDING, Input.TIMEOUT): State.REMEMBERED,
}
_INPUTS = {1: Input.PROVISIONAL, 2: Input.SUCCESS}


def _sequence(request: SipMessage) -> tuple[str, str | None, int | None]:
    """What an INVITE has in common with its CANCEL and with both kinds of ACK."""
    tag = header_parameter(request.header("from"), "tag")
    return request.header("call-id"), tag, whole_number(request.header("cseq"))


def _reply_peer(request: SipMessage) -> Peer:
    """RFC 3261 18.2.2, RFC 3581 4."""
    assert request.peer is not None
    via = request.header("via")
    if request.peer.transport != "udp" or header_parameter(via, "rport") is not None:
        return request.peer
    sent_by = SENT_BY.match(via)
    port = int(sent_by[2] or 5060) if sent_by else 0
    return request.peer._replace(port=port) if 0 < port <= 65535 else request.peer


class Owner(Protocol):
    """The dialog that a request belongs to."""

    def respond(self, transaction: "ServerTransaction", action: Respond) -> None: ...

    def on_abandoned(self, transaction: "ServerTransaction", cancel: SipMessage | None) -> None:
        """The request was cancelled, or nobody answered it in time."""

    def on_settled(self, transaction: "ServerTransaction", acknowledged: bool) -> None:
        """The ACK of a 2xx has come, or never will."""


class ServerTransactions:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.running: dict[int, ServerTransaction] = {}
        self.unanswered: dict[str, ServerTransaction] = {}
        self.invites: dict[object, ServerTransaction] = {}
        self.cache = ResponseCache(context.timers)
        self._serials = itertools.count(1)
        self._tag_salt = secrets.randbits(60)

    def new_name(self) -> str:
        return f"in-{next(self._serials)}"

    def tag_for(self, key: int) -> str:
        return f"{abs(key) ^ self._tag_salt:x}"

    def invite_of(self, request: SipMessage) -> "ServerTransaction | None":
        return self.invites.get(_sequence(request))

    def absorb(self, request: SipMessage, key: int) -> bool:
        """Whether the request is a retransmission, which gets the latest answer again."""
        transaction = self.running.get(key)
        answer = transaction.answer if transaction else self.cache.get(key)
        if answer and answer.status:
            self.send(request, key, answer)
        return answer is not None

    def send(self, request: SipMessage, key: int, answer: StoredResponse) -> None:
        tag = answer.tag or self.tag_for(key)
        response = write_response(request, answer.status, tag, answer.lines, answer.content)
        self.context.transmit(response, _reply_peer(request))


class ServerTransaction:
    def __init__(self, table: ServerTransactions, request: SipMessage, key: int) -> None:
        self.request = request
        self.ref = table.new_name()
        self.borrowed_tag = ""  # a CANCEL is answered with the tag of its INVITE (9.2)
        self.owner: Owner | None = None
        self.answer = NO_RESPONSE
        self.ack_with_body: SipMessage | None = None
        self.is_invite = request.method == "INVITE"
        self.state = State.PROCEEDING if self.is_invite else State.TRYING
        self._table, self._key = table, key
        self._timers = table.context.timers
        self._transport = request.peer.transport if request.peer else ""
        table.running[key] = table.unanswered[self.ref] = self
        if self.is_invite:
            other = table.invite_of(request)
            self.is_merged = other is not None and other.state is not State.COMPLETED  # 8.2.2.2
            if not self.is_merged:
                table.invites[_sequence(request)] = self
        self._timers.start(self, RINGING_SECONDS if self.is_invite else TRANSACTION_SECONDS, self._expire)

    @property
    def tag(self) -> str:
        return self._table.tag_for(self._key)

    @property
    def is_answered(self) -> bool:
        return self.ref not in self._table.unanswered

    def respond(self, status: int, lines: Sequence[str] = (), content: Content = NO_CONTENT) -> None:
        if not self._step(_INPUTS.get(status // 100, Input.FAILURE)):
            return
        self.answer = StoredResponse(status, tuple(lines), content, self.borrowed_tag)
        self.send_response()
        if self.state is State.REMEMBERED:
            self._retire(self.answer)
        elif status >= 200:
            del self._table.unanswered[self.ref]
            self._timers.start(self, TRANSACTION_SECONDS, lambda: self.settle(Input.TIMEOUT))  # timers H, L
            # A 2xx is repeated on every transport, as a later hop may be UDP (13.3.1.4).
            if self._transport == "udp" or (status < 300 and self._transport != "local"):
                self._repeat_in(T1)

    def refuse(self, status: int, *lines: str) -> None:
        """Answers for the application, which is told all the same."""
        self.respond(status, lines)
        self._table.context.emit(RequestRefused(self.request, status))

    def abandon(self, status: int, cancel: SipMessage | None = None) -> None:
        if not self.is_answered:
            self.respond(status)
            if self.owner:
                self.owner.on_abandoned(self, cancel)

    def settle(self, given: Input) -> None:
        """Ends the wait for an ACK."""
        accepted = self.state is State.ACCEPTED
        if self._step(given):
            self._retire(NO_RESPONSE)
            if accepted and self.owner:
                self.owner.on_settled(self, given is Input.ACK)

    def send_response(self) -> None:
        self._table.send(self.request, self._key, self.answer)

    def _step(self, given: Input) -> bool:
        state = (_INVITE if self.is_invite else _NON_INVITE).get((self.state, given))
        self.state = state or self.state
        return state is not None

    def _repeat_in(self, interval: float) -> None:
        def repeat() -> None:
            self.send_response()
            self._repeat_in(min(2 * interval, T2))

        self._timers.start((self, "repeat"), interval, repeat)

    def _expire(self) -> None:
        if self.is_invite:
            self.abandon(480)
        elif self._step(Input.TIMEOUT):
            self._retire(NO_RESPONSE)
            if self.owner:
                self.owner.on_abandoned(self, None)

    def _retire(self, answer: StoredResponse) -> None:
        self._timers.stop(self)
        del self._table.running[self._key]
        self._table.unanswered.pop(self.ref, None)
        if self.is_invite:
            self._timers.stop((self, "repeat"))
            if self._table.invite_of(self.request) is self:
                del self._table.invites[_sequence(self.request)]
        if self._transport != "local":
            self._table.cache.put(self._key, answer)
