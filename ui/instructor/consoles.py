"""Joins a console's window to a course or to a seat in a class."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from console.desk import Desk
from console.training.classroom.trainee import Seat
from console.training.exercises.course import Course
from console.training.exercises.runner import Network
from ui.instructor.bar import ExerciseBar
from ui.instructor.window import InstructorWindow
from ui.window.main_window import MainWindow


class CourseBar(ExerciseBar):
    """The bar of a console that has the training network to itself. It owns the instructor's window."""

    def __init__(self, console: MainWindow, course: Course) -> None:
        self.instructor = InstructorWindow(course)
        super().__init__(console, course.progress, self.instructor.start)
        self.instructor.refused.connect(console.context.warn)
        course.on_debrief(self.show_results)
        console.closed.connect(self.instructor.dispose)


def open_instructor(console: MainWindow, desk: Desk, network: Network) -> None:
    """From the Training menu. The window is not the console's child, which would keep it over the alarms."""
    bar = console.findChild(CourseBar)
    if bar is None:
        course = Course(network)
        course.seat(desk)
        bar = CourseBar(console, course)
    bar.instructor.show()
    bar.instructor.raise_()
    bar.instructor.activateWindow()


@contextmanager
def console_for_course(
    desk: Desk, layout_file: Path, course: Course, on_closed: Callable[[], None]
) -> Iterator[None]:
    with _console(desk, layout_file, course.network, on_closed) as console:
        CourseBar(console, course)
        yield


@contextmanager
def console_for_seat(
    desk: Desk, layout_file: Path, seat: Seat, on_closed: Callable[[], None]
) -> Iterator[None]:
    with _console(desk, layout_file, None, on_closed) as console:
        bar = ExerciseBar(console, lambda: seat.progress, start=None)
        seat.on_debrief(bar.show_results)
        yield


@contextmanager
def _console(
    desk: Desk, layout_file: Path, network: Network | None, on_closed: Callable[[], None]
) -> Iterator[MainWindow]:
    console = MainWindow(desk, layout_file, network)
    console.closed.connect(on_closed)
    console.show()
    try:
        yield console
    finally:
        console.close()
