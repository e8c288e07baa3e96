"""What lies under the markers, when the position file names a map."""

from collections.abc import Sequence

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QPainter

from console.mcptt.terms import Coordinate
from ui.map.camera import Camera
from ui.map.colours import MapColours


class Ground(QObject):
    """Signals: `changed` when there is more to draw; `problem_changed(sentence, or nothing)`."""

    changed = Signal()
    problem_changed = Signal(str)

    attribution = ""
    middle: Coordinate | None = None  # of what it covers, once that is known
    _problem = ""

    def draw(
        self, painter: QPainter, camera: Camera, colours: MapColours, places: Sequence[Coordinate]
    ) -> None:
        """Draws what is at hand, and never waits for the rest. `places` are those that the view is about."""
        raise NotImplementedError

    def _report(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            self.problem_changed.emit(problem)
