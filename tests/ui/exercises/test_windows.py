"""The real widgets, against a real training network."""

import asyncio
import subprocess

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLineEdit

from console.client import commands
from console.client.events import EventKind
from console.replay import Replay
from console.training.actions import Act
from console.training.exercises.course import Stage
from console.training.exercises.exercise import InjectKind
from tests.support.exercises import course_on, network_and_desk
from tests.support.rig import ENGINE7, FIRE, until
from ui.alarms.cancel import CancelSheet
from ui.debrief.view import DebriefSheet
from ui.instructor.bar import BriefingSheet
from ui.instructor.consoles import CourseBar
from ui.main_window import MainWindow
from ui.replay.bar import ReplayBar
from ui.replay.window import open_replay
from ui.widgets.sheet import FileSheet

LEFT = Qt.MouseButton.LeftButton


async def shown(condition):
    def after_painting():
        QApplication.processEvents()
        return condition()

    return await until(after_painting, 40)


@pytest.fixture
def click(qtbot):
    async def click(button, until_true=None):
        """With `until_true`, the button is held down until then."""
        await shown(lambda: button.isVisible() and button.isEnabled() and getattr(button, "steady", True))
        qtbot.mousePress(button, LEFT)
        if until_true:
            await shown(until_true)
        qtbot.mouseRelease(button, LEFT)

    return click


@pytest.fixture
def open_console(qtbot, tmp_path):
    def open_console(desk, network):
        console = MainWindow(desk, tmp_path / "layout.ini", network)
        qtbot.addWidget(console)
        console.resize(1366, 768)
        console.show()
        return console

    return open_console


def visible(parent, kind):
    return next((child for child in parent.findChildren(kind) if child.isVisible()), None)


def menu_action(window, text):
    actions = (action for menu in window.menuBar().actions() for action in menu.menu().actions())
    return next(action for action in actions if action.text().replace("&", "").startswith(text))


def cells(listing):
    return [cell for row in listing.rows for cell in row.cells]


async def test_the_first_tour_is_played_with_the_real_buttons_up_to_its_debrief(
    tmp_path, open_console, click
):
    async with course_on("first-tour", tmp_path, speed=20, patience=60) as (course, desk):
        console = open_console(desk, course.network)
        bar = CourseBar(console, course)

        async def hinted(words):
            await shown(lambda: words in bar.words.accessibleName())

        briefing = await shown(lambda: visible(console, BriefingSheet))
        assert "dispatch desk in Aldermoor" in briefing.text.toPlainText()
        await click(briefing.start_button)
        await hinted("Press Ack")
        assert visible(console, BriefingSheet) is None
        (row,) = await shown(lambda: console.queue.rows.shown)
        await click(row.ack_button)
        await hinted("hold Talk")
        await click(row.talk_button, until_true=lambda: "hold Talk" not in course.progress().hint)
        await hinted("Radio test only")
        await click(row.cancel_button)
        await click((await shown(lambda: visible(console, CancelSheet))).confirm_button)

        view = (await shown(lambda: visible(console, DebriefSheet))).view
        page = view.page.toPlainText()
        assert "Passed, with a score of 100" in page
        assert "Alert · Engine 7 · Fire North" in page
        await click(view.pdf_button)
        chooser = (await shown(lambda: visible(view, FileSheet))).chooser
        chooser.findChild(QLineEdit).setText(str(tmp_path / "debrief.pdf"))
        chooser.accept()
        console.close()
    printed = subprocess.run(
        ["pdftotext", tmp_path / "debrief.pdf", "-"], capture_output=True, text=True, check=True
    )
    assert "Cancel Engine 7's alert" in printed.stdout


