"""Paints a vector tile's areas and ways in the theme's colours."""

from collections.abc import Iterable
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from console.maps.schemas import Kind, NameKind, kind_of, name_of
from console.maps.vector_tile import Feature, Point, Shape
from ui.map.camera import Camera
from ui.map.colours import MapColours


class _Style(NamedTuple):
    colour: str  # a field of MapColours
    metres: float = 0  # the width of a way; 0 for an area
    least_pixels: float = 0
    from_zoom: float = 0


_STYLES = {
    Kind.BUILT_UP: _Style("built"),
    Kind.WORKS: _Style("works"),
    Kind.GREEN: _Style("green"),
    Kind.WATER: _Style("water"),
    Kind.STREAM: _Style("water", 3, 0.8, 12),
    Kind.RIVER: _Style("water", 10, 1.5),
    Kind.BUILDING: _Style("building", from_zoom=13.5),
    Kind.PATH: _Style("street", 1.5, 0.7, 15),
    Kind.SERVICE_ROAD: _Style("street", 4, 0.8, 14),
    Kind.STREET: _Style("road", 7, 1),
    Kind.ROAD: _Style("main_road", 11, 1.8),
    Kind.MOTORWAY: _Style("main_road", 15, 2.6),
    Kind.RAILWAY: _Style("railway", 1.5, 1),
}


class Name(NamedTuple):
    kind: NameKind
    text: str
    points: list[Point]  # where it stands, or the line that it follows


class TileShapes(NamedTuple):
    """In the tile's own unit square."""

    paths: dict[Kind, list[QPainterPath]]
    names: list[Name]


def shapes_of(features: Iterable[Feature]) -> TileShapes:
    shapes = TileShapes({kind: [] for kind in Kind}, [])
    for feature in features:
        if kind := kind_of(feature):
            path = QPainterPath()
            for part in feature.parts:
                path.addPolygon(QPolygonF([QPointF(*point) for point in part]))
            shapes.paths[kind].append(path)
        if feature.shape is not Shape.POLYGON and (name := name_of(feature)):
            shapes.names.extend(Name(*name, part) for part in feature.parts)
    return shapes


def draw_shapes(
    painter: QPainter, camera: Camera, colours: MapColours, shapes: TileShapes, area: QRectF
) -> None:
    painter.save()
    # Whole pixels, so that neighbours leave no seam. Each tile has a margin of their features.
    painter.setClipRect(QRectF(area.topLeft().toPoint(), area.bottomRight().toPoint()))
    painter.fillRect(area.adjusted(-1, -1, 1, 1), QColor(colours.land))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    place = QTransform(area.width(), 0, 0, area.height(), area.left(), area.top())
    view = QRectF(0, 0, camera.width, camera.height).adjusted(-60, -60, 60, 60)
    seen = place.inverted()[0].mapRect(view)
    for kind, style in _STYLES.items():
        if camera.zoom < style.from_zoom:
            continue
        colour = QColor(getattr(colours, style.colour))
        width = max(style.least_pixels, style.metres / camera.metres_per_pixel)
        pen = QPen(colour, width, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin)
        if kind is Kind.RAILWAY:
            pen.setStyle(Qt.PenStyle.DashLine)
        for path in shapes.paths[kind]:
            # A line that runs due north has a box of no width, which meets nothing.
            if not seen.intersects(path.controlPointRect().adjusted(0, 0, 1e-6, 1e-6)):
                continue
            if style.metres:
                painter.strokePath(place.map(path), pen)
            else:
                painter.fillPath(place.map(path), colour)
    painter.restore()
