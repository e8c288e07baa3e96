"""A read-only table of plain text."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QHeaderView, QTableView

from ui.theme import font
from ui.widgets.painting import LEFT, colour
from ui.widgets.plain import tip

Row = TypeVar("Row")
Index = QModelIndex | QPersistentModelIndex

ROW_HEIGHT = 22

# Plain numbers: Qt asks for seven roles of each cell at every repaint.
_TEXT, _INK, _TIP = (
    role.value
    for role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ForegroundRole, Qt.ItemDataRole.ToolTipRole)
)
_LONGEST_CELL = 400


class Rows(QAbstractTableModel, Generic[Row]):
    def __init__(
        self, headings: Sequence[str], cells: Callable[[Row], Sequence[str]], ink: Callable[[Row], str]
    ) -> None:
        super().__init__()
        self.rows: Sequence[Row] = ()
        self._headings, self._cells, self._ink = headings, cells, ink

    def show_rows(self, rows: Sequence[Row]) -> None:
        """Keeps the view's scroll position."""
        had, has = len(self.rows), len(rows)
        if has > had:
            self.beginInsertRows(QModelIndex(), had, has - 1)
            self.rows = rows
            self.endInsertRows()
        elif has < had:
            self.beginRemoveRows(QModelIndex(), has, had - 1)
            self.rows = rows
            self.endRemoveRows()
        self.rows = rows
        if rows:
            self.dataChanged.emit(self.index(0, 0), self.index(has - 1, len(self._headings) - 1))

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self._headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        return self._headings[section] if role == _TEXT and orientation == Qt.Orientation.Horizontal else None

    def data(self, index: Index, role: int = _TEXT) -> Any:
        if role == _INK:
            return colour(self._ink(self.rows[index.row()]))
        if role not in (_TEXT, _TIP):
            return None
        text = self._cells(self.rows[index.row()])[index.column()]
        return tip(text) if role == _TIP else " ".join(text[:_LONGEST_CELL].split())


class Table(QTableView):
    def __init__(self, name: str, rows: QAbstractTableModel, widths: Sequence[int]) -> None:
        """A column of width 0 takes the room that is left."""
        super().__init__()
        self.setAccessibleName(name)
        self.setModel(rows)
        self.setFont(font(12))
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(2 * ROW_HEIGHT)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        header = self.horizontalHeader()
        header.setDefaultAlignment(LEFT)
        header.setHighlightSections(False)
        header.setSectionsClickable(False)
        for column, width in enumerate(widths):
            if width:
                header.resizeSection(column, width)
            else:
                header.setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
