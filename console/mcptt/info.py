"""The mcptt-info body (TS 24.379 F.1), in its published and its draft form."""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.xml import DECLARATION, Element, escape, local_name, parse_xml

INFO_TYPE = "application/vnd.3gpp.mcptt-info+xml"
NAMESPACE = "urn:3gpp:ns:mcpttInfo:1.0"


class McpttInfo(msgspec.Struct, frozen=True, omit_defaults=True):
    """None means absent, which for an indicator is not the same as false."""

    access_token: str | None = None
    session_type: str | None = None
    request_uri: Identity | None = None
    calling_user: Identity | None = None
    called_party: Identity | None = None
    calling_group: Identity | None = None
    required: bool | None = None
    emergency: bool | None = None
    alert: bool | None = None
    imminent_peril: bool | None = None
    broadcast: bool | None = None
    org: str | None = None
    floor_state: str | None = None
    associated_group: Identity | None = None
    originated_by: Identity | None = None
    client_id: str | None = None
    alert_received: bool | None = None
    alias: Identity | None = None
    emergency_received: bool | None = None
    outstanding_emergency: bool | None = None
    unreadable: frozenset[str] = frozenset()  # fields that were present but encrypted or senseless

    @property
    def is_receipt(self) -> bool:
        return bool(self.alert_received or self.emergency_received)

    def to_part(self, *, wrapped: bool = True) -> Part:
        parameters, extensions = "", ""
        for element in _ELEMENTS:
            value = getattr(self, element.field)
            if value is None:
                continue
            if element.in_any_ext:
                extensions += _written(element, value, wrapped)
            else:
                parameters += _written(element, value, wrapped)
        if extensions:
            parameters += f"<anyExt>{extensions}</anyExt>"
        document = f'<mcpttinfo xmlns="{NAMESPACE}"><mcptt-Params>{parameters}</mcptt-Params></mcpttinfo>'
        return Part(INFO_TYPE, f"{DECLARATION}{document}".encode())


class _Element(NamedTuple):
    name: str
    field: str
    kind: type
    wrapped: bool = True
    in_any_ext: bool = False


# In the order of the schema.
_ELEMENTS = (
    _Element("mcptt-access-token", "access_token", str),
    _Element("session-type", "session_type", str, wrapped=False),
    _Element("mcptt-request-uri", "request_uri", Identity),
    _Element("mcptt-calling-user-id", "calling_user", Identity),
    _Element("mcptt-called-party-id", "called_party", Identity),
    _Element("mcptt-calling-group-id", "calling_group", Identity),
    _Element("required", "required", bool),
    _Element("emergency-ind", "emergency", bool),
    _Element("alert-ind", "alert", bool),
    _Element("imminentperil-ind", "imminent_peril", bool),
    _Element("broadcast-ind", "broadcast", bool, wrapped=False),
    _Element("mc-org", "org", str, wrapped=False),
    _Element("floor-state", "floor_state", str, wrapped=False),
    _Element("associated-group-id", "associated_group", Identity),
    _Element("originated-by", "originated_by", Identity),
    _Element("mcptt-client-id", "client_id", str),
    _Element("alert-ind-rcvd", "alert_received", bool),
    _Element("functional-alias-URI", "alias", Identity, in_any_ext=True),
    _Element("emergency-ind-rcvd", "emergency_received", bool, in_any_ext=True),
    _Element("outstanding-emergency-ind", "outstanding_emergency", bool, in_any_ext=True),
)
_BY_NAME = {element.name: element for element in _ELEMENTS}
_BY_NAME["mcptt-group-id"] = _BY_NAME["mcptt-calling-group-id"]
_WRAPPERS = {Identity: "mcpttURI", str: "mcpttString", bool: "mcpttBoolean"}
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_SALVAGE = re.compile(
    rf"<(?:[\w.-]{{1,40}}:)?({'|'.join(_BY_NAME)})(?=[\s>]|\Z)([^<>]*+)"
    r"(?:>\s*+(?:<(?:[\w.-]{1,40}:)?mcptt(?:URI|String|Boolean)>)?+([^<]*+)(?=<))?"
)


def parse_info(data: bytes) -> McpttInfo:
    root = parse_xml(data)
    if local_name(root) not in ("mcpttinfo", "mpcttinfo"):
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <mcpttinfo>")
    return _collect(_texts(root, str(root.tag).removesuffix(local_name(root))))


def salvage_info(data: bytes) -> McpttInfo:
    """Whatever whole values can be picked out of a body that `parse_info` refused."""
    found = _SALVAGE.findall(data.decode("utf-8", "replace"))
    return _collect(
        (_BY_NAME[name], "" if "Encrypted" in attributes else html.unescape(text))
        for name, attributes, text in found
    )


def _texts(parent: Element, namespace: str) -> Iterator[tuple[_Element, str]]:
    for child in parent:
        # A foreign element keeps its braces, and so matches nothing.
        name = str(child.tag).removeprefix(namespace)
        if name in ("mcptt-Params", "anyExt"):
            yield from _texts(child, namespace)
        elif element := _BY_NAME.get(name):
            holder = child[0] if len(child) else child
            encrypted = child.get("type") == "Encrypted" or len(holder) > 0
            yield element, "" if encrypted else holder.text or ""


def _collect(texts: Iterator[tuple[_Element, str]]) -> McpttInfo:
    values: dict[str, Any] = {}
    unreadable: set[str] = set()
    for element, text in texts:
        value = _value(element.kind, text.strip())
        if value is None or values.setdefault(element.field, value) != value:
            unreadable.add(element.field)
    readable = {field: value for field, value in values.items() if field not in unreadable}
    return McpttInfo(**readable, unreadable=frozenset(unreadable))


def _value(kind: type, text: str) -> object:
    if kind is bool:
        return _BOOLEANS.get(text.lower())
    if kind is Identity:
        return (Identity(text) or None) if len(text.split()) == 1 else None
    return text or None


def _written(element: _Element, value: object, wrapped: bool) -> str:
    text = str(value).lower() if isinstance(value, bool) else escape(str(value))
    if not (wrapped and element.wrapped):
        return f"<{element.name}>{text}</{element.name}>"
    wrapper = _WRAPPERS[element.kind]
    return f'<{element.name} type="Normal"><{wrapper}>{text}</{wrapper}></{element.name}>'
