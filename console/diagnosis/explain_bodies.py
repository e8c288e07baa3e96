"""Explains the bodies of SIP messages, and the 3GPP configuration documents."""

from collections.abc import Iterable, Sequence

from lxml import etree

from console.diagnosis.explain_groups import explain_conference, explain_filter, explain_regroup
from console.diagnosis.explain_info import explain_info
from console.diagnosis.explain_security import explain_mikey, explain_security_xml
from console.diagnosis.explain_short_data import explain_short_data
from console.diagnosis.explanation import Explanation
from console.errors import MalformedInput
from console.journal.export import iso_time
from console.mcptt import documents
from console.mcptt.info import parse_info, parse_service_info
from console.mcptt.location import parse_location, parse_location_info
from console.mcptt.multipart import Part
from console.mcptt.presence import parse_presence
from console.mcptt.resource_list import parse_list_entry, parse_list_targets
from console.mcptt.sdp import SDP_TYPE, parse_sdp
from console.mcptt.services.members import parse_active_aliases
from console.mcptt.services.short_data import decoded, has_short_data
from console.mcptt.terms import AlertForm
from console.mcptt.xml import Element, MalformedXml, descendant, local_name, parse_xml
from console.security.mikey.carriage import MIKEY_TYPE, message_in_parts, message_in_sdp


class UnknownXml(MalformedXml):
    pass


def explain_parts(parts: Iterable[Part], in_response: bool = False) -> list[Explanation]:
    """A part that cannot be read is explained as such, and does not hide the others."""
    return [_explain_part(part, in_response) for part in parts]


def _explain_part(part: Part, in_response: bool) -> Explanation:
    facts = {"content_type": part.content_type, "bytes": len(part.content)}
    try:
        if part.content_type == SDP_TYPE:
            return explain_sdp(part.content)
        if has_short_data([part]):
            return explain_short_data(decoded(part))
        if part.content_type == MIKEY_TYPE:
            return explain_mikey(message_in_parts([part]) or b"")
        if "xml" in part.content_type or part.content.lstrip().startswith(b"<"):
            return explain_xml(parse_xml(part.content), in_response)
    except MalformedInput as error:
        if not isinstance(error, UnknownXml) or "mcptt-info" in part.content_type:
            problem = f"the {part.content_type} body cannot be read: {error}"
            return Explanation("unreadable", "A body that cannot be read.", facts, problem=problem)
    return Explanation("other", "A body that the console does not use.", facts)


def explain_sdp(data: bytes) -> Explanation:
    sdp = parse_sdp(data)
    host, speech, floor = sdp.ports
    names = ", ".join(codec.name for codec in sdp.codecs) or "no codec"
    control = f"floor control on port {floor}" if floor else "no floor control"
    facts = {
        "host": host,
        "speech_port": speech,
        "floor_host": sdp.floor_host if floor and sdp.floor_host != host else None,
        "floor_port": floor or None,
        "codecs": [{"name": codec.name, "payload_type": codec.payload_type} for codec in sdp.codecs],
        "queueing": sdp.queueing,
        "floor_priority": sdp.floor_priority,
        "implicit_request": sdp.implicit_request or None,
        "granted": sdp.granted or None,
        "floor_ssrc": sdp.floor_ssrc,
    }
    keys = [explain_mikey(message)] if (message := message_in_sdp(data)) else []
    return Explanation("sdp", f"Media at {host}: speech in {names} on port {speech}, {control}.", facts, keys)


def explain_xml(root: Element, in_response: bool = False) -> Explanation:
    data = etree.tostring(root)
    if explanation := explain_security_xml(root, data):
        return explanation
    if documents.is_document(root):
        return _document(documents.read_document(root))
    match local_name(root):
        case "mcpttinfo" | "mpcttinfo":
            return explain_info(parse_info(data), in_response)
        case "mcdatainfo":
            return explain_info(parse_service_info(data, AlertForm.MCDATA), in_response)
        case "location-info":
            return _location(root, data)
        case "presence":
            return _presence(data)
        case "resource-lists":
            entry = parse_list_entry(data)
            summary = f"A resource list that names {entry.target}."
            named = {"target": entry.target, "alias": parse_list_targets(data).get(entry.target)}
            return Explanation("resource-list", summary, named, explain_parts(entry.parts))
        case "mcpttregroup" | "mcpttregroupinfo":
            return explain_regroup(data)
        case "conference-info":
            return explain_conference(data)
        case "filter-set":
            return explain_filter(data)
        case "poc-settings":
            mode = descendant(root, "answer-mode")
            facts = {"answer_mode": None if mode is None else mode.text}
            return Explanation("poc-settings", "A client's service settings.", facts)
    if any(local_name(one).lower().endswith(("alert-ind", "emergency-ind")) for one in root.iter("{*}*")):
        return explain_info(parse_service_info(data, AlertForm.UNKNOWN), in_response)
    raise UnknownXml(f"<{local_name(root)}> is not the root of an MCPTT body or document", root.sourceline)


def _location(root: Element, data: bytes) -> Explanation:
    info = parse_location_info(data)
    if descendant(root, "Report") is None:
        if info.request_id is None:
            return Explanation("location", "A configuration of location reports.")
        return Explanation("location", "A request for a location report.", {"request_id": info.request_id})
    report = parse_location(data)
    facts: dict[str, object] = {"emergency": report.emergency, "about": list(info.by_user)}
    first = info.reports[0]
    facts |= {"report_id": first.id or None, "accuracy_metres": first.accuracy and round(first.accuracy, 1)}
    facts["fixed_at"] = None if first.time is None else iso_time(first.time)
    place = "with no coordinates"
    if report.coordinate:
        latitude, longitude = report.coordinate
        facts |= {"latitude": round(latitude, 6), "longitude": round(longitude, 6)}
        place = f"from {abs(latitude):.5f} {'NS'[latitude < 0]}, {abs(longitude):.5f} {'EW'[longitude < 0]}"
    return Explanation(
        "location", f"{'An emergency' if report.emergency else 'A routine'} location report {place}.", facts
    )


def _presence(data: bytes) -> Explanation:
    presence = parse_presence(data)
    summary = f"The affiliations of {presence.entity}."
    if presence.group_status:
        summary += f" The group's status is {presence.group_status}."
    facts = {**presence._asdict(), "affiliations": [line._asdict() for line in presence.affiliations]}
    if aliases := parse_active_aliases(data):
        summary += f" Functional aliases: {', '.join(aliases)}."
        facts["aliases"] = list(aliases)
    return Explanation("presence", summary, facts)


def _document(document: documents.Document) -> Explanation:
    facts = dict(vars(document))
    if isinstance(document, documents.ServiceConfiguration):
        return Explanation("service-configuration", "A service configuration.", facts)
    facts["left_out"] = list(document.left_out)
    denied = ", ".join(right.replace("_", " ") for right, allowed in document.rights.items() if not allowed)
    rights = f"It denies: {denied}." if denied else "It denies no right that the console uses."
    if isinstance(document, documents.GroupDocument):
        facts["members"] = _listed(document.members)
        return Explanation("group", f"The group document of {document.id}. {rights}", facts)
    facts |= {"groups": _listed(document.groups), "contacts": _listed(document.contacts)}
    return Explanation(
        "user-profile", f"The user profile of {document.user or 'an unnamed user'}. {rights}", facts
    )


def _listed(entries: Sequence[documents.Named]) -> list[dict[str, str]]:
    return [entry._asdict() for entry in entries]
