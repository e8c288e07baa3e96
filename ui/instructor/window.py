"""The instructor's window: pick and run an exercise, inject by hand, and watch the network and the class."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QShowEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QPlainTextEdit,
    QPushButton,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.server.record import Record, RecordKind
from console.training.actions import NetworkStatus
from console.training.exercises.debrief.result import Result
from console.training.exercises.script.exercise import Exercise, Inject, clock_text
from console.training.exercises.script.file import exercises_for, load_exercise
from console.training.exercises.session import Stage, TrainingSession
from ui.debrief.view import DebriefWindow
from ui.instructor import rows
from ui.instructor.inject_form import InjectForm
from ui.instructor.listing import Listing
from ui.theme import apply_theme, font, theme_name
from ui.widgets.plain import heading, label
from ui.widgets.sheet import FileSheet

_SPEEDS = (0.5, 1, 2, 4, 10, 20)
_REFRESH_MILLISECONDS = 500
_RECORD_LINES = 500
_MESSAGE_LINES = 4


class InstructorWindow(QWidget):
    """Signals: `closed`, `refused(sentence)`. Closing it does not stop the exercise; `finish` does."""

    closed = Signal()
    refused = Signal(str)

    def __init__(self, session: TrainingSession, invitation: str = "") -> None:
        super().__init__()
        apply_theme(theme_name())
        self.session = session
        self.debrief: DebriefWindow | None = None
        self.invitation = label(invitation)
        self._tasks: set[asyncio.Task[None]] = set()
        self._truth: NetworkStatus | None = None
        self._truth_is_stale = True
        self._results: list[Result] = []
        self.setWindowTitle(f"TRAINING · Instructor · {session.network.world.name}")
        self._make_controls()
        self._make_panes()
        self._lay_out()
        self._unsubscribe = session.network.subscribe(self._on_record)
        self._timer = QTimer(self, interval=_REFRESH_MILLISECONDS)
        self._timer.timeout.connect(self.refresh)
        self._offer_exercises()
        self.resize(self.screen().availableGeometry().size().boundedTo(QSize(1300, 760)) - QSize(20, 50))

    def start(self) -> None:
        self._say("")
        self._spawn(self.session.run())

    def show_debrief(self) -> None:
        self.refresh()
        if self._results:
            self.debrief = DebriefWindow(
                self._results, min(self.trainees.current_row, len(self._results) - 1)
            )
            self.debrief.show()

    async def finish(self) -> None:
        """Stop the exercise, so that trainees get a debrief of what they did so far."""
        self.dispose()
        if self._tasks:
            await asyncio.wait(self._tasks)

    def dispose(self) -> None:
        self._unsubscribe()
        for task in self._tasks:
            task.cancel()
        for window in (self.debrief, self):
            if window:
                window.close()

    def refresh(self) -> None:
        session, progress = self.session, self.session.progress()
        runner, over = session.runner, progress.stage is Stage.OVER
        playing = progress.stage in (Stage.RUNNING, Stage.PAUSED)
        if session.exercise and self.choice.currentData() != str(session.exercise.path):
            self._show_chosen(session.exercise)  # in the trainee's picker
        self.choice.setEnabled(not session.busy)
        self.open_button.setEnabled(not session.busy)
        self.start_button.setEnabled(session.exercise is not None and not session.busy)
        self.start_button.setText("&Start again" if over else "&Start")
        self.pause_button.setEnabled(playing)
        self.pause_button.setText("&Resume" if progress.stage is Stage.PAUSED else "&Pause")
        self.stop_button.setEnabled(playing)
        self.debrief_button.setEnabled(over)
        times = f"{clock_text(progress.seconds)} of {clock_text(progress.duration)}"
        self.clock.setText(f"{progress.stage.capitalize()}  {times}" if session.exercise else "")
        self.script.fill(rows.script_rows(session))
        self._results = [runner.result(desk) for desk in runner.trainees] if runner else []
        if self._results:
            self.trainees.fill(rows.trainee_rows(self._results, over))
            self.findings.fill(rows.finding_rows(self._results[self.trainees.current_row].expectations))
        else:
            self.trainees.fill(rows.waiting_rows(self._registered_desks(), session))
            self.findings.fill(
                rows.expectation_rows(session.exercise.expectations if session.exercise else ())
            )
        if self._truth:
            self.truth.fill(rows.truth_rows(self._truth, session.network.world))
        if self._truth_is_stale or (self._truth and any(each.talker for each in self._truth.channels)):
            self._truth_is_stale = False
            self._spawn(self._read_truth())

    def showEvent(self, event: QShowEvent) -> None:
        self._timer.start()
        self.refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.closed.emit()

    def _make_controls(self) -> None:
        self.choice = QComboBox(maxVisibleItems=20, minimumContentsLength=26)
        self.choice.setAccessibleName("Exercise")
        self.choice.activated.connect(lambda index: self._choose(Path(self.choice.itemData(index))))
        self.open_button = self._button("&Open a file…", self._ask_for_file)
        self.start_button = self._button("&Start", self.start)
        self.pause_button = self._button("&Pause", self._toggle_pause)
        self.stop_button = self._button("S&top", self.session.stop)
        self.debrief_button = self._button("&Debrief…", self.show_debrief)
        self.speed = QComboBox()
        self.speed.setAccessibleName("Speed")
        self.speed.setToolTip(
            "Shortens the waiting between steps. Speech and the network keep their own pace."
        )
        for speed in sorted({*_SPEEDS, self.session.pace.speed}):
            self.speed.addItem(f"Speed \N{MULTIPLICATION SIGN}{speed:g}", float(speed))
        self.speed.setCurrentIndex(self.speed.findData(float(self.session.pace.speed)))
        self.speed.currentIndexChanged.connect(self._set_speed)
        self.clock = label()
        self.clock.setFont(font(15, bold=True))
        self.message = label(style="problem", wrap=True)
        for text in (self.invitation, self.message):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._say("")

    def _make_panes(self) -> None:
        self.briefing = QPlainTextEdit(readOnly=True)
        self.script = Listing("Injects", {"When": 56, "What happens": 0})
        self.trainees = Listing("Trainees", {"Desk": 170, "Met": 38, "Missed": 52, "Score": 46, "Now": 0})
        self.findings = Listing("Expectations", {"Result": 86, "Expected": 0, "Reason": 215})
        self.truth = Listing("True state of the network", {"Group": 96, "State": 0, "Call": 64})
        self.form = InjectForm(self.session.network.world)
        self.record = QPlainTextEdit(readOnly=True, maximumBlockCount=_RECORD_LINES)
        for text in (self.briefing, self.record):
            text.setFont(font(12))
            text.setStyleSheet("QPlainTextEdit { border: none; border-radius: 0; padding: 0; }")
        self.trainees.selectionModel().currentChanged.connect(
            lambda: QTimer.singleShot(0, self, self.refresh)
        )
        self.form.submitted.connect(self._inject)
        self.form.refused.connect(self._say)

    def _lay_out(self) -> None:
        controls = QHBoxLayout()
        transport = (self.start_button, self.pause_button, self.stop_button, self.speed)
        for cluster in ((self.choice, self.open_button), transport):
            for control in cluster:
                controls.addWidget(control)
            controls.addSpacing(16)
        controls.addWidget(self.clock, 1)
        controls.addWidget(self.debrief_button)
        columns = QSplitter(childrenCollapsible=False)
        for panes in (
            (("Briefing", self.briefing, 2), ("Injects", self.script, 5)),
            (
                ("Trainees", self.trainees, 2),
                ("Expectations", self.findings, 4),
                ("Server's record", self.record, 2),
            ),
            (("True state of the network", self.truth, 1), ("Inject by hand", self.form, 0)),
        ):
            columns.addWidget(_column(panes))
        columns.setSizes([380, 560, 340])
        whole = QVBoxLayout(self)
        whole.addLayout(controls)
        whole.addWidget(self.invitation)
        whole.addWidget(self.message)
        self.invitation.setVisible(bool(self.invitation.text()))
        whole.addWidget(columns, 1)

    def _button(self, text: str, act: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.clicked.connect(lambda: act())
        button.clicked.connect(self.refresh)
        return button

    def _offer_exercises(self) -> None:
        """Those that fit the running world."""
        for exercise in exercises_for(self.session.network.world):
            self.choice.addItem(exercise.title, str(exercise.path))
        if chosen := self.session.exercise:
            self._show_chosen(chosen)
        elif self.choice.count():
            self._choose(Path(self.choice.itemData(0)))

    def _choose(self, path: Path) -> str:
        """Its mistakes are listed in this window, which has more room than the file chooser."""
        try:
            self.session.choose(load_exercise(path, self.session.network.world))
            self._say("")
        except ConsoleError as problem:
            self._say(str(problem))
        if self.session.exercise:
            self._show_chosen(self.session.exercise)
        self.refresh()
        return ""

    def _show_chosen(self, exercise: Exercise) -> None:
        if self.choice.findData(str(exercise.path)) < 0:
            self.choice.addItem(exercise.title, str(exercise.path))
        self.choice.setCurrentIndex(self.choice.findData(str(exercise.path)))
        self.briefing.setPlainText(exercise.briefing)

    def _ask_for_file(self) -> None:
        FileSheet("Open an exercise", "Exercises (*.toml)", self._choose).open_over(self)

    def _toggle_pause(self) -> None:
        self.session.pace.paused = not self.session.pace.paused

    def _set_speed(self) -> None:
        self.session.pace.speed = self.speed.currentData()

    def _inject(self, steps: list[Inject]) -> None:
        self._say("")
        self._spawn(self.session.inject(steps))

    async def _read_truth(self) -> None:
        self._truth = await self.session.network.truth()
        self.form.show_truth(self._truth)

    def _registered_desks(self) -> list[Identity]:
        registered = set(self._truth.registered if self._truth else ())
        return [user.id for user in self.session.network.world.users if user.desk and user.id in registered]

    def _on_record(self, record: Record) -> None:
        self._truth_is_stale = True
        if record.kind not in (
            RecordKind.CALL_JOINED,
            RecordKind.CALL_LEFT,
        ):  # one for every radio
            self.record.appendPlainText(f"{time.strftime('%H:%M:%S')}  {record.text}")

    def _spawn(self, work: Coroutine[Any, Any, object]) -> None:
        async def telling_problems() -> None:
            try:
                await work
            except ConsoleError as problem:
                self._say(str(problem))
                self.refused.emit(str(problem))

        task = asyncio.ensure_future(telling_problems())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())  # cancelled before it began, it would print a warning

    def _say(self, problem: str) -> None:
        lines = problem.splitlines()
        if len(lines) > _MESSAGE_LINES:
            lines[_MESSAGE_LINES:] = ["`mcptt-console exercise check` lists the rest."]
        self.message.setText("\n".join(lines))
        self.message.setVisible(bool(problem))


def _column(panes: Sequence[tuple[str, QWidget, int]]) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(3, 0, 3, 0)
    for title, pane, stretch in panes:
        pane.setAccessibleName(title)
        layout.addSpacing(6)
        layout.addWidget(heading(title))
        layout.addWidget(pane, stretch)
    return column
