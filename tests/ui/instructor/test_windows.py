"""The trainee's bar, the instructor's window and the debrief, against a real training network."""

import subprocess

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QMenu

from console.training.exercises.script.exercise import InjectKind
from console.training.exercises.session import Stage
from tests.support.exercises import network_and_desk, session_on, shipped
from tests.support.rig import CHAT, ENGINE7, MEDIC3, until
from tests.support.ui.window import menu_item, window_on
from ui.debrief.view import DebriefSheet
from ui.instructor.bar import BriefingSheet
from ui.instructor.session_bar import SessionBar
from ui.instructor.window import InstructorWindow


@pytest.fixture
async def trainee(qt, tmp_path):
    async with (
        network_and_desk(tmp_path) as (network, desk),
        window_on(desk, tmp_path, network=network) as at,
    ):
        yield at
        at.window.close()  # which stops the exercise
        await until(lambda: not at.window.findChild(SessionBar).session.busy)


async def open_instructor(trainee):
    """The trainee's bar, once the instructor's window has the keyboard."""
    menu_item(menu_item(trainee.window.menuBar(), "Training").menu(), "Instructor").trigger()
    bar = trainee.window.findChild(SessionBar)
    await until(bar.instructor.isActiveWindow)
    await until(lambda: "Ready" in cells(bar.instructor.trainees))
    return bar


def cells(listing):
    return [cell for row in listing.rows for cell in row.cells]


async def test_the_first_tour_is_played_with_the_real_buttons_up_to_its_debrief(qt, tmp_path):
    async with (
        session_on("first-tour", tmp_path, speed=20, real_time_seconds=60) as (session, desk),
        window_on(desk, tmp_path, network=session.network) as trainee,
    ):
        bar = SessionBar(trainee.window, session)

        async def hinted(words):
            await until(lambda: words in bar.words.accessibleName())

        assert "dispatch desk in Aldermoor" in trainee.sheet.text.toPlainText()
        await trainee.click(trainee.sheet.start_button)
        await hinted("Press Ack")
        assert trainee.sheet is None
        row = await until(lambda: trainee.row(ENGINE7))
        await trainee.click(row.ack_button)
        await hinted("hold Talk")
        await trainee.press(row.talk_button)
        await until(lambda: "hold Talk" not in session.progress().hint)
        trainee.release(row.talk_button)
        await hinted("Radio test only")
        await trainee.click(row.cancel_button)
        await trainee.confirm()

        await until(lambda: isinstance(trainee.sheet, DebriefSheet))
        view = trainee.sheet.view
        assert "Passed, with a score of 100" in view.page.toPlainText()
        assert "Alert · Engine 7 · Fire North" in view.page.toPlainText()
        await trainee.click(view.pdf_button)
        trainee.choose_file(tmp_path / "debrief.pdf")
    printed = subprocess.check_output(["pdftotext", tmp_path / "debrief.pdf", "-"], text=True)
    assert "Cancel Engine 7's alert" in " ".join(printed.split())


async def test_a_trainee_picks_and_starts_an_exercise_without_seeing_its_answers(trainee):
    await trainee.menu("Training", "Exercises")
    picker = trainee.sheet
    for key in ("Down", "Down"):
        trainee.key(key)
    exercise = shipped("two-originators")
    assert picker.briefing.toPlainText() == exercise.briefing
    shown = " ".join([*cells(picker.titles), *(label.text() for label in picker.findChildren(QLabel))])
    answers = (exercise.summary, exercise.lesson, *(each.text for each in exercise.expectations))
    assert exercise.title in shown
    assert [answer for answer in answers if answer in shown] == []
    trainee.key("Return")
    bar = trainee.window.findChild(SessionBar)
    await until(bar.clock.text)
    assert (bar.title.text(), bar.isVisible(), trainee.sheet) == (exercise.title, True, None)
    assert not any(
        isinstance(each, InstructorWindow) and each.isVisible() for each in QApplication.topLevelWidgets()
    )
    await trainee.menu("Training", "Exercises")
    trainee.key("Return")
    assert trainee.sheet.problem.text() == "An exercise is running. Stop it first."
    await trainee.click(bar.stop_button)
    await until(lambda: isinstance(trainee.sheet, DebriefSheet))
    assert "Missed" not in trainee.sheet.view.page.toPlainText()


