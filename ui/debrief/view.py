"""The debrief on screen."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QResizeEvent, QTextCursor
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from console.errors import ConsoleError
from console.training.exercises.debrief.chart import Colours
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import file_stem
from ui.debrief.document import fill, save_debrief
from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.plain import label
from ui.widgets.sheet import FileSheet, Sheet

_MARGIN = 12
_WIDEST_CHART = 1100


def _screen_colours() -> Colours:
    c = theme()
    return Colours(c.surface, c.raised, c.rule, c.text, c.muted, c.speech.line, c.emergency.line)


class DebriefSheet(Sheet):
    """Inside the trainee's console, where it cannot cover the alarm queue."""

    def __init__(self, result: Result) -> None:
        super().__init__("Debrief", width=1100, height=2000)
        self.view = DebriefView([result], self.close_button)
        self.title.hide()
        self.problem.hide()
        self.body.addWidget(self.view)


class DebriefWindow(QWidget):
    """For the instructor, with a choice of trainee."""

    def __init__(self, results: Sequence[Result], first: int) -> None:
        super().__init__()
        self.setWindowTitle(f"Debrief: {results[0].title}")
        self.view = DebriefView(results, Button("Close", self.close))
        self.view.desk_choice.setCurrentIndex(first)
        QVBoxLayout(self).addWidget(self.view)
        self.resize(980, min(900, self.screen().availableGeometry().height() - 80))


class DebriefView(QWidget):
    def __init__(self, results: Sequence[Result], close_button: Button) -> None:
        super().__init__()
        self._results = results
        self._redraw = QTimer(self, singleShot=True, interval=50)
        self._redraw.timeout.connect(self._show_result)
        self.desk_choice = QComboBox()
        self.desk_choice.setAccessibleName("Trainee")
        self.desk_choice.addItems(
            [" · ".join(filter(None, (r.desk, r.operator, str(r.score)))) for r in results]
        )
        self.desk_choice.currentIndexChanged.connect(self._show_result)
        self.page = QTextBrowser(openLinks=False)
        self.page.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.page.setAccessibleName("Debrief")
        self.page.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.page.document().setDocumentMargin(_MARGIN)
        self.message = label(style="muted", wrap=True)
        self.pdf_button = Button("Save as PDF…", lambda: self._ask_where("pdf"))
        self.html_button = Button("Save as HTML…", lambda: self._ask_where("html"))
        footer = QHBoxLayout()
        footer.addWidget(self.desk_choice)
        footer.addWidget(self.message, 1)
        for button in (self.pdf_button, self.html_button, close_button):
            footer.addWidget(button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.page, 1)
        column.addLayout(footer)
        self.desk_choice.setVisible(len(results) > 1)
        self._show_result()

    @property
    def result(self) -> Result:
        return self._results[self.desk_choice.currentIndex()]

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._redraw.start()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._redraw.start()

    def _show_result(self) -> None:
        scroll = self.page.verticalScrollBar()
        scrolled = scroll.value()
        width = max(560, min(_WIDEST_CHART, self.page.viewport().width() - 2 * _MARGIN - 2))
        fill(self.page.document(), self.result, _screen_colours(), width, self.devicePixelRatioF())
        self.page.moveCursor(QTextCursor.MoveOperation.Start)
        scroll.setValue(scrolled)

    def _ask_where(self, suffix: str) -> None:
        kinds, name = f"{suffix.upper()} (*.{suffix})", f"{file_stem(self.result)}.{suffix}"
        FileSheet("Save the debrief", kinds, self._save, name).open_over(self)

    def _save(self, path: Path) -> str:
        try:
            save_debrief(self.result, path)
        except ConsoleError as problem:
            return str(problem)
        self.message.setText(f"Saved as {path}.")
        return ""
