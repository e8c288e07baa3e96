"""What a SIP core in front of the server asks of a desk, and does to requests on their way to it."""

from dataclasses import replace

from console.server.context import Refusal
from console.server.core import Server
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.sip.digest import Challenger
from console.sip.interface import Invite, SendRequest
from console.sip.message import address_uri
from console.sip.writer import write_message

DEFAULT_PASSWORD = "training"

_SERVICE_ROUTE = "sip:orig@scscf.invalid;lr"  # behind the address that the desk sends to, so never looked up
_LARGEST_UDP_REQUEST = 1300
_ROUTING_HEADER_BYTES = 250  # the least that the SIP stack adds


class ServiceRoute(Behaviour):
    """RFC 3608: gives a route when a desk registers, and refuses a new request that does not follow it."""

    def on_incoming(self, request: Incoming) -> None:
        routes = [address_uri(route) for route in request.message.values("route")]
        if not (request.method == "REGISTER" or request.event.in_dialog or _SERVICE_ROUTE in routes):
            raise Refusal(403)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.accepts("REGISTER"):
            message.set_header("Service-Route", f"<{_SERVICE_ROUTE}>")


class ProxyChallenge(Behaviour):
    """RFC 3261 22.3: challenges each MESSAGE and each new call with 407."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        world = self.context.world
        accounts = {user.id.short: user.password or DEFAULT_PASSWORD for user in world.users if user.desk}
        self._challenger = Challenger(f"proxy.{world.domain}", accounts)

    def on_incoming(self, request: Incoming) -> None:
        if request.method != "MESSAGE" and not request.starts_call:
            return
        answers = {"authorization": request.message.values("proxy-authorization")}
        verdict = self._challenger.check(replace(request.message, headers=answers), self.context.timers.now)
        if isinstance(verdict, list):
            challenges = tuple(("Proxy-Authenticate", line.partition(": ")[2]) for line in verdict)
            raise Refusal(407, headers=challenges)


class StrippedPriority(Behaviour):
    """Removes Resource-Priority from a desk's requests, so a chat call must be corrected (6.3.3.1.8)."""

    def on_incoming(self, request: Incoming) -> None:
        request.set_header("resource-priority")


class LargeRequestsByTcp(Behaviour):
    """RFC 3261 18.1.1: a large request goes by TCP to the port at which the desk registered by UDP."""

    def on_outgoing(self, message: Outgoing) -> None:
        action = message.action
        if not isinstance(action, SendRequest | Invite) or action.destination is None:
            return
        peer = action.destination.peer
        size = _ROUTING_HEADER_BYTES + len(write_message([], action.content))
        if peer.transport == "udp" and size > _LARGEST_UDP_REQUEST:
            destination = replace(action.destination, peer=peer._replace(transport="tcp"))
            message.action = replace(action, destination=destination)
