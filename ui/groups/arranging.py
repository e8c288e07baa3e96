"""How the operator arranges the board: making tabs, and ordering groups by drag, by keyboard or by menu."""

from functools import partial

from PySide6.QtCore import QObject, QPoint, QRect, Qt
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QWidget

from console.mcptt.terms import Channel
from ui.channels.slot import ChannelSlot
from ui.common.context import WindowContext
from ui.groups.board import GroupBoard
from ui.groups.tab_bar import TabButton
from ui.groups.tab_sheet import TabSheet
from ui.groups.tabs import MOST_TABS, Tab
from ui.theme import theme
from ui.widgets.menu import ButtonMenu
from ui.widgets.painting import Canvas


class DropMarker(QWidget):
    """Outlines where a dragged group would go."""

    def paintEvent(self, event: QPaintEvent) -> None:
        with Canvas(self) as canvas:
            canvas.box(self.rect(), line=theme().text, weight=3, dashed=True)


class Arranger(QObject):
    """Drags are followed here and not by QDrag, whose own event loop would hold up the console's."""

    def __init__(self, context: WindowContext, board: GroupBoard) -> None:
        super().__init__(board)
        self._context, self._board, self._tabs = context, board, board.tabs
        self._marker = DropMarker(board)
        self._marker.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._marker.hide()
        board.tab_bar.new_wanted.connect(self.add_tab)
        board.tab_bar.menu_wanted.connect(self._show_tab_menu)
        for grid in (board.panels, board.tiles):
            grid.signals.dragged.connect(self._show_drop)
            grid.signals.dropped.connect(self._drop)
            grid.signals.nudged.connect(self._nudge)
            grid.signals.menu_opening.connect(self._offer_for_group)

    def add_tab(self) -> None:
        if len(self._tabs.tabs) < MOST_TABS:
            self._open_form(None)
        else:
            self._context.warn(f"There is room for {MOST_TABS} tabs. Remove one first.")

    def edit_tab(self, index: int) -> None:
        if self._is_own(index):
            self._open_form(self._tabs.tabs[index])

    def remove_tab(self, index: int) -> None:
        if self._is_own(index):
            self._tabs.remove_tab(index)
            self._board.apply_tabs()

    def _is_own(self, index: int) -> bool:
        if index == 0:
            self._context.warn(
                f"The tab {self._tabs.tabs[0].name} always has every group. Add one of your own with +."
            )
        return index > 0

    def _open_form(self, tab: Tab | None) -> None:
        board, tabs = self._board, self._tabs

        def take(name: str, members: list[Channel]) -> str:
            if mistake := tabs.name_mistake(name, tab):
                return mistake
            saved = tab or Tab(name)
            saved.name = name
            tabs.set_members(saved, members, board.groups)
            if not any(other is saved for other in tabs.tabs):
                tabs.tabs.append(saved)
            board.show_tab(tabs.tabs.index(saved))
            return ""

        names = {
            group: self._context.desk.name(group.id) for group in tabs.members(tabs.tabs[0], board.groups)
        }
        members = tabs.members(tab, board.groups) if tab else []
        self._context.open(TabSheet(tab.name if tab else "", members, names, take))

    def _show_tab_menu(self, index: int) -> None:
        menu = ButtonMenu(self._board.tab_bar.buttons[index])
        if index:
            menu.offer("Edit this tab…", partial(self.edit_tab, index))
            for text, step in (("Move left", -1), ("Move right", 1)):
                if 0 < index + step < len(self._tabs.tabs):
                    menu.offer(text, partial(self._move_tab, index, step))
            menu.offer("Remove this tab", partial(self.remove_tab, index))
        menu.offer("New tab…", self.add_tab)
        menu.drop()

    def _move_tab(self, index: int, step: int) -> None:
        self._tabs.move_tab(index, step)
        self._board.apply_tabs()

    def _offer_for_group(self, group: Channel, menu: ButtonMenu) -> None:
        if not self._board.panels.slot_of(group):
            menu.offer("Show its panel", partial(self._board.reveal, group))
        for tab in self._tabs.tabs[1:]:
            is_on = group in self._tabs.members(tab, self._board.groups)
            text = f"{'Take off' if is_on else 'Put on'} the tab {tab.name}"
            menu.offer(text, partial(self._set_membership, group, tab, not is_on))
        menu.addSeparator()

    def _set_membership(self, group: Channel, tab: Tab, wanted: bool) -> None:
        groups = self._board.groups
        others = [member for member in self._tabs.members(tab, groups) if member != group]
        self._tabs.set_members(tab, [*others, group] if wanted else others, groups)
        self._board.apply_tabs()

    def _nudge(self, group: Channel, direction: QPoint) -> None:
        grid = self._board.grid
        if self._move(group, group, direction.x() + direction.y() * grid.columns):
            grid.focus_on(group)

    def _move(self, group: Channel, to: Channel, beyond: int = 0) -> bool:
        members = self._tabs.members(self._tabs.current, self._board.groups)
        if self._board.search.text().strip() or group not in members or to not in members:
            return False
        self._tabs.move_group(group, members.index(to) + beyond, self._board.groups)
        self._board.apply_tabs()
        return True

    def _target_at(self, place: QPoint) -> QWidget | None:
        targets = (*self._board.grid.shown, *self._board.tab_bar.buttons[1 : len(self._tabs.tabs)])
        return next((each for each in targets if each.rect().contains(each.mapFromGlobal(place))), None)

    def _show_drop(self, _group: Channel, place: QPoint) -> None:
        self._board.setCursor(Qt.CursorShape.ClosedHandCursor)
        if target := self._target_at(place):
            self._marker.setGeometry(QRect(target.mapTo(self._board, QPoint()), target.size()))
            self._marker.raise_()
        self._marker.setVisible(target is not None)

    def _drop(self, group: Channel, place: QPoint) -> None:
        self._board.unsetCursor()
        self._marker.hide()
        target = self._target_at(place)
        if isinstance(target, ChannelSlot):
            self._move(group, target.key)
        elif isinstance(target, TabButton):
            tab = self._tabs.tabs[self._board.tab_bar.buttons.index(target)]
            self._set_membership(group, tab, True)
            self._context.tell(f"{self._context.desk.name(group.id)} is on the tab {tab.name}.")
