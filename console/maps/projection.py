"""Web Mercator, in which the whole world is the unit square with its origin in the north-west."""

import math

from console.mcptt.terms import Coordinate

TILE_PIXELS = 256
EQUATOR_METRES = 40_075_016.686
_MAX_LATITUDE = 85.05112878


def project(place: Coordinate) -> tuple[float, float]:
    latitude = math.radians(max(-_MAX_LATITUDE, min(_MAX_LATITUDE, place.latitude)))
    return (place.longitude + 180) / 360, (1 - math.asinh(math.tan(latitude)) / math.pi) / 2


def unproject(x: float, y: float) -> Coordinate:
    return Coordinate(math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y)))), x % 1 * 360 - 180)


def metres_across(latitude: float) -> float:
    """The ground distance that the unit square's side stands for at this latitude."""
    return EQUATOR_METRES * math.cos(math.radians(latitude))


def round_distance(at_most: float) -> float:
    """The longest of 1, 2, 5, 10, 20, 50... metres that fits."""
    decade = 10.0 ** math.floor(math.log10(at_most))
    return max((step * decade for step in (2, 5) if step * decade <= at_most), default=decade)


def distance_text(metres: float) -> str:
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


def coordinate_text(place: Coordinate) -> str:
    """Signed decimal degrees to about a metre: the form that CAD systems and map sites take."""
    return f"{place.latitude:.5f}, {place.longitude:.5f}"
