"""What lies under a marker: where its unit has been, and the circle within which it now is."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.markers import RADIUS, Marker
from ui.theme import theme

_CIRCLE_ALPHA = 45
_LARGEST_CIRCLE = 4000  # pixels; a larger one fills the view, and is slow to draw


def draw_trail(painter: QPainter, camera: Camera, colours: MapColours, marker: Marker) -> None:
    ink = QColor(theme().hue(marker.condition).line if marker.condition else colours.unit)
    radius = (marker.accuracy or 0) / camera.metres_per_pixel
    if RADIUS < radius < _LARGEST_CIRCLE and (marker.condition or marker.trail):
        painter.setPen(QPen(ink, 1, Qt.PenStyle.DashLine if marker.stale_minutes else Qt.PenStyle.SolidLine))
        painter.setBrush(QColor(ink.red(), ink.green(), ink.blue(), _CIRCLE_ALPHA))
        painter.drawEllipse(camera.pixel(marker.place), radius, radius)
    if len(marker.trail) > 1:
        points = [camera.pixel(place) for place in marker.trail]
        painter.setPen(QPen(ink, 2))
        painter.drawPolyline(QPolygonF(points))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        for point in points[:-1]:
            painter.drawEllipse(point, 2.5, 2.5)
