"""The bodies of service authorisation (TS 24.379 7.2) and affiliation (9.2, 9.3)."""

from collections.abc import Iterable
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.xml import DECLARATION, descendant, escape, local_name, parse_xml

PRESENCE_TYPE = "application/pidf+xml"
SETTINGS_TYPE = "application/poc-settings+xml"

EXTENSION = "urn:3gpp:ns:mcpttPresInfo:1.0"


class Affiliation(NamedTuple):
    client: str  # the id of its tuple
    group: Identity
    status: str = ""  # empty in a PUBLISH


class Presence(NamedTuple):
    entity: Identity
    affiliations: tuple[Affiliation, ...]
    publication: str = ""  # p-id
    group_status: str = ""  # of a group's own document


def presence_part(
    user: Identity, client: str, groups: Iterable[Identity], publication: str, status: str = ""
) -> Part:
    """9.3.1. The extension has a default namespace, not a prefix: some servers search for `<affiliation`."""
    state = f' status="{status}"' if status else ""
    lines = "".join(f'<affiliation group="{escape(group)}"{state} xmlns="{EXTENSION}"/>' for group in groups)
    document = (
        f'{DECLARATION}<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="{escape(user)}">'
        f'<tuple id="{escape(client)}"><status>{lines}</status></tuple>'
        f'<p-id xmlns="{EXTENSION}">{escape(publication)}</p-id></presence>'
    )
    return Part(PRESENCE_TYPE, document.encode())


def parse_presence(data: bytes) -> Presence:
    root = parse_xml(data)
    if local_name(root) != "presence":
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <presence>")
    entity = Identity(root.get("entity", ""))
    affiliations = tuple(
        Affiliation(client.get("id", ""), Identity(line.get("group", entity)), line.get("status", ""))
        for client in root.iter("{*}tuple")
        for line in client.iter("{*}affiliation")
    )
    publication, group_status = (descendant(root, name) for name in ("p-id", "groupStatus"))
    return Presence(
        entity,
        affiliations,
        "" if publication is None else (publication.text or "").strip(),
        "" if group_status is None else (group_status.text or "").strip(),
    )


def settings_part(client: str, *, automatic_answer: bool) -> Part:
    document = (
        f'{DECLARATION}<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">'
        f'<entity id="{escape(client)}"><am-settings>'
        f"<answer-mode>{'automatic' if automatic_answer else 'manual'}</answer-mode>"
        "</am-settings></entity></poc-settings>"
    )
    return Part(SETTINGS_TYPE, document.encode())
