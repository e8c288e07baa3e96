"""The form for a tab: its name, and which groups it shows."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QListWidget, QListWidgetItem

from console.mcptt.terms import Channel
from ui.widgets.button import Button
from ui.widgets.sheet import Sheet

_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class TabSheet(Sheet):
    """`take(name, groups)` answers with a sentence if they will not do."""

    def __init__(
        self,
        name: str,
        members: Sequence[Channel],
        names: Mapping[Channel, str],
        take: Callable[[str, list[Channel]], str],
    ) -> None:
        super().__init__(f"The tab {name}" if name else "A new tab", 560, 520)
        self._take = take
        self.name = QLineEdit(name, placeholderText="Name of the tab")
        self.name.setAccessibleName("Name of the tab")
        self.name.returnPressed.connect(self._confirm)
        self.search = QLineEdit(placeholderText="Find groups", clearButtonEnabled=True)
        self.search.setAccessibleName("Find groups")
        self.search.textChanged.connect(self._narrow)
        self.tick_button = Button("Tick all found", lambda: self._tick_found(_CHECKED))
        self.list = QListWidget()
        self.list.setAccessibleName("Groups on this tab")
        self.list.setSpacing(2)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._items = {
            group: QListWidgetItem(names[group], self.list) for group in dict.fromkeys((*members, *names))
        }
        for index, item in enumerate(self._items.values()):
            item.setCheckState(_CHECKED if index < len(members) else _UNCHECKED)
        tools = QHBoxLayout()
        for widget in (self.search, self.tick_button, Button("Untick", lambda: self._tick_found(_UNCHECKED))):
            tools.addWidget(widget)
        self.body.addWidget(self.name)
        self.body.addLayout(tools)
        self.body.addWidget(self.list, 1)
        self.confirm_button = self.add_action("Save", self._confirm)
        self.setFocusProxy(self.name)

    def _narrow(self, text: str) -> None:
        for item in self._items.values():
            item.setHidden(text.strip().casefold() not in item.text().casefold())

    def _tick_found(self, state: Qt.CheckState) -> None:
        for item in self._items.values():
            if not item.isHidden():
                item.setCheckState(state)

    def _confirm(self) -> None:
        ticked = [group for group, item in self._items.items() if item.checkState() == _CHECKED]
        self.problem.setText(self._take(" ".join(self.name.text().split()), ticked))
        if not self.problem.text():
            self.close()
