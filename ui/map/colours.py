"""The map's own colours. They are muted, so that only alarms stand out."""

from dataclasses import dataclass

from ui.theme import theme_name


@dataclass(frozen=True)
class MapColours:
    land: str
    built: str
    works: str
    green: str
    water: str
    street: str
    road: str
    main_road: str
    building: str
    railway: str
    grid: str
    caption: str
    text: str
    unit: str
    veil: str  # laid over tiles, which are drawn for daylight (#AARRGGBB)


DARK = MapColours(
    land="#1b1f24",
    built="#24292f",
    works="#2a2930",
    green="#1e2b25",
    water="#1e3446",
    street="#3a414a",
    road="#525b66",
    main_road="#6c7581",
    building="#30363e",
    railway="#7d8690",
    grid="#363d46",
    caption="#a3acb7",
    text="#e8ebef",
    unit="#9db4cc",
    veil="#78101317",
)
LIGHT = MapColours(
    land="#eceee9",
    built="#dfdfdc",
    works="#dcd9e0",
    green="#d0e0cd",
    water="#b7d0e3",
    street="#fbfbfa",
    road="#ffffff",
    main_road="#f7ecc8",
    building="#cfcdc8",
    railway="#8d939a",
    grid="#c6cbc6",
    caption="#4f5760",
    text="#16191d",
    unit="#3f5c7a",
    veil="#28ffffff",
)


def map_colours() -> MapColours:
    return LIGHT if theme_name() == "light" else DARK
