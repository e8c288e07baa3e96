"""The final response that a pjsua2 transaction stands for."""

from typing import Any

from console.sip.common.client_transactions import no_answer
from console.sip.message import Peer, SipMessage
from console.sip.network import cannot_reach
from console.sip.pjsua.bindings import cause_of, pj
from console.sip.pjsua.inbox import Inbox
from console.sip.writer import made_up


def final_response(change: Any, inbox: Inbox, server: Peer) -> SipMessage:
    """`change` is the TsxStateEvent that ended the transaction."""
    response = inbox.read(change.src.rdata) if change.type == pj.PJSIP_EVENT_RX_MSG else None
    transaction = change.tsx
    return response or unanswered(transaction.method, transaction.statusCode, transaction.statusText, server)


def unanswered(method: str, status: int, text: str, server: Peer) -> SipMessage:
    if status == 408:
        return no_answer(method, server)
    return made_up(method, 503, str(cannot_reach(server, text.partition(" (")[0].lower())))


def not_sent(method: str, error: Any) -> SipMessage:
    return made_up(method, 503, f"pjsua2 could not send the request: {cause_of(error)}.")
