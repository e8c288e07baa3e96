"""The operator's own tabs of groups, and the order of the groups on each."""

from collections.abc import Sequence

import msgspec

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

MOST_TABS = 12
_LONGEST_NAME = 40


class Tab(msgspec.Struct):
    """Stored in the layout file. Groups that this position lacks stay in it: training shares the file."""

    name: str
    groups: list[str] = []
    tiles: bool | None = None  # None: by the number of groups


class GroupTabs(msgspec.Struct):
    """The first tab shows every group, so that none can be hidden for good; its list gives only an order."""

    tabs: list[Tab] = msgspec.field(default_factory=lambda: [Tab("All")])
    index: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.index < len(self.tabs):
            raise ValueError("there is no such tab")

    @property
    def current(self) -> Tab:
        return self.tabs[self.index]

    def members(self, tab: Tab, groups: Sequence[Channel]) -> list[Channel]:
        present = set(groups)
        listed = [channel for uri in tab.groups if (channel := Channel(Identity(uri))) in present]
        return list(dict.fromkeys((*listed, *groups) if tab is self.tabs[0] else listed))

    def move_group(self, group: Channel, place: int, groups: Sequence[Channel]) -> None:
        """To that place on the current tab."""
        order = self.members(self.current, groups)
        order.remove(group)
        order.insert(max(0, place), group)
        self.set_members(self.current, order, groups)

    def set_members(self, tab: Tab, members: Sequence[Channel], groups: Sequence[Channel]) -> None:
        present = {group.id for group in groups}
        absent = [uri for uri in tab.groups if Identity(uri) not in present]
        tab.groups = [*(str(member.id) for member in members), *absent]

    def move_tab(self, index: int, step: int) -> None:
        self.tabs.insert(index + step, self.tabs.pop(index))
        self.index = index + step

    def remove_tab(self, index: int) -> None:
        del self.tabs[index]
        self.index = 0 if self.index == index else self.index - (self.index > index)

    def name_mistake(self, name: str, tab: Tab | None) -> str:
        """A sentence, if this tab or a new one cannot have that name."""
        if not name:
            return "Give the tab a name."
        if len(name) > _LONGEST_NAME:
            return f"A tab's name has {_LONGEST_NAME} characters at most."
        if any(other is not tab and other.name.casefold() == name.casefold() for other in self.tabs):
            return f"There is already a tab named {name}."
        return ""
