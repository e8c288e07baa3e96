"""The body that makes or removes a regroup (TS 24.379 F.7), which dispatchers call a patch."""

from collections.abc import Iterable
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.xml import DECLARATION, Element, descendant, escape, parse_xml

REGROUP_TYPE = "application/vnd.3gpp.mcptt-regroup+xml"
NAMESPACE = "urn:3gpp:ns:preconfiguredRegroup:1.0"

_ACTIONS = {"create": True, "remove": False}


class Regroup(NamedTuple):
    id: Identity
    create: bool  # else remove
    template: Identity | None = None  # the preconfigured group whose settings it takes
    groups: tuple[Identity, ...] = ()
    users: tuple[Identity, ...] = ()

    def to_part(self, *, wrapped: bool = False) -> Part:
        """One server reads the URIs only if they are `wrapped` like those of mcptt-info."""

        def uris(outer: str, inner: str, values: Iterable[Identity]) -> str:
            texts = (f"<mcpttURI>{escape(uri)}</mcpttURI>" if wrapped else escape(uri) for uri in values)
            elements = "".join(f"<{inner}>{text}</{inner}>" for text in texts)
            return elements and f"<{outer}>{elements}</{outer}>"

        document = (
            f'{DECLARATION}<mcpttregroup xmlns="{NAMESPACE}"><mcpttregroup-Params>'
            + uris("preconfig-group-id", "preconfigured-group", [self.template] if self.template else [])
            + uris("mcptt-regroup-uri", "mcptt-regroup-uri", [self.id])
            + uris("groups-for-regroup", "group", self.groups)
            + uris("users-for-regroup", "user", self.users)
            + f"<regroup-action>{'create' if self.create else 'remove'}</regroup-action>"
            "</mcpttregroup-Params></mcpttregroup>"
        )
        return Part(REGROUP_TYPE, document.encode())


def regroup_part(parts: Iterable[Part]) -> Part | None:
    return next((part for part in parts if "mcptt-regroup" in part.content_type), None)


def parse_regroup(data: bytes) -> Regroup:
    """Elements are found by their local names, since servers differ in root, namespace and wrapping."""
    root = parse_xml(data)
    action, named, template = (
        descendant(root, name) for name in ("regroup-action", "mcptt-regroup-uri", "preconfigured-group")
    )
    if action is None or _text(action).lower() not in _ACTIONS:
        raise MalformedInput("the regroup's action is neither create nor remove")
    if named is None:
        raise MalformedInput("the regroup has no URI")
    return Regroup(
        _uri(named),
        _ACTIONS[_text(action).lower()],
        _uri(template) if template is not None and _text(template) else None,
        _listed(root, "groups-for-regroup"),
        _listed(root, "users-for-regroup"),
    )


def _listed(root: Element, name: str) -> tuple[Identity, ...]:
    entries = (entry for holder in root.iter(f"{{*}}{name}") for entry in holder)
    return tuple(dict.fromkeys(_uri(entry) for entry in entries if _text(entry)))


def _uri(element: Element) -> Identity:
    return Identity.parse(_text(element)[:500])


def _text(element: Element) -> str:
    return "".join(element.itertext()).strip()
