"""Which units are closest to an alarm."""

import heapq
import math
from collections.abc import Iterable
from operator import itemgetter

from console.client.alarm import Alarm
from console.client.directory import UnitView
from console.client.services.views import NearbyUnit
from console.mcptt.terms import Coordinate

_EARTH_RADIUS = 6_371_000  # metres


def nearest_units(units: Iterable[UnitView], alarm: Alarm, now: float, count: int) -> list[NearbyUnit]:
    """A unit whose fix is stale may be anywhere by now, so it comes after all the others."""
    if (origin := alarm.location) is None:
        return []
    north, east = origin
    narrowing = math.cos(math.radians(north))
    # A flat map ranks near units well enough, at a fraction of the cost.
    ranked = [
        (
            not unit.trail or unit.trail[-1].is_stale(now),
            math.hypot(place[0] - north, ((place[1] - east + 180) % 360 - 180) * narrowing),
            unit,
            place,
        )
        for unit in units
        if (place := unit.location)
    ]
    closest = heapq.nsmallest(count + 1, ranked, key=itemgetter(0, 1))
    others = [(unit, place) for _, _, unit, place in closest if unit.id != alarm.user][:count]
    return [NearbyUnit(unit, distance(origin, place), bearing(origin, place)) for unit, place in others]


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
