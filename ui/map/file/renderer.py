"""Paints one view from whichever zoom levels the file has, and says why if it cannot."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter, QTextDocumentFragment

from console.errors import FileProblem, MalformedInput
from console.maps import schemas
from console.maps.mbtiles import HOW_TO_CONVERT, MbTiles, is_picture
from console.maps.projection import coordinate_text
from console.maps.vector_tile import read_tile
from console.mcptt.terms import Coordinate
from console.wording import counted
from ui.map.camera import Camera
from ui.map.file.messages import Reply, Request
from ui.map.file.names import draw_names
from ui.map.file.vector import TileShapes, draw_shapes, shapes_of

# In one view. More would take longer than an operator waits.
_MOST_PICTURES, _MOST_VECTOR_TILES = 2000, 64
_ENOUGH_VECTOR_TILES = 20  # beyond which the next coarser level is used, if there is one
_COARSER_LEVELS = 5  # how far a missing picture is made up from a coarser one
_OTHER_SCHEMA = "its vector tiles follow neither the OpenMapTiles nor the Shortbread schema"


class _Placed(NamedTuple):
    key: tuple[int, int, int]  # zoom, x, y
    area: QRectF


class Renderer:
    def __init__(self, path: Path) -> None:
        self._file = file = MbTiles(path)
        self._is_raster = is_picture(file.sample)
        self._attribution = QTextDocumentFragment.fromHtml(
            str(file.metadata.get("attribution") or "")
        ).toPlainText()
        self._shapes = lru_cache(maxsize=_MOST_VECTOR_TILES)(self._read_shapes)
        if not self._is_raster:
            self._check_vector_tiles()

    def render(self, request: Request) -> tuple[Reply, QImage]:
        camera = request.camera
        size = (QSizeF(camera.width, camera.height) * request.density).toSize()
        picture = QImage(size, QImage.Format.Format_ARGB32_Premultiplied)
        picture.setDevicePixelRatio(request.density)
        picture.fill(0)
        tiles, too_many = self._choose_tiles(camera)
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            draw = self._draw_pictures if self._is_raster else self._draw_vector_tiles
            damaged = draw(painter, request, tiles)
        problem = self._gap(request.places, camera, tiles, too_many)
        if damaged and not problem:
            problem = f"The map file is damaged here: {counted(damaged, 'tile')} cannot be read."
        return Reply(problem, size.width(), size.height(), self._attribution, self._file.middle), picture

    def _check_vector_tiles(self) -> None:
        file = self._file
        try:
            in_sample = read_tile(file.sample, ()).layer_names
        except MalformedInput:
            cause = "its tiles are neither PNG, JPEG or WebP pictures nor Mapbox vector tiles"
            raise FileProblem(file.path, None, f"{cause}. {HOW_TO_CONVERT}") from None
        # Other schemas have "water" too, and a map that lacked its roads would mislead.
        listed = file.layer_names
        if not (listed & schemas.ROAD_LAYERS if listed else in_sample & schemas.LAYERS or not in_sample):
            raise FileProblem(file.path, None, f"{_OTHER_SCHEMA}. {HOW_TO_CONVERT}")

    def _choose_tiles(self, camera: Camera) -> tuple[list[_Placed], bool]:
        """Coarsest first; and whether a level was passed over because it would take too many."""
        zooms, best = self._file.zooms, round(camera.zoom)
        coarser = [zoom for zoom in reversed(zooms) if zoom <= best]
        levels = [zoom for zoom in coarser if zoom >= coarser[0] - _COARSER_LEVELS]
        levels += [zoom for zoom in zooms if zoom > best]
        chosen: list[_Placed] = []
        too_many = False
        for zoom in levels:
            most = _MOST_PICTURES if self._is_raster else _MOST_VECTOR_TILES
            if not self._is_raster and zoom - 1 in levels:
                most = _ENOUGH_VECTOR_TILES
            tiles, room_for = self._tiles_in_view(camera, zoom, most + 1)
            if len(tiles) > most:
                too_many = True
                if zoom > best:
                    break
                continue
            chosen += tiles
            if len(tiles) == room_for or not self._is_raster:
                return sorted(chosen, key=lambda tile: tile.key), False
        return sorted(chosen, key=lambda tile: tile.key), too_many

    def _tiles_in_view(self, camera: Camera, zoom: int, limit: int) -> tuple[list[_Placed], int]:
        """Those that the file has, and how many the view has room for."""
        count = 1 << zoom
        west, north = camera.point(QPointF(0, 0))
        east, south = camera.point(QPointF(camera.width, camera.height))
        xs = range(math.floor(west * count), math.ceil(east * count))
        ys = range(max(0, math.floor(north * count)), min(count, math.ceil(south * count)))
        tiles = []
        for turn in range(math.floor(west), math.ceil(east)):  # the view may cross the 180th meridian
            columns = range(xs.start - turn * count, xs.stop - turn * count)
            for x, y in self._file.tiles_within(zoom, columns, ys, limit):
                first, last = (camera.pixel_of(turn + (x + n) / count, (y + n) / count) for n in (0, 1))
                tiles.append(_Placed((zoom, x, y), QRectF(first, last)))
        return tiles, len(xs) * len(ys)

    def _draw_pictures(self, painter: QPainter, request: Request, tiles: Sequence[_Placed]) -> int:
        """Returns how many are damaged."""
        damaged = 0
        for tile in tiles:
            image = QImage.fromData(self._file.tile(*tile.key))
            damaged += image.isNull()
            area = QRectF(tile.area.topLeft().toPoint(), tile.area.bottomRight().toPoint())  # leaves no seams
            while image.width() > max(2, 2 * area.width() * request.density):  # or thin lines would vanish
                image = image.scaledToWidth(image.width() // 2, Qt.TransformationMode.SmoothTransformation)
            painter.drawImage(area, image)
        painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceAtop)
        painter.fillRect(0, 0, request.camera.width, request.camera.height, QColor(request.colours.veil))
        return damaged

    def _draw_vector_tiles(self, painter: QPainter, request: Request, tiles: Sequence[_Placed]) -> int:
        sound = [(shapes, tile.area) for tile in tiles if (shapes := self._shapes(*tile.key))]
        for shapes, area in sound:
            draw_shapes(painter, request.camera, request.colours, shapes, area)
        font = QFont()
        font.fromString(request.font)
        painter.setFont(font)
        draw_names(painter, request.camera, request.colours, sound)
        return len(tiles) - len(sound)

    def _read_shapes(self, zoom: int, x: int, y: int) -> TileShapes | None:
        try:
            return shapes_of(read_tile(self._file.tile(zoom, x, y), schemas.LAYERS).features)
        except MalformedInput:
            return None

    def _gap(
        self, places: Sequence[Coordinate], camera: Camera, tiles: Sequence[_Placed], too_many: bool
    ) -> str:
        bare = [
            place for place in places if not any(tile.area.contains(camera.pixel(place)) for tile in tiles)
        ]
        if not bare:
            return ""
        if too_many:
            return "The map file has only close-up tiles of this place. Zoom in to see them."
        where = (
            "this place" if len(bare) == len(places) else f"{len(bare)} of the {len(places)} places in alarm"
        )
        middle = coordinate_text(self._file.middle)
        return f"The map file does not cover {where}. It is of the area around {middle}."
