"""The first question of a shift."""

import asyncio

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QDialog

from tests.support.positions import position_file
from tests.support.rig import until
from ui.layout_path import layout_path
from ui.settings.sheet import SettingsSheet
from ui.start.dialog import Start, StartDialog, ask_how_to_start
from ui.theme import apply_theme, load_theme


async def ask(folder):
    """The dialog, and the task that gives its answer."""
    asking = asyncio.create_task(ask_how_to_start(position_file(folder), layout_path(folder)))
    (dialog,) = await until(
        lambda: [w for w in QApplication.topLevelWidgets() if isinstance(w, StartDialog) and w.isVisible()]
    )
    return dialog, asking


async def test_going_live_needs_a_name(qt, tmp_path):
    dialog, asking = await ask(tmp_path)
    dialog.live_button.click()
    assert dialog.problem.text() == "Give your name to go live."
    dialog.operator.setText(" Ada ")
    dialog.live_button.click()
    assert await asking == Start(live=True, operator="Ada")


async def test_it_has_the_theme_of_the_last_shift(operator, tmp_path):
    await operator.menu("View", "Light theme")
    operator.window.close()
    apply_theme("dark")
    dialog, asking = await ask(tmp_path)
    assert dialog.grab().toImage().pixelColor(3, 3) == QColor(load_theme("light").window)
    dialog.reject()
    assert await asking is None


async def test_a_broken_position_file_leaves_training_and_the_settings_open(qt, qtbot, tmp_path):
    dialog = StartDialog(position_file(tmp_path, "[sip]\nmax_calls = 'many'\n"))
    qtbot.addWidget(dialog)
    assert not dialog.live_button.isEnabled()
    assert "max_calls" in dialog.position.text()
    dialog.settings_button.click()
    sheet = dialog.findChild(SettingsSheet)
    assert "position.toml.old" in sheet.problem.text()
    sheet.close_button.click()
    await until(lambda: dialog.findChild(QDialog) is None)
    dialog.training_button.click()
    assert dialog.choice == Start(live=False, operator="")
