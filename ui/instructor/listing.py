"""A table whose long sentences wrap."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtWidgets import QHeaderView

from ui.theme import theme
from ui.widgets.table import Rows, Table

_PADDING = 5


class Row(NamedTuple):
    cells: Sequence[str]
    ink: str = ""


class Listing(Table):
    def __init__(self, name: str, widths: dict[str, int]) -> None:
        self._model = Rows[Row](list(widths), lambda row: row.cells, lambda row: row.ink or theme().text)
        super().__init__(name, self._model, list(widths.values()))
        self.setWordWrap(True)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    def sizeHintForRow(self, row: int) -> int:
        return super().sizeHintForRow(row) + _PADDING

    @property
    def rows(self) -> Sequence[Row]:
        return self._model.rows

    @property
    def current_row(self) -> int:
        """The first, if none is selected."""
        return max(0, self.currentIndex().row())

    def fill(self, rows: Sequence[Row]) -> None:
        if rows != self.rows:
            self._model.show_rows(rows)
