import pytest


@pytest.fixture
def open_map(qtbot):
    from ui.map.dock import MapDock

    def open_map(desk):
        dock = MapDock(desk)
        qtbot.addWidget(dock)
        dock.resize(420, 340)
        dock.show()
        return dock

    return open_map
