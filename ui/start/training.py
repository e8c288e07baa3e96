"""Opens a console's window for `exercise run` or `exercise join`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from console.desk import Desk
from console.training.classroom.client import ClassroomClient
from console.training.exercises.runner import Network
from console.training.exercises.session import TrainingSession
from ui.instructor.bar import ExerciseBar
from ui.instructor.session_bar import SessionBar
from ui.window.main_window import MainWindow


@contextmanager
def console_for_session(
    desk: Desk, layout_file: Path, session: TrainingSession, on_closed: Callable[[], None]
) -> Iterator[None]:
    with _console(desk, layout_file, session.network, on_closed) as console:
        SessionBar(console, session)
        yield


@contextmanager
def console_for_class(
    desk: Desk, layout_file: Path, classroom: ClassroomClient, on_closed: Callable[[], None]
) -> Iterator[None]:
    with _console(desk, layout_file, None, on_closed) as console:
        bar = ExerciseBar(console, lambda: classroom.progress, start=None)
        classroom.on_debrief(bar.show_results)
        yield


@contextmanager
def _console(
    desk: Desk, layout_file: Path, network: Network | None, on_closed: Callable[[], None]
) -> Iterator[MainWindow]:
    console = MainWindow(desk, layout_file, network)
    console.closed.connect(on_closed)
    later = "An exercise's console cannot restart itself. The change applies when it is next started."
    console.restart_requested.connect(lambda: console.context.warn(later))
    console.show()
    try:
        yield console
    finally:
        console.close()
