"""What the transactions of one user agent share: its clock, its address and its output."""

from collections.abc import Callable
from typing import NamedTuple

from console.runtime.timers import Timers
from console.sip.addresses import format_address, user_and_domain
from console.sip.digest import Credentials
from console.sip.interface import AgentSettings, SipEvent
from console.sip.message import Peer

LocalAddress = Callable[[Peer], tuple[str, int]]


class Transmit(NamedTuple):
    data: bytes
    peer: Peer


class Context:
    def __init__(self, settings: AgentSettings, local_address: LocalAddress) -> None:
        self.settings = settings
        self.timers = Timers()
        self.output: list[SipEvent | Transmit] = []
        self.user, self.domain = user_and_domain(settings.identity)
        self.credentials = Credentials(settings.username or self.user, settings.password)
        self.registered_address: tuple[str, int] | None = None  # behind a NAT, it is not the local one
        self._local_address = local_address

    def emit(self, event: SipEvent) -> None:
        self.output.append(event)

    def transmit(self, data: bytes, peer: Peer) -> None:
        self.output.append(Transmit(data, peer))

    def via(self, peer: Peer, branch: str) -> str:
        protocol = "UDP" if peer.transport == "local" else peer.transport.upper()
        # "alias" (RFC 5923) invites the server to send its own requests down our connection.
        alias = "" if protocol == "UDP" else ";alias"
        sent_by = format_address(*self._local_address(peer))
        return f"Via: SIP/2.0/{protocol} {sent_by};branch={branch};rport{alias}"

    def contact(self, peer: Peer, focus: str = "", address: tuple[str, int] | None = None) -> str:
        address = address or self.registered_address or self._local_address(peer)
        uri = contact_uri(focus or self.user, address, peer.transport)
        return f"Contact: <{uri}>{self.settings.contact_parameters}{';isfocus' if focus else ''}"


def contact_uri(user: str, address: tuple[str, int], transport: str) -> str:
    parameter = f";transport={transport}" if transport in ("tcp", "tls") else ""
    return f"sip:{f'{user}@' if user else ''}{format_address(*address)}{parameter}"
