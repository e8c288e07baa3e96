"""What a vector tile's features are to the map, in the OpenMapTiles and Shortbread schemas."""

from enum import Enum, auto

from console.maps.vector_tile import Feature, Shape


class Kind(Enum):
    """In the order in which they are painted."""

    BUILT_UP = auto()
    WORKS = auto()
    GREEN = auto()
    WATER = auto()
    STREAM = auto()
    RIVER = auto()
    BUILDING = auto()
    PATH = auto()
    SERVICE_ROAD = auto()
    STREET = auto()
    ROAD = auto()
    MOTORWAY = auto()
    RAILWAY = auto()


class NameKind(Enum):
    """In the order in which they are given room."""

    TOWN = auto()
    VILLAGE = auto()
    ROAD = auto()
    LANDMARK = auto()
    LOCALITY = auto()
    WATER = auto()
    STREET = auto()
    HOUSE_NUMBER = auto()


def _by_word(words_of: dict[Kind, str]) -> dict[str, Kind]:
    return {word: kind for kind, words in words_of.items() for word in words.split()}


# OpenMapTiles calls a feature's sort its "class", and Shortbread its "kind".
_LAND = _by_word(
    {
        Kind.BUILT_UP: "residential commercial retail suburb quarter neighbourhood school university college "
        "hospital",
        Kind.WORKS: "industrial railway garages quarry landfill brownfield construction military parking",
        Kind.GREEN: "wood forest grass grassland meadow park garden village_green recreation_ground cemetery "
        "grave_yard golf_course allotments orchard vineyard heath scrub wetland marsh swamp bog pitch",
    }
)
_WAYS = _by_word(
    {
        Kind.PATH: "path track footway cycleway bridleway steps",
        Kind.SERVICE_ROAD: "service pedestrian busway taxiway",
        Kind.STREET: "minor residential unclassified living_street tertiary",
        Kind.ROAD: "primary secondary runway",
        Kind.MOTORWAY: "motorway trunk",
        Kind.RAILWAY: "rail transit narrow_gauge light_rail tram funicular monorail",
    }
)
_PLACES = {
    **dict.fromkeys(("capital", "state_capital", "city", "town"), NameKind.TOWN),
    **dict.fromkeys(("village", "suburb"), NameKind.VILLAGE),
    **dict.fromkeys(("hamlet", "quarter", "neighbourhood", "island", "locality", "farm"), NameKind.LOCALITY),
    "isolated_dwelling": NameKind.LOCALITY,
}
_LANDMARKS = {"hospital", "police", "fire_station", "school", "university", "station", "aerodrome"}

ROAD_LAYERS = {"transportation", "streets"}
_WAY_LAYERS = {*ROAD_LAYERS, "aeroway"}
_LAND_LAYERS = {"landuse", "landcover", "land", "sites"}
_AREA_LAYERS = {
    **dict.fromkeys(("water", "water_polygons", "ocean"), Kind.WATER),
    **dict.fromkeys(("building", "buildings"), Kind.BUILDING),
}
_WATERWAY_LAYERS = {"waterway", "water_lines"}
_ROAD_NAME_LAYERS = {"transportation_name", "street_labels"}
_PLACE_LAYERS = {"place", "place_labels"}
_WATER_NAME_LAYERS = {"waterway", "water_name", "water_lines_labels", "water_polygons_labels"}
_LANDMARK_LAYERS = {"poi", "pois", "public_transport"}
_HOUSE_LAYERS = {"housenumber", "addresses"}
LAYERS = {
    *(*_WAY_LAYERS, *_LAND_LAYERS, *_AREA_LAYERS, *_WATERWAY_LAYERS),
    *(*_ROAD_NAME_LAYERS, *_PLACE_LAYERS, *_WATER_NAME_LAYERS, *_LANDMARK_LAYERS, *_HOUSE_LAYERS),
}


def kind_of(feature: Feature) -> Kind | None:
    """None for what is not painted."""
    layer, sort = feature.layer, _sort_of(feature)
    if feature.shape is Shape.POLYGON:
        return _LAND.get(sort) if layer in _LAND_LAYERS else _AREA_LAYERS.get(layer)
    if feature.shape is Shape.LINE and layer in _WATERWAY_LAYERS:
        return Kind.RIVER if sort in ("river", "canal") else Kind.STREAM
    return _WAYS.get(sort) if feature.shape is Shape.LINE and layer in _WAY_LAYERS else None


def name_of(feature: Feature) -> tuple[NameKind, str] | None:
    """The name is the local one, which is what a caller reads off a sign."""
    layer, tags, sort = feature.layer, feature.tags, _sort_of(feature)
    kind, name = None, tags.get("name") or tags.get("name:latin", "")
    if layer in _ROAD_NAME_LAYERS and feature.shape is Shape.LINE:
        way = _WAYS.get(sort.removesuffix("_link"))
        kind = NameKind.ROAD if way in (Kind.ROAD, Kind.MOTORWAY) else NameKind.STREET
        name = "" if way in (None, Kind.RAILWAY) else name or tags.get("ref", "")
    elif layer in _PLACE_LAYERS:
        kind = _PLACES.get(sort)
    elif layer in _WATER_NAME_LAYERS:
        kind = NameKind.WATER
    elif layer in _LANDMARK_LAYERS and (tags.get("subclass") or tags.get("amenity") or sort) in _LANDMARKS:
        kind = NameKind.LANDMARK
    elif layer in _HOUSE_LAYERS:
        kind, name = NameKind.HOUSE_NUMBER, tags.get("housenumber") or tags.get("number", "")
    return (kind, " ".join(name.split())) if kind and name.strip() else None


def _sort_of(feature: Feature) -> str:
    return feature.tags.get("class") or feature.tags.get("kind", "")
