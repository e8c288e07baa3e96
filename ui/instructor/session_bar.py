"""The exercise bar of a console that has the training network to itself, and so starts its own exercises."""

import asyncio
from functools import cached_property

from console.errors import ConsoleError
from console.training.exercises.runner import Network
from console.training.exercises.script.exercise import Exercise
from console.training.exercises.session import TrainingSession
from ui.instructor.bar import ExerciseBar
from ui.instructor.console_window import ConsoleWindow
from ui.instructor.picker import ExercisePicker
from ui.instructor.window import InstructorWindow


class SessionBar(ExerciseBar):
    def __init__(self, console: ConsoleWindow, session: TrainingSession) -> None:
        self.session = session
        self._running: asyncio.Task[None] | None = None
        super().__init__(console, session.progress, self.start, session.stop)
        self.setVisible(session.exercise is not None)
        session.on_debrief(self.show_results)
        console.closed.connect(self._stop)

    @classmethod
    def of(cls, console: ConsoleWindow, network: Network) -> "SessionBar":
        """The console's bar, which is made if it has none."""
        if bar := console.window().findChild(cls):
            return bar
        session = TrainingSession(network)
        session.add_desk(console.context.desk)
        return cls(console, session)

    @cached_property
    def instructor(self) -> InstructorWindow:
        """It is not the console's child, which would keep it over the alarms."""
        window = InstructorWindow(self.session)
        window.refused.connect(self._console.context.warn)
        self._console.closed.connect(window.dispose)
        return window

    def open_instructor(self) -> None:
        self.instructor.show()
        self.instructor.raise_()
        self.instructor.activateWindow()

    def open_picker(self) -> None:
        self._console.context.open(ExercisePicker(self.session.network.world, self._start_chosen))

    def start(self) -> None:
        if not self._is_starting():
            self._running = asyncio.ensure_future(self._run())

    def _is_starting(self) -> bool:
        return self._running is not None and not self._running.done()

    def _start_chosen(self, exercise: Exercise) -> None:
        self.session.choose(exercise)
        self.start()

    async def _run(self) -> None:
        try:
            await self.session.run()
        except ConsoleError as problem:
            self._console.context.warn(str(problem))

    def _stop(self) -> None:
        if self._running:
            self._running.cancel()
