"""Decides which of the messages that pjsua2 shows us the handler hears of, and when."""

import itertools
from collections.abc import Callable
from typing import Any

from console.errors import MalformedInput
from console.runtime.timers import Timers
from console.sip.common.answer_memory import SILENCE, AnswerMemory, transaction_key
from console.sip.event_queue import EventQueue
from console.sip.interface import RequestReceived, RequestRefused
from console.sip.message import Peer, SipMessage
from console.sip.parser import parse_message
from console.sip.pjsua.bindings import to_bytes
from console.sip.trust import Complaints, Trust


class Arrivals:
    def __init__(self, events: EventQueue, trust: Trust, timers: Timers, transport: str) -> None:
        self.events, self.transport = events, transport
        self.ack_with_body: SipMessage | None = None  # the packet in hand, if it is one
        self._trust, self._timers = trust, timers
        self._complaints = Complaints()
        self._seen = AnswerMemory(timers)
        self._serials = itertools.count(1)
        self._after_packet: list[Callable[[], None]] = []

    def new_name(self) -> str:
        return f"in-{next(self._serials)}"

    def peer_at(self, address: str) -> Peer:
        host, _, port = address.rpartition(":")
        return Peer(self.transport, host.strip("[]"), int(port))

    def read(self, rdata: Any) -> SipMessage | None:
        return self.parse(to_bytes(rdata.wholeMsg), self.peer_at(rdata.srcAddress))

    def parse(self, raw: bytes, peer: Peer) -> SipMessage | None:
        try:
            return parse_message(raw, peer)
        except MalformedInput as error:
            self.ignore(raw, peer, str(error))
            return None

    def ignore(self, raw: bytes, peer: Peer, cause: str) -> None:
        if self._admit(raw, peer):
            for report in self._complaints.report("unreadable", peer, cause, raw, self._timers.now):
                self.events.add(report)

    def is_news(self, request: SipMessage) -> bool:
        """From a server, and not a copy: pjsua2 takes one that comes late for a new request."""
        assert request.peer is not None
        return self._admit(request.raw, request.peer) and self._seen.get(transaction_key(request)) is None

    def announce(self, request: SipMessage, dialog: str | None = None, in_dialog: bool = False) -> str | None:
        """The request's ref, if the handler is to hear of it."""
        if not self._note(request):
            return None
        ref = self.new_name()
        self.events.add(RequestReceived(ref, request, dialog, in_dialog))
        return ref

    def refused(self, request: SipMessage, status: int) -> None:
        if request.method not in ("ACK", "BYE", "CANCEL") and self._note(request):
            self.events.add(RequestRefused(request, status))

    def after_packet(self, step: Callable[[], None]) -> None:
        """For what must wait until pjsua2 is done with the packet in hand, and not for the next."""
        self._after_packet.append(step)

    def end_packet(self) -> None:
        while self._after_packet:
            self._after_packet.pop(0)()

    def _admit(self, raw: bytes, peer: Peer) -> bool:
        """Reports the sender if it is a stranger."""
        if self._trust.admits(peer):
            return True
        for report in self._complaints.stranger(peer, raw, self._timers.now):
            self.events.add(report)
        return False

    def _note(self, request: SipMessage) -> bool:
        is_news = self.is_news(request)
        if is_news:
            self._seen.put(transaction_key(request), SILENCE)
        return is_news
