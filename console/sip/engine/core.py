"""A SIP user agent (RFC 3261) without I/O: bytes, actions and the time go in; bytes and events come out."""

from typing import assert_never

from console.errors import MalformedInput
from console.sip.addresses import canonical_host
from console.sip.common.client_transactions import ClientTransactions
from console.sip.common.context import Context, LocalAddress, Transmit
from console.sip.common.leg import Leg
from console.sip.common.outgoing import DIALOG_GONE, SERVER_CHANGED, Outgoing
from console.sip.common.registration import Registration
from console.sip.common.request import Request
from console.sip.engine.call import Call
from console.sip.engine.dialog import Dialogs
from console.sip.engine.request_router import RequestRouter
from console.sip.engine.server_transactions import ServerTransactions
from console.sip.engine.subscription import Subscription, starts_subscription
from console.sip.interface import (
    AgentSettings,
    Destination,
    HangUp,
    Invite,
    Register,
    Respond,
    ResponseReceived,
    SendInDialog,
    SendRequest,
    SipAction,
    SipEvent,
    UseServer,
)
from console.sip.message import Peer, SipMessage
from console.sip.parser import parse_message
from console.sip.trust import DropReports, Trust
from console.sip.writer import ALLOW, content_header, made_up

__all__ = ["Output", "SipEngine", "Transmit"]

Output = list[SipEvent | Transmit]


class SipEngine:
    """A client if its settings name servers, otherwise a server."""

    def __init__(self, settings: AgentSettings, address: tuple[str, int] | LocalAddress) -> None:
        """`address` is where peers reach us, or a function that says so for each peer."""
        self._context = Context(settings, address if callable(address) else lambda _: address)
        self._servers = [server._replace(host=canonical_host(server.host)) for server in settings.servers]
        self.server = self._servers[0] if self._servers else None
        self.trust = Trust(settings)
        self._drops = DropReports()
        self._sent = ClientTransactions(self._context)
        self._received = ServerTransactions(self._context)
        self._dialogs = Dialogs(self._sent)
        self._router = RequestRouter(self._received, self._dialogs, self._drops)
        self._registration = (
            Registration(self._sent, self.server, self._context.emit) if self.server else None
        )

    @property
    def deadline(self) -> float | None:
        return self._context.timers.deadline

    def advance(self, now: float) -> Output:
        self._context.timers.advance(now)
        return self._output()

    def receive(self, data: bytes, peer: Peer, now: float) -> Output:
        self._context.timers.now = now
        if not data.strip(b"\0\r\n "):  # a keep-alive
            return []
        # A response proves itself by its branch, so it may come from any port of the server.
        if not (self.trust.admits(peer) or (data.startswith(b"SIP/") and self.trust.knows(peer.host))):
            return [*self._drops.stranger(peer, data, now)]
        try:
            message = parse_message(data, peer)
        except MalformedInput as error:
            return self.ignore(data, peer, str(error), now)
        if message.status:
            self._sent.receive(message)
        else:
            self._router.receive(message, peer, self.server or peer)
        return self._output()

    def ignore(self, data: bytes, peer: Peer, cause: str, now: float) -> Output:
        """Reports, sparingly, traffic that could not be used."""
        if not self.trust.admits(peer):
            return [*self._drops.stranger(peer, data, now)]
        return [*self._drops.report("unreadable", peer, cause, data, now)]

    def transport_failed(self, peer: Peer, sentence: str, now: float, data: bytes | None = None) -> Output:
        """Fails every request that awaits an answer from `peer`, or just the one whose bytes are given."""
        self._context.timers.now = now
        self._sent.fail(peer, sentence, data)
        return self._output()

    def perform(self, action: SipAction, now: float) -> Output:
        self._context.timers.now = now
        match action:
            case Respond():
                self._respond(action)
            case SendRequest():
                self._send_request(action)
            case SendInDialog():
                self._send_in_dialog(action)
            case Invite():
                if leg := self._new_leg(action.ref, "INVITE", action.uri, action.destination):
                    call = Call(self._dialogs, action.dialog, leg, action.focus)
                    call.start(Outgoing(action.ref, "INVITE", action.content))
            case HangUp():
                if dialog := self._dialogs.by_name.get(action.dialog):
                    dialog.hang_up(action.content)
            case Register():
                assert self._registration, "only a client registers"
                self._registration.send(action)
            case UseServer():
                return self.use_server(self._servers[action.index], now)
            case _:
                assert_never(action)
        return self._output()

    def use_server(self, server: Peer, now: float) -> Output:
        """Forgets all that belongs to the last server, or to the last connection with this one."""
        assert self._registration, "only a client has a server"
        output = self.forget_dialogs(now)
        self._sent.fail(None, SERVER_CHANGED)
        self.server = server
        self._registration.use_server(server)
        self._context.credentials.forget()
        self._context.registered_address = None
        return output + self._output()

    def forget_dialogs(self, now: float) -> Output:
        self._context.timers.now = now
        for dialog in list(self._dialogs.by_name.values()):
            dialog.forget(503, SERVER_CHANGED)
        return self._output()

    def _output(self) -> Output:
        output, self._context.output = self._context.output, []
        return output

    def _respond(self, action: Respond) -> None:
        transaction = self._received.unanswered.get(action.ref)
        if transaction is None:
            return
        if transaction.owner:
            transaction.owner.respond(transaction, action)
            return
        request, content, lines = transaction.request, action.content, []
        if (request.method == "OPTIONS" or action.status == 405) and not content_header(content, "allow"):
            lines.append(ALLOW)
        # RFC 3428 allows this answer neither a body nor a Contact; TS 24.379 12.1.1.3 asks for both.
        outcome_in_body = request.method == "MESSAGE" and action.status == 200 and content.parts
        if outcome_in_body and request.peer and not content_header(content, "contact"):
            lines.append(self._context.contact(request.peer))
        transaction.respond(action.status, lines, content)

    def _new_leg(self, ref: str, method: str, uri: str, destination: Destination | None) -> Leg | None:
        identity = self._context.settings.identity
        if self.server and self._registration:
            return Leg.towards(self.server, identity, uri, uri, self._registration.service_route)
        if destination:
            return Leg.towards(
                destination.peer, identity, uri, destination.address_of_record, destination.route
            )
        self._context.emit(ResponseReceived(ref, made_up(method, 503, f"There is no way to reach {uri}.")))
        return None

    def _send_request(self, action: SendRequest) -> None:
        method, content = action.method, action.content
        leg = self._new_leg(action.ref, method, action.uri, action.destination)
        if leg is None:
            return
        if starts_subscription(method, content_header(content, "refer-sub")):
            subscription = Subscription(
                self._dialogs, action.ref, leg, content_header(content, "event") or ""
            )
            subscription.start(Outgoing(action.ref, method, content))
            return

        def report(response: SipMessage, request: bytes) -> None:
            self._context.emit(ResponseReceived(action.ref, response, request))

        needs_contact = method in ("REFER", "NOTIFY") and not content_header(content, "contact")
        lines = [self._context.contact(leg.peer)] if needs_contact else []
        Request(self._sent, leg, method, lines, content, report)

    def _send_in_dialog(self, action: SendInDialog) -> None:
        if dialog := self._dialogs.by_name.get(action.dialog):
            dialog.send(Outgoing(action.ref, action.method, action.content, action.ack))
        else:
            self._context.emit(ResponseReceived(action.ref, made_up(action.method, 481, DIALOG_GONE)))
