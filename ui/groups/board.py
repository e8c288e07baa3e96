"""The groups of the current tab: as panels, or as tiles beneath one row of the panels that matter most."""

from collections.abc import Collection, Sequence
from itertools import chain

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from console.mcptt.terms import Channel
from ui.channels.grid import ChannelGrid
from ui.channels.panel import ChannelPanel
from ui.common.context import WindowContext
from ui.groups.activity import GroupActivity
from ui.groups.now_talking import NowTalking
from ui.groups.tab_bar import TabBar
from ui.groups.tabs import GroupTabs
from ui.groups.tile import ChannelTile
from ui.services.patching import ask_to_patch, why_no_patching
from ui.widgets.button import Button, Face
from ui.widgets.slots import BAR_WIDTH

_MOST_PANELS = 16  # a tab with more groups has tiles, unless the operator says otherwise
_TALLEST_PANEL_ROW = 180


class GroupBoard(QWidget):
    """Signals: `rearranged` when there is something new to remember about the tabs."""

    rearranged = Signal()

    def __init__(self, context: WindowContext, tabs: GroupTabs) -> None:
        super().__init__()
        self._context, self.tabs = context, tabs
        self.groups: Sequence[Channel] = ()
        self.activity = GroupActivity(context)
        self._members: list[dict[Channel, None]] = []  # of each tab, in order
        self._listed: list[Channel] = []  # those of the current tab, or those that the search found
        self._revealed: Channel | None = None
        self.tab_bar = TabBar()
        self.search = QLineEdit(placeholderText="Find a group", clearButtonEnabled=True)
        self.search.setAccessibleName("Find a group")
        self.view_button = Button(act=self.toggle_tiles)
        self.patch_button = Button(act=lambda: ask_to_patch(context))
        self.panels = ChannelGrid(context, "Groups")
        self.tiles = ChannelGrid(context, "Tiles of groups", ChannelTile)
        self.now_talking = NowTalking(context.desk)
        self._lay_out()
        self.tab_bar.chosen.connect(self.show_tab)
        self.search.textChanged.connect(lambda: self._list_groups(at_once=True))
        self.search.returnPressed.connect(self.take_focus)
        self.now_talking.chosen.connect(self.reveal)
        for grid in (self.panels, self.tiles):
            grid.refreshed.connect(self._present_talkers)
        self._read_tabs()

    @property
    def has_tiles(self) -> bool:
        """Groups that come and go with their alarms do not count, lest an alarm change the view."""
        if (chosen := self.tabs.current.tiles) is not None:
            return chosen
        return (
            min(len(self._members[self.tabs.index]), len(self._context.desk.settings.groups)) > _MOST_PANELS
        )

    @property
    def grid(self) -> ChannelGrid:
        """The one that lists the whole tab."""
        return self.tiles if self.has_tiles else self.panels

    def show_groups(self, groups: Sequence[Channel]) -> None:
        self.groups = groups
        self.activity.keep_only(set(groups))
        self._read_tabs()

    def follow(self, changed: Collection[Channel]) -> None:
        self.activity.follow(changed)
        if self.has_tiles:
            self._fill_panel_row()
        for grid in (self.panels, self.tiles):
            grid.refresh_only(changed)
        self._present_tabs()
        self._present_talkers()
        denied = why_no_patching(self._context)
        self.patch_button.present(Face("Patch…", "Patch groups, or end a patch", denied=denied))

    def refresh(self) -> None:
        if self.has_tiles:
            self._fill_panel_row()
        self.panels.refresh()
        self.tiles.refresh()

    def apply_tabs(self) -> None:
        """After the operator has changed them."""
        self._read_tabs(at_once=True)
        self.rearranged.emit()

    def show_tab(self, index: int) -> None:
        self.tabs.index, self._revealed = index % len(self.tabs.tabs), None
        self.search.clear()
        self.apply_tabs()
        self.grid.bar.setValue(0)

    def toggle_tiles(self) -> None:
        self.tabs.current.tiles = not self.has_tiles
        self.apply_tabs()

    def take_focus(self) -> None:
        self.grid.focus_on()

    def reveal(self, group: Channel) -> None:
        """Brings its panel into view, on another tab if need be."""
        if group not in self._listed and group in self.groups:
            holding = (index for index, members in enumerate(self._members) if index and group in members)
            self.show_tab(self.tabs.index if group in self._members[self.tabs.index] else next(holding, 0))
        self._revealed = group
        if self.has_tiles:
            self._fill_panel_row()
        self.grid.reveal(group)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._list_groups()

    def _lay_out(self) -> None:
        self.search.setFixedWidth(104)
        self.view_button.setFixedWidth(60)
        self.patch_button.setFixedSize(60, 24)
        top, foot = QHBoxLayout(), QHBoxLayout()
        for line in (top, foot):
            line.setContentsMargins(0, 0, BAR_WIDTH, 0)
            line.setSpacing(4)
        top.addWidget(self.tab_bar, 1)
        top.addWidget(self.search)
        top.addWidget(self.view_button)
        foot.addWidget(self.now_talking, 1)
        foot.addWidget(self.patch_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addLayout(top)
        column.addWidget(self.panels, 1)
        column.addWidget(self.tiles, 100)
        column.addLayout(foot)

    def _read_tabs(self, *, at_once: bool = False) -> None:
        self._members = [dict.fromkeys(self.tabs.members(tab, self.groups)) for tab in self.tabs.tabs]
        self._present_tabs()
        self._list_groups(at_once=at_once)

    def _list_groups(self, *, at_once: bool = False) -> None:
        sought, name, tiles = self.search.text().strip().casefold(), self._context.desk.name, self.has_tiles
        if sought:
            self._listed = [group for group in self._members[0] if sought in name(group.id).casefold()]
        else:
            self._listed = list(self._members[self.tabs.index])
        self.view_button.present(
            Face("Panels" if tiles else "Tiles", f"Show {'panels' if tiles else 'compact tiles'}")
        )
        self.grid.set_placeholder(self._placeholder())
        self.tiles.setVisible(tiles)
        least = ChannelPanel.SMALLEST.height()
        roomy = max(least, min(_TALLEST_PANEL_ROW, self.height() * 26 // 100))
        self.panels.set_height(roomy if tiles else None)
        self.tiles.set_keys(self._listed if tiles else (), at_once=at_once)
        if tiles:
            self.panels.set_placeholder("")
            self._fill_panel_row(at_once=at_once)
        else:
            self.panels.set_keys(self._listed, at_once=at_once)

    def _placeholder(self) -> str:
        if not self.groups and self._context.status.security:
            return "Your groups appear here once you have signed in."
        if not self.groups:
            return "This position has no groups. Add them in File > Settings."
        if self.search.text().strip():
            return "No group has that name"
        return "This tab is empty. Drag groups onto it, or choose View > Tabs > Edit this tab."

    def _fill_panel_row(self, *, at_once: bool = False) -> None:
        """What was asked for, where the talk key goes, then what is in alarm. None that stays is moved."""
        first = self._listed if self.search.text().strip() else (self._revealed,)
        ranked = chain(first, self._context.talk.channels, self.activity.gravest_first(), self._listed)
        wanted: dict[Channel, None] = {}
        for group in ranked:
            if group in self._members[0] and group:
                wanted[group] = None
            if len(wanted) == self.panels.most_columns:
                break
        before = self.panels.order.wanted[: len(wanted)]
        newcomers = (group for group in wanted if group not in before)
        row = [*(group if group in wanted else next(newcomers) for group in before), *newcomers]
        if row != self.panels.order.wanted or at_once:
            self.panels.set_keys(row, at_once=at_once)

    def _present_tabs(self) -> None:
        badges = list(map(self.activity.badges, (None, *self._members[1:])))
        self.tab_bar.present([tab.name for tab in self.tabs.tabs], badges, self.tabs.index)

    def _present_talkers(self) -> None:
        in_view = {slot.key for grid in (self.panels, self.tiles) for slot in grid.shown}
        talkers = {group: name for group, name in self.activity.talkers.items() if group not in in_view}
        self.now_talking.present(talkers, max(0, len(self.groups) - len(in_view)))
