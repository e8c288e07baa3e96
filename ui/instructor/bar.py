"""What a trainee sees of an exercise in the console's own window: briefing, hint, captions and clock."""

import time
from collections.abc import Callable

from PySide6.QtCore import QRect, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit, QWidget

from console.client.events import EventKind
from console.desk import Update
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import headline
from console.training.exercises.script.exercise import clock_text
from console.training.exercises.session import Progress, Stage
from ui.debrief.view import DebriefSheet
from ui.instructor.console_window import ConsoleWindow
from ui.theme import font, theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import Canvas
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet

_HEIGHT = 42  # fixed, so that no hint moves the alarm queue under the pointer
_REFRESH_MILLISECONDS = 250
_CAPTION_SECONDS = 15


class BriefingSheet(Sheet):
    def __init__(self, progress: Progress, start: Callable[[], None] | None) -> None:
        super().__init__(progress.title, width=680, height=290)
        self.text = QPlainTextEdit(progress.briefing or "This exercise has no briefing.", readOnly=True)
        self.text.setAccessibleName("Briefing")
        self.text.setFont(font(15))
        self.text.setStyleSheet("QPlainTextEdit { border: none; padding: 0; }")
        self.body.addWidget(self.text)
        if start:
            self.start_button = self.add_action("Start", start)
            self.close_button.present(Face("Not yet"))


class _Words(QWidget):
    """Two lines at most: what to do, and what a radio has just said."""

    lines: tuple[str, ...] = ()

    def say(self, *lines: str) -> None:
        if (given := tuple(filter(None, lines))) != self.lines:
            self.lines = given
            self.setAccessibleName(" ".join(given))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with Canvas(self) as canvas:
            for index, line in enumerate(self.lines):
                height = self.height() // len(self.lines)
                canvas.paragraph(QRect(0, index * height, self.width(), height), line, theme().text, size=13)


class ExerciseBar(QWidget):
    """`start` and `stop` are None where only the instructor may do so."""

    def __init__(
        self,
        console: ConsoleWindow,
        progress: Callable[[], Progress],
        start: Callable[[], None] | None,
        stop: Callable[[], None] | None = None,
    ) -> None:
        super().__init__()
        self._can_stop = stop is not None
        self._console, self._progress, self._start = console, progress, start
        self._shown = Progress()
        self._result: Result | None = None
        self._caption, self._caption_until = "", 0.0
        self.title, self.words, self.clock = label(), _Words(), label()
        self.title.setFont(font(bold=True))
        self.briefing_button = Button("Briefing", self._open_briefing)
        self.debrief_button = Button("Debrief", self._open_debrief)
        self.start_button = Button("Start", start)
        self.stop_button = Button("Stop", stop)
        self.close_button = Button("Close", lambda: self._offer(self, False))
        self.setFixedHeight(_HEIGHT)
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 0, 10, 0)
        row.setSpacing(12)
        for widget in (
            self.title,
            self.words,
            self.clock,
            self.briefing_button,
            self.debrief_button,
            self.start_button,
            self.stop_button,
            self.close_button,
        ):
            row.addWidget(widget, stretch=widget is self.words)
        timer = QTimer(self, interval=_REFRESH_MILLISECONDS)
        timer.timeout.connect(self.refresh)
        timer.start()
        console.add_bar(self)
        console.closed.connect(timer.stop)
        console.closed.connect(console.context.desk.subscribe(self._note_captions))
        self.refresh()

    def refresh(self) -> None:
        before, progress = self._shown, self._progress()
        self._shown, stage = progress, progress.stage
        playing = stage in (Stage.RUNNING, Stage.PAUSED)
        if (stage, progress.title, progress.briefing) != (before.stage, before.title, before.briefing):
            self._turn_page(progress, was_playing=before.stage in (Stage.RUNNING, Stage.PAUSED))
        self.title.setText(progress.title or "Classroom")
        self.words.say(
            self._guidance(progress), self._caption if time.monotonic() < self._caption_until else ""
        )
        speed = f"  \N{MULTIPLICATION SIGN}{progress.speed:g}" if progress.speed != 1 else ""
        self.clock.setText(f"{clock_text(progress.seconds)}{speed}" if playing else "")
        self._offer(self.briefing_button, bool(progress.briefing))
        self._offer(self.debrief_button, stage is Stage.OVER and self._result is not None)
        self._offer(self.start_button, self._start is not None and not playing)
        self._offer(self.stop_button, self._can_stop and playing)
        self._offer(self.close_button, stage is Stage.OVER)
        self.start_button.present(Face("Try again" if stage is Stage.OVER else "Start"))

    def show_results(self, results: list[Result]) -> None:
        self._result, self._caption = results[0], ""
        self.refresh()
        self._open_debrief()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme().training.wash)

    def _offer(self, part: QWidget, wanted: bool) -> None:
        focus = self.window().focusWidget()
        if not wanted and focus and (part is focus or part.isAncestorOf(focus)):
            self.window().setFocus()  # or Qt would hand the keyboard to the next button, whatever it does
        part.setVisible(wanted)

    def _turn_page(self, progress: Progress, was_playing: bool) -> None:
        if progress.stage is Stage.OVER or was_playing:
            return
        self._result = None
        self.show()
        if progress.stage is Stage.RUNNING:
            self._console.come_forward()
            self.window().activateWindow()  # F1 and the talk key must not stay with the instructor
        for sheet in self.window().findChildren(Sheet):
            if isinstance(sheet, BriefingSheet | DebriefSheet):
                sheet.close()
        if progress.stage is Stage.READY and progress.title and not self._is_starting():
            self._open_briefing()

    def _is_starting(self) -> bool:
        """Whether the trainee has pressed Start, and the network is being made ready."""
        return False

    def _guidance(self, progress: Progress) -> str:
        if progress.stage is Stage.OVER:
            return progress.hint or (
                f"{headline(self._result)}." if self._result else "The exercise is over."
            )
        if progress.stage is Stage.READY:
            return (
                "Read the briefing, then press Start."
                if self._start
                else "Waiting for the exercise to start."
            )
        return "Paused. The clock has stopped." if progress.stage is Stage.PAUSED else progress.hint

    def _note_captions(self, update: Update) -> None:
        for entry in update.entries:
            if entry.event.kind is EventKind.TEXT and entry.event.message is None:
                self._caption, self._caption_until = entry.event.text, time.monotonic() + _CAPTION_SECONDS

    def _open_briefing(self) -> None:
        self._console.context.open(
            BriefingSheet(self._shown, self._start if self._shown.stage is Stage.READY else None)
        )

    def _open_debrief(self) -> None:
        if self._result and self.window().isVisible():
            self._console.context.open(DebriefSheet(self._result))
