"""How the requests of a dialog, or a request outside one, are addressed (RFC 3261 12.1)."""

import itertools
import re
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from console.sip.addresses import bracketed, user_and_domain
from console.sip.message import Peer, SipMessage, address_uri, header_parameter

_LOOSE_ROUTE = re.compile(r";\s*lr(?:[;=]|$)", re.IGNORECASE)


def registrar_uri(identity: str, server: Peer) -> str:
    return f"sip:{user_and_domain(identity)[1] or bracketed(server.host)}"


def starts_with_strict_router(routes: Sequence[str]) -> bool:
    return bool(routes) and not _LOOSE_ROUTE.search(address_uri(routes[0]))


@dataclass
class Leg:
    """One end's view of a call leg. A copy, made for an early dialog or a fork, shares its CSeq numbers."""

    peer: Peer
    call_id: str
    local: str  # the From header, with its tag
    remote: str  # the To header
    target: str
    routes: Sequence[str] = ()
    sequences: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    @classmethod
    def towards(cls, peer: Peer, identity: str, uri: str, to: str, routes: Sequence[str]) -> "Leg":
        return cls(
            peer, secrets.token_hex(12), f"<{identity}>;tag={secrets.token_hex(6)}", f"<{to}>", uri, routes
        )

    @classmethod
    def to_registrar(cls, server: Peer, identity: str) -> "Leg":
        return cls.towards(server, identity, registrar_uri(identity, server), identity, ())

    @classmethod
    def answering(cls, request: SipMessage, tag: str, peer: Peer) -> "Leg":
        remote = request.header("from")
        target = address_uri(request.header("contact") or remote)
        local = f"{request.header('to')};tag={tag}"
        return cls(peer, request.header("call-id"), local, remote, target, request.values("record-route"))

    @property
    def remote_tag(self) -> str | None:
        return header_parameter(self.remote, "tag")

    def establish(self, message: SipMessage) -> None:
        """From a response to our first request, or from a NOTIFY that overtook it."""
        recorded = message.values("record-route")
        self.remote = message.header("to" if message.status else "from")
        self.routes = recorded[::-1] if message.status else recorded
        self.retarget(message)

    def retarget(self, message: SipMessage) -> None:
        self.target = address_uri(message.header("contact")) or self.target

    def routing(self) -> tuple[str, list[str]]:
        """The Request-URI and the Route headers (12.2.1.1)."""
        uri, routes = self.target, self.routes
        if starts_with_strict_router(routes):
            uri, routes = address_uri(routes[0]), [*routes[1:], f"<{self.target}>"]
        return uri.partition("?")[0].replace(" ", "%20"), [f"Route: {route}" for route in routes]
