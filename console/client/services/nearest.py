"""Which units are closest to an alarm."""

import heapq
import math
from collections.abc import Iterable

from console.client.alarm import Alarm
from console.client.directory import UnitView
from console.client.services.views import NearbyUnit
from console.mcptt.terms import Coordinate

_EARTH_RADIUS = 6_371_000  # metres


def nearest_units(units: Iterable[UnitView], alarm: Alarm, now: float, count: int) -> list[NearbyUnit]:
    """A unit whose fix is stale may be anywhere by now, so it comes after all the others."""
    if (origin := alarm.location) is None:
        return []
    ranked = (
        (unit.fix is None or unit.fix.is_stale(now), distance(origin, unit.location), unit, unit.location)
        for unit in units
        if unit.location and unit.id != alarm.user
    )
    closest = heapq.nsmallest(count, ranked, key=lambda each: each[:2])
    return [NearbyUnit(unit, metres, bearing(origin, place)) for _, metres, unit, place in closest]


def distance(one: Coordinate, other: Coordinate) -> float:
    """Metres along the great circle, by the haversine formula."""
    first, second = math.radians(one.latitude), math.radians(other.latitude)
    across = math.radians(other.longitude - one.longitude)
    chord = (
        math.sin((second - first) / 2) ** 2 + math.cos(first) * math.cos(second) * math.sin(across / 2) ** 2
    )
    return 2 * _EARTH_RADIUS * math.asin(min(1, math.sqrt(chord)))


def bearing(origin: Coordinate, target: Coordinate) -> float:
    """Degrees clockwise from north."""
    first, second = math.radians(origin.latitude), math.radians(target.latitude)
    across = math.radians(target.longitude - origin.longitude)
    north = math.cos(first) * math.sin(second) - math.sin(first) * math.cos(second) * math.cos(across)
    return math.degrees(math.atan2(math.sin(across) * math.cos(second), north)) % 360
