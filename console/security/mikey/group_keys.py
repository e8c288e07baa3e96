"""Group key documents (TS 24.481 7.7), and the choice among a group's GMKs (TS 33.180 5.7, 7.3)."""

from collections.abc import Iterable
from typing import NamedTuple

from console.mcptt.xml import DECLARATION, Element, escape
from console.security.errors import Cause, SecurityError, malformed
from console.security.keys import Purpose, TrafficKey
from console.security.kms.key_ring import KeyRing
from console.security.mikey.messages import ReceivedKey, open_message
from console.security.xml.values import from_date_time, from_hex, parse_document, to_date_time

NAMESPACE = "urn:3gpp:ns:mcpttGKTP:1.0"

Opened = ReceivedKey | SecurityError


class Gktp(NamedTuple):
    """One group key transport payload. Only what is inside its message is signed."""

    message: bytes
    id: str = ""
    activation: float | None = None


def gktp_selector(group: str) -> str:
    """What to subscribe to at the GMS for a group's keys."""
    return (
        f"org.3gpp.MCPTT-GKTP/global/byGroupID/{group}/~~/group/list-service/mgktp:GKTPs"
        f"?xmlns(mgktp={NAMESPACE})"
    )


def gktps_element(payloads: Iterable[Gktp]) -> str:
    """The GKTPs element, as it stands in the <element> of an xcap-diff."""
    written = ""
    for message, payload_id, activation in payloads:
        when = "" if activation is None else f' activationtime="{to_date_time(activation)}"'
        written += f'<mgktp:GKTP id="{escape(payload_id)}"{when}>{message.hex()}</mgktp:GKTP>'
    return (
        f'<mgktp:GKTPs xmlns:mgktp="{NAMESPACE}"><mgktp:GMK-GKTPs>{written}</mgktp:GMK-GKTPs></mgktp:GKTPs>'
    )


def gktp_document(group: str, payloads: Iterable[Gktp]) -> bytes:
    return (
        f'{DECLARATION}<group xmlns="urn:oma:xml:poc:list-service">'
        f'<list-service uri="{escape(group)}">{gktps_element(payloads)}</list-service></group>'
    ).encode()


def parse_gktps(data: bytes) -> list[Gktp]:
    """The GMK messages in any XML that holds a GKTPs element: a whole document, or a part of a NOTIFY."""
    root = parse_document(data, "the group key document")
    if next(root.iter("{*}GKTPs"), None) is None:
        raise malformed("the group key document has no <GKTPs>")
    return [_gktp(element) for keys in root.iter("{*}GMK-GKTPs") for element in keys.iter("{*}GKTP")]


def _gktp(element: Element) -> Gktp:
    """A damaged one has an empty message. Opening that fails, and the other keys are not lost with it."""
    try:
        message = from_hex(element.text or "", "a group key message")
        activation = from_date_time(element.get("activationtime", ""), "a group key's activation time")
    except SecurityError:
        message, activation = b"", None
    return Gktp(message, element.get("id", ""), activation)


def open_group_key(message: bytes, ring: KeyRing, signer: str) -> Opened:
    """The error is returned, so that it can come back from another process as the key does."""
    try:
        return open_message(message, ring, Purpose.GMK, signer)
    except SecurityError as error:
        return error


class GroupKeys:
    """The GMKs of one group. `ignore_revoked` is for a GMS that marks even its good keys as revoked."""

    def __init__(self, *, ignore_revoked: bool = False) -> None:
        self._ignore_revoked = ignore_revoked
        self._keys: dict[int, ReceivedKey] = {}

    def add(self, received: ReceivedKey) -> None:
        """The latest message about a key counts, so that an old one cannot undo a revocation."""
        known = self._keys.get(received.key.id)
        if known is None or _precedence(received) >= _precedence(known):
            self._keys[received.key.id] = received

    def for_receiving(self) -> list[TrafficKey]:
        """All but the revoked, since a talker's clock may be ahead of ours or behind."""
        return [received.key for received in self._usable()]

    def for_sending(self, now: float) -> TrafficKey:
        """The key that became active last. The error says why there is none."""
        usable = self._usable()
        active = [received for received in usable if _activation(received) <= now]
        if current := [received for received in active if not 0 < received.parameters.expiry <= now]:
            return max(reversed(current), key=_activation).key
        if active:
            raise SecurityError(Cause.EXPIRED, "the group's key has expired")
        if usable:
            raise SecurityError(Cause.UNKNOWN_KEY, "the group's key is not active yet")
        if self._keys:
            raise SecurityError(Cause.REVOKED, "the group's key is marked as revoked")
        raise SecurityError(Cause.UNKNOWN_KEY, "the group's key has not arrived")

    def next_change(self, now: float) -> int | None:
        """When `for_sending` may next give another answer."""
        times = (time for key in self._usable() for time in (_activation(key), key.parameters.expiry))
        return min((time for time in times if time > now), default=None)

    def _usable(self) -> list[ReceivedKey]:
        return [key for key in self._keys.values() if self._ignore_revoked or not key.parameters.revoked]


def _activation(received: ReceivedKey) -> int:
    return received.parameters.activation or received.time


def _precedence(received: ReceivedKey) -> tuple[int, bool]:
    return received.time, received.parameters.revoked
