"""Our REGISTER requests, and the Service-Route that their answers give (RFC 3261 10.2, RFC 3608)."""

from dataclasses import replace

from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.leg import Leg
from console.sip.common.request import Request
from console.sip.interface import EventHandler, Register, ResponseReceived
from console.sip.message import Peer, SipMessage
from console.sip.parser import whole_number
from console.sip.writer import ALLOW


class Registration:
    def __init__(self, transactions: ClientTransactions, server: Peer, emit: EventHandler) -> None:
        self.service_route: tuple[str, ...] = ()
        self._transactions, self._emit = transactions, emit
        self._context = transactions.context
        self._leg = Leg.to_registrar(server, self._context.settings.identity)

    def use_server(self, server: Peer) -> None:
        self._leg.peer, self.service_route = server, ()

    def send(self, action: Register, may_lengthen: bool = True) -> None:
        def on_final(response: SipMessage, request: bytes) -> None:
            minimum = whole_number(response.header("min-expires")) or 0
            if (
                response.status == 423 and may_lengthen and action.expires and action.expires < minimum
            ):  # 10.2.8
                self.send(replace(action, expires=minimum), may_lengthen=False)
            else:
                self.report(action, response, request)

        lines = ["Supported: path", ALLOW]
        if action.expires is not None:
            contact = self._context.contact(self._leg.peer, address=action.address)
            lines = [contact, f"Expires: {action.expires}", *lines]
        Request(self._transactions, self._leg, "REGISTER", lines, action.content, on_final)

    def report(self, action: Register, response: SipMessage, request: bytes) -> None:
        """A binding that is made decides the route of our requests (RFC 3608 6.1), and their Contact."""
        if response.status < 300 and action.expires:
            self.service_route = tuple(response.values("service-route"))
            self._context.registered_address = action.address
        self._emit(ResponseReceived(action.ref, response, request))
