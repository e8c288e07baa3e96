"""The window as a whole: the selected alarm, rights, hostile text, access and layout."""

import subprocess

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QAction, QGuiApplication, QTextDocument
from PySide6.QtWidgets import QApplication, QLabel, QSplitter, QWidget

from console.client import commands
from console.client.alarm import AlarmState, Verdict
from console.journal.format import JournalError
from console.journal.store import Journal
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from console.settings.model import Group
from tests.support.rig import EMS, ENGINE7, FIRE, MEDIC3, until
from tests.support.sip.notifier import GROUP
from tests.support.ui.window import menu_item, window_on
from ui.layout_path import layout_path
from ui.talk.shortcuts import SERVICE_SHORTCUTS, SHORTCUTS
from ui.text_size import LEAST_ROOM
from ui.theme import apply_theme, theme_name
from ui.widgets.button import Button

MARKUP = "<b>bold</b><img src=x>"


async def test_the_selected_alarm_takes_a_note_and_an_outcome_and_gives_a_report(operator, tmp_path):
    pane = operator.workspace.pane
    await operator.alert(ENGINE7, FIRE)
    await operator.click(pane.copy_button)
    assert [float(part) for part in QGuiApplication.clipboard().text().split(",")] == pytest.approx(
        operator.rig.network.world.user_by_id[ENGINE7].location, abs=1e-4
    )
    operator.key("F7")
    operator.type("Crew is out")
    await operator.click(await operator.alert(MEDIC3, EMS), QPoint(100, 10))
    assert pane.note.text() == ""  # the draft stays with Engine 7
    await operator.click(operator.row(ENGINE7), QPoint(100, 10))
    operator.key("F7")
    operator.key("Return")
    await operator.click(pane.verdict_buttons[Verdict.FALSE])
    await until(lambda: "Crew is out" in pane.timeline.toPlainText())
    alarm = operator.window.context.alarm
    assert (alarm.user, alarm.notes) == (ENGINE7, ("Crew is out",))
    await operator.click(pane.details_button)
    assert ["MEG", "no-emergency"] in [
        line.split() for line in operator.sheet.text.toPlainText().splitlines()
    ]
    operator.key("Escape")
    await operator.click(pane.report_button)
    operator.choose_file(tmp_path / "absent" / "report.pdf")
    assert "cannot be saved" in operator.sheet.problem.text()
    (report := tmp_path / "report.pdf").write_text("older")
    operator.choose_file(report)
    assert report.read_text() == "older"
    operator.choose_file(report)
    assert report.read_bytes().startswith(b"%PDF")
    words = " ".join(subprocess.check_output(["pdftotext", report, "-"], text=True).split())
    assert all(fact in words for fact in ("Engine 7", "Crew is out", "False alarm"))


async def test_denied_rights_disable_the_control_and_say_why(live):
    operator = await live(rights={Right.CANCEL_ALERT: False, Right.ALERT: False})
    operator.notify(ENGINE7, True)
    row = await until(lambda: operator.row(ENGINE7))
    assert not row.cancel_button.isEnabled()
    assert "does not allow it to cancel an emergency alert" in row.cancel_button.accessibleDescription()
    await until(lambda: operator.window.context.alarm)
    operator.key("F8")
    assert "does not allow" in operator.message
    await operator.click(operator.panel(FIRE).declare_button)
    menu = QApplication.activePopupWidget()
    assert not menu_item(menu, "Emergency alert").isEnabled()
    assert "does not allow" in menu_item(menu, "Emergency alert").text()
    assert menu_item(menu, "Emergency call on").isEnabled()


async def test_text_from_the_network_is_never_markup(live):
    operator = await live(groups=(Group(Identity(GROUP), f"{MARKUP} R&D"),))
    user = "sip:%3Cb%3Ebold%3C%2Fb%3E@example.org"
    operator.notify(user, True, MARKUP.replace("<", "&lt;") + "x" * 500)
    row = await until(lambda: operator.row(user))
    await until(lambda: MARKUP in operator.workspace.pane.timeline.toPlainText())
    size = operator.window.size()
    await operator.click(row.cancel_button)
    assert operator.sheet.title.text() == "Cancel for <b>bold</b>?"
    seen = 0
    for widget in operator.window.findChildren(QWidget):
        if isinstance(widget, QLabel) and "bold" in widget.text():
            assert widget.textFormat().name == "PlainText"
        if "bold" in widget.toolTip():
            (document := QTextDocument()).setHtml(widget.toolTip())
            assert "<b>bold</b>" in document.toPlainText()
            seen += 1
    assert seen > 5
    await operator.click(operator.panel(FIRE).declare_button)
    assert QApplication.activePopupWidget().actions()[0].text().endswith("R&&D")
    assert operator.window.size() == size


async def test_a_damaged_notification_is_an_alarm_that_says_what_is_missing(live):
    operator = await live()
    operator.notify(ENGINE7, True, "<unclosed>")
    row = await until(lambda: operator.queue.rows.shown and operator.queue.rows.shown[0])
    assert (row.look.state, row.look.where) == (AlarmState.UNACKNOWLEDGED, "No position")
    assert row.look.remarks.endswith(".")
    await until(lambda: row.alarm.missing[0] in operator.workspace.pane.timeline.toPlainText())