async def test_the_menu_is_two_levels_deep_and_makes_any_radio_act(operator):
    async def act(text, radio=None, where=None):
        await operator.menu("Training", "Make a radio act")
        for box, choice in ((operator.sheet.radio, radio), (operator.sheet.where, where)):
            box.setCurrentText(choice or box.currentText())
        await operator.click(operator.sheet.buttons[text])

    await act("Raises an alert", "Medic 3", "EMS Hospital")
    await until(lambda: operator.rig.standing(CHAT).alerts == (MEDIC3,) and operator.desk.alarms())
    training = menu_item(operator.window.menuBar(), "Training").menu()
    for submenu in training.findChildren(QMenu):
        submenu.aboutToShow.emit()
        assert not submenu.findChildren(QMenu)
    await act("Cancels its alert")  # the same radio and group are offered again
    await until(lambda: not operator.rig.standing(CHAT).alerts)
    await act("Emergency call", "Engine 7", "In a private call to this desk")
    await until(
        lambda: any(alarm.user == ENGINE7 and alarm.channel.private for alarm in operator.desk.alarms())
    )


async def test_an_instructor_picks_starts_pauses_injects_and_stops(trainee):
    instructor, desk, click = (await open_instructor(trainee)).instructor, trainee.desk, trainee.click
    session, form = instructor.session, instructor.form
    QTest.keyClicks(instructor.choice, "Two")
    assert "Old Mill" in instructor.briefing.toPlainText()

    instructor.speed.setCurrentIndex(instructor.speed.findData(20.0))
    await click(instructor.start_button)
    await until(lambda: "▲ Alert: Ladder 4" in cells(instructor.truth))
    await click(instructor.pause_button)
    paused_at = session.progress().seconds
    await until(lambda: "Acknowledge Ladder 4's alarm" in cells(instructor.trainees))

    form.kind.setCurrentIndex(form.kind.findData(InjectKind.EMERGENCY.value))
    form.who.setCurrentText("Medic 3")
    form.place.setCurrentText("Old Quary")
    await click(form.button)
    assert 'did you mean "Old Quarry"' in instructor.message.text()
    form.place.setCurrentText("Old Quarry")
    await click(form.button)
    await until(lambda: "▲ Emergency: Medic 3" in cells(instructor.truth))
    await until(lambda: "MEG in-progress" in form.radio_state.text())
    await until(lambda: any(desk.name(alarm.user) == "Medic 3" for alarm in desk.alarms()))
    assert (session.progress().stage, session.progress().seconds) == (Stage.PAUSED, paused_at)

    await click(instructor.stop_button)
    await click(instructor.debrief_button)
    page = instructor.debrief.view.page.toPlainText()
    assert "stopped before its end" in page
    assert "Medic 3 declares an emergency on EMS Central" in page
    trainee.window.close()
    assert not instructor.isVisible()


@pytest.mark.parametrize("minimised", [False, True], ids=["behind", "minimised"])
async def test_the_keyboard_goes_to_the_console_when_an_exercise_starts(trainee, minimised):
    instructor = (await open_instructor(trainee)).instructor
    if minimised:
        trainee.window.showMinimized()
        await until(trainee.window.isMinimized)
    instructor.session.pace.speed = 0.001  # no alarm yet, which would bring the console forward by itself
    await trainee.click(instructor.start_button)
    await until(lambda: QApplication.focusWindow() is trainee.window.windowHandle())
    assert not trainee.window.isMinimized()
    assert not trainee.desk.alarms()
    assert QApplication.focusWidget() is trainee.window  # and not a button that Enter would press
    await until(lambda: trainee.workspace.bar.talk_button.face.text == "Talk · F12")


async def test_closing_the_bar_frees_its_room_until_the_next_exercise(trainee):
    top = trainee.spot(trainee.queue, trainee.queue.rect().topLeft())
    bar = await open_instructor(trainee)
    instructor = bar.instructor
    await trainee.click(instructor.start_button)
    await until(lambda: trainee.window.isActiveWindow() and bar.clock.text())
    assert not bar.close_button.isVisible()
    await trainee.click(instructor.stop_button)
    await until(lambda: isinstance(trainee.sheet, DebriefSheet))
    await trainee.click(bar.close_button)
    bar.refresh()
    assert not bar.isVisible()
    await until(lambda: trainee.spot(trainee.queue, trainee.queue.rect().topLeft()) == top)
    await until(instructor.choice.isEnabled)
    QTest.keyClicks(instructor.choice, "Two")
    await until(bar.isVisible)
    assert isinstance(trainee.sheet, BriefingSheet)


async def test_closing_the_bar_by_keyboard_leaves_the_keyboard_on_no_other_button(trainee):
    bar = await open_instructor(trainee)
    await trainee.click(bar.instructor.start_button)
    await until(lambda: trainee.window.isActiveWindow() and bar.clock.text())
    await trainee.click(bar.instructor.stop_button)
    await until(lambda: isinstance(trainee.sheet, DebriefSheet))
    await trainee.activate()
    trainee.key("Escape")
    bar.close_button.setFocus()
    trainee.key("Return")
    assert not bar.isVisible()
    assert QApplication.focusWidget() is trainee.window
