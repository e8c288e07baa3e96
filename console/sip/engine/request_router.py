"""Decides what becomes of each request that arrives (RFC 3261 8.2, 9.2, 12.2.2)."""

from collections import Counter

from console.sip.common.leg import Leg
from console.sip.common.response_cache import NO_RESPONSE, StoredResponse, transaction_key
from console.sip.digest import Challenger
from console.sip.engine.call import Call
from console.sip.engine.dialog import Dialog, Dialogs
from console.sip.engine.server_transactions import Input, ServerTransaction, ServerTransactions
from console.sip.engine.subscription import Subscription, starts_subscription
from console.sip.interface import RequestReceived, RequestRefused
from console.sip.limits import MAX_DIALOGS, MAX_MESSAGE_BYTES, MAX_OPEN_REQUESTS, MAX_REQUESTS_PER_SECOND
from console.sip.message import Peer, SipMessage, header_parameter
from console.sip.parser import whole_number
from console.sip.trust import DropReports

_EXTENSIONS = {
    "100rel",
    "timer",
    "path",
    "norefersub",
    "tdialog",
    "resource-priority",
    "recipient-list-invite",
}
_ONLY_IN_DIALOG = ("BYE", "PRACK")
_TRY_LATER = "Retry-After: 1"


class RequestRouter:
    def __init__(self, transactions: ServerTransactions, dialogs: Dialogs, drops: DropReports) -> None:
        self._transactions, self._dialogs, self._drops = transactions, dialogs, drops
        self._context = context = transactions.context
        accounts = context.settings.accounts
        self._challenger = None if accounts is None else Challenger(context.domain, accounts)
        self._second = 0
        self._counts: Counter[Peer] = Counter()

    def receive(self, request: SipMessage, peer: Peer, reply_through: Peer) -> None:
        """`reply_through` is where our own requests go in a dialog that this one starts."""
        if request.method == "ACK":
            if invite := self._transactions.invite_of(request):
                invite.ack_with_body = request if request.body else None
                invite.settle(Input.ACK)
            return
        key = transaction_key(request)
        if self._transactions.absorb(request, key) or not self._has_room(request, peer, key):
            return
        if not request.header("via"):
            self._transactions.cache.put(key, NO_RESPONSE)
            self._context.emit(RequestRefused(request, 400))
            return
        user = None
        if self._challenger and peer.transport != "local" and request.method != "CANCEL":
            verdict = self._challenger.check(request, self._context.timers.now)
            if isinstance(verdict, list):
                self._transactions.send(request, key, StoredResponse(401, tuple(verdict)))
                return
            user = verdict
        self._route(ServerTransaction(self._transactions, request, key), user, reply_through)

    def _has_room(self, request: SipMessage, peer: Peer, key: int) -> bool:
        now = self._context.timers.now
        if int(now) != self._second:
            self._second = int(now)
            self._counts.clear()
        self._counts[peer] += 1
        if self._counts[peer] > MAX_REQUESTS_PER_SECOND and peer.transport != "local":
            cause = f"it sent more than {MAX_REQUESTS_PER_SECOND} requests in a second"
        elif len(self._transactions.running) >= MAX_OPEN_REQUESTS:
            cause = f"{MAX_OPEN_REQUESTS} requests are already open"
        else:
            return True
        self._context.output += self._drops.report("limit", peer, cause, request.raw, now)
        # Silence makes a UDP sender try again, where a refusal could lose an emergency for good.
        if peer.transport != "udp" and request.header("via"):
            self._transactions.send(request, key, StoredResponse(503, (_TRY_LATER,)))
        return False

    def _route(self, transaction: ServerTransaction, user: str | None, reply_through: Peer) -> None:
        request = transaction.request
        if refusal := _fault(transaction):
            transaction.refuse(*refusal)
        elif request.method == "CANCEL":
            self._cancel(transaction)
        elif header_parameter(request.header("to"), "tag") is not None or request.method in _ONLY_IN_DIALOG:
            self._route_in_dialog(transaction, user)
        elif transaction.is_invite or starts_subscription(request.method, request.header("refer-sub")):
            self._start_dialog(transaction, user, Leg.answering(request, transaction.tag, reply_through))
        else:
            self._context.emit(RequestReceived(transaction.ref, request, authenticated=user))

    def _cancel(self, transaction: ServerTransaction) -> None:
        invite = self._transactions.invite_of(transaction.request)
        if invite is None:
            transaction.respond(481)
        else:
            transaction.borrowed_tag = invite.tag
            transaction.respond(200)
            invite.abandon(487, transaction.request)

    def _route_in_dialog(self, transaction: ServerTransaction, user: str | None) -> None:
        request = transaction.request
        if dialog := self._dialogs.of(request):
            dialog.receive(transaction, user)
        elif request.method in _ONLY_IN_DIALOG:
            transaction.respond(481)
        elif request.method == "MESSAGE":
            # It needs no dialog to be understood, and may be an alert (12.2.2 lets us accept it).
            self._context.emit(RequestReceived(transaction.ref, request, authenticated=user))
        else:
            transaction.refuse(481)

    def _start_dialog(self, transaction: ServerTransaction, user: str | None, leg: Leg) -> None:
        if header_parameter(leg.local, "tag") != transaction.tag:
            transaction.refuse(400)  # its To header is too broken to take a tag
            return
        if (leg.call_id, transaction.tag) in self._dialogs.by_id:
            transaction.respond(482)  # a copy of the dialog's first request, too late to be known as one
            return
        if len(self._dialogs.by_name) >= MAX_DIALOGS:
            transaction.refuse(503, _TRY_LATER)
            return
        name = self._transactions.new_name()
        dialog: Dialog
        if transaction.is_invite:
            dialog = Call(self._dialogs, name, leg)
        else:
            dialog = Subscription(self._dialogs, name, leg, transaction.request.header("event"))
        dialog.receive(transaction, user, first=True)


def _fault(transaction: ServerTransaction) -> tuple[int] | tuple[int, str] | None:
    request = transaction.request
    sequence = request.header("cseq")
    addressed = request.header("from") and request.header("to") and request.header("call-id")
    if not addressed or whole_number(sequence) is None or sequence.split()[1:] != [request.method]:
        return (400,)
    if request.cut_short and request.peer and request.peer.transport in ("tcp", "tls"):
        head_length = len(request.raw) - len(request.body)
        if head_length + (whole_number(request.header("content-length")) or 0) > MAX_MESSAGE_BYTES:
            return (513,)
    if transaction.is_invite and transaction.is_merged:
        return (482,)
    unknown = [option for option in request.values("require") if option.lower() not in _EXTENSIONS]
    if unknown and request.method != "CANCEL":
        return 420, f"Unsupported: {', '.join(unknown)}"
    return None
