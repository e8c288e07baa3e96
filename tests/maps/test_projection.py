import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.maps.projection import TILE_PIXELS, metres_across, project, round_distance, unproject
from console.mcptt.terms import Coordinate


def test_paris_lies_in_its_well_known_tile():
    x, y = project(Coordinate(48.8566, 2.3522))
    assert (int(x * 2**12), int(y * 2**12)) == (2074, 1409)


def test_a_pixel_of_the_whole_world_tile_is_156_km_at_the_equator_and_half_that_at_60_degrees():
    assert metres_across(0) / TILE_PIXELS == pytest.approx(156_543.03)
    assert metres_across(60) / TILE_PIXELS == pytest.approx(78_271.52)


@given(st.floats(-85, 85), st.floats(-179.9, 179.9))
def test_projection_can_be_undone(latitude, longitude):
    assert unproject(*project(Coordinate(latitude, longitude))) == pytest.approx(
        (latitude, longitude), abs=1e-9
    )


def test_the_poles_stay_on_the_map():
    assert [project(Coordinate(pole, 0))[1] for pole in (90, -90)] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(("room", "length"), [(1.9, 1), (49, 20), (50, 50), (999, 500), (1000, 1000)])
def test_scale_bars_are_round(room, length):
    assert round_distance(room) == length
