"""Sentences for the log on what the network has changed in a user's groups and rights."""

from collections.abc import Iterator

from console.mcptt.terms import Channel
from console.settings.model import Group, Settings


def profile_changes(before: Settings, after: Settings) -> Iterator[tuple[str, Channel | None]]:
    old, new = ({group.id: group for group in settings.groups} for settings in (before, after))
    for group in after.groups:
        if group.id not in old:
            yield f"The network has added {_name(group)} to this desk's groups.", Channel(group.id)
        elif set(group.denied) != set(old[group.id].denied):
            yield f"The network has changed what is allowed on {_name(group)}.", Channel(group.id)
    for group in before.groups:
        if group.id not in new:
            text = (
                f"The network has taken {_name(group)} from this desk. Its emergencies no longer come here."
            )
            yield text, Channel(group.id)
    for right in sorted(before.rights.keys() | after.rights.keys()):
        was, now = (settings.rights.get(right, True) for settings in (before, after))
        if was != now:
            change = "restored" if now else "withdrawn"
            yield f"The network has {change} this desk's right “{right.value.replace('_', ' ')}”.", None


def _name(group: Group) -> str:
    return group.name or group.id.short
