"""What the window and the map's process tell each other. Both are this program, so messages are pickled."""

from typing import NamedTuple

from console.mcptt.terms import Coordinate
from ui.map.camera import Camera
from ui.map.colours import MapColours


class Request(NamedTuple):
    camera: Camera
    colours: MapColours
    density: float
    font: str
    places: tuple[Coordinate, ...]  # the operator is told if the map does not cover them


class Reply(NamedTuple):
    """It is followed by the picture's pixels, four bytes each."""

    problem: str = ""
    width: int = 0
    height: int = 0
    attribution: str = ""
    middle: Coordinate | None = None
