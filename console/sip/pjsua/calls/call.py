"""One pjsua2 call."""

import contextlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from console.sip.common.outgoing import DIALOG_GONE, Outgoing
from console.sip.common.provisional import ProvisionalResponses
from console.sip.common.session_timer import is_bare_refresh, makes_us_refresher
from console.sip.interface import AckReceived, DialogEnded, Invite, Respond, ResponseReceived
from console.sip.message import Content, Peer, SipMessage
from console.sip.pjsua.bindings import (
    accept_in_dialog,
    destroy,
    guarded,
    keep_from_collector,
    pj,
    to_bytes,
)
from console.sip.pjsua.calls.late_responses import TRY_AGAIN, LateResponses
from console.sip.pjsua.calls.offer_answer import OfferAnswer, media_count, sdp_in
from console.sip.pjsua.calls.routing import RouteSet
from console.sip.pjsua.inbox import Inbox
from console.sip.pjsua.options import call_parameter, fill_request, sdp_of
from console.sip.pjsua.outcomes import final_response, not_sent
from console.sip.writer import made_up


@dataclass
class _InFlight:
    outgoing: Outgoing
    transaction: int = 0  # the latest: pjsua2 starts another after a challenge or a 422
    data: bytes = b""
    provisional: ProvisionalResponses = field(default_factory=ProvisionalResponses)


