"""Keeps our registered Contact at the address from which the server sees us come (RFC 3581)."""

import ipaddress
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from console.sip.addresses import ip_address
from console.sip.interface import AddressChanged, EventHandler, Register, ResponseReceived
from console.sip.location.stack import Stack
from console.sip.message import SipMessage, header_parameter
from console.sip.network import family_of, is_loopback
from console.sip.parser import whole_number

Address = tuple[str, int]


def address_seen(response: SipMessage, own: Address) -> Address | None:
    """Where the server says that our request came from, if it says so (RFC 3261 18.2.1, RFC 3581 4)."""
    via = response.header("via")
    received = ip_address((header_parameter(via, "received") or "").strip("[]"))
    rport = whole_number(header_parameter(via, "rport") or "")
    if isinstance(received, ipaddress.IPv6Address):
        received = received.ipv4_mapped or received
    host = str(received or own[0])
    if not (received or rport) or family_of(host) != family_of(own[0]) or (rport or 0) > 65535:
        return None
    if host == own[0] and response.peer and response.peer.transport != "udp":
        return own  # a connection comes from a port of its own even where there is no NAT
    return host, rport or own[1]


class Binding:
    """Stands between the handler and the stack for `Register` and for every response."""

    def __init__(self, stack: Stack, emit: EventHandler) -> None:
        self.announced_host = ""  # the one that the handler believes in
        self.is_registered = False  # on the present connection, at the present address
        self._stack, self._emit = stack, emit
        self._public: Address | None = None  # that of a NAT in front of us
        self._bound: Address | None = None  # the one that the registrar holds
        self._believes_server = True
        self._next_steps: dict[str, Callable[[ResponseReceived], None]] = {}

    @property
    def _address(self) -> Address:
        return self._public or self._stack.address

    def start_afresh(self, *, same_registrar: bool, same_host: bool) -> None:
        """For a new connection."""
        self.is_registered, self._believes_server = False, True
        self._bound = self._bound if same_registrar else None
        self._public = self._public if same_registrar and same_host else None

    def register(self, action: Register, is_correction: bool = False) -> None:
        """An old Contact is removed first: the registrar might keep sending to it, or allow only one."""
        bound, address = self._bound, self._address
        if action.expires is None:
            self._stack.carry_out(action)
        elif action.expires == 0:
            self._bound, self.is_registered = None, False
            self._stack.carry_out(replace(action, address=bound or address))
        elif bound and bound != address:
            self._bound = None
            self._next_steps[action.ref] = partial(self._on_removed, action, is_correction)
            self._stack.carry_out(replace(action, expires=0, address=bound))
        else:
            self._next_steps[action.ref] = partial(self._on_registered, action, address, is_correction)
            self._stack.carry_out(replace(action, address=address))

    def forget(self, ref: str) -> None:
        self._next_steps.pop(ref, None)

    def on_response(self, response: ResponseReceived) -> None:
        self._next_steps.pop(response.ref, self._pass_on)(response)

    def _on_removed(self, action: Register, is_correction: bool, response: ResponseReceived) -> None:
        if response.message.raw:
            self.register(action, is_correction)
        else:
            self._emit(response)

    def _on_registered(
        self, action: Register, sent: Address, is_correction: bool, response: ResponseReceived
    ) -> None:
        if response.message.status >= 300 or self.is_registered:
            self._pass_on(response)
            return
        self._bound = sent
        if self._learn(response.message) and is_correction:
            # Each request seems to come from somewhere else, so no one address is better than our own.
            self._public, self._believes_server = None, False
        if self._address != sent:
            self.register(action, is_correction=True)
            return
        if self._media_host(response.message) != self.announced_host:
            self._announce(response.message)
        self.is_registered = True
        self._emit(response)

    def _pass_on(self, response: ResponseReceived) -> None:
        """Notices that a NAT has given us another address or port.

        A request in a call might go to another host, to which the NAT shows another port, so none counts.
        """
        is_from_registrar = response.message.method in ("OPTIONS", "REGISTER")
        if self.is_registered and is_from_registrar and self._learn(response.message):
            self.is_registered = False
            self._announce(response.message)
        self._emit(response)

    def _learn(self, response: SipMessage) -> bool:
        """Takes our address from the response, and says whether that changed it."""
        seen = address_seen(response, self._stack.address) if self._believes_server else None
        if seen in (None, self._address):
            return False
        self._public = None if seen == self._stack.address else seen
        return True

    def _media_host(self, response: SipMessage) -> str:
        """A relay on the server's own host, or a tunnel, carries SIP only: it is no address for speech."""
        host = self._address[0]
        is_relay = is_loopback(host) or (response.peer is not None and host == response.peer.host)
        return self._stack.address[0] if is_relay else host

    def _announce(self, response: SipMessage) -> None:
        self.announced_host = self._media_host(response)
        self._stack.forget_dialogs()
        self._emit(AddressChanged(self.announced_host))
