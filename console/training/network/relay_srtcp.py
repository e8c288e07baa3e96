"""Floor control between the relay and each client, under that client's CSK (TS 33.180 9.4)."""

import time
from weakref import WeakKeyDictionary

from console.mcptt.identity import Identity
from console.security.keys import TrafficKey
from console.security.srtp.receiving import FloorReceiver
from console.security.srtp.sending import FloorSender
from console.server.floor.leg import Leg


class FloorProtection:
    """Only for legs that have a CSK. A user's legs share a receiver, so no packet counts on two of them."""

    def __init__(self) -> None:
        self._senders: WeakKeyDictionary[Leg, tuple[TrafficKey, FloorSender]] = WeakKeyDictionary()
        self._receivers: dict[Identity, FloorReceiver] = {}

    def protect(self, leg: Leg, packet: bytes) -> bytes:
        csk = leg.path.csks[0]
        in_use, sender = self._senders.get(leg) or (csk, FloorSender(csk, time.time(), is_server=True))
        if in_use != csk:
            sender.rekey(csk)
        self._senders[leg] = csk, sender
        return sender.protect(packet)

    def open(self, leg: Leg, packet: bytes) -> bytes:
        """Raises `SecurityError`."""
        receiver = self._receivers.setdefault(leg.path.user, FloorReceiver())
        receiver.set_keys(leg.path.csks)
        return receiver.unprotect(packet)
