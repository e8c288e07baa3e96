"""Geometries are the worked examples of the Mapbox Vector Tile specification 2.1, 4.3.5."""

import gzip
import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import MalformedInput
from console.maps.vector_tile import Shape, read_tile
from tests.support.ui.maps import vector_tile

ROAD = vector_tile(("roads", Shape.LINE, {"name": "Mill Lane"}, [9, 4, 4, 18, 0, 16, 16, 0]))


@pytest.mark.parametrize(
    ("shape", "commands", "parts"),
    [
        (Shape.POINT, [17, 10, 14, 3, 9], [[(5, 7)], [(3, 2)]]),
        (
            Shape.LINE,
            [9, 4, 4, 18, 0, 16, 16, 0, 9, 17, 17, 10, 4, 8],
            [[(2, 2), (2, 10), (10, 10)], [(1, 1), (3, 5)]],
        ),
        (Shape.POLYGON, [9, 6, 12, 18, 10, 12, 24, 44, 15], [[(3, 6), (8, 12), (20, 34)]]),
    ],
)
def test_the_specification_s_geometries(shape, commands, parts):
    (feature,) = read_tile(vector_tile(("a", shape, {}, commands)), {"a"}).features
    assert feature.shape is shape
    assert [[(x * 4096, y * 4096) for x, y in part] for part in feature.parts] == parts


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zlib.compress])
def test_a_tile_is_read_plain_or_compressed_and_only_for_the_wanted_layers(pack):
    assert read_tile(pack(ROAD), {"roads"}).features[0].tags == {"name": "Mill Lane"}
    assert read_tile(pack(ROAD), {"water"}) == ({"roads"}, [])


@pytest.mark.parametrize(
    "data", [ROAD[:-3], gzip.compress(ROAD)[:-9], b"\x28\xb5\x2f\xfd zstd"], ids=["cut", "cut gzip", "zstd"]
)
def test_what_is_no_whole_tile_is_refused(data):
    with pytest.raises(MalformedInput):
        read_tile(data, {"roads"})


@pytest.mark.fuzz
@given(st.integers(0, len(ROAD)), st.binary(max_size=12), st.integers(0, 4))
def test_any_damage_gives_a_tile_or_a_refusal(at, inserted, removed):
    with suppress(MalformedInput):
        tile = read_tile(ROAD[:at] + inserted + ROAD[at + removed :], {"roads"})
        assert all(feature.parts and all(feature.parts) for feature in tile.features)
