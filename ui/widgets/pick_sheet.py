"""A sheet for choosing from a list of names, which may be long."""

from collections.abc import Callable, Collection, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem

from ui.theme import theme
from ui.widgets.button import Face
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet

Key = TypeVar("Key")

_LONGEST_NAME = 200
_ROW_HEIGHT = 28


class PickSheet(Sheet, Generic[Key]):
    """One name, or several if `ticked` is given. `take` answers with a sentence if it will not do."""

    def __init__(
        self,
        title: str,
        about: str,
        action: str,
        names: Mapping[Key, str],
        take: Callable[[list[Key]], str],
        ticked: Collection[Key] | None = None,
    ) -> None:
        super().__init__(title, 480, 470)
        self._keys, self._take, self._action = list(names), take, action
        self._has_ticks = ticked is not None
        self.search = QLineEdit(placeholderText="Type a name", clearButtonEnabled=True)
        self.search.setAccessibleName("Narrow the list")
        self.list = QListWidget()
        self.list.setAccessibleName(title)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        for key, name in names.items():
            item = QListWidgetItem(" ".join(name[:_LONGEST_NAME].split()), self.list)
            item.setSizeHint(QSize(0, _ROW_HEIGHT))
            if ticked is not None:
                item.setCheckState(Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
        for widget in (label(about, "muted", wrap=True), self.search, self.list):
            self.body.addWidget(widget)
        self.confirm_button = self.add_action(action, self._confirm)
        self.search.textChanged.connect(self._narrow)
        self.list.itemSelectionChanged.connect(self._show_choice)
        self.list.itemChanged.connect(self._show_choice)
        self.list.itemPressed.connect(self._note_tick)
        self.list.itemClicked.connect(self._tick_by_name)
        self._tick_when_pressed = Qt.CheckState.Unchecked
        self.setFocusProxy(self.search)
        self._show_choice()

    @property
    def chosen(self) -> list[Key]:
        def is_chosen(item: QListWidgetItem) -> bool:
            return item.checkState() == Qt.CheckState.Checked if self._has_ticks else item.isSelected()

        return [key for index, key in enumerate(self._keys) if is_chosen(self.list.item(index))]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not event.isAutoRepeat():
            self.confirm_button.click()
        elif event.key() == Qt.Key.Key_Down:
            self.list.setFocus()
        else:
            super().keyPressEvent(event)

    def _note_tick(self, item: QListWidgetItem) -> None:
        self._tick_when_pressed = item.checkState()

    def _tick_by_name(self, item: QListWidgetItem) -> None:
        """A click on the name does what a click on its box does."""
        if self._has_ticks:
            was_ticked = self._tick_when_pressed == Qt.CheckState.Checked
            item.setCheckState(Qt.CheckState.Unchecked if was_ticked else Qt.CheckState.Checked)

    def _narrow(self, typed: str) -> None:
        """What is ticked stays in sight, so that nothing is chosen unseen."""
        items, sought = map(self.list.item, range(self.list.count())), typed.strip().casefold()
        found = []
        for item in items:
            matches = sought in item.text().casefold()
            item.setHidden(not matches and item.checkState() != Qt.CheckState.Checked)
            found += [item] * matches
        self.list.clearSelection()
        if len(found) == 1:
            self.list.setCurrentItem(found[0])
            found[0].setSelected(True)

    def _show_choice(self) -> None:
        denied = "" if self.chosen else "Choose one first."
        self.confirm_button.present(Face(self._action, hue=theme().accent, denied=denied))

    def _confirm(self) -> None:
        self.problem.setText(self._take(self.chosen))
        if not self.problem.text():
            self.close()
