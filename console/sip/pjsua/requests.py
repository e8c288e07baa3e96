"""Our requests outside calls.

pjsua2 can neither write more than 4000 bytes nor answer a challenge to such a request. Those two cases go
through our own client transactions, on pjsua2's socket.
"""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.leg import Leg
from console.sip.common.request import Request
from console.sip.digest import Realm
from console.sip.interface import Register, ResponseReceived, SendRequest
from console.sip.message import Content, Peer, SipMessage
from console.sip.parser import parse_message, whole_number
from console.sip.pjsua.arrivals import Arrivals
from console.sip.pjsua.bindings import pj, to_bytes
from console.sip.pjsua.library import Library
from console.sip.pjsua.options import fill_request
from console.sip.pjsua.outcomes import final_response, not_sent, unanswered
from console.sip.writer import made_up, write_message

_BUSY = 171001  # PJSIP_EBUSY
_MAX_CONTENT_BYTES = 3000  # leaves room for pjsua2's own headers and boundaries


@dataclass
class _Sent:
    action: SendRequest
    parameter: Any  # whose address is the token that comes back with the outcome


class Requests:
    def __init__(self, library: Library, server: Peer, arrivals: Arrivals, own: ClientTransactions) -> None:
        self._library, self._server, self._arrivals, self._own = library, server, arrivals, own
        self._sent: dict[int, _Sent] = {}
        self._registering: list[Register] = []

    def send(self, action: SendRequest) -> None:
        context = self._own.context
        credentials = context.credentials.headers(action.method, action.uri)
        content = Content((*action.content.headers, *credentials), action.content.parts)
        if len(write_message((), content)) > _MAX_CONTENT_BYTES:
            leg = Leg.towards(self._server, context.settings.identity, action.uri, action.uri, ())
            self._send_ourselves(action, leg, [])
            return
        parameter = pj.SendRequestParam()
        parameter.method, parameter.txOption.targetUri = action.method, f"<{action.uri}>"
        parameter.userData = parameter.this
        fill_request(parameter.txOption, content)
        token = int(parameter.this)
        self._sent[token] = _Sent(action, parameter)
        try:
            self._library.account.sendRequest(parameter)
        except pj.Error as error:
            if self._sent.pop(token, None):
                self._report(action.ref, not_sent(action.method, error))

    def on_outcome(self, token: int, change: Any) -> None:
        if (sent := self._sent.pop(token, None)) is None:
            return
        response = final_response(change, self._arrivals, self._server)
        data = to_bytes(change.tsx.lastTx.wholeMsg)
        challenges: list[Realm] = []
        if self._own.context.credentials.accept(response, challenges):
            self._send_ourselves(sent.action, self._leg_of(parse_message(data)), challenges)
        else:
            self._report(sent.action.ref, response, data)

    def register(self, action: Register) -> None:
        """pjsua2 runs one REGISTER at a time, and has none that only asks."""
        if action.expires is None:
            leg = Leg.to_registrar(self._server, self._own.context.settings.identity)
            Request(self._own, leg, "REGISTER", on_final=partial(self._report, action.ref))
            return
        self._registering.append(action)
        if len(self._registering) == 1:
            self._start_registration()

    def on_registration_outcome(self, outcome: Any, request: bytes) -> None:
        response = self._arrivals.read(outcome.rdata) if outcome.rdata.wholeMsg else None
        response = response or unanswered("REGISTER", outcome.code, outcome.reason, self._server)
        self._arrivals.after_packet(partial(self._end_registration, response, request))

    def forget(self, sentence: str) -> None:
        for sent in self._sent.values():
            self._report(sent.action.ref, made_up(sent.action.method, 503, sentence))
        for action in self._registering:
            self._report(action.ref, made_up("REGISTER", 503, sentence))
        self._sent.clear()
        self._registering.clear()
        self._own.fail(None, sentence)

    def _start_registration(self) -> None:
        try:
            self._library.register(self._registering[0].expires or 0)
        except pj.Error as error:
            if error.status != _BUSY:  # else pjsua2's own refresh is under way, and will serve
                self._arrivals.after_packet(partial(self._end_registration, not_sent("REGISTER", error), b""))

    def _end_registration(self, response: SipMessage, request: bytes) -> None:
        """The outcome also answers those that asked for the same in the meantime."""
        expires = self._registering[0].expires if self._registering else None
        while self._registering and self._registering[0].expires == expires:
            self._report(self._registering.pop(0).ref, response, request)
        if self._registering:
            self._start_registration()

    def _send_ourselves(self, action: SendRequest, leg: Leg, challenges: list[Realm]) -> None:
        report = partial(self._report, action.ref)
        Request(self._own, leg, action.method, (), action.content, report, challenges=challenges)

    def _leg_of(self, request: SipMessage) -> Leg:
        """RFC 3261 22.2: the answer to a challenge keeps the Call-ID, and counts the CSeq on."""
        call_id, local, remote = (request.header(name) for name in ("call-id", "from", "to"))
        sequence = whole_number(request.header("cseq")) or 0
        return Leg(self._server, call_id, local, remote, request.uri, sequences=itertools.count(sequence + 1))

    def _report(self, ref: str, response: SipMessage, request: bytes = b"") -> None:
        self._arrivals.events.add(ResponseReceived(ref, response, request))
