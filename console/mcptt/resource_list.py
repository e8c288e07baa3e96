"""The one-entry resource list (RFC 5366) that names a private callee or the target of a REFER."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part, join_parts, split_parts
from console.mcptt.xml import DECLARATION, descendant, escape, parse_xml

LIST_TYPE = "application/resource-lists+xml"


class ListEntry(NamedTuple):
    target: Identity
    headers: tuple[tuple[str, str], ...] = ()  # URI headers (RFC 3261 19.1.1) for the request that it causes
    parts: Sequence[Part] = ()  # its "body" header

    def to_part(self, *part_headers: tuple[str, str]) -> Part:
        fields: list[tuple[str, str | bytes]] = [*self.headers]
        if self.parts:
            content_type, body = join_parts(self.parts)
            fields += [("Content-Type", content_type), ("body", body)]
        query = "&".join(f"{name}={quote(value, safe='')}" for name, value in fields)
        uri = f"{self.target}?{query}" if query else self.target
        document = (
            f'{DECLARATION}<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
            f'<list><entry uri="{escape(uri)}"/></list></resource-lists>'
        )
        return Part(LIST_TYPE, document.encode(), part_headers)


def parse_list_targets(data: bytes) -> dict[Identity, Identity | None]:
    """Everyone whom the list names, each with the functional alias of their entry."""
    entries = ((entry, descendant(entry, "functional-alias")) for entry in parse_xml(data).iter("{*}entry"))
    return {
        Identity(entry.get("uri", "").partition("?")[0]): None
        if alias is None
        else Identity(alias.text or "")
        for entry, alias in entries
        if entry.get("uri")
    }


def parse_list_entry(data: bytes) -> ListEntry:
    entry = descendant(parse_xml(data), "entry")
    if entry is None or not entry.get("uri"):
        raise MalformedInput("the resource list names nobody")
    target, _, query = entry.get("uri", "").partition("?")
    pairs = (field.partition("=") for field in query.split("&") if field)
    fields = [(name.lower(), unquote_to_bytes(value)) for name, _, value in pairs]
    headers = tuple((name, value.decode("utf-8", "replace")) for name, value in fields if name != "body")
    body = dict(fields).get("body", b"")
    implied_type = "multipart/mixed" if body.lstrip().startswith(b"--") else "application/xml"
    return ListEntry(
        Identity(target), headers, split_parts(dict(headers).get("content-type", implied_type), body)
    )
