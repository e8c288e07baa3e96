"""A map file in the dock, through the map's process."""

from contextlib import suppress

import psutil
import pytest

from console.maps.projection import project
from console.mcptt.terms import Coordinate
from tests.support.ui.maps import QueueOnly, is_green_near_the_middle, picture, write_tiles
from ui.map.dock import MapDock

MILL = Coordinate(51.9977, -1.0112)
PATIENCE = 45_000  # the process gives way to every other


def test_the_file_is_shown_at_once_and_drawn_again_after_its_process_dies(qtbot, tmp_path):
    x, y = (int(part * 2**11) for part in project(MILL))
    tiles = [(11, x, 2**11 - 1 - y, picture("#00ff00"))]  # rows count from the south
    desk = QueueOnly(tiles=(path := write_tiles(tmp_path / "a #1.mbtiles", tiles)))
    dock = MapDock(desk)
    dock.resize(420, 340)
    dock.show()

    def processes():
        found = []
        for child in psutil.Process().children():
            with suppress(psutil.NoSuchProcess):  # it may end as we look
                found += [child] if path in child.cmdline() else []
        return found

    def wait_for_the_map():
        qtbot.waitUntil(
            lambda: dock.view.camera.zoom > 10 and is_green_near_the_middle(dock), timeout=PATIENCE
        )
        qtbot.waitUntil(dock.problem_label.isHidden, timeout=PATIENCE)

    wait_for_the_map()  # with no alarm, the view goes to what the file covers
    desk.raise_alarm("engine7", Coordinate(48.2, 16.4))
    qtbot.waitUntil(lambda: "does not cover this place" in dock.problem_label.text(), timeout=PATIENCE)
    desk.queue.clear()
    desk.raise_alarm("medic3", MILL)
    wait_for_the_map()
    processes()[0].kill()
    dock.view.zoom_in_button.click()
    qtbot.waitUntil(lambda: "could not be drawn" in dock.problem_label.text(), timeout=PATIENCE)
    dock.view.zoom_in_button.click()
    wait_for_the_map()
    dock.deleteLater()
    qtbot.waitUntil(lambda: not processes(), timeout=PATIENCE)


@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda path: None, "no such map file"),
        (lambda path: path.write_text("a holiday snap" * 99), "not a readable MBTiles file"),
        (lambda path: path.write_bytes(b"PMTiles\x03"), "pmtiles-convert"),
        (lambda path: write_tiles(path, []), "holds no tiles"),
    ],
)
def test_a_bad_map_file_is_explained_and_alarms_still_show(qtbot, tmp_path, open_map, prepare, cause):
    prepare(tmp_path / "town.mbtiles")
    desk = QueueOnly(tiles=str(tmp_path / "town.mbtiles"))
    desk.raise_alarm("engine7", MILL)
    dock = open_map(desk)
    qtbot.waitUntil(lambda: cause in dock.problem_label.text(), timeout=PATIENCE)
    assert dock.view.rect().contains(dock.view.camera.pixel(MILL).toPoint())
