"""Sends the requests of a call to our server, as the other stack does (RFC 3261 8.1.2, 12.1).

pjsua2 would go straight to the peer's Contact. If that names another transport, or a host that only the
network knows, an emergency could be neither declared nor cancelled in the call.
"""

from collections.abc import Sequence
from typing import Any

from console.sip.common.leg import starts_with_strict_router
from console.sip.message import Peer, SipMessage
from console.sip.pjsua.bindings import pj, set_route_set
from console.sip.pjsua.inbox import Inbox
from console.sip.pjsua.options import outbound_proxy


class RouteSet:
    def __init__(self, server: Peer, inbox: Inbox) -> None:
        self._server, self._inbox = server, inbox
        self._recorded: Sequence[str] = ()

    def on_first_invite(self, invite: SipMessage) -> None:
        self._recorded = invite.values("record-route")

    def on_dialog_made(self, change: Any) -> None:
        """`change` is the TsxStateEvent of the response that makes the dialog, early or confirmed."""
        is_ours = change.tsx.role == pj.PJSIP_ROLE_UAC and change.type == pj.PJSIP_EVENT_RX_MSG
        if is_ours and (response := self._inbox.read(change.src.rdata)):
            self._recorded = response.values("record-route")[::-1]
        if not starts_with_strict_router(self._recorded):
            set_route_set(change.tsx, [f"<{outbound_proxy(self._server)}>", *self._recorded])
