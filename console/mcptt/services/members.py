"""Who is affiliated to a group (TS 24.379 9.3), and who is in its call (6.3.3.4, RFC 4575)."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.presence import EXTENSION, PRESENCE_TYPE
from console.mcptt.xml import DECLARATION, Element, descendant, escape, local_name, parse_xml

FILTER_TYPE = "application/simple-filter+xml"
CONFERENCE_TYPE = "application/conference-info+xml"
CONNECTED = "connected"

_PIDF = "urn:ietf:params:xml:ns:pidf"
_CONFERENCE = "urn:ietf:params:xml:ns:conference-info"
_CONFERENCE_EXTENSION = "urn:3gpp:ns:mcpttConfInfo:1.0"
# Servers match these as fixed tokens, not as XPath.
_GROUP_PATHS = (
    "//pidf:presence/pidf:groupStatus/@pidf:ModifiedBy",
    "//pidf:presence/pidf:additionalData/@pidf:groupCallOngoing",
    '//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status="affiliated"]',
)

Aliases = Mapping[Identity, tuple[Identity, ...]]  # each user, with their functional aliases


def group_filter_part(group: Identity | None) -> Part:
    """9.3.2.2: asks for the group's dynamic data. It need not name the group, which mcptt-info does."""
    paths = (f'//pidf:presence[@entity="{escape(group)}"]', *_GROUP_PATHS) if group else _GROUP_PATHS
    document = (
        f'{DECLARATION}<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings>'
        f'<ns-binding prefix="pidf" urn="{_PIDF}"/><ns-binding prefix="mcpttPI10" urn="{EXTENSION}"/>'
        f'</ns-bindings><filter id="g1"><what>{"".join(f"<include>{path}</include>" for path in paths)}'
        "</what></filter></filter-set>"
    )
    return Part(FILTER_TYPE, document.encode())


def parse_filter(data: bytes) -> tuple[str, ...]:
    """The paths that it includes."""
    return tuple(_text(path) for path in _root(data, "filter-set").iter("{*}include"))


class GroupPresence(NamedTuple):
    group: Identity
    members: Aliases

    def to_part(self, clients: Mapping[Identity, str]) -> Part:
        """9.3.1.2, with each member's MCPTT client ID from `clients`."""
        tuples = "".join(
            f'<tuple id="{escape(user)}"><status><m:affiliation client="{escape(clients[user])}"/>'
            + "".join(f'<m:functionalAlias functionalAliasID="{escape(alias)}"/>' for alias in aliases)
            + "</status></tuple>"
            for user, aliases in self.members.items()
        )
        document = (
            f'{DECLARATION}<presence xmlns="{_PIDF}" xmlns:m="{EXTENSION}" entity="{escape(self.group)}">'
            f"{tuples}</presence>"
        )
        return Part(PRESENCE_TYPE, document.encode())


def parse_group_presence(data: bytes) -> GroupPresence:
    """An affiliation with no status counts: a server need list only those that stand."""
    root, members = _root(data, "presence"), {}
    for member in root.iter("{*}tuple"):
        states = [each.get("status", "affiliated") for each in member.iter("{*}affiliation")]
        if member.get("id") and (not states or "affiliated" in states):
            members[Identity(member.get("id", ""))] = _aliases(member)
    return GroupPresence(Identity(root.get("entity", "")), members)


def parse_active_aliases(data: bytes) -> tuple[Identity, ...]:
    """9A: the functional aliases in one user's own document."""
    return _aliases(_root(data, "presence"))


class Participant(NamedTuple):
    status: str = ""  # of the endpoint; empty where a partial notification leaves it as it was
    alias: Identity | None = None


class Conference(NamedTuple):
    group: Identity
    version: int | None
    users: Mapping[Identity, Participant | None]  # None: deleted
    partial: bool = False

    def merged_into(self, before: Mapping[Identity, Participant]) -> dict[Identity, Participant]:
        """RFC 4575 4.6: the participants after this notification."""
        merged = dict(before) if self.partial else {}
        for user, news in self.users.items():
            known = merged.pop(user, Participant())
            if news is not None:
                merged[user] = Participant(news.status or known.status, news.alias or known.alias)
        return merged

    def to_part(self) -> Part:
        """The whole state."""
        users = "".join(
            f'<user entity="{escape(user)}"><endpoint entity="{escape(user)}"><status>{each.status}</status>'
            + (f"<m:functional-alias>{escape(each.alias)}</m:functional-alias>" if each.alias else "")
            + "</endpoint></user>"
            for user, each in self.users.items()
            if each
        )
        document = (
            f'{DECLARATION}<conference-info xmlns="{_CONFERENCE}" xmlns:m="{_CONFERENCE_EXTENSION}" '
            f'entity="{escape(self.group)}" state="full" version="{self.version}">'
            f"<users>{users}</users></conference-info>"
        )
        return Part(CONFERENCE_TYPE, document.encode())


def parse_conference(data: bytes) -> Conference:
    root = _root(data, "conference-info")
    version = root.get("version", "").strip()
    return Conference(
        Identity(root.get("entity", "")),
        int(version) if version.isascii() and version.isdigit() and len(version) <= 10 else None,
        {
            Identity(user.get("entity", "")): None if user.get("state") == "deleted" else _participant(user)
            for user in root.iter("{*}user")
            if user.get("entity")
        },
        root.get("state") == "partial",
    )


def _participant(user: Element) -> Participant:
    """A user with several endpoints is connected if any of them is."""
    states = [
        "disconnected" if endpoint.get("state") == "deleted" else _text(descendant(endpoint, "status"))
        for endpoint in user.iter("{*}endpoint")
    ]
    alias = _text(descendant(user, "functional-alias"))
    return Participant(
        CONNECTED if CONNECTED in states else next(iter(states), ""), Identity(alias) if alias else None
    )


def _aliases(holder: Element) -> tuple[Identity, ...]:
    active: Iterable[str] = (
        each.get("functionalAliasID", "")
        for each in holder.iter("{*}functionalAlias")
        if each.get("status", "activated") == "activated"
    )
    return tuple(Identity(alias) for alias in active if alias)


def _root(data: bytes, name: str) -> Element:
    root = parse_xml(data)
    if local_name(root) != name:
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <{name}>")
    return root


def _text(element: Element | None) -> str:
    return "" if element is None else "".join(element.itertext()).strip()
