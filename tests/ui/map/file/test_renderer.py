"""One view of a map file, painted in this process."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest
from PySide6.QtGui import QColor

from console.errors import FileProblem
from console.maps.projection import unproject
from console.maps.vector_tile import Shape
from console.mcptt.terms import Coordinate
from tests.support.ui.maps import geometry, picture, vector_tile, write_tiles
from ui.map.camera import Camera
from ui.map.colours import DARK, LIGHT
from ui.map.file import names
from ui.map.file.messages import Request
from ui.map.file.renderer import Renderer

X, Y = 8146, 5411  # a tile of zoom 14, which fills the view
VIEW = Camera((X + 0.5) / 2**14, (Y + 0.5) / 2**14, 16, 1024, 1024)
MIDDLE, FAR = unproject(VIEW.x, VIEW.y), Coordinate(48.2, 16.4)
SCHEMAS = {
    "OpenMapTiles": (
        "class",
        "water",
        "landcover",
        "building",
        "transportation",
        "transportation_name",
        "place",
    ),
    "Shortbread": ("kind", "water_polygons", "land", "buildings", "streets", "street_labels", "place_labels"),
}


@pytest.fixture
def render(qapp, tmp_path):
    def render(tiles, camera=VIEW, colours=DARK, places=(MIDDLE,), **metadata):
        path = write_tiles(tmp_path / f"{len(list(tmp_path.iterdir()))}.mbtiles", tiles, **metadata)
        return Renderer(Path(path)).render(Request(camera, colours, 1, qapp.font().toString(), places))

    return render


def square(left, top, side=800):
    return [(left, top), (left + side, top), (left + side, top + side), (left, top + side)]


def stored(zoom, x, y, data):
    return zoom, x, 2**zoom - 1 - y, data


@pytest.mark.parametrize(
    ("schema", "colours"), [("OpenMapTiles", DARK), ("Shortbread", LIGHT)], ids=list(SCHEMAS)
)
def test_vector_tiles_are_painted_in_the_theme_s_colours_with_their_names(
    render, monkeypatch, schema, colours
):
    sort, water, land, building, ways, way_names, places = SCHEMAS[schema]
    road = geometry([(0, 2000), (4096, 2000)])
    tile = vector_tile(
        (water, Shape.POLYGON, {}, geometry(square(0, 0), square(200, 200, 200)[::-1], closed=True)),
        (land, Shape.POLYGON, {sort: "grass"}, geometry(square(1000, 0), closed=True)),
        (building, Shape.POLYGON, {}, geometry(square(2000, 0), closed=True)),
        (ways, Shape.LINE, {sort: "primary"}, road),
        (ways, Shape.LINE, {sort: "rail"}, geometry([(3602, 0), (3602, 1800)])),
        (way_names, Shape.LINE, {sort: "primary", "name": "Mill Lane"}, road),
        (places, Shape.POINT, {sort: "town", "name": "Aldermoor"}, geometry([(2000, 3000)])),
        (places, Shape.POINT, {sort: "hamlet", "name": "Underneath"}, geometry([(2010, 3010)])),
    )
    lettered, draw = set(), names.draw_haloed
    monkeypatch.setattr(names, "draw_haloed", lambda *given: (lettered.add(given[2]), draw(*given)))
    reply, image = render(
        [stored(14, X, Y, gzip.compress(tile))], colours=colours, attribution="<a>&copy; OSM</a>"
    )
    spots = {
        (20, 20): "water",
        (75, 75): "land",
        (350, 100): "green",
        (600, 100): "building",
        (2, 500): "main_road",
    }
    assert {spot: image.pixelColor(*spot).name() for spot in spots} == {
        spot: getattr(colours, name) for spot, name in spots.items()
    }
    assert colours.railway in {image.pixelColor(900, y).name() for y in range(20)}
    assert (lettered, reply.problem, reply.attribution) == ({"Mill Lane", "Aldermoor"}, "", "© OSM")


def is_green(image):
    colour = image.pixelColor(image.rect().center())
    return colour.green() > colour.red() + 80


def test_a_file_of_zoom_17_alone_is_drawn_from_far_and_near(render):
    green = picture("#00ff00")
    tiles = [stored(17, 8 * X + x, 8 * Y + y, green) for x in range(8) for y in range(8)]
    for zoom in (11, 14.5, 19):
        reply, image = render(tiles, replace(VIEW, zoom=zoom))
        assert (is_green(image), reply.problem) == (True, "")


def test_a_gap_in_the_finest_level_is_filled_from_a_coarser_one(render):
    tiles = [stored(13, X // 2, Y // 2, picture("#00ff00")), stored(16, 4 * X, 4 * Y, picture("#ff0000"))]
    reply, image = render(tiles)
    assert (is_green(image), image.pixelColor(9, 9).red() > 100, reply.problem) == (True, True, "")


def test_each_cause_of_a_bare_grid_is_told(render):
    tiles = [stored(0, 0, 0, picture("#0000ff")), stored(14, X, Y, picture("#00ff00"))]
    reply, image = render(tiles, VIEW.centred(FAR), places=(FAR,))
    assert reply.problem.startswith(
        f"The map file does not cover this place. It is of the area around {MIDDLE.latitude:.5f}"
    )
    assert image.pixelColor(9, 9) == QColor(0, 0, 0, 0)
    assert "1 of the 2 places" in render(tiles, places=(MIDDLE, FAR))[0].problem
    county = [stored(17, 8 * X + x, 8 * Y + y, b"\x89PNG") for x in range(50) for y in range(50)]
    assert "Zoom in" in render(county, replace(VIEW, zoom=10))[0].problem
    assert "damaged here" in render(county)[0].problem


OTHER_LAYERS = json.dumps({"vector_layers": [{"id": "water"}, {"id": "road"}]})


@pytest.mark.parametrize(
    ("tile", "metadata", "cause"),
    [
        (b"\x28\xb5\x2f\xfd zstd", {}, "neither PNG, JPEG or WebP pictures nor Mapbox vector tiles"),
        (vector_tile(("parcels", Shape.POINT, {}, [9, 0, 0])), {}, "neither the OpenMapTiles nor"),
        (
            vector_tile(("water", Shape.POINT, {}, [9, 0, 0])),
            {"json": OTHER_LAYERS},
            "neither the OpenMapTiles",
        ),
    ],
    ids=["zstd", "unknown layers", "no roads"],
)
def test_what_cannot_be_drawn_is_told_with_how_to_convert_it(render, tile, metadata, cause):
    with pytest.raises(FileProblem, match=f"{cause}.* Planetiler .* QGIS"):
        render([stored(14, X, Y, tile)], **metadata)
