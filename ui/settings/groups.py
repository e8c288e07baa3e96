"""The position's list of groups."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QLayout,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.settings.model import Group
from ui.widgets.button import Button
from ui.widgets.plain import label

_ADDRESS, _NAME, _CHAT = range(3)


class GroupList(QWidget):
    def __init__(self, start_import: Callable[[], None], import_options: QLayout) -> None:
        super().__init__()
        self._known: dict[Identity, Group] = {}
        self.table = QTableWidget(0, 3)
        self.table.setTabKeyNavigation(False)
        self.table.setAccessibleName("Groups")
        self.table.setHorizontalHeaderLabels(["Address", "Name", "Chat group"])
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for column in (_ADDRESS, _NAME):
            self.table.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
        self.add_button = Button("Add a group", self._add)
        self.remove_button = Button("Remove", lambda: self.table.removeRow(self.table.currentRow()))
        self.import_button = Button("Import…", start_import)
        tools = QHBoxLayout()
        for button in (self.add_button, self.remove_button, self.import_button):
            tools.addWidget(button)
        tools.addWidget(
            label("Imports a 3GPP user profile, group or service document, or a CSV roster.", "muted"), 1
        )
        page = QVBoxLayout(self)
        page.addLayout(tools)
        page.addLayout(import_options)
        page.addWidget(self.table)

    def show_groups(self, groups: Sequence[Group]) -> None:
        self._known = {group.id: group for group in groups}
        self.table.setRowCount(0)
        for group in groups:
            self._append(group)

    def end_editing(self) -> None:
        if self.table.state() is QTableWidget.State.EditingState:
            self.table.setFocus()

    def read(self) -> tuple[Group, ...]:
        groups = []
        for row in range(self.table.rowCount()):
            address, name, chat = (self.table.item(row, column) for column in range(3))
            assert address and name and chat  # noqa: PT018 (not a test)
            if not (address.text().strip() or name.text().strip()):
                continue
            try:
                identity = Identity.parse(address.text())
            except ConsoleError as problem:
                raise ConsoleError(f"Group {row + 1}: {problem}.") from None
            kind = "chat" if chat.checkState() is Qt.CheckState.Checked else "prearranged"
            groups.append(
                replace(self._known.get(identity, Group(identity)), name=name.text().strip(), type=kind)
            )
        return tuple(groups)

    def _append(self, group: Group) -> None:
        row, chat = self.table.rowCount(), QTableWidgetItem()
        chat.setFlags(chat.flags() & ~Qt.ItemFlag.ItemIsEditable)
        chat.setCheckState(Qt.CheckState.Checked if group.type == "chat" else Qt.CheckState.Unchecked)
        self.table.insertRow(row)
        for column, item in enumerate((QTableWidgetItem(str(group.id)), QTableWidgetItem(group.name), chat)):
            self.table.setItem(row, column, item)

    def _add(self) -> None:
        self._append(Group(Identity("")))
        self.table.setCurrentCell(self.table.rowCount() - 1, _ADDRESS)
        self.table.setFocus()
        self.table.edit(self.table.currentIndex())
