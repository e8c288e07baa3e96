"""Raster tiles, from an MBTiles file or from the tile server that the position file names."""

import math
from collections import OrderedDict
from pathlib import Path

from PySide6.QtCore import QObject, QPointF, QRect, QRectF, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QTextDocumentFragment

from console.errors import FileProblem
from console.maps.mbtiles import MbTiles
from ui.map.camera import Camera
from ui.map.inks import Inks

TileKey = tuple[int, int, int]  # zoom, x, y

_KEPT_TILES = 64  # 256 kB each
_COARSER_LEVELS = 5  # how far a missing tile is made up from a coarser one


class Tiles(QObject):
    """Signals: `changed` when there is more to draw; `problem_changed(sentence, or nothing)`."""

    changed = Signal()
    problem_changed = Signal(str)

    def __init__(self, zooms: range, attribution: str = "") -> None:
        super().__init__()
        self.zooms = zooms
        self.attribution = attribution
        self._problem = ""
        self._kept: OrderedDict[TileKey, QImage] = OrderedDict()

    def draw(self, painter: QPainter, camera: Camera, inks: Inks) -> None:
        zoom = min(round(camera.zoom), self.zooms[-1])
        if zoom < self.zooms[0] - 2:
            return  # it would take hundreds of tiles
        zoom = max(zoom, self.zooms[0])
        count = 1 << zoom
        west, north = camera.point(QPointF(0, 0))
        east, south = camera.point(QPointF(camera.width, camera.height))
        for y in range(max(0, math.floor(north * count)), min(count, math.ceil(south * count))):
            for x in range(math.floor(west * count), math.ceil(east * count)):
                corner = camera.pixel_of(x / count, y / count).toPoint()
                opposite = camera.pixel_of((x + 1) / count, (y + 1) / count).toPoint()
                target = QRect(corner.x(), corner.y(), opposite.x() - corner.x(), opposite.y() - corner.y())
                if self._draw_tile(painter, target, (zoom, x % count, y)):
                    painter.fillRect(target, QColor(inks.veil))

    def _load(self, key: TileKey, wanted: bool) -> bytes | None:
        """`wanted` is false for a coarser stand-in, which is not worth a download."""
        raise NotImplementedError

    def _keep(self, key: TileKey, data: bytes) -> None:
        self._kept[key] = QImage.fromData(data)
        if len(self._kept) > _KEPT_TILES:
            self._kept.popitem(last=False)

    def _report(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            self.problem_changed.emit(problem)

    def _draw_tile(self, painter: QPainter, target: QRect, key: TileKey) -> bool:
        zoom, x, y = key
        for up in range(min(_COARSER_LEVELS, zoom - self.zooms[0]) + 1):
            coarser = (zoom - up, x >> up, y >> up)
            if coarser not in self._kept and (data := self._load(coarser, wanted=up == 0)):
                self._keep(coarser, data)
            image = self._kept.get(coarser)
            if image is not None and not image.isNull():
                self._kept.move_to_end(coarser)
                parts = 1 << up
                side = image.width() / parts
                painter.drawImage(
                    QRectF(target), image, QRectF(x % parts * side, y % parts * side, side, side)
                )
                return True
        return False


class FileTiles(Tiles):
    def __init__(self, path: Path) -> None:
        self._file = MbTiles(path)
        super().__init__(
            self._file.zooms, QTextDocumentFragment.fromHtml(self._file.attribution).toPlainText()
        )

    def _load(self, key: TileKey, wanted: bool) -> bytes | None:
        try:
            return self._file.tile(*key)
        except FileProblem as problem:
            self._report(str(problem))
            return None
