"""The trainee's choice of an exercise. It shows what a briefing tells, and nothing of what will happen."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit

from console.errors import ConsoleError
from console.server.world import World
from console.training.exercises.script.exercise import Exercise, clock_text
from console.training.exercises.script.file import exercises_for, load_exercise
from ui.instructor.listing import Listing, Row
from ui.theme import font
from ui.widgets.button import Button
from ui.widgets.sheet import FileSheet, Sheet


class ExercisePicker(Sheet):
    """`start` may raise ConsoleError."""

    def __init__(self, world: World, start: Callable[[Exercise], None]) -> None:
        super().__init__("Choose an exercise", width=820, height=440)
        self._world, self._start = world, start
        self._exercises = exercises_for(world)
        self.titles = Listing("Exercises", {"Exercise": 0, "Up to": 56})
        self.titles.setFixedWidth(270)
        self.titles.selectionModel().currentChanged.connect(self._show_briefing)
        self.briefing = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.briefing.setAccessibleName("Briefing")
        self.briefing.setFont(font(14))
        self.briefing.setPlaceholderText("None of the console's own exercises fits this world. Open a file.")
        columns = QHBoxLayout()
        columns.addWidget(self.titles)
        columns.addWidget(self.briefing, 1)
        self.body.addLayout(columns)
        self.open_button = Button("Open a file…", self._ask_for_file)
        self.footer.insertWidget(0, self.open_button)
        self.start_button = self.add_action("Start", self._start_chosen)
        self.setFocusProxy(self.titles)
        self._list(0)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.start_button.click()
        else:
            super().keyPressEvent(event)

    def _list(self, chosen: int) -> None:
        self.titles.fill([Row((each.title, clock_text(each.duration))) for each in self._exercises])
        self.titles.selectRow(chosen)
        denied = "" if self._exercises else "There is no exercise to start."
        self.start_button.present(self.start_button.face._replace(denied=denied))

    def _show_briefing(self) -> None:
        exercise = self._exercises[self.titles.current_row]
        self.briefing.setPlainText(exercise.briefing or "This exercise has no briefing.")

    def _start_chosen(self) -> None:
        try:
            self._start(self._exercises[self.titles.current_row])
        except ConsoleError as problem:
            self.problem.setText(str(problem))
        else:
            self.close()

    def _ask_for_file(self) -> None:
        FileSheet("Open an exercise", "Exercises (*.toml)", self._add_file).open_over(self)

    def _add_file(self, path: Path) -> str:
        try:
            self._exercises.append(load_exercise(path, self._world))
        except ConsoleError as problem:
            first, *rest = str(problem).splitlines()
            return f"{first} `mcptt-console exercise check` lists the rest." if rest else first
        self._list(len(self._exercises) - 1)
        return ""
