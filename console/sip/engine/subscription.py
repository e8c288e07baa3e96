"""The dialog of a SUBSCRIBE or REFER, at either end (RFC 6665, RFC 3515)."""

from console.sip.common.leg import Leg
from console.sip.common.outgoing import DIALOG_GONE, Outgoing
from console.sip.common.request import Request
from console.sip.engine.dialog import Dialog, Dialogs
from console.sip.engine.server_transactions import ServerTransaction
from console.sip.interface import NO_CONTENT, Respond, ResponseReceived
from console.sip.limits import TRANSACTION_SECONDS
from console.sip.message import Content, SipMessage, header_parameter
from console.sip.parser import whole_number
from console.sip.writer import content_header

_DEFAULT_SECONDS = 3600


def starts_subscription(method: str, refer_sub: str | None) -> bool:
    """RFC 4488: `Refer-Sub: false` asks for none."""
    return method == "SUBSCRIBE" or (method == "REFER" and (refer_sub or "").lower() != "false")


def _terminates(state: str | None) -> bool:
    return (state or "").lower().startswith("terminated")


class Subscription(Dialog):
    """Ends when it expires; renewing it is the subscriber's business."""

    def __init__(self, dialogs: Dialogs, name: str, leg: Leg, event: str) -> None:
        super().__init__(dialogs, name, leg)
        self._event = event or "refer"
        self._expiry = 0.0

    def hang_up(self, content: Content = NO_CONTENT) -> None:
        self._close(480)
        if self._is_open:
            method, line = ("SUBSCRIBE", "Expires: 0")
            if self._first_received:
                method, line = ("NOTIFY", "Subscription-State: terminated;reason=noresource")
            lines = [f"Event: {self._event}", line, self._context.contact(self.leg.peer, self._focus)]
            Request(self._dialogs.transactions, self.leg, method, lines)

    def respond(self, transaction: ServerTransaction, action: Respond) -> None:
        request, lines = transaction.request, []
        if request.method != "NOTIFY" and 200 <= action.status < 300:
            granted = content_header(action.content, "expires")
            seconds = self._expire_in(whole_number(granted or request.header("expires")))
            if granted is None and request.method == "SUBSCRIBE":
                lines.append(f"Expires: {seconds}")
        self._answer(transaction, action, lines)
        if action.status >= 200 and _terminates(request.header("subscription-state")):
            self._end(request)

    def on_settled(self, transaction: ServerTransaction, acknowledged: bool) -> None:
        """Never called: an INVITE is refused here."""

    def _on_request(self, transaction: ServerTransaction, user: str | None) -> None:
        request = transaction.request
        if request.method in ("INVITE", "BYE", "PRACK"):
            transaction.refuse(481)
            return
        if request.method == "NOTIFY":
            self._open(request)
            seconds = whole_number(header_parameter(request.header("subscription-state"), "expires") or "")
            if seconds is not None:
                self._expire_in(seconds)
        self._deliver(transaction, user)

    def _request_lines(self, outgoing: Outgoing) -> list[str]:
        lines = []
        if outgoing.method in ("SUBSCRIBE", "NOTIFY") and not content_header(outgoing.content, "event"):
            lines.append(f"Event: {self._event}")
        if outgoing.method == "NOTIFY" and not _state(outgoing.content):
            left = round(self._expiry - self._context.timers.now)
            state = f"active;expires={left}" if left > 0 else "terminated;reason=timeout"
            lines.append(f"Subscription-State: {state}")
        return lines

    def _on_response(self, outgoing: Outgoing, outcome: ResponseReceived) -> None:
        response = outcome.message
        if response.status < 300 and outgoing.method != "NOTIFY":
            self._open(response)
            # A proxy older than RFC 6665 4.3 records its route in the SUBSCRIBE, but not in an early NOTIFY.
            self.leg.routes = self.leg.routes or response.values("record-route")[::-1]
            asked = content_header(outgoing.content, "expires") or ""
            self._expire_in(whole_number(response.header("expires") or asked))
        self._report(outgoing, response, outcome.request)
        if not self._is_open:
            self.forget(481, DIALOG_GONE)
        elif response.status in (408, 481) or _terminates(_state(outgoing.content)):
            self._end(response)

    def _open(self, message: SipMessage) -> None:
        if not self._is_open:
            self._is_open = True
            self.leg.establish(message)

    def _expire_in(self, seconds: int | None) -> int:
        seconds = _DEFAULT_SECONDS if seconds is None else seconds
        self._expiry = self._context.timers.now + seconds
        # The last NOTIFY comes after the time is up.
        self._context.timers.start(self, seconds + TRANSACTION_SECONDS, self._end)
        return seconds

    def _close(self, status: int) -> None:
        self._context.timers.stop(self)
        super()._close(status)


def _state(content: Content) -> str | None:
    return content_header(content, "subscription-state")
