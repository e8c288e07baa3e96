"""The plain ground: lines of latitude and longitude, and the scale bar."""

import math

from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from console.maps.projection import distance_text, project, round_distance
from console.mcptt.terms import Coordinate
from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.lettering import draw_haloed

_LINE_SPACING = 170  # pixels, at most
_SCALE_BAR = 90


def draw_grid(painter: QPainter, camera: Camera, colours: MapColours) -> None:
    north, south = (camera.place(QPointF(0, y)).latitude for y in (0, camera.height))
    west, east = (camera.point(QPointF(x, 0))[0] * 360 - 180 for x in (0, camera.width))
    for latitude, name in _lines(south, north, camera.height, "NS"):
        y = camera.pixel_of(0, project(Coordinate(latitude, 0))[1]).y()
        _draw_line(painter, QPointF(0, y), QPointF(camera.width, y), colours)
        if 34 < y < camera.height - 30:
            draw_haloed(painter, QPointF(4, y - 4), name, colours.caption, colours.land)
    for longitude, name in _lines(west, east, camera.width, "EW"):
        x = camera.pixel_of((longitude + 180) / 360, 0).x()
        _draw_line(painter, QPointF(x, 0), QPointF(x, camera.height), colours)
        draw_haloed(
            painter, QPointF(x + 4, painter.fontMetrics().height()), name, colours.caption, colours.land
        )


def draw_scale(painter: QPainter, camera: Camera, colours: MapColours) -> None:
    metres = round_distance(_SCALE_BAR * camera.metres_per_pixel)
    left, right, y = 8, 8 + metres / camera.metres_per_pixel, camera.height - 8
    bar = QPolygonF([QPointF(left, y - 5), QPointF(left, y), QPointF(right, y), QPointF(right, y - 5)])
    for colour, width in ((colours.land, 4), (colours.text, 1.5)):
        painter.setPen(QPen(QColor(colour), width))
        painter.drawPolyline(bar)
    draw_haloed(painter, QPointF(left + 5, y - 5), distance_text(metres), colours.text, colours.land)


def _draw_line(painter: QPainter, start: QPointF, end: QPointF, colours: MapColours) -> None:
    painter.setPen(QPen(QColor(colours.grid), 1))
    painter.drawLine(start, end)


def _lines(low: float, high: float, pixels: int, hemispheres: str) -> list[tuple[float, str]]:
    """Round angles between two edges, each with its name."""
    step = round_distance(max(high - low, 1e-6) * _LINE_SPACING / pixels)
    decimals = max(0, -math.floor(math.log10(step)))
    angles = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
    named = ((angle, (angle + 180) % 360 - 180) for angle in angles)
    return [(angle, f"{abs(true):.{decimals}f}° {hemispheres[true < 0]}") for angle, true in named]
