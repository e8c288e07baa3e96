"""Merges 3GPP documents and rosters into a position's settings."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from console.errors import FileProblem
from console.mcptt.documents import Document, GroupDocument, ServiceConfiguration, UserProfile, read_document
from console.mcptt.terms import CallType
from console.mcptt.xml import MalformedXml
from console.settings.checks import priority_mistake
from console.settings.files.text_file import marked_encoding, read_bytes
from console.settings.files.xml_file import read_xml
from console.settings.model import Group, Limits, Patches, Settings, Unit
from console.settings.roster import read_roster
from console.wording import counted


class Imported(NamedTuple):
    settings: Settings
    summary: str  # a sentence: what the file held
    notes: tuple[str, ...]  # sentences: what was left out or assumed


def import_file(settings: Settings, path: Path, encoding: str = "") -> Imported:
    """Takes a user profile, group document, service configuration or CSV roster, told apart by content.

    What the file says replaces what the settings said; the rest stays.
    """
    data = read_bytes(path)
    start = data[:400].decode(marked_encoding(data) or "ascii", "ignore").lstrip("\ufeff \t\r\n")
    if not start.startswith("<") or start.startswith(("<sip", "<tel")):
        units, notes = read_roster(path, encoding, settings.imports.roster_domain)
        return Imported(with_units(settings, units), f"A roster of {counted(len(units), 'unit')}.", notes)
    root, note = read_xml(path)
    try:
        document = read_document(root)
    except MalformedXml as error:
        raise FileProblem(path, error.line, error.cause) from None
    imported = merge_document(settings, document, path)
    return imported._replace(notes=(note, *imported.notes)) if note else imported


def merge_document(settings: Settings, document: Document, path: Path | str) -> Imported:
    match document:
        case UserProfile():
            return _with_profile(settings, document, path)
        case GroupDocument():
            return _with_group(settings, document, path)
        case ServiceConfiguration():
            return _with_service(settings, document, path)


def _with_profile(settings: Settings, profile: UserProfile, path: Path | str) -> Imported:
    groups = {group.id: group for group in settings.groups}
    for identity, name in profile.groups:
        known = groups.get(identity, Group(identity))
        groups[identity] = replace(known, name=name or known.name)
    limits = Limits(
        profile.max_affiliations or settings.limits.max_affiliations,
        profile.max_group_calls or settings.limits.max_group_calls,
    )
    notes = _left_out(path, profile.left_out)
    user = settings.user
    if profile.user in (None, user.mcptt_id):
        user = replace(user, name=user.name or profile.name)
    else:
        notes += (f"{path} is the profile of {profile.user}, but this position is {user.mcptt_id}.",)
    rights = {**settings.rights, **profile.rights}
    merged = replace(settings, user=user, groups=tuple(groups.values()), limits=limits, rights=rights)
    counts = counted(len(profile.groups), "group"), counted(len(profile.rights), "right")
    summary = f"A user profile with {' and '.join(counts)}."
    return Imported(with_units(merged, (Unit(*contact) for contact in profile.contacts)), summary, notes)


def _with_group(settings: Settings, document: GroupDocument, path: Path | str) -> Imported:
    if document.template_only:
        others = tuple(group for group in settings.groups if group.id != document.id)
        patch = Patches(settings.patch.template or document.id)
        return Imported(replace(settings, groups=others, patch=patch), "The template for patches.", ())
    groups = {group.id: group for group in settings.groups}
    group = groups.get(document.id, Group(document.id))
    rights = {**dict.fromkeys(group.denied, False), **document.rights}
    denied = tuple(right for right, allowed in rights.items() if not allowed)
    members = tuple(member.id for member in document.members) or group.members
    group = replace(group, name=document.name or group.name, denied=denied, members=members)
    if document.type:
        group = replace(group, type="chat" if document.type is CallType.CHAT else "prearranged")
    groups[group.id] = group
    notes = _left_out(path, document.left_out)
    if document.disabled:
        notes += (f"{path} marks the group as disabled, so the server will refuse its calls.",)
    merged = with_units(
        replace(settings, groups=tuple(groups.values())), (Unit(*one) for one in document.members)
    )
    return Imported(
        merged, f"The group {group.name or group.id} with {counted(len(document.members), 'member')}.", notes
    )


def _with_service(settings: Settings, service: ServiceConfiguration, path: Path | str) -> Imported:
    values = {priority.value: value for priority, value in service.priorities.items()}
    for name, value in values.items():
        if cause := priority_mistake(value):
            raise FileProblem(path, None, f"the {name.replace('_', ' ')} priority {cause}")
    notes = () if values else (f"{path} gives no Resource-Priority values, so the position's own are kept.",)
    summary = f"A service configuration with {counted(len(values), 'priority value')}."
    return Imported(replace(settings, priorities=replace(settings.priorities, **values)), summary, notes)


def with_units(settings: Settings, units: Iterable[Unit]) -> Settings:
    known = {unit.id: unit for unit in settings.units}
    for unit in units:
        old = known.get(unit.id, unit)
        known[unit.id] = replace(old, name=unit.name or old.name, org=unit.org or old.org)
    return replace(settings, units=tuple(known.values()))


def _left_out(path: Path | str, entries: tuple[str, ...]) -> tuple[str, ...]:
    shown = ", ".join(entries[:3]) + (f" and {len(entries) - 3} more" if len(entries) > 3 else "")
    return (
        (f"{path} has entries that are not SIP or tel URIs, which are left out: {shown}.",) if entries else ()
    )