async def test_a_journal_that_cannot_be_written_is_an_alarm_and_the_log_goes_on(live, monkeypatch):
    def refuse(journal, events, **_):
        raise JournalError("The disk is full.")

    operator = await live()
    monkeypatch.setattr(Journal, "append", refuse)
    operator.notify(ENGINE7, True)
    await until(lambda: operator.row(ENGINE7))
    fault = await until(lambda: operator.row(None))
    assert (fault.look.what, fault.look.remarks) == ("Journal fault", "The disk is full.")
    rows = operator.workspace.log.table.rows
    operator.workspace.log.kind.setCurrentText("Alarms")
    await until(lambda: any("raised an emergency alert" in entry.event.text for entry in rows.rows))
    await operator.click(operator.row(ENGINE7).ack_button)
    await until(lambda: "acknowledged" in operator.workspace.pane.timeline.toPlainText())


async def test_two_thousand_groups_have_widgets_only_for_those_in_sight(live):
    operator = await live(
        groups=tuple(Group(Identity(f"sip:g{n}@example.org"), f"G {n}") for n in range(2000))
    )
    groups = operator.workspace.board.tiles
    assert len(operator.workspace.board.findChildren(QWidget)) < 150
    operator.key("F5")
    operator.key("End")
    operator.key("Return")
    assert operator.desk.listening(Channel(Identity("sip:g1999@example.org"))).selected
    operator.notify(ENGINE7, True)  # on a group that this position does not list
    await until(lambda: Channel(FIRE) in groups.keys)
    await operator.click(await until(lambda: operator.row(ENGINE7)), QPoint(100, 10))
    assert operator.panel(FIRE).look.state == "ALERT"
    operator.key("Ctrl+G")
    operator.type("g 1234")
    assert [panel.look.name for panel in groups.shown] == ["G 1234"]


async def test_quitting_a_live_desk_with_alarms_asks_first(live):
    operator = await live()
    assert operator.window.windowTitle().startswith("LIVE")
    assert "&Training" not in [action.text() for action in operator.window.menuBar().actions()]
    operator.notify(ENGINE7, True)
    await until(lambda: operator.row(ENGINE7))
    operator.key("Ctrl+Q")
    assert operator.window.isVisible()
    assert operator.sheet.title.text() == "Quit with 1 alarm in the queue?"
    await operator.click(
        next(each for each in operator.sheet.findChildren(Button) if each.face.text == "Quit")
    )
    assert not operator.window.isVisible()


async def test_tab_reaches_every_button_and_each_stop_has_a_name(operator):
    window = operator.window
    await operator.alert(ENGINE7, FIRE)
    await until(operator.workspace.pane.note.isVisible)
    reached = set()
    for _ in range(200):
        operator.key("Tab")
        reached.add(QApplication.focusWidget())
    buttons = {each for each in window.findChildren(Button) if each.isVisible() and each.isEnabled()}
    assert len(buttons) > 50
    assert not [each.accessibleName() for each in buttons - reached]
    assert not [each for each in reached if not each.accessibleName()]


async def test_the_help_sheet_lists_exactly_the_keys_that_work(operator):
    bound = {action.shortcut().toString() for action in operator.window.findChildren(QAction)}
    assert bound - {""} == {"F9", *SHORTCUTS, *SERVICE_SHORTCUTS}
    operator.key("Ctrl+/")
    assert {"F12", "F9", *SHORTCUTS} <= {each.text() for each in operator.sheet.findChildren(QLabel)}
    await operator.menu("Help", "About")
    assert operator.sheet.title.text().startswith("MCPTT Console ")


async def test_everything_fits_a_small_screen(operator):
    await operator.alert(ENGINE7, FIRE)
    await until(operator.workspace.pane.note.isVisible)
    operator.window.resize(1366, 696)  # less a title bar and a task bar
    await until(lambda: operator.workspace.height() < 650)
    operator.window.reset_layout()
    await until(lambda: len(operator.workspace.groups.shown) == 8)
    least = operator.window.minimumSizeHint()
    assert least.width() <= LEAST_ROOM.width()
    assert least.height() <= LEAST_ROOM.height() - 30
    assert operator.queue.rows.bar.pageStep() == 6


async def test_the_layout_theme_and_selection_are_remembered(operator, tmp_path):
    await operator.menu("View", "Light theme")
    await operator.click(operator.panel(EMS), QPoint(90, 10))
    await until(lambda: operator.panel(EMS).look.selected)
    operator.window.findChild(QSplitter, "columns").setSizes([420, 940])
    width = operator.queue.width()
    operator.window.close()
    operator.desk.submit(commands.Listen(EMS, selected=False))
    apply_theme("dark")
    async with window_on(operator.desk, tmp_path) as reopened:
        assert (theme_name(), reopened.queue.width()) == ("light", width)
        await until(lambda: list(reopened.window.context.talk.selected) == [Channel(EMS)])


async def test_a_damaged_layout_file_gives_the_default_layout(operator, tmp_path):
    operator.window.close()
    layout_path(tmp_path).write_bytes(
        b"\xff\0[General]\ntheme=@Variant(\ngeometry=7\ntabs={\ndocks=@ByteArray(x)\ncolumns=x"
    )
    async with window_on(operator.desk, tmp_path) as after_damage:
        assert (theme_name(), after_damage.queue.rows.bar.pageStep()) == ("dark", 7)
