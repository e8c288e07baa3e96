"""Each fixture imports Qt only when it is used, so that the command line's tests run without it."""

import pytest


@pytest.fixture
async def qt(qtbot):
    """`qtbot` fails the test on an exception in a slot or a paint event."""
    from tests.support.ui.window import qt_running

    async with qt_running():
        yield


@pytest.fixture
async def operator(qtbot, tmp_path, monkeypatch):
    from tests.support.ui.window import operator_at_desk

    monkeypatch.setattr(
        "ui.widgets.steady_order.LINGER_SECONDS", 0
    )  # the tests with real X events wait it out
    async with operator_at_desk(tmp_path) as operator:
        yield operator


@pytest.fixture
async def live(qt, tmp_path):
    from tests.support.ui.window import live_positions

    async with live_positions(tmp_path) as open_live:
        yield open_live
