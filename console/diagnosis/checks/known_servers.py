"""Servers whose needs no harmless request can reveal, known by the name in their responses."""

from typing import NamedTuple

from console.settings.model import XmlForm
from console.sip.message import SipMessage


class KnownServer(NamedTuple):
    name: str  # how its Server header begins
    form: XmlForm  # the only one in which it reads an alert
    transport: str  # the only one over which its alerts and calls reach a desk
    priorities: dict[str, str]  # which alone mark the emergency calls that it sends
    hides_bindings: bool  # it keeps one binding for an identity, and does not list it when asked


KNOWN_SERVERS = (
    KnownServer(
        "VectorCore MCX",
        form="mixed",
        transport="udp",
        priorities={"emergency": "mcptt.0", "imminent_peril": "mcptt.1"},
        hides_bindings=True,
    ),
)


def known_server(*messages: SipMessage) -> KnownServer | None:
    names = [message.header(header) for message in messages for header in ("server", "user-agent")]
    return next((known for known in KNOWN_SERVERS if any(one.startswith(known.name) for one in names)), None)
