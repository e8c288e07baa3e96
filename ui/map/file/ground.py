"""The window's end of the map's process. It asks for one view at a time, and shows the last meanwhile."""

import pickle
import queue
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QPointF, QRectF, Signal, SignalInstance
from PySide6.QtGui import QImage, QPainter

from console.maps.mbtiles import check_file
from console.mcptt.terms import Coordinate
from console.runtime.children import start_child
from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.file.messages import Reply, Request
from ui.map.ground import Ground

_MOST_MAGNIFIED = 6  # zoom levels by which the last picture may stand in for the next
_STOPPED = "The map could not be drawn here. It is tried again when the view moves."


class FileGround(Ground):
    _answered = Signal(object)

    def __init__(self, path: Path) -> None:
        check_file(path)
        super().__init__()
        self._wanted: Request | None = None
        self._asked: Request | None = None
        self._shown: Request | None = None
        self._picture = QImage()
        self._requests = requests = queue.SimpleQueue[Request | None]()
        self._answered.connect(self._take)
        self.destroyed.connect(lambda: requests.put(None))
        threading.Thread(
            target=_relay, args=(path, requests, self._answered), name="map", daemon=True
        ).start()

    def draw(
        self, painter: QPainter, camera: Camera, colours: MapColours, places: Sequence[Coordinate]
    ) -> None:
        density, shown = painter.device().devicePixelRatioF(), self._shown
        self._wanted = Request(camera, colours, density, painter.font().toString(), tuple(places))
        self._ask()
        if shown and shown.colours == colours and abs(camera.zoom - shown.camera.zoom) < _MOST_MAGNIFIED:
            corners = (QPointF(0, 0), QPointF(shown.camera.width, shown.camera.height))
            first, last = (camera.pixel_of(*shown.camera.point(corner)) for corner in corners)
            painter.drawImage(QRectF(first, last), self._picture)

    def _ask(self) -> None:
        if self._asked is None and self._wanted != self._shown:
            self._asked = self._wanted
            self._requests.put(self._asked)

    def _take(self, answer: tuple[Reply, bytes]) -> None:
        reply, self._pixels = answer  # the picture uses them where they lie
        self._picture = QImage(
            self._pixels, reply.width, reply.height, QImage.Format.Format_ARGB32_Premultiplied
        )
        self._shown, self._asked = self._asked, None
        self.attribution, self.middle = reply.attribution, reply.middle or self.middle
        if self._shown == self._wanted or not reply.width:  # else it tells of a view that has been left
            self._report(reply.problem)
        self._ask()
        self.changed.emit()


def _relay(path: Path, requests: queue.SimpleQueue[Request | None], answered: SignalInstance) -> None:
    """On a thread, so that the window waits for no pipe. The process starts when a view is first wanted."""
    with suppress(RuntimeError):  # the map has been closed
        while request := requests.get():
            with (
                suppress(OSError, EOFError, pickle.UnpicklingError),
                start_child("ui.map.file.process", str(path)) as process,
            ):
                assert process.stdin and process.stdout  # noqa: PT018 (not a test)
                while request:
                    pickle.dump(request, process.stdin)
                    process.stdin.flush()
                    reply: Reply = pickle.load(process.stdout)
                    size = 4 * reply.width * reply.height
                    if len(pixels := process.stdout.read(size)) < size:
                        raise EOFError
                    answered.emit((reply, pixels))
                    request = requests.get()
                return
            answered.emit((Reply(_STOPPED), b""))
