"""Draws the training world's town, sharp at every zoom and in the theme's colours."""

import math
from functools import cache
from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from console.maps.town import Point, Town, Way
from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.lettering import LabelSpace, draw_haloed

_WIDTHS = {"river": (55, 2.5), "street": (13, 1.2), "road": (24, 2.2), "railway": (5, 1.2)}  # metres, pixels
_CORNER_METRES = 130
_STREET_NAMES_BELOW = 9  # metres a pixel
_LANDMARKS_BELOW = 30


def draw_town(painter: QPainter, camera: Camera, colours: MapColours, town: Town) -> None:
    ground = _ground(camera, town)
    for area in town.areas:
        painter.fillPath(ground.map(_rounded(area.outline, closed=True)), QColor(getattr(colours, area.kind)))
    for kind, (metres, least) in _WIDTHS.items():
        colour = QColor(colours.water if kind == "river" else getattr(colours, kind))
        pen = QPen(colour, max(least, metres / camera.metres_per_pixel), c=Qt.PenCapStyle.RoundCap)
        if kind == "railway":
            pen.setStyle(Qt.PenStyle.DashLine)
        for way in town.ways:
            if way.kind == kind:
                painter.strokePath(ground.map(_rounded(way.through, closed=False)), pen)


def letter_town(
    painter: QPainter, camera: Camera, colours: MapColours, town: Town, space: LabelSpace
) -> None:
    ground = _ground(camera, town)
    if camera.metres_per_pixel > _LANDMARKS_BELOW:
        _label(painter, ground.map(QPointF()), town.name, colours, space)
        return
    for landmark in town.landmarks:
        at = ground.map(QPointF(*landmark.at))
        if _label(painter, at, landmark.name, colours, space):
            painter.fillRect(QRectF(at.x() - 2, at.y() - 2, 4, 4), QColor(colours.caption))
    font = painter.font()
    font.setItalic(True)
    painter.setFont(font)
    for area in town.areas:
        if area.name:
            middle = ground.map(_rounded(area.outline, closed=True)).boundingRect().center()
            _label(painter, middle, area.name, colours, space)
    if camera.metres_per_pixel < _STREET_NAMES_BELOW:
        for way in town.ways:
            if way.name:
                _label_along(painter, ground, way, colours, space)


def _ground(camera: Camera, town: Town) -> QTransform:
    centre, pixels = camera.pixel(town.centre), 1 / camera.metres_per_pixel
    return QTransform(pixels, 0, 0, -pixels, centre.x(), centre.y())


@cache
def _rounded(points: tuple[Point, ...], closed: bool) -> QPainterPath:
    corners = [QPointF(*point) for point in points]
    if closed:
        start = (corners[-1] + corners[0]) / 2
        corners = [start, *corners, start]
    path = QPainterPath(corners[0])
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        reach = math.inf if closed else _CORNER_METRES
        path.lineTo(_towards(corner, before, reach))
        path.quadTo(corner, _towards(corner, after, reach))
    path.lineTo(corners[-1])
    return path


def _towards(start: QPointF, end: QPointF, reach: float) -> QPointF:
    leg = end - start
    return start + leg * min(0.5, reach / math.hypot(leg.x(), leg.y()))


def _label(painter: QPainter, at: QPointF, text: str, colours: MapColours, space: LabelSpace) -> bool:
    metrics = painter.fontMetrics()
    box = space.beside(at, QSizeF(metrics.horizontalAdvance(text), metrics.height()), gap=6)
    if box:
        draw_haloed(
            painter, box.topLeft() + QPointF(0, metrics.ascent()), text, colours.caption, colours.land
        )
    return box is not None


def _label_along(
    painter: QPainter, ground: QTransform, way: Way, colours: MapColours, space: LabelSpace
) -> None:
    metrics = painter.fontMetrics()
    width, height = metrics.horizontalAdvance(way.name), metrics.height()
    for start, end in pairwise(ground.map(QPointF(*point)) for point in way.through):
        leg, middle = end - start, (start + end) / 2
        upright = (math.degrees(math.atan2(leg.y(), leg.x())) + 90) % 180 - 90
        along = QTransform().translate(middle.x(), middle.y()).rotate(upright)
        long_enough = math.hypot(leg.x(), leg.y()) > 0.6 * width
        if long_enough and space.claim_all([along.mapRect(QRectF(-width / 2, -height / 2, width, height))]):
            painter.save()
            painter.setTransform(along, combine=True)
            draw_haloed(painter, QPointF(-width / 2, height / 4), way.name, colours.caption, colours.land)
            painter.restore()
            return
