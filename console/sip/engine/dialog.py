"""What calls and subscriptions share: their names, order of requests and end (RFC 3261 12)."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.leg import Leg
from console.sip.common.outgoing import DIALOG_GONE, Outgoing
from console.sip.common.request import Request
from console.sip.engine.server_transactions import ServerTransaction
from console.sip.interface import NO_CONTENT, DialogEnded, RequestReceived, Respond, ResponseReceived
from console.sip.limits import MAX_WAITING_IN_DIALOG
from console.sip.message import Content, SipMessage, header_parameter
from console.sip.parser import whole_number
from console.sip.writer import content_header, made_up

TARGET_REFRESHING = ("INVITE", "UPDATE", "SUBSCRIBE", "NOTIFY", "REFER")


class Dialogs:
    def __init__(self, transactions: ClientTransactions) -> None:
        self.transactions = transactions
        self.by_name: dict[str, Dialog] = {}
        self.by_id: dict[tuple[str, str | None], Dialog] = {}

    def of(self, request: SipMessage) -> "Dialog | None":
        dialog = self.by_id.get((request.header("call-id"), header_parameter(request.header("to"), "tag")))
        remote_tag = header_parameter(request.header("from"), "tag")
        return dialog if dialog and dialog.leg.remote_tag in (None, remote_tag) else None


class Dialog(ABC):
    def __init__(self, dialogs: Dialogs, name: str, leg: Leg, focus: str = "") -> None:
        self.name, self.leg = name, leg
        self._dialogs = dialogs
        self._context = dialogs.transactions.context
        self._focus = focus
        self._id = (leg.call_id, header_parameter(leg.local, "tag"))
        self._is_open = False  # both ends know the dialog, so requests can be sent in it
        self._has_ended = False
        self._remote_sequence = -1
        self._first_received: ServerTransaction | None = None
        self._received: list[ServerTransaction] = []
        self._waiting: deque[Outgoing] = deque()
        self._sent: dict[Request, Outgoing] = {}
        if replaced := dialogs.by_name.get(name):
            replaced.hang_up()
        dialogs.by_name[name] = dialogs.by_id[self._id] = self

    @abstractmethod
    def hang_up(self, content: Content = NO_CONTENT) -> None: ...

    @abstractmethod
    def _request_lines(self, outgoing: Outgoing) -> list[str]: ...

    @abstractmethod
    def _on_response(self, outgoing: Outgoing, outcome: ResponseReceived) -> None: ...

    @abstractmethod
    def _on_request(self, transaction: ServerTransaction, user: str | None) -> None: ...

    @abstractmethod
    def respond(self, transaction: ServerTransaction, action: Respond) -> None: ...

    @abstractmethod
    def on_settled(self, transaction: ServerTransaction, acknowledged: bool) -> None: ...

    def start(self, outgoing: Outgoing) -> None:
        """Sends a request now, whatever is waiting."""
        lines = self._request_lines(outgoing)
        if outgoing.method in TARGET_REFRESHING:
            lines += self._contact(outgoing.content)

        def on_final(response: SipMessage, data: bytes) -> None:
            early_answer = request.provisional.early_answer(response)
            if self._sent.pop(request, None):
                self._on_response(
                    outgoing, ResponseReceived(outgoing.ref or "", response, data, early_answer)
                )
                self._send_waiting()
            else:  # a 2xx that crossed the end of the call
                self._report(outgoing, response, data, early_answer)

        request = Request(
            self._dialogs.transactions,
            self.leg,
            outgoing.method,
            lines,
            outgoing.content,
            on_final,
            self._send_waiting,
            ack=outgoing.ack,
        )
        self._sent[request] = outgoing

    def send(self, outgoing: Outgoing) -> None:
        if len(self._waiting) >= MAX_WAITING_IN_DIALOG:
            self._report(outgoing, made_up(outgoing.method, 503, "Too many requests are waiting to be sent."))
        else:
            self._waiting.append(outgoing)
            self._send_waiting()

    def receive(self, transaction: ServerTransaction, user: str | None, first: bool = False) -> None:
        request = transaction.request
        sequence = whole_number(request.header("cseq")) or 0
        if sequence < self._remote_sequence:
            transaction.refuse(500)  # 12.2.2
            return
        self._remote_sequence = sequence
        if first:
            self._first_received = transaction
        if request.peer and not self._context.settings.servers:
            self.leg.peer = request.peer  # the client may have come back on a new connection
        self._on_request(transaction, user)

    def on_abandoned(self, transaction: ServerTransaction, cancel: SipMessage | None) -> None:
        if transaction is self._first_received:
            self._end(cancel)
        self._send_waiting()

    def forget(self, status: int, sentence: str) -> None:
        """Ends the dialog without a word to the peer, failing our requests in it."""
        unfinished = [(outgoing, request.data) for request, outgoing in self._sent.items()]
        for outgoing, data in [*unfinished, *((outgoing, b"") for outgoing in self._waiting)]:
            self._report(outgoing, made_up(outgoing.method, status, sentence), data)
        self._close(487)

    def _end(self, message: SipMessage | None = None) -> None:
        if not self._has_ended:
            self.forget(481, DIALOG_GONE)
            self._context.emit(DialogEnded(self.name, message))

    def _close(self, status: int) -> None:
        """`status` answers the peer's unanswered requests."""
        if self._has_ended:
            return
        self._has_ended = True
        del self._dialogs.by_name[self.name], self._dialogs.by_id[self._id]
        for transaction in self._received:
            transaction.respond(status)
        for request in self._sent:
            request.abandon()
        self._received.clear()
        self._waiting.clear()
        self._sent.clear()

    def _deliver(self, transaction: ServerTransaction, user: str | None) -> None:
        transaction.owner = self
        self._received = [*(other for other in self._received if not other.is_answered), transaction]
        in_dialog = transaction is not self._first_received
        self._context.emit(RequestReceived(transaction.ref, transaction.request, self.name, in_dialog, user))

    def _answer(self, transaction: ServerTransaction, action: Respond, lines: Sequence[str]) -> None:
        request = transaction.request
        self._focus = action.focus or self._focus
        if 100 < action.status < 300 and request.method in TARGET_REFRESHING:
            recorded = request.values("record-route")
            lines = [
                *(f"Record-Route: {route}" for route in recorded),
                *self._contact(action.content),
                *lines,
            ]
            self.leg.retarget(request)
            self._is_open = self._is_open or transaction is self._first_received
        transaction.respond(action.status, lines, action.content)
        if action.status >= 300 and transaction is self._first_received:
            self.forget(481, DIALOG_GONE)
        self._send_waiting()

    def _report(
        self,
        outgoing: Outgoing,
        response: SipMessage,
        request: bytes = b"",
        early_answer: SipMessage | None = None,
    ) -> None:
        if outgoing.ref is not None:
            self._context.emit(ResponseReceived(outgoing.ref, response, request, early_answer))

    def _contact(self, content: Content) -> list[str]:
        return (
            [] if content_header(content, "contact") else [self._context.contact(self.leg.peer, self._focus)]
        )

    def _may_send(self, outgoing: Outgoing) -> bool:
        """One request is on its way at a time: a peer refuses one that a later one has overtaken."""
        return self._is_open and all(request.has_arrived for request in self._sent)

    def _send_waiting(self) -> None:
        while self._waiting and self._may_send(self._waiting[0]):
            self.start(self._waiting.popleft())
