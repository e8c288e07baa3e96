"""A journal played back in a window of its own."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from console.client import commands
from console.client.alarm import AlarmState
from console.client.events import Event, EventKind
from console.replay import Replay
from tests.support.journals import NOON, alarm, alert, notice, write_journal
from tests.support.rig import ENGINE7, FIRE, until
from tests.support.ui.window import PLAIN, Operator
from ui.replay.bar import ReplayBar
from ui.replay.window import open_replay


async def watch(operator, path):
    """Whoever is at the replay's window, and its bar once that has come to rest."""
    window = open_replay(operator.window, Replay(path, operator.desk.settings))
    window.resize(1366, 768)
    bar = window.findChild(ReplayBar)
    await until(bar.clock.text)
    return Operator(window), bar


def shift_of(seconds, folder):
    """Engine 7's alert stands for its first half."""
    closed = alarm(state=AlarmState.CLOSED)
    cancel = Event(EventKind.ALERT_CANCELLED, NOON + seconds / 2, "Cancelled.", alarm=closed)
    return write_journal(folder / "earlier", [alert(), cancel, notice(time=NOON + seconds)])


def along(slider, share):
    return QPoint(round((slider.width() - 1) * share), slider.height() // 2)


async def test_a_journal_is_replayed_while_its_console_works_and_nothing_is_sent(operator):
    await operator.alert(ENGINE7, FIRE)
    (raised,) = operator.desk.alarms()
    operator.desk.submit(commands.CancelAlert(FIRE, ENGINE7))
    await until(lambda: not operator.desk.alarms())
    records = []
    operator.rig.network.subscribe(records.append)
    viewer, bar = await watch(operator, operator.desk.journal.path)
    replay = viewer.desk
    assert viewer.window.windowTitle().startswith("REPLAY")

    while not replay.alarms():
        seen = replay.journal.last_number
        await viewer.click(bar.next_button)
        await until(lambda seen=seen: replay.journal.last_number > seen)
    row = await until(lambda: viewer.row(ENGINE7))
    assert row.alarm.id == raised.id
    assert not any(button.isEnabled() for button in (row.ack_button, row.talk_button, row.cancel_button))
    assert EventKind.ALERT_CANCELLED not in {entry.event.kind for entry in replay.journal.entries()}
    await viewer.click(bar.play_button)
    await until(lambda: not viewer.window.context.alarms and not bar.play_button.isChecked())
    await viewer.click(bar.slider, along(bar.slider, 0))
    await until(lambda: replay.journal.last_number < 3)
    assert records == []
    operator.window.close()
    assert not viewer.window.isVisible()


@pytest.mark.parametrize("seconds", [2, 600, 12 * 3600])
async def test_the_slider_jumps_to_the_place_that_is_clicked(operator, tmp_path, seconds):
    viewer, bar = await watch(operator, shift_of(seconds, tmp_path))
    slider, width, near = bar.slider, bar.slider.width(), max(0.06, seconds / 100)
    for share in (0.77, 0.23, 1, 0.02, 0.98, 0):
        await viewer.click(slider, along(slider, share))
        assert slider.value() / slider.maximum() * seconds == pytest.approx(share * seconds, abs=near)
        await until(lambda share=share: abs(viewer.desk.time() - NOON - share * seconds) <= near)
        await until(lambda share=share: bool(viewer.row(ENGINE7)) == (share < 0.5))
    await viewer.click(bar.play_button)
    QApplication.processEvents()
    assert slider.width() == width


async def test_the_press_that_jumps_can_go_on_to_drag_and_the_right_button_does_nothing(operator, tmp_path):
    viewer, bar = await watch(operator, shift_of(600, tmp_path))
    slider, handle = bar.slider, viewer.window.windowHandle()
    QTest.mouseClick(handle, Qt.MouseButton.RightButton, PLAIN, viewer.spot(slider))
    assert slider.value() == 0
    await viewer.press(slider, along(slider, 0.25))
    QTest.mouseMove(handle, viewer.spot(slider, along(slider, 0.75)))
    viewer.release(slider, along(slider, 0.75))
    await until(lambda: viewer.desk.time() == pytest.approx(NOON + 450, abs=6))
    assert not slider.isSliderDown()


async def test_a_file_that_is_no_journal_is_refused_in_the_chooser(operator, tmp_path):
    (notes := tmp_path / "notes.sqlite").write_text("These are notes, not a journal." * 20)
    await operator.menu("File", "Replay a journal")
    assert operator.sheet.chooser.selectedFiles() == [str(operator.desk.journal.path)]
    operator.choose_file(notes)
    assert "cannot be read" in operator.sheet.problem.text()
