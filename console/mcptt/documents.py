"""User profile and service configuration (TS 24.484 8.3, 8.4) and group documents (TS 24.481 7.2).

Elements are found whatever their namespace, case and depth, since servers differ in all three.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Priority, Right
from console.mcptt.xml import Element, MalformedXml, local_name

PROFILE_RIGHTS = {
    "allow-activate-emergency-alert": Right.ALERT,
    "allow-cancel-emergency-alert": Right.CANCEL_ALERT,
    "allow-emergency-group-call": Right.EMERGENCY_CALL,
    "allow-cancel-group-emergency": Right.CANCEL_EMERGENCY,
    "allow-imminent-peril-call": Right.IMMINENT_PERIL_CALL,
    "allow-cancel-imminent-peril": Right.CANCEL_IMMINENT_PERIL,
    "allow-private-call": Right.PRIVATE_CALL,
    "allow-emergency-private-call": Right.PRIVATE_EMERGENCY_CALL,
    "allow-cancel-private-emergency-call": Right.CANCEL_PRIVATE_EMERGENCY,
    "allow-location-info-when-talking": Right.LOCATION_WHEN_TALKING,
    "allow-regroup": Right.PATCH,
    "allow-request-remote-initiated-ambient-listening": Right.AMBIENT_LISTENING,
    "allow-trigger-remote-floor-request": Right.OPEN_MICROPHONE,
    "allow-request-private-call-call-back": Right.REQUEST_CALL_BACK,
    "allow-cancel-private-call-call-back": Right.CANCEL_CALL_BACK,
    "allow-transmit-data": Right.SEND_TEXT,
}
GROUP_RIGHTS = {
    "allow-mcptt-emergency-alert": Right.ALERT,
    "allow-mcptt-emergency-call": Right.EMERGENCY_CALL,
    "allow-imminent-peril-call": Right.IMMINENT_PERIL_CALL,
}
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_AMOUNT = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"
_DURATION = re.compile(rf"P(?=.)(?:{_AMOUNT}D)?(?:T(?=.)(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?")


class Named(NamedTuple):
    id: Identity
    name: str


@dataclass(frozen=True)
class UserProfile:
    user: Identity | None
    name: str
    org: str
    groups: tuple[Named, ...]
    contacts: tuple[Named, ...]  # those who may be called privately
    rights: Mapping[Right, bool]  # only those that the profile mentions
    max_affiliations: int | None  # N2
    max_group_calls: int | None  # N6
    left_out: tuple[str, ...]  # entries that are not SIP or tel URIs


@dataclass(frozen=True)
class GroupDocument:
    id: Identity
    name: str
    type: CallType | None
    members: tuple[Named, ...]
    rights: Mapping[Right, bool]
    disabled: bool
    left_out: tuple[str, ...]
    protect_media: bool | None = None  # None: the switch is absent, which means on
    protect_floor: bool | None = None
    template_only: bool = False  # a preconfigured group for patches, in which nobody talks


@dataclass(frozen=True)
class ServiceConfiguration:
    domain: str
    priorities: Mapping[Priority, str]  # Resource-Priority values
    emergency_seconds: float | None  # TNG2
    talk_seconds: float | None  # T2
    confidentiality: bool | None = None  # of XML bodies
    integrity: bool | None = None


Document = UserProfile | GroupDocument | ServiceConfiguration


def is_document(root: Element) -> bool:
    return _name(root) in _READERS


def read_document(root: Element) -> Document:
    if not is_document(root):
        cause = f"<{local_name(root)}> is not a user profile, a group document or a service configuration"
        raise MalformedXml(cause, root.sourceline)
    return _READERS[_name(root)](root)


def protection_switch(element: Element | None) -> bool | None:
    """Only a plain "false" switches protection off."""
    return None if element is None else _BOOLEANS.get(_content(element).lower(), True)


def _user_profile(root: Element) -> UserProfile:
    left_out: list[str] = []
    own = _first(root, "mcpttuserid")
    written_id = (_text(own, "uri-entry") or (own.text or "")) if own is not None else ""
    group_lists = [
        found
        for part in _all(root, "onnetwork")
        for found in _all(part, "mcpttgroupinfo", "implicitaffiliations")
    ]
    return UserProfile(
        user=_identity(written_id) or _identity(root.get("XUI-URI", "")),
        name=_text(own, "display-name") or _text(root, "alias-entry"),
        org=_text(root, "missioncriticalorganization"),
        groups=_named((pair for part in group_lists for pair in _uri_entries(part)), left_out),
        contacts=_named(
            (pair for part in _all(root, "privatecalluri") for pair in _uri_entries(part)), left_out
        ),
        rights=_rights(root, PROFILE_RIGHTS),
        max_affiliations=_count(_first(root, "maxaffiliationsn2")),
        max_group_calls=_count(_first(root, "maxsimultaneouscallsn6", "maxsimcallsn6")),
        left_out=tuple(dict.fromkeys(left_out)),
    )


def _group_document(root: Element) -> GroupDocument:
    services = list(_all(root, "list-service"))
    if len(services) != 1:
        raise MalformedXml(f"a group document needs one <list-service>, not {len(services)}", root.sourceline)
    service = services[0]
    identity = _identity(service.get("uri", ""))
    if identity is None:
        raise MalformedXml("the uri of <list-service> is not a SIP or tel URI", service.sourceline)
    left_out: list[str] = []
    entries = (entry for members in _all(service, "list") for entry in _all(members, "entry"))
    invites = _first(service, "on-network-invite-members")
    disabled = _first(service, "on-network-disabled")
    return GroupDocument(
        id=identity,
        name=next((_content(child) for child in service if _name(child) == "display-name"), ""),
        type=None if invites is None else CallType.PREARRANGED if _boolean(invites) else CallType.CHAT,
        members=_named(((entry.get("uri", ""), _text(entry, "display-name")) for entry in entries), left_out),
        rights=_rights(service, GROUP_RIGHTS),
        disabled=disabled is not None and (not _content(disabled) or _boolean(disabled)),
        left_out=tuple(dict.fromkeys(left_out)),
        protect_media=protection_switch(_first(service, "protect-media")),
        protect_floor=protection_switch(_first(service, "protect-floor-control-signalling")),
        template_only=_BOOLEANS.get(_text(service, "preconfigured-group-use-only").lower(), False),
    )


def _service_configuration(root: Element) -> ServiceConfiguration:
    network, protection = _first(root, "on-network"), _first(root, "signalling-protection")
    priorities = {}
    for priority in reversed(Priority):
        element = _first(network, f"{priority.replace('_', '-')}-resource-priority")
        if element is not None:
            parts = (
                _text(element, "resource-priority-namespace"),
                _text(element, "resource-priority-priority"),
            )
            if not all(parts):
                raise MalformedXml(
                    f"<{local_name(element)}> needs a namespace and a priority", element.sourceline
                )
            priorities[priority] = ".".join(parts)
    return ServiceConfiguration(
        domain=next((domain for element in root.iter("*") if (domain := element.get("domain"))), ""),
        priorities=priorities,
        emergency_seconds=_seconds(_first(_first(network, "emergency-call"), "group-time-limit")),
        talk_seconds=_seconds(_first(_first(network, "transmit-time"), "time-limit")),
        confidentiality=protection_switch(_first(protection, "confidentiality-protection")),
        integrity=protection_switch(_first(protection, "integrity-protection")),
    )


_READERS: dict[str, Callable[[Element], Document]] = {
    "mcptt-user-profile": _user_profile,
    "group": _group_document,
    "service-configuration-info": _service_configuration,
    "service-configuration": _service_configuration,
}


def _rights(root: Element, names: Mapping[str, Right]) -> dict[Right, bool]:
    """One rule that grants a right is enough (RFC 4745 10.2). A rule for named people denies nothing."""
    rights: dict[Right, bool] = {}
    for element in _all(root, *names):
        right, allowed = names[_name(element)], _boolean(element)
        rules = (parent for parent in element.iterancestors() if _name(parent) == "rule")
        if allowed or all(_first(rule, "identity") is None for rule in rules):
            rights[right] = allowed or rights.get(right, False)
    return rights


def _uri_entries(part: Element) -> Iterator[tuple[str, str]]:
    for uri in _all(part, "uri-entry"):
        # Extensions hold the addresses of key and group servers in the same element.
        if all(_name(parent) != "anyext" for parent in uri.iterancestors()):
            yield _content(uri), _text(uri.getparent(), "display-name")


def _named(pairs: Iterator[tuple[str, str]], left_out: list[str]) -> tuple[Named, ...]:
    names: dict[Identity, str] = {}
    for uri, name in pairs:
        if identity := _identity(uri):
            names[identity] = names.get(identity) or name
        else:
            left_out.append(uri)
    return tuple(map(Named._make, names.items()))


def _identity(text: str) -> Identity | None:
    """Also takes an ID without its scheme, or at the end of an XCAP address."""
    text = re.sub(r"^https?://.*/users/(?=sips?:|tel:)([^/]+).*", r"\1", text.strip())
    try:
        return Identity.parse(f"sip:{text}" if "@" in text and ":" not in text else text)
    except MalformedInput:
        return None


def _boolean(element: Element) -> bool:
    if (value := _BOOLEANS.get(_content(element).lower())) is None:
        raise _wrong(element, "true or false")
    return value


def _count(element: Element | None) -> int | None:
    if element is None or not _content(element):
        return None
    if not re.fullmatch(r"\+?[0-9]{1,9}", _content(element)):
        raise _wrong(element, "a whole number")
    return int(_content(element))


def _seconds(element: Element | None) -> float | None:
    """An xs:duration, or the bare seconds that some servers write."""
    if element is None or not (text := _content(element)):
        return None
    if re.fullmatch(_AMOUNT, text):
        return float(text)
    if not (duration := _DURATION.fullmatch(text)):
        raise _wrong(element, "a duration such as PT10M")
    return sum(
        float(amount) * unit for amount, unit in zip(duration.groups("0"), (86400, 3600, 60, 1), strict=True)
    )


def _wrong(element: Element, wanted: str) -> MalformedXml:
    cause = f'<{local_name(element)}> should be {wanted}, not "{_content(element)[:40]}"'
    return MalformedXml(cause, element.sourceline)


def _name(element: Element) -> str:
    return local_name(element).lower()


def _all(root: Element | None, *names: str) -> Iterator[Element]:
    return (element for element in (() if root is None else root.iter("*")) if _name(element) in names)


def _first(root: Element | None, *names: str) -> Element | None:
    return next(_all(root, *names), None)


def _text(root: Element | None, name: str) -> str:
    element = _first(root, name)
    return "" if element is None else _content(element)


def _content(element: Element) -> str:
    return " ".join((element.text or "").split())
