import pytest

from console.maps.town import load_town


def test_the_town_is_drawn_in_metres_from_its_centre():
    town = load_town()
    assert town.coordinate((0, 1113.2)) == pytest.approx((52.01, -1.0), abs=1e-5)
    assert town.places()["Market Square"] == pytest.approx((52.0, -1.0), abs=2e-3)
