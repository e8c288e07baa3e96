"""An INVITE dialog: answering, re-INVITE, UPDATE, glare, refresh and BYE (RFC 3261 13 to 15, RFC 3311)."""

import random

from console.mcptt.multipart import Part
from console.mcptt.sdp import SDP_TYPE
from console.sip.engine.dialog import DIALOG_GONE, Dialog, Dialogs, Outgoing
from console.sip.engine.request import Leg, Request
from console.sip.engine.server_transactions import Input, ServerTransaction, State
from console.sip.engine.session_timer import MIN_INTERVAL, SessionTimer, interval_too_small, is_bare_refresh
from console.sip.glare import glare_pause
from console.sip.interface import NO_CONTENT, AckReceived, Respond
from console.sip.message import Content, SipMessage
from console.sip.writer import ALLOW

_SESSION_METHODS = ("INVITE", "UPDATE")


class Call(Dialog):
    def __init__(self, dialogs: Dialogs, name: str, leg: Leg, focus: str = "") -> None:
        super().__init__(dialogs, name, leg, focus)
        self._timer = SessionTimer(self._context.timers, self._refresh, self._give_up)
        self._their_invite: ServerTransaction | None = None
        self._agreed_sdp: tuple[Part, ...] = ()
        self._peer_takes_update = False
        self._bye_after_ack = False

    def hang_up(self) -> None:
        first = self._first_received
        if first is not None and not first.is_answered:
            self._close(480)
            return
        self._close(487)
        if first is not None and first.state is State.ACCEPTED:
            self._bye_after_ack = True  # RFC 3261 15
        elif self._is_open:
            self._send_bye()

    def respond(self, transaction: ServerTransaction, action: Respond) -> None:
        lines = []
        if 200 <= action.status < 300 and transaction.request.method in _SESSION_METHODS:
            # TS 24.379 has the client refresh, whichever end called.
            refresher = "uas" if self._context.settings.servers else "uac"
            lines = [ALLOW, *self._timer.answer_lines(transaction.request, refresher)]
            self._note_agreement(action.content, transaction.request)
        self._answer(transaction, action, lines)

    def on_settled(self, transaction: ServerTransaction, acknowledged: bool) -> None:
        if self._bye_after_ack:
            self._bye_after_ack = False
            self._send_bye()
        elif not acknowledged:
            self._give_up()
        elif not self._has_ended:
            self._context.emit(AckReceived(self.name, transaction.ack_with_body))
            self._send_waiting()

    def _on_request(self, transaction: ServerTransaction, user: str | None) -> None:
        request = transaction.request
        if request.method == "BYE":
            transaction.respond(200)
            self._end(request)
            self._take_ack_as_read()
        elif refusal := self._refusal(request):
            transaction.refuse(*refusal)
            if transaction is self._first_received:
                self._close(487)
        elif is_bare_refresh(request):
            self.respond(transaction, Respond(transaction.ref, 200))
        else:
            if transaction.is_invite:
                previous, self._their_invite = self._their_invite, transaction
                transaction.respond(100)
                if previous:
                    previous.settle(Input.ACK)  # a new INVITE shows that our answer to the last arrived
            self._deliver(transaction, user)

    def _take_ack_as_read(self) -> None:
        if self._their_invite:
            self._their_invite.settle(Input.ACK)

    def _refusal(self, request: SipMessage) -> tuple[int] | tuple[int, str] | None:
        if request.method == "INVITE" or (request.method == "UPDATE" and b"m=" in request.body):
            if any(sent.method == "INVITE" or _sdp(sent.content) for sent in self._sent.values()):
                return (491,)  # RFC 3261 14.2, RFC 3311 5.2
            if self._their_invite and not self._their_invite.is_answered:
                return 500, f"Retry-After: {random.randint(0, 10)}"
        if request.method in _SESSION_METHODS and interval_too_small(request):
            return 422, f"Min-SE: {MIN_INTERVAL}"
        return None

    def _may_send(self, outgoing: Outgoing) -> bool:
        if outgoing.method == "INVITE":
            theirs = self._their_invite
            if theirs and theirs.state in (State.PROCEEDING, State.ACCEPTED):
                return False
            if any(request.method == "INVITE" for request in self._sent):
                return False
        return super()._may_send(outgoing)

    def start(self, outgoing: Outgoing) -> None:
        if outgoing.ref is None and outgoing.method == "INVITE":
            # Chosen only now, as a re-INVITE ahead of this refresh may have changed it.
            outgoing = outgoing._replace(content=Content(parts=self._agreed_sdp))
        super().start(outgoing)

    def _request_lines(self, outgoing: Outgoing) -> list[str]:
        return [ALLOW, *self._timer.request_lines()] if outgoing.method in _SESSION_METHODS else []

    def _on_response(self, outgoing: Outgoing, response: SipMessage, request: bytes) -> None:
        if outgoing.method in _SESSION_METHODS:
            if self._timer.raise_interval(response):
                self.start(outgoing)
                return
            if response.status < 300:
                self._is_open = True
                self.leg.retarget(response)
                self._timer.on_success(response)
                self._note_agreement(outgoing.content, response)
        self._report(outgoing, response, request)
        if not self._is_open:
            self.forget(481, DIALOG_GONE)
        elif response.status in (408, 481):  # RFC 3261 12.2.1.2
            self._end(response)
            if response.status == 408:
                self._send_bye()
        elif outgoing.ref is None and response.status >= 300:
            self._refresh_again(outgoing, response.status)

    def _note_agreement(self, ours: Content, theirs: SipMessage) -> None:
        self._agreed_sdp = _sdp(ours) or self._agreed_sdp
        if "allow" in theirs.headers:
            self._peer_takes_update = "UPDATE" in theirs.values("allow")

    def _refresh(self) -> None:
        """Carries no mcptt-info and no Resource-Priority: old ones would raise or end an emergency again."""
        self.send(Outgoing(None, "UPDATE" if self._peer_takes_update else "INVITE", NO_CONTENT))

    def _refresh_again(self, refused: Outgoing, status: int) -> None:
        if refused.method == "UPDATE" and status in (405, 501):
            self._peer_takes_update = False
            self._refresh()
        elif status == 491:
            self._timer.refresh_in(glare_pause(random.Random(), we_called=not self._first_received))
        else:
            self._timer.refresh_in(self._timer.interval / 8)

    def _give_up(self) -> None:
        if not self._has_ended:
            self._end()
            self._send_bye()

    def _send_bye(self) -> None:
        Request(self._dialogs.transactions, self.leg, "BYE")

    def _close(self, status: int) -> None:
        self._timer.stop()
        super()._close(status)


def _sdp(content: Content) -> tuple[Part, ...]:
    return tuple(part for part in content.parts if part.content_type == SDP_TYPE)
