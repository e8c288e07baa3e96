"""Aldermoor, the training world's fictional town. It is kept as a drawing in metres, not as tiles."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Literal

import msgspec

from console.maps.projection import metres_across, project, unproject
from console.mcptt.terms import Coordinate

Point = tuple[float, float]  # metres east and north of the town's centre


class Area(msgspec.Struct, frozen=True):
    kind: Literal["built", "works", "green", "water"]
    outline: tuple[Point, ...]
    name: str = ""


class Way(msgspec.Struct, frozen=True):
    kind: Literal["river", "street", "road", "railway"]
    through: tuple[Point, ...]
    name: str = ""


class Landmark(msgspec.Struct, frozen=True):
    name: str
    at: Point


class Town(msgspec.Struct, frozen=True):
    name: str
    centre: Coordinate
    areas: tuple[Area, ...]
    ways: tuple[Way, ...]
    landmarks: tuple[Landmark, ...]

    def coordinate(self, point: Point) -> Coordinate:
        x, y = project(self.centre)
        across = metres_across(self.centre.latitude)
        return unproject(x + point[0] / across, y - point[1] / across)

    def places(self) -> dict[str, Coordinate]:
        return {landmark.name: self.coordinate(landmark.at) for landmark in self.landmarks}


@cache
def load_town() -> Town:
    drawing = files("resources").joinpath("maps/aldermoor.toml").read_text(encoding="utf-8")
    return msgspec.convert(tomllib.loads(drawing), Town)