async def test_an_instructor_picks_starts_pauses_injects_and_stops(tmp_path, qtbot, open_console, click):
    async with network_and_desk(tmp_path) as (network, desk):
        console = open_console(desk, network)
        menu_action(console, "Exercises and instructor").trigger()
        instructor = console.findChild(CourseBar).instructor
        course, form = instructor.course, instructor.form
        await shown(lambda: "Ready" in cells(instructor.trainees))
        qtbot.keyClicks(instructor.choice, "Two")
        assert "Old Mill" in instructor.briefing.toPlainText()

        instructor.speed.setCurrentIndex(instructor.speed.findData(20.0))
        await click(instructor.start_button)
        await shown(lambda: "▲ Alert: Ladder 4" in cells(instructor.truth))
        await click(instructor.pause_button)
        paused_at = course.progress().seconds
        await shown(lambda: "Acknowledge Ladder 4's alarm" in cells(instructor.trainees))

        form.kind.setCurrentIndex(form.kind.findData(InjectKind.EMERGENCY.value))
        form.who.setCurrentText("Medic 3")
        form.place.setCurrentText("Old Quary")
        await click(form.button)
        assert 'did you mean "Old Quarry"' in instructor.message.text()
        form.place.setCurrentText("Old Quarry")
        await click(form.button)
        await shown(
            lambda: (
                "▲ Emergency: Medic 3" in cells(instructor.truth)
                and "MEG in-progress" in form.radio_state.text()
            )
        )
        await shown(lambda: any(desk.name(alarm.user) == "Medic 3" for alarm in desk.alarms()))
        assert (course.progress().stage, course.progress().seconds) == (Stage.PAUSED, paused_at)

        await click(instructor.stop_button)
        await click(instructor.debrief_button)
        page = instructor.debrief.view.page.toPlainText()
        assert "stopped before its end" in page
        assert "Medic 3 declares an emergency on EMS Central" in page
        console.close()
        assert not instructor.isVisible()
        await asyncio.sleep(0)


async def test_a_journal_is_replayed_while_its_console_works_and_nothing_is_sent(
    tmp_path, open_console, click
):
    async with network_and_desk(tmp_path) as (network, desk):
        await asyncio.sleep(0.2)  # the slider moves in tenths of a second
        await network.perform(Act(ENGINE7, commands.DeclareAlert(FIRE)))
        (alarm,) = await until(desk.alarms)
        await asyncio.sleep(0.3)
        desk.submit(commands.CancelAlert(FIRE, ENGINE7))
        await until(lambda: not desk.alarms())
        records = []
        network.subscribe(records.append)
        console = open_console(desk, network)
        window = open_replay(console, Replay(desk.journal.path, desk.settings))
        bar, replay = window.findChild(ReplayBar), window.seat.desk

        bar.slider.setValue(round((alarm.raised_at + 0.15 - replay.shift.began) * 10))
        (row,) = await shown(lambda: window.queue.rows.shown)
        await shown(lambda: "REPLAY" in window.windowTitle())
        assert [button.isEnabled() for button in (row.ack_button, row.talk_button, row.cancel_button)] == [
            False
        ] * 3
        assert EventKind.ALERT_CANCELLED not in {entry.event.kind for entry in replay.journal.entries()}
        await click(bar.play_button)
        await shown(lambda: not window.seat.alarms and not bar.play_button.isChecked())
        bar.slider.setValue(0)
        await shown(lambda: replay.journal.last_number < 3)
        for _ in range(20):
            if not replay.alarms():
                seen = replay.journal.last_number
                await click(bar.next_button)
                await shown(lambda seen=seen: replay.journal.last_number > seen)
        assert [each.id for each in replay.alarms()] == [alarm.id]
        assert records == []
        console.close()
        assert not window.isVisible()


async def test_a_file_that_is_no_journal_is_refused_in_the_chooser(tmp_path, open_console):
    (tmp_path / "notes.sqlite").write_text("These are notes, not a journal." * 20)
    async with network_and_desk(tmp_path) as (network, desk):
        console = open_console(desk, network)
        menu_action(console, "Replay a journal").trigger()
        sheet = await shown(lambda: visible(console, FileSheet))
        assert sheet.chooser.selectedFiles() == [str(desk.journal.path)]
        sheet.chooser.findChild(QLineEdit).setText("notes.sqlite")
        sheet.chooser.accept()
        assert "cannot be read" in sheet.problem.text()
        console.close()
