"""The body of the registration event package (RFC 3680 5)."""

from collections.abc import Mapping
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.xml import DECLARATION, descendant, escape, local_name, parse_xml

REGINFO_TYPE = "application/reginfo+xml"

_ENDING_EVENTS = ("expired", "deactivated", "probation", "unregistered", "rejected")  # 4.7.1


class RegisteredContact(NamedTuple):
    uri: str
    is_active: bool
    event: str  # what brought it to this state


class RegInfo(NamedTuple):
    """What a document says of one address of record."""

    contacts: tuple[RegisteredContact, ...]
    is_complete: bool  # otherwise it names only the contacts that have changed

    @property
    def is_shortened(self) -> bool:
        return any(contact.event == "shortened" for contact in self.contacts)

    def active_contacts(self, before: set[str]) -> set[str]:
        """5.2: full state replaces what was known, and partial state amends it."""
        kept = set() if self.is_complete else before - {contact.uri for contact in self.contacts}
        return kept | {contact.uri for contact in self.contacts if contact.is_active}


def parse_reginfo(data: bytes, address_of_record: Identity) -> RegInfo:
    """An IMS core also lists the user's other identities; they count only if ours is not there."""
    root = parse_xml(data)
    if local_name(root) != "reginfo":
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <reginfo>")
    is_full = root.get("state") != "partial"
    every = list(root.iter("{*}registration"))
    ours = [element for element in every if Identity(element.get("aor", "")) == address_of_record]
    registrations = ours or (every if is_full else [])
    contacts = tuple(
        RegisteredContact(
            (uri.text or "").strip(),
            "terminated" not in (registration.get("state"), contact.get("state")),
            contact.get("event", ""),
        )
        for registration in registrations
        for contact in registration.iter("{*}contact")
        if (uri := descendant(contact, "uri")) is not None
    )
    return RegInfo(contacts, is_full or any(element.get("state") == "terminated" for element in ours))


def reginfo_part(address_of_record: str, contacts: Mapping[str, str], version: int) -> Part:
    """Full state. `contacts` gives the last event of each contact URI."""
    states = {uri: "terminated" if event in _ENDING_EVENTS else "active" for uri, event in contacts.items()}
    elements = "".join(
        f'<contact id="c{number}" state="{states[uri]}" event="{event}"><uri>{escape(uri)}</uri></contact>'
        for number, (uri, event) in enumerate(contacts.items(), 1)
    )
    state = "active" if "active" in states.values() else "terminated" if contacts else "init"
    document = (
        f'{DECLARATION}<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="{version}" state="full">'
        f'<registration aor="{escape(address_of_record)}" id="r1" state="{state}">{elements}</registration>'
        "</reginfo>"
    )
    return Part(REGINFO_TYPE, document.encode())
