"""Our requests outside calls, other than REGISTER.

pjsua2 can neither write more than 4000 bytes nor answer a challenge to such a request. Those two cases go
through our own client transactions, on pjsua2's socket.
"""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.leg import Leg, registrar_uri
from console.sip.common.registration import Registration
from console.sip.common.request import Request
from console.sip.digest import Realm
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content, Peer, SipMessage
from console.sip.parser import parse_message, whole_number
from console.sip.pjsua.bindings import pj, to_bytes
from console.sip.pjsua.inbox import Inbox
from console.sip.pjsua.library import Library
from console.sip.pjsua.options import fill_request, is_binary
from console.sip.pjsua.outcomes import final_response, not_sent
from console.sip.writer import made_up, write_message

_OPENER = "to open the connection"  # a ref whose response is not reported
_MAX_CONTENT_BYTES = 3000  # leaves room for pjsua2's own headers and boundaries


@dataclass
class _Sent:
    action: SendRequest
    parameter: Any  # whose address is the token that comes back with the outcome


class Requests:
    def __init__(
        self,
        library: Library,
        server: Peer,
        inbox: Inbox,
        own: ClientTransactions,
        registration: Registration,
    ) -> None:
        self._library, self._server, self._inbox, self._own = library, server, inbox, own
        self._sent: dict[int, _Sent] = {}
        self._registration = registration

    def send(self, action: SendRequest) -> None:
        context = self._own.context
        credentials = context.credentials.headers(action.method, action.uri)
        content = Content((*action.content.headers, *credentials), action.content.parts)
        if len(write_message((), content)) > _MAX_CONTENT_BYTES or is_binary(content):
            leg = Leg.towards(
                self._server,
                context.settings.identity,
                action.uri,
                action.uri,
                self._registration.service_route,
            )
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

    def open_connection(self) -> None:
        """Our own transactions need pjsua2's connection, and only a request makes it open one."""
        if not any(sent.action.ref == _OPENER for sent in self._sent.values()):
            self.send(
                SendRequest(
                    _OPENER, "OPTIONS", registrar_uri(self._own.context.settings.identity, self._server)
                )
            )

    def on_outcome(self, token: int, change: Any) -> None:
        if (sent := self._sent.pop(token, None)) is None:
            return
        response = final_response(change, self._inbox, self._server)
        data = to_bytes(change.tsx.lastTx.wholeMsg)
        challenges: list[Realm] = []
        if self._own.context.credentials.accept(response, challenges):
            self._send_ourselves(sent.action, self._leg_of(parse_message(data)), challenges)
        else:
            self._report(sent.action.ref, response, data)

    def forget(self, sentence: str) -> None:
        for sent in self._sent.values():
            self._report(sent.action.ref, made_up(sent.action.method, 503, sentence))
        self._sent.clear()
        self._own.fail(None, sentence)

    def _send_ourselves(self, action: SendRequest, leg: Leg, challenges: list[Realm]) -> None:
        report = partial(self._report, action.ref)
        Request(self._own, leg, action.method, (), action.content, report, challenges=challenges)

    def _leg_of(self, request: SipMessage) -> Leg:
        """RFC 3261 22.2: the answer to a challenge keeps the Call-ID, and counts the CSeq on."""
        call_id, local, remote = (request.header(name) for name in ("call-id", "from", "to"))
        sequence = whole_number(request.header("cseq")) or 0
        return Leg(
            self._server,
            call_id,
            local,
            remote,
            request.uri,
            self._registration.service_route,
            itertools.count(sequence + 1),
        )

    def _report(self, ref: str, response: SipMessage, request: bytes = b"") -> None:
        if ref != _OPENER:
            self._inbox.events.add(ResponseReceived(ref, response, request))
        elif not response.raw:
            self._own.fail(None, response.reason)
