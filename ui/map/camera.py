"""Which part of the world a widget shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QPointF

from console.maps.projection import TILE_PIXELS, metres_across, project, unproject
from console.mcptt.terms import Coordinate

MIN_ZOOM, MAX_ZOOM = 1.0, 19.0
_CLOSEST_FIT = 14.5  # close enough to read street names, far enough to see the surroundings
_FIT_MARGINS = (110, 44)  # pixels across and down, kept for labels and buttons


@dataclass(frozen=True)
class Camera:
    x: float = 0.5
    y: float = 0.5
    zoom: float = MIN_ZOOM
    width: int = 1
    height: int = 1

    @property
    def scale(self) -> float:
        """Pixels across the whole world."""
        return TILE_PIXELS * math.pow(2, self.zoom)

    @property
    def metres_per_pixel(self) -> float:
        return metres_across(unproject(self.x, self.y).latitude) / self.scale

    def pixel(self, place: Coordinate) -> QPointF:
        x, y = project(place)
        return self.pixel_of(self.x + _shorter_way(x - self.x), y)

    def pixel_of(self, x: float, y: float) -> QPointF:
        return QPointF(
            (x - self.x) * self.scale + self.width / 2, (y - self.y) * self.scale + self.height / 2
        )

    def place(self, pixel: QPointF) -> Coordinate:
        return unproject(*self.point(pixel))

    def point(self, pixel: QPointF) -> tuple[float, float]:
        return (
            self.x + (pixel.x() - self.width / 2) / self.scale,
            self.y + (pixel.y() - self.height / 2) / self.scale,
        )

    def dragged(self, by: QPointF) -> "Camera":
        x, y = self.x - by.x() / self.scale, self.y - by.y() / self.scale
        return replace(self, x=x % 1, y=min(1.0, max(0.0, y)))

    def zoomed(self, steps: float, about: QPointF | None = None) -> "Camera":
        """The place under `about` stays where it is."""
        closer = replace(self, zoom=min(MAX_ZOOM, max(MIN_ZOOM, self.zoom + steps)))
        return closer if about is None else closer.dragged(about - closer.pixel_of(*self.point(about)))

    def centred(self, place: Coordinate) -> "Camera":
        x, y = project(place)
        return replace(self, x=x, y=y)

    def fitted(self, places: Sequence[Coordinate]) -> "Camera":
        points = [project(place) for place in places]
        xs = [points[0][0] + _shorter_way(x - points[0][0]) for x, _ in points]
        ys = [y for _, y in points]
        width, height = (
            max(0.5 * side, 0.9 * side - margin)
            for side, margin in zip((self.width, self.height), _FIT_MARGINS, strict=True)
        )
        per_pixel = max((max(xs) - min(xs)) / width, (max(ys) - min(ys)) / height)
        zoom = -math.log2(per_pixel * TILE_PIXELS) if per_pixel else _CLOSEST_FIT
        x, y = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
        return replace(self, x=x % 1, y=y, zoom=min(_CLOSEST_FIT, max(MIN_ZOOM, zoom)))


def _shorter_way(eastwards: float) -> float:
    """Two units either side of the 180th meridian are neighbours."""
    return (eastwards + 0.5) % 1 - 0.5
