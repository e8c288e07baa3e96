from PySide6.QtWidgets import QWidget

from ui.window.docks import DockHost, dock_for


def host_with(*names):
    host, docks = DockHost(), [dock_for(QWidget(), name, name) for name in ("alarm", "map", *names)]
    host.fill(QWidget(), docks[:2], docks[2:])
    host.show()
    return host, docks[2:]


async def test_panes_that_a_saved_layout_does_not_know_join_the_tabs(qt):
    earlier, _ = host_with("log", "units")
    host, (log, *others) = host_with("log", "messages", "units", "members")
    assert host.restore(earlier.state())
    assert set(host.tabifiedDockWidgets(log)) == set(others)
    earlier.close()
    host.close()
