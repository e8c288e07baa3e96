"""The INVITE and non-INVITE client transactions (RFC 3261 17.1, RFC 6026 7.2)."""

from collections.abc import Callable
from enum import Enum, auto

from console.sip.addresses import format_address
from console.sip.common.context import Context
from console.sip.limits import T1, T2, TRANSACTION_SECONDS
from console.sip.message import Peer, SipMessage, header_parameter
from console.sip.writer import made_up


class State(Enum):
    CALLING = auto()
    TRYING = auto()
    PROCEEDING = auto()
    ACCEPTED = auto()
    COMPLETED = auto()
    TERMINATED = auto()


class Input(Enum):
    PROVISIONAL = auto()
    SUCCESS = auto()
    FAILURE = auto()
    NO_ANSWER = auto()  # timer B or F, or a transport error


# Every input that is listed is passed up, where repeats of a final response to INVITE draw the ACK again.
_INVITE = {
    (State.CALLING, Input.PROVISIONAL): State.PROCEEDING,
    (State.CALLING, Input.SUCCESS): State.ACCEPTED,
    (State.CALLING, Input.FAILURE): State.COMPLETED,
    (State.CALLING, Input.NO_ANSWER): State.TERMINATED,
    (State.PROCEEDING, Input.PROVISIONAL): State.PROCEEDING,
    (State.PROCEEDING, Input.SUCCESS): State.ACCEPTED,
    (State.PROCEEDING, Input.FAILURE): State.COMPLETED,
    (State.PROCEEDING, Input.NO_ANSWER): State.TERMINATED,
    (State.ACCEPTED, Input.SUCCESS): State.ACCEPTED,
    (State.COMPLETED, Input.FAILURE): State.COMPLETED,
}
# Completed would only absorb repeated responses, and one that matches no transaction is dropped anyway.
_NON_INVITE = {
    (State.TRYING, Input.PROVISIONAL): State.PROCEEDING,
    (State.TRYING, Input.SUCCESS): State.TERMINATED,
    (State.TRYING, Input.FAILURE): State.TERMINATED,
    (State.TRYING, Input.NO_ANSWER): State.TERMINATED,
    (State.PROCEEDING, Input.PROVISIONAL): State.PROCEEDING,
    (State.PROCEEDING, Input.SUCCESS): State.TERMINATED,
    (State.PROCEEDING, Input.FAILURE): State.TERMINATED,
    (State.PROCEEDING, Input.NO_ANSWER): State.TERMINATED,
}
_INPUTS = {1: Input.PROVISIONAL, 2: Input.SUCCESS}


def no_answer(method: str, peer: Peer) -> SipMessage:
    return made_up(method, 408, f"No answer came from {format_address(peer.host, peer.port)}.")


class ClientTransactions:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.running: dict[tuple[str | None, str], ClientTransaction] = {}

    def receive(self, response: SipMessage) -> None:
        branch = header_parameter(response.header("via"), "branch")
        if transaction := self.running.get((branch, response.method)):
            transaction.step(_INPUTS.get(response.status // 100, Input.FAILURE), response)

    def fail(self, peer: Peer | None, sentence: str, data: bytes | None = None) -> None:
        """Ends the transactions with one peer, or with all; or just the one that sent `data`."""
        for transaction in list(self.running.values()):
            if peer in (None, transaction.peer) and data in (None, transaction.data):
                transaction.step(Input.NO_ANSWER, made_up(transaction.method, 503, sentence))


class ClientTransaction:
    def __init__(
        self,
        table: ClientTransactions,
        method: str,
        branch: str,
        data: bytes,
        peer: Peer,
        on_response: Callable[[SipMessage], None],
    ) -> None:
        self.method, self.data, self.peer = method, data, peer
        self.state = State.CALLING if method == "INVITE" else State.TRYING
        self._table = table
        self._timers = table.context.timers
        self._key = (branch, method)
        self._on_response = on_response
        table.running[self._key] = self
        self._send(T1)
        self.give_up_in(TRANSACTION_SECONDS)

    def give_up_in(self, seconds: float) -> None:
        self._timers.start(self, seconds, self._time_out)

    def step(self, given: Input, response: SipMessage) -> None:
        state = (_INVITE if self.method == "INVITE" else _NON_INVITE).get((self.state, given))
        if state is None:
            return
        if state is not self.state:
            self._enter(state)
        self._on_response(response)

    def _enter(self, state: State) -> None:
        self.state = state
        if state is State.TERMINATED or (state is State.COMPLETED and self.peer.transport != "udp"):
            self._forget()
        elif self.method == "INVITE":
            self._timers.stop(self._key)
            self._timers.stop(self)
            if state is not State.PROCEEDING:
                self._timers.start(self, TRANSACTION_SECONDS, self._forget)  # timers D and M

    def _send(self, interval: float) -> None:
        """Timers A and E."""
        self._table.context.transmit(self.data, self.peer)
        if self.peer.transport == "udp":
            if self.method != "INVITE":
                interval = T2 if self.state is State.PROCEEDING else min(interval, T2)
            self._timers.start(self._key, interval, lambda: self._send(2 * interval))

    def _time_out(self) -> None:
        self.step(Input.NO_ANSWER, no_answer(self.method, self.peer))

    def _forget(self) -> None:
        self._timers.stop(self._key)
        self._timers.stop(self)
        del self._table.running[self._key]
