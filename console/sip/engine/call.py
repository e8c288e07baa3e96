"""An INVITE dialog: answering, PRACK, re-INVITE, UPDATE, glare and BYE (RFC 3261 13 to 15, 3262, 3311)."""

import random

from console.mcptt.multipart import Part
from console.mcptt.sdp import SDP_TYPE
from console.sip.common.leg import Leg
from console.sip.common.outgoing import DIALOG_GONE, Outgoing
from console.sip.common.request import Request
from console.sip.common.session_timer import MIN_INTERVAL, SessionTimer, interval_too_small, is_bare_refresh
from console.sip.engine.dialog import Dialog, Dialogs
from console.sip.engine.reliable_responses import ReliableResponses, asks_for_prack
from console.sip.engine.server_transactions import Input, ServerTransaction, State
from console.sip.glare import glare_pause
from console.sip.interface import NO_CONTENT, AckReceived, PrackReceived, Respond, ResponseReceived
from console.sip.message import Content, SipMessage
from console.sip.writer import ALLOW

_SESSION_METHODS = ("INVITE", "UPDATE")


class Call(Dialog):
    def __init__(self, dialogs: Dialogs, name: str, leg: Leg, focus: str = "") -> None:
        super().__init__(dialogs, name, leg, focus)
        self._timer = SessionTimer(self._context.timers, self._refresh, self._give_up)
        self._their_invite: ServerTransaction | None = None
        self._reliable: ReliableResponses | None = None  # to `_their_invite`
        self._has_answered_early = False
        self._agreed_sdp: tuple[Part, ...] = ()
        self._peer_takes_update = False
        self._bye_after_ack = False

    def hang_up(self, content: Content = NO_CONTENT) -> None:
        first = self._first_received
        if first is not None and not first.is_answered:
            self._close(480)
            return
        self._close(487)
        if first is not None and first.state is State.ACCEPTED:
            self._bye_after_ack = True  # RFC 3261 15
        elif self._is_open:
            self._send_bye(content)

    def respond(self, transaction: ServerTransaction, action: Respond) -> None:
        lines = []
        if (reliable := self._reliable) and transaction is reliable.invite:
            if reliable.unacknowledged and action.status < 300:
                reliable.waiting.append(action)
                return
            if reliable.applies_to(action):
                lines = [ALLOW, *reliable.start(action)]
                self._has_answered_early |= bool(_sdp(action.content))
                self._note_agreement(action.content, transaction.request)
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
            if self._their_invite:
                self._their_invite.settle(Input.ACK)  # a BYE shows that our answer arrived
        elif request.method == "PRACK":
            self._on_prack(transaction)
        elif refusal := self._refusal(request):
            transaction.refuse(*refusal)
            if transaction is self._first_received:
                self._close(487)
        elif is_bare_refresh(request):
            self.respond(transaction, Respond(transaction.ref, 200))
        else:
            if transaction.is_invite:
                previous, self._their_invite = self._their_invite, transaction
                self._reliable = ReliableResponses(self._context.timers, transaction)
                self._has_answered_early = False
                transaction.respond(100)
                if previous:
                    previous.settle(Input.ACK)  # a new INVITE shows that our answer to the last arrived
            self._deliver(transaction, user)

    def _on_prack(self, transaction: ServerTransaction) -> None:
        """RFC 3262 3 and 5: a PRACK frees the responses that wait, and may bring a new offer."""
        reliable, prack = self._reliable, transaction.request
        acknowledged = reliable.acknowledge(prack) if reliable else None
        if reliable is None or acknowledged is None:
            transaction.respond(481)
            return
        has_offer = prack.has_sdp and reliable.invite.request.has_sdp
        transaction.respond(200, content=Content(parts=self._agreed_sdp if has_offer else ()))
        if asks_for_prack(acknowledged):
            self._context.emit(PrackReceived(self.name))
        while reliable.waiting and not reliable.unacknowledged and not reliable.invite.is_answered:
            self.respond(reliable.invite, reliable.waiting.popleft())

    def _refusal(self, request: SipMessage) -> tuple[int] | tuple[int, str] | None:
        """RFC 3261 14.2 and RFC 3311 5.2: one INVITE at a time, and no offer while another is open."""
        is_invite = request.method == "INVITE"
        if is_invite or (request.method == "UPDATE" and request.has_sdp):
            for sent, outgoing in self._sent.items():
                is_offer = outgoing.method == "INVITE" or _sdp(outgoing.content)
                if is_offer and (is_invite or not sent.provisional.has_reliable_answer):
                    return (491,)
            theirs = self._their_invite
            if theirs and not theirs.is_answered and (is_invite or not self._has_answered_early):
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
        if outgoing.method not in _SESSION_METHODS:
            return []
        supported = "timer, 100rel" if outgoing.method == "INVITE" else "timer"
        return [ALLOW, f"Supported: {supported}", *self._timer.request_lines()]

    def _on_response(self, outgoing: Outgoing, outcome: ResponseReceived) -> None:
        response = outcome.message
        if outgoing.method in _SESSION_METHODS:
            if self._timer.raise_interval(response):
                self.start(outgoing)
                return
            if response.status < 300:
                self._is_open = True
                self.leg.retarget(response)
                self._timer.on_success(response)
                self._note_agreement(outgoing.content, response)
        self._report(outgoing, response, outcome.request, outcome.early_answer)
        if not self._is_open:
            self.forget(481, DIALOG_GONE)
        elif response.status in (408, 481):  # RFC 3261 12.2.1.2
            is_early = self._first_received is not None and not self._first_received.is_answered
            self._end(response)
            if response.status == 408 and not is_early:  # RFC 3261 15: the callee sends no BYE before its 2xx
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

    def _send_bye(self, content: Content = NO_CONTENT) -> None:
        Request(self._dialogs.transactions, self.leg, "BYE", content=content)

    def _close(self, status: int) -> None:
        self._timer.stop()
        super()._close(status)


def _sdp(content: Content) -> tuple[Part, ...]:
    return tuple(part for part in content.parts if part.content_type == SDP_TYPE)
