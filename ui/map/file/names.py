"""Letters a view of vector tiles: the greater places first, and no name over another."""

import math
from collections.abc import Iterator, Sequence

from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QFont, QPainter, QTransform

from console.maps.schemas import NameKind
from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.file.vector import Name, TileShapes
from ui.map.lettering import LabelSpace, draw_haloed

_FROM_ZOOM = {
    NameKind.VILLAGE: 11,
    NameKind.ROAD: 12,
    NameKind.WATER: 12,
    NameKind.LOCALITY: 13.5,
    NameKind.STREET: 14,
    NameKind.LANDMARK: 15,
    NameKind.HOUSE_NUMBER: 17.5,
}
_LONGEST_NAME = 48
_PIXELS_BETWEEN_REPEATS = 320
_STRAIGHT_ENOUGH = 0.97  # the distance between a stretch's ends, over its length
_GAP = 3


def draw_names(
    painter: QPainter, camera: Camera, colours: MapColours, tiles: Sequence[tuple[TileShapes, QRectF]]
) -> None:
    space, view = LabelSpace(camera.width, camera.height), QRectF(0, 0, camera.width, camera.height)
    drawn: dict[str, list[QPointF]] = {}
    plain = painter.font()
    names = [(name, area) for shapes, area in tiles for name in shapes.names]
    for name, area in sorted(names, key=lambda each: each[0].kind.value):
        if camera.zoom < _FROM_ZOOM.get(name.kind, 0) or len(name.text) > _LONGEST_NAME:
            continue
        painter.setFont(_font_for(name.kind, plain))
        width, height = painter.fontMetrics().horizontalAdvance(name.text), painter.fontMetrics().height()
        box = QRectF(-width / 2, -height / 2, width, height).adjusted(-_GAP, 0, _GAP, 0)
        others = [] if name.kind is NameKind.HOUSE_NUMBER else drawn.setdefault(name.text, [])
        for middle, degrees in _spots(name, area, width):
            if not view.contains(middle) or any(
                QLineF(middle, other).length() < _PIXELS_BETWEEN_REPEATS for other in others
            ):
                continue
            turn = QTransform().translate(middle.x(), middle.y()).rotate(degrees)
            if space.claim_all([turn.mapRect(piece) for piece in _pieces(box)]):
                others.append(middle)
                ink = colours.text if name.kind in (NameKind.TOWN, NameKind.VILLAGE) else colours.caption
                painter.save()
                painter.setTransform(turn, combine=True)
                draw_haloed(painter, QPointF(-width / 2, height / 4), name.text, ink, colours.land)
                painter.restore()


def _font_for(kind: NameKind, plain: QFont) -> QFont:
    font = QFont(plain)
    font.setBold(kind is NameKind.TOWN)
    font.setItalic(kind in (NameKind.WATER, NameKind.LANDMARK))
    return font


def _pieces(box: QRectF) -> Iterator[QRectF]:
    """A slanting name would claim a great square if it were one box."""
    count = math.ceil(box.width() / (1.5 * box.height()))
    for index in range(count):
        yield QRectF(box.left() + index * box.width() / count, box.top(), box.width() / count, box.height())


def _spots(name: Name, area: QRectF, width: float) -> Iterator[tuple[QPointF, float]]:
    """Where its middle could stand, and at what angle: on its point, or along each straight stretch."""
    points = [area.topLeft() + QPointF(x * area.width(), y * area.height()) for x, y in name.points]
    if len(points) == 1:
        yield points[0], 0
    start, length = 0, 0.0
    for end in range(1, len(points)):
        length += (leg := QLineF(points[end - 1], points[end])).length()
        stretch = QLineF(points[start], points[end])
        if stretch.length() < _STRAIGHT_ENOUGH * length:
            start, length, stretch = end - 1, leg.length(), leg
        if length >= 0.8 * width:
            count = max(1, min(200, int(length / width)))
            for index in range(count):
                yield stretch.pointAt((index + 0.5) / count), (90 - stretch.angle()) % 180 - 90
            start, length = end, 0.0
