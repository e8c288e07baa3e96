"""The settings and the protection that a network's documents come to, with the position file over them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from msgspec.structs import asdict, replace

from console.mcptt.configuration.initial import InitialConfiguration
from console.mcptt.documents import GroupDocument, ServiceConfiguration, UserProfile
from console.mcptt.identity import Identity
from console.provisioning.state import GroupProtection, Protection
from console.settings.imports import merge_document, with_units
from console.settings.model import UNKNOWN, Group, Limits, Network, Priorities, Settings


@dataclass(frozen=True)
class Documents:
    service: ServiceConfiguration | None = None
    profile: UserProfile | None = None
    groups: Mapping[Identity, GroupDocument] = field(default_factory=dict)


def merged_settings(own: Settings, documents: Documents) -> Settings:
    """The position's own groups and units come first, in its order."""
    settings = own
    for document in (documents.profile, documents.service, *documents.groups.values()):
        if document:
            settings = merge_document(settings, document, "A document").settings
    stated = own.network.stated if own.network else ()
    own_groups = {group.id: group for group in own.groups}
    groups = (
        replace(group, **_overrides(own_groups[group.id], Group(group.id), group.id.canonical, stated))
        if group.id in own_groups
        else group
        for group in settings.groups
    )
    return replace(
        with_units(settings, own.units),
        groups=tuple(groups),
        rights=settings.rights | own.rights,
        priorities=replace(
            settings.priorities, **_overrides(own.priorities, Priorities(), "priorities", stated)
        ),
        limits=replace(settings.limits, **_overrides(own.limits, Limits(), "limits", stated)),
    )


def with_identities(settings: Settings, user: Identity | None, initial: InitialConfiguration) -> Settings:
    if user:
        settings = replace(settings, user=replace(settings.user, mcptt_id=user))
    if settings.server.participating_function == UNKNOWN and initial.participating_function:
        server = replace(settings.server, participating_function=initial.participating_function)
        settings = replace(settings, server=server)
    return settings


def protection(network: Network, initial: InitialConfiguration, documents: Documents) -> Protection:
    service = documents.service or initial
    return Protection(
        _is_on(network.confidentiality, service.confidentiality, initial.confidentiality),
        _is_on(network.integrity, service.integrity, initial.integrity),
        GroupProtection(_is_on(network.protect_media), _is_on(network.protect_floor)),
        {
            identity: GroupProtection(
                _is_on(network.protect_media, group.protect_media),
                _is_on(network.protect_floor, group.protect_floor),
            )
            for identity, group in documents.groups.items()
        },
    )


def _is_on(*switches: bool | None) -> bool:
    """The first that is present decides, and with none protection is on."""
    return next((switch for switch in switches if switch is not None), True)


def _overrides(
    own: Group | Priorities | Limits, default: object, table: str, stated: tuple[str, ...]
) -> dict[str, object]:
    return {
        key: value
        for key, value in asdict(own).items()
        if value != getattr(default, key) or f"{table}.{key}" in stated
    }
