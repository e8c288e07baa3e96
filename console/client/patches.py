"""The patches (regroups, TS 24.379 16) that this desk knows of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from console.mcptt.identity import Identity
from console.settings.model import Group


@dataclass(frozen=True)
class PatchView:
    id: Identity  # the group that the network made of the others
    groups: tuple[Identity, ...] = ()  # as far as the network has named them; none in a regroup of users
    by: Identity | None = None
    partly_known: bool = False  # one server names only one of the groups

    def title(self, name: Callable[[Identity], str]) -> str:
        """Such as "Fire North + EMS Central"."""
        names = [*map(name, self.groups), *(["others"] if len(self.groups) == 1 else [])]
        return " + ".join(names) or name(self.id)


class PatchTable:
    """A group is in one patch at most."""

    def __init__(self) -> None:
        self.by_id: dict[Identity, PatchView] = {}
        self._by_group: dict[Identity, Identity] = {}
        self._associated: dict[Identity, Identity] = {}

    def of(self, group: Identity) -> PatchView | None:
        """The patch that has this ID, or holds this group."""
        return self.by_id.get(self._by_group.get(group, group)) if self.by_id else None

    def associate(self, patch_id: Identity, group: Identity) -> None:
        """Our next requests on the patch come from this group."""
        self._associated[patch_id] = group

    def associated_group(self, patch_id: Identity, our_groups: Iterable[Group]) -> Identity | None:
        """For `associated-group-id` (F.1.3): the group of ours through which we belong to the patch."""
        patch = self.by_id.get(patch_id)
        if patch is None:
            return None
        ours = (group.id for group in our_groups if group.id in patch.groups)
        return self._associated.get(patch_id) or next(ours, None)

    def add(self, patch: PatchView) -> None:
        self.by_id[patch.id] = patch
        self._by_group |= dict.fromkeys(patch.groups, patch.id)

    def remove(self, patch_id: Identity) -> None:
        if self.by_id.pop(patch_id, None):
            self._associated.pop(patch_id, None)
            self._by_group = {group: other for group, other in self._by_group.items() if other != patch_id}
