"""The map: its markers, its camera and where its tiles come from."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtNetwork import QNetworkAccessManager

from console.client.alarm import Condition
from console.client.directory import Fix, FixSource
from console.desk import UnitView
from console.maps.projection import project
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate
from tests.support.ui.maps import QueueOnly, is_green_near_the_middle, picture
from ui.map.dock import MapDock
from ui.map.markers import spot_of

MILL, STATION = Coordinate(51.9977, -1.0112), Coordinate(52.0061, -0.9909)
LEFT = Qt.MouseButton.LeftButton


def in_view(dock, place):
    return dock.view.rect().contains(dock.view.camera.pixel(place).toPoint())


def test_new_alarms_come_into_view_by_themselves(qtbot, open_map):
    desk = QueueOnly(training=True)
    dock = open_map(desk)
    far = Coordinate(52.3, -1.4)
    desk.raise_alarm("engine7", MILL)
    desk.raise_alarm("medic3", far)
    qtbot.waitUntil(lambda: len(dock.view.markers) == 2, timeout=20_000)
    assert in_view(dock, MILL)
    assert in_view(dock, far)


def test_clicking_a_unit_chooses_its_alarm_and_one_more_click_copies_where_it_is(qtbot, open_map):
    desk = QueueOnly(training=True)
    desk.raise_alarm("engine7", MILL)
    desk.raise_alarm("medic3", STATION, Condition.IMMINENT_PERIL)
    dock = open_map(desk)
    with qtbot.waitSignal(dock.alarm_chosen) as chosen:
        qtbot.mouseClick(dock.view, LEFT, pos=dock.view.camera.pixel(STATION).toPoint())
    assert chosen.args == ["medic3"]
    assert dock.caption.text() == "medic3"
    qtbot.mouseClick(dock.copy_button, LEFT)
    assert QGuiApplication.clipboard().text() == "52.00610, -0.99090"


def test_an_alarm_panned_out_of_view_stays_on_the_edge_and_returns_when_chosen(qtbot, open_map):
    desk = QueueOnly()
    desk.raise_alarm("engine7", MILL)
    dock = open_map(desk)
    for _ in range(12):
        qtbot.keyClick(dock.view, Qt.Key.Key_Right)
    assert not in_view(dock, MILL)
    assert dock.view.rect().contains(spot_of(dock.view.markers[0], dock.view.camera).toPoint())
    dock.show_alarm("engine7")
    assert in_view(dock, MILL)


def test_dragging_pans_and_zooming_keeps_the_place_under_the_pointer(qtbot, open_map):
    desk = QueueOnly()
    desk.raise_alarm("engine7", MILL)
    view = open_map(desk).view
    before = view.camera
    qtbot.mousePress(view, LEFT, pos=QPoint(50, 50))
    qtbot.mouseMove(view, QPoint(90, 70))
    qtbot.mouseRelease(view, LEFT, pos=QPoint(90, 70))
    assert (view.camera.pixel(MILL) - before.pixel(MILL)).toPoint() == QPoint(40, 20)
    assert before.zoomed(2, QPointF(10, 10)).place(QPointF(10, 10)) == pytest.approx(
        before.place(QPointF(10, 10))
    )
    qtbot.mouseClick(view.zoom_in_button, LEFT)
    assert view.camera.metres_per_pixel == pytest.approx(before.metres_per_pixel / 2, rel=1e-3)


def test_units_either_side_of_the_180th_meridian_are_neighbours(open_map):
    desk = QueueOnly()
    places = Coordinate(-16.8, 179.999), Coordinate(-16.8, -179.999)
    desk.raise_alarm("west", places[0])
    desk.raise_alarm("east", places[1])
    dock = open_map(desk)
    assert all(in_view(dock, place) for place in places)
    assert dock.view.camera.metres_per_pixel < 10


def test_an_alarm_with_no_position_says_so_and_offers_nobody_elses(open_map):
    desk = QueueOnly()
    desk.raise_alarm("engine7", MILL)
    desk.raise_alarm("medic3", None)
    dock = open_map(desk)
    assert dock.caption.text() == "No position for 1 of the alarms"
    dock.show_alarm("engine7")
    dock.show_alarm("medic3")
    assert dock.caption.text() == "medic3 sent no position"
    assert not dock.copy_button.isVisible()
    assert dock.copy_button.sizeHint().width() < 100  # the rest of the line is the caption's


def test_a_flood_is_cut_short_with_a_notice_and_the_chosen_alarm_is_always_there(open_map):
    desk = QueueOnly(training=True)
    for number in range(300):
        desk.raise_alarm(f"unit{number}", Coordinate(52 + number / 1e4, -1))
    dock = open_map(desk)
    dock.show_alarm("unit299")
    assert dock.view.notice == "Only the first 40 of 300 alarms"
    assert [marker.alarm for marker in dock.view.markers[-2:]] == ["unit39", "unit299"]
    assert in_view(dock, Coordinate(52.0299, -1))


def test_an_earlier_position_is_marked_as_such(open_map):
    desk = QueueOnly()
    desk.roster.append(UnitView(Identity("sip:medic3@example.org"), "medic3", location=STATION))
    desk.raise_alarm("medic3", None)
    dock = open_map(desk)
    dock.show_alarm("medic3")
    assert dock.caption.text() == "Last known: medic3"


@pytest.fixture
def tile_server(monkeypatch):
    for variable in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
        monkeypatch.delenv(variable, raising=False)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(green)

        def handle(self):
            with suppress(ConnectionError):  # a dock that closes drops the tiles it was waiting for
                super().handle()

        def log_message(self, *_):
            """`asked` is the log."""

    green = picture("#00ff00")
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.status = [], 200
    server.url = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png?key=secret"
    threading.Thread(target=server.serve_forever, args=(0.05,)).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_configured_tile_server_is_used(qtbot, open_map, tile_server):
    desk = QueueOnly(tile_url=tile_server.url)
    desk.raise_alarm("engine7", MILL)
    dock = open_map(desk)
    qtbot.waitUntil(lambda: is_green_near_the_middle(dock), timeout=20_000)
    x, y = (int(part * 2**14) for part in project(MILL))
    assert f"/14/{x}/{y}.png?key=secret" in tile_server.asked


def test_a_failing_tile_server_is_reported_without_its_key(qtbot, open_map, tile_server):
    tile_server.status = 503
    dock = open_map(QueueOnly(tile_url=tile_server.url))
    qtbot.waitUntil(dock.problem_label.isVisible, timeout=20_000)
    assert "127.0.0.1 gives no map" in dock.problem_label.text()
    assert "secret" not in dock.problem_label.text()


def test_a_dock_that_is_deleted_takes_its_downloads_with_it(qtbot, tile_server):
    dock = MapDock(QueueOnly(tile_url=tile_server.url))
    dock.grab()
    with qtbot.waitSignal(dock.findChild(QNetworkAccessManager).destroyed):
        dock.deleteLater()


def test_without_a_tile_server_nothing_can_reach_the_network(monkeypatch, open_map):
    requests = []
    monkeypatch.setattr(QNetworkAccessManager, "get", lambda _, request: requests.append(request))
    for training in (True, False):
        desk = QueueOnly(training)
        desk.raise_alarm("engine7", MILL)
        dock = open_map(desk)
        dock.grab()
        assert dock.findChild(QNetworkAccessManager) is None
    assert requests == []


def walker(name="engine7"):
    """From the mill to the station in 10 s."""
    unit = UnitView(Identity(f"sip:{name}@example.org"), name)
    return unit.moved_to(Fix(MILL, 0, FixSource.ALARM)).moved_to(Fix(STATION, 10, FixSource.REPORT, 300))


def colour_at(dock, point):
    return dock.view.grab().toImage().pixelColor(point.toPoint())


def test_the_chosen_alarm_has_its_trail_and_accuracy_and_its_fix_turns_stale_by_itself(qtbot, open_map):
    desk = QueueOnly()
    desk.roster, desk.now = [walker()], 22
    desk.raise_alarm("engine7", STATION)
    dock = open_map(desk)
    camera = dock.view.camera
    centre, towards_mill = camera.pixel(STATION), camera.pixel(MILL) - camera.pixel(STATION)
    on_trail = centre + towards_mill * 0.4
    within, beyond = (centre + QPointF(0, metres / camera.metres_per_pixel) for metres in (250, 350))
    assert colour_at(dock, within) != colour_at(dock, beyond)
    bare, fresh = colour_at(dock, on_trail), colour_at(dock, centre)
    dock.show_alarm("engine7")
    assert colour_at(dock, on_trail) != bare
    assert dock.caption.text() == "engine7 · 12 s old · ±300 m"
    desk.now = 200
    qtbot.waitUntil(lambda: "3 min old" in dock.caption.text(), timeout=20_000)
    assert (dock.view.markers[0].stale_minutes, colour_at(dock, centre) != fresh) == (3, True)


def test_a_unit_that_is_asked_for_comes_into_view_beside_the_alarms(open_map):
    desk = QueueOnly()
    desk.roster = [walker("patrol21")]
    desk.raise_alarm("engine7", Coordinate(52.3, -1.4))
    dock = open_map(desk)
    assert not in_view(dock, STATION)
    dock.show_unit(desk.roster[0].id)
    assert (in_view(dock, STATION), dock.view.markers[-1].trail) == (True, (MILL, STATION))