class PjCall(pj.Call):  # type: ignore[misc]
    def __init__(
        self,
        account: Any,
        slot: int,
        name: str,
        server: Peer,
        inbox: Inbox,
        late: LateResponses,
        on_gone: Callable[["PjCall"], None],
    ) -> None:
        super().__init__(account, slot)
        keep_from_collector(self)
        self.name = name
        self.call_id = ""
        self.is_leaving = False
        self.awaited_ref: str | None = None  # of the peer's INVITE that we have yet to answer
        self._server, self._inbox, self._on_gone = server, inbox, on_gone
        self._late = late
        self._is_known = False  # the handler is to be told of its end
        self._is_confirmed = self._is_gone = False
        self._has_offer = self._we_refresh = False
        self._bye_or_cancel: SipMessage | None = None
        self._sdp = OfferAnswer()
        self._route_set = RouteSet(server, inbox)
        self._prompt_ref: str | None = None  # of the request in hand, which pjsua2 is about to answer
        self._waiting: deque[Outgoing] = deque()
        self._in_flight: _InFlight | None = None
        self._their_invites: set[int] = set()
        self._own_refresh = 0  # the transaction of a session refresh that pjsua2 has started
        self._refresh_provisional = ProvisionalResponses()

    def place(self, action: Invite) -> None:
        """Raises pj.Error."""
        self._in_flight = _InFlight(Outgoing(action.ref, "INVITE", action.content))
        self._sdp.offered = sdp_of(action.content)
        # An offer with more media lines than this count aborts the process when it is answered.
        self.makeCall(f"<{action.uri}>", call_parameter(action.content, media_count(self._sdp.offered) or 1))

    def offer_to_handler(self, request: SipMessage) -> None:
        """Runs after the packet, as pjsua2 may yet refuse an INVITE that it has shown us."""
        ref = None if self._is_gone else self._inbox.announce(request, self.name, request.has_to_tag)
        if ref and request.method == "INVITE":
            self._is_known = True
            if not request.has_to_tag:
                self._route_set.on_first_invite(request)
            if self._has_offer or not self._is_confirmed:
                self.awaited_ref, self._we_refresh = ref, makes_us_refresher(request)

    def take_prompt_answer(self, action: Respond) -> bool:
        if action.ref == self._prompt_ref and 200 <= action.status < 300:
            self._sdp.prompt = sdp_of(action.content)
        return action.ref == self._prompt_ref

    def respond(self, action: Respond) -> None:
        content = action.content
        sdp = sdp_of(content) or self._sdp.standing_answer  # an offer left unanswered would block all others
        accepted = 200 <= action.status < 300
        if accepted and self._we_refresh:  # pjsua2 writes it only when the peer refreshes
            content = content._replace(headers=(*content.headers, ("Require", "timer")))
        parameter = call_parameter(content, media_count(sdp) if accepted and not self._has_offer else 0)
        parameter.statusCode = 180 if 180 < action.status < 200 else action.status  # a 183 would carry SDP
        if accepted and sdp:
            self._sdp.on_accepting(sdp)
            parameter.sdp.wholeSdp = sdp if self._has_offer else ""
        if action.status >= 200:
            self.awaited_ref = None
            self._is_known = accepted or self._is_confirmed
        try:
            self.answer(parameter)
        except pj.Error:
            self._is_known = True
            self._abandon(488)

    def send(self, outgoing: Outgoing) -> None:
        if outgoing.method == "UPDATE" and sdp_of(outgoing.content):  # a refusal would leave it open
            self._report(outgoing, made_up("UPDATE", 503, "pjsua2 can make an offer only in an INVITE."))
            return
        self._waiting.append(outgoing)
        self.send_waiting()

    def send_waiting(self) -> None:
        """An offer made while another is open aborts the process, so the way must be known to be clear."""
        while self._waiting and self._is_confirmed and not (self._in_flight or self._own_refresh):
            if self._waiting[0].method in ("INVITE", "UPDATE") and self._their_invites:
                return
            outgoing = self._waiting.popleft()
            self._in_flight = _InFlight(outgoing)
            try:
                self._start(outgoing)
            except pj.Error as error:
                self._finish(not_sent(outgoing.method, error))

    def hang_up(self, status: int = 480) -> None:
        """`status` is for an INVITE of the peer's that has had no answer."""
        self._await_late_success()
        self._is_known, self._in_flight = False, None
        self._waiting.clear()
        if self._is_confirmed and self.awaited_ref:
            self.respond(Respond(self.awaited_ref, 487))
            self._is_known = False
        if not self._is_gone:
            parameter = pj.CallOpParam()
            parameter.statusCode = status
            with contextlib.suppress(pj.Error):  # the call has ended already
                self.hangup(parameter)
            self._release()

    def forget(self, status: int, sentence: str) -> None:
        self._await_late_success()
        unfinished = [self._in_flight.outgoing] if self._in_flight else []
        for outgoing in (*unfinished, *self._waiting):
            self._report(outgoing, made_up(outgoing.method, status, sentence))
        self._in_flight = None
        self._waiting.clear()

    @guarded
    def onCallSdpCreated(self, prm: Any) -> None:
        offer = prm.remSdp.wholeSdp
        self._has_offer = bool(offer)
        if offer:  # pjsua2 answers an UPDATE with this, without asking
            ours = self._sdp.standing_answer = self._sdp.answer_to(offer)
        else:
            ours = self._sdp.offer()
        if ours:
            prm.sdp.wholeSdp = ours

    @guarded
    def onCallRxReinvite(self, prm: Any) -> None:
        request = self._inbox.read(prm.rdata)
        if request and self._inbox.is_new(request):
            prm.isAsync = True
        else:
            prm.statusCode = 488

    @guarded
    def onCallTsxState(self, prm: Any) -> None:
        change = prm.e.body.tsxState
        if prm.e.type != pj.PJSIP_EVENT_TSX_STATE:
            return
        if change.tsx.role == pj.PJSIP_ROLE_UAC:
            self._on_our_transaction(change)
        else:
            self._on_their_transaction(change)

    @guarded
    def onCallState(self, prm: Any) -> None:
        info = self.getInfo()
        self.call_id, state = info.callIdString, info.state
        if state in (pj.PJSIP_INV_STATE_EARLY, pj.PJSIP_INV_STATE_CONNECTING):
            if prm.e.type == pj.PJSIP_EVENT_TSX_STATE:
                self._route_set.on_dialog_made(prm.e.body.tsxState)
        elif state == pj.PJSIP_INV_STATE_CONFIRMED:
            self._is_confirmed = True
        elif state == pj.PJSIP_INV_STATE_DISCONNECTED:
            change = prm.e.body.tsxState
            if prm.e.type == pj.PJSIP_EVENT_TSX_STATE and change.tsx.role == pj.PJSIP_ROLE_UAC:
                self._on_our_transaction(change)
            self._end(self._bye_or_cancel)
            self._release()

    @guarded
    def onCallTransferRequest(self, prm: Any) -> None:
        prm.statusCode = 403  # left alone, pjsua2 would call whoever a REFER names

    @guarded
    def onCallReplaceRequest(self, prm: Any) -> None:
        prm.statusCode = 403

    def _start(self, outgoing: Outgoing) -> None:
        sdp = sdp_of(outgoing.content)
        if outgoing.method not in ("INVITE", "UPDATE"):
            self._send_request(outgoing.method, outgoing.content)
            return
        self._sdp.offered = sdp
        parameter = call_parameter(outgoing.content, self._sdp.lines_to_ask_for())
        if outgoing.method == "INVITE":
            self.reinvite(parameter)
        else:
            parameter.opt.flag |= pj.PJSUA_CALL_NO_SDP_OFFER
            self.update(parameter)

    def _send_request(self, method: str, content: Content) -> None:
        request = pj.CallSendRequestParam()
        request.method = method
        fill_request(request.txOption, content)
        self.sendRequest(request)

    def _on_our_transaction(self, change: Any) -> None:
        transaction, in_flight = change.tsx, self._in_flight
        identity = int(transaction.pjTransaction)
        is_ours = in_flight is not None and in_flight.outgoing.method == transaction.method
        if change.prevState == pj.PJSIP_TSX_STATE_NULL:
            if in_flight and is_ours and not self._own_refresh:
                in_flight.transaction, in_flight.data = identity, to_bytes(transaction.lastTx.wholeMsg)
                in_flight.provisional = ProvisionalResponses()
            elif transaction.method in ("INVITE", "UPDATE"):
                self._own_refresh, self._refresh_provisional = identity, ProvisionalResponses()
            elif transaction.method == "BYE":
                self._inbox.after_packet(self._on_given_up)
            elif transaction.method == "CANCEL":
                self._inbox.after_packet(self._on_cancelled)
        if transaction.statusCode < 200:
            if transaction.method == "INVITE" and change.type == pj.PJSIP_EVENT_RX_MSG:
                self._on_provisional(change.src.rdata)
            return
        if identity == self._own_refresh:
            self._own_refresh = 0
        elif in_flight and identity == in_flight.transaction:
            self._finish(final_response(change, self._inbox, self._server))

    @property
    def _provisional(self) -> ProvisionalResponses | None:
        """The provisional responses to the INVITE that we have open, if we have one."""
        if self._own_refresh:
            return self._refresh_provisional
        sent = self._in_flight
        return sent.provisional if sent and sent.outgoing.method == "INVITE" else None

    def _on_provisional(self, rdata: Any) -> None:
        """RFC 3262 4. pjsua2 sends the PRACK for a call's first INVITE, but not for a re-INVITE."""
        response = self._inbox.read(rdata)
        rack = self._provisional.receive(response) if response and self._provisional else None
        if rack and self._is_confirmed:
            self._inbox.after_packet(partial(self._send_prack, rack))

    def _send_prack(self, rack: str) -> None:
        if not self._is_gone:
            with contextlib.suppress(pj.Error):  # the re-INVITE then fails, and that is reported
                self._send_request("PRACK", Content((("RAck", rack),)))

    def _on_their_transaction(self, change: Any) -> None:
        transaction = change.tsx
        if transaction.state == pj.PJSIP_TSX_STATE_TRYING and (request := self._inbox.read(change.src.rdata)):
            self._on_request(request, change.src.rdata)
        if transaction.method != "INVITE":
            return
        identity = int(transaction.pjTransaction)
        if transaction.state < pj.PJSIP_TSX_STATE_CONFIRMED:
            self._their_invites.add(identity)
            if transaction.statusCode == 487 and self.awaited_ref and self._is_confirmed:
                self.awaited_ref = None  # pjsua2 leaves a cancelled offer open, and can make no other
                self._inbox.after_packet(partial(self._abandon, 480))
        elif identity in self._their_invites:
            self._their_invites.remove(identity)
            if transaction.statusCode < 300 and change.type != pj.PJSIP_EVENT_TIMER and self._is_known:
                self._inbox.events.add(AckReceived(self.name, self._inbox.ack_with_body))

    def _on_request(self, request: SipMessage, rdata: Any) -> None:
        if request.header("call-id") != self.getInfo().callIdString:
            return  # for the call that had this slot before
        if request.method in ("BYE", "CANCEL"):
            self._bye_or_cancel = request
        elif request.method in ("INFO", "MESSAGE"):
            if self._deliver_promptly(request) and request.method == "INFO":
                accept_in_dialog(rdata)
        elif request.method in ("INVITE", "UPDATE") and not is_bare_refresh(request):
            self._has_offer = self._has_offer and self.awaited_ref is not None
            if not self._is_accepted_unasked(request):
                self._inbox.after_packet(partial(self.offer_to_handler, request))
            elif self._deliver_promptly(request) and request.method == "UPDATE":
                self._accept_update(request, rdata)

    def _is_accepted_unasked(self, request: SipMessage) -> bool:
        """pjsua2 answers an UPDATE, or a re-INVITE with no body, at once. It refuses one that crosses."""
        ours = self._provisional
        if request.method == "INVITE":
            return self._is_confirmed and not (request.body or ours or self._their_invites)
        return not request.has_sdp or not (self.awaited_ref or (ours and not ours.has_reliable_answer))

    def _deliver_promptly(self, request: SipMessage) -> bool:
        """The handler hears of the request before pjsua2 answers it, and can give the SDP for the answer."""
        if not (self._is_known or self._in_flight):
            return False
        self._prompt_ref = self._inbox.announce(request, self.name, in_dialog=True)
        self._inbox.after_packet(self._end_prompt)
        self._inbox.events.deliver()
        return self._prompt_ref is not None

    def _end_prompt(self) -> None:
        self._prompt_ref, self._sdp.prompt = None, ""

    def _accept_update(self, request: SipMessage, rdata: Any) -> None:
        """TS 24.379 6.3.3.1.8 tells of an emergency in an UPDATE that pjsua2 may take for a faulty one.

        It refuses a body without SDP. It also refuses an offer during our re-INVITE, as it has not read the
        answer in the reliable provisional response.
        """
        if request.body and not request.has_sdp:
            accept_in_dialog(rdata)
        elif request.has_sdp and self._is_confirmed and self._provisional:
            accept_in_dialog(rdata, self._sdp.answer_to(sdp_in(request)))

    def _finish(self, response: SipMessage) -> None:
        in_flight, self._in_flight = self._in_flight, None
        if in_flight is None:
            return
        if response.status < 300:
            self._is_known = True
        self._sdp.on_response(response)
        self._report(
            in_flight.outgoing, response, in_flight.data, in_flight.provisional.early_answer(response)
        )
        if response.method == "INVITE" and response.status in TRY_AGAIN and self._is_confirmed:
            self._is_confirmed = False  # pjsua2 has given up with the offer still open, and can make no other
            self._inbox.after_packet(partial(self._abandon, 480))

    def _on_given_up(self) -> None:
        """pjsua2 has sent BYE of its own accord, and may wait long for the answer."""
        self._end(None)
        self.is_leaving = True

    def _on_cancelled(self) -> None:
        """pjsua2 cancels on a provisional response with no usable SDP, and would abort on a crossing 200."""
        self._await_late_success()
        self._finish(
            made_up(
                "INVITE",
                503,
                "This SIP stack cannot use the body of the server's provisional response. "
                'Set stack to "asyncio".',
            )
        )
        self.hang_up()

    def _await_late_success(self) -> None:
        sent = self._in_flight
        if sent and sent.data and sent.outgoing.ref and sent.outgoing.method == "INVITE":
            self._late.await_late_success(sent.outgoing.ref, sent.data)

    def _abandon(self, status: int) -> None:
        self._end(None)
        self.hang_up(status)

    def _end(self, message: SipMessage | None) -> None:
        self._inbox.explain_end_of_call()
        self.forget(481, DIALOG_GONE)
        if self._is_known:
            self._is_known = False
            self._inbox.events.add(DialogEnded(self.name, message))

    def _release(self) -> None:
        """Destroyed before the next packet: the destructor hangs up whichever call has the slot by then."""
        if not self._is_gone:
            self._is_gone, self._is_confirmed, self.awaited_ref = True, False, None
            self._on_gone(self)
            self._inbox.after_packet(partial(destroy, self))

    def _report(
        self,
        outgoing: Outgoing,
        response: SipMessage,
        request: bytes = b"",
        early_answer: SipMessage | None = None,
    ) -> None:
        if outgoing.ref is not None:
            self._inbox.events.add(ResponseReceived(outgoing.ref, response, request, early_answer))
