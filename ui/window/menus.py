"""The menu bar. Every shortcut but push to talk is an item in it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QLineEdit, QMenu, QWidget

from ui.alarms.cancel import ask_to_cancel
from ui.instructor.training_menu import TrainingMenu
from ui.theme import THEMES, apply_theme

if TYPE_CHECKING:
    from console.training.exercises.runner import Network
    from ui.window.main_window import MainWindow


def add_menus(window: "MainWindow", training: "Network | None", config_file: Path | None) -> None:
    bar = window.menuBar()
    _file_menu(bar.addMenu("&File"), window, config_file)
    _alarm_menu(bar.addMenu("&Alarms"), window)
    _view_menu(bar.addMenu("&View"), window)
    if training:
        menu = TrainingMenu(window.context, training, window)
        menu.addSeparator()
        _add(menu, "&Exercises and instructor…", partial(_open_instructor, window, training))
        bar.addMenu(menu)
    help_menu = bar.addMenu("&Help")
    _add(help_menu, "&Keyboard", partial(_show_keys, window), "Ctrl+/")
    _add(help_menu, "&About", partial(_show_about, window))


def _add(menu: QMenu, text: str, act: Callable[[], object], key: str = "", enabled: bool = True) -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(key))
    action.setAutoRepeat(False)  # a key that is held down must not acknowledge the whole queue
    action.setEnabled(enabled)
    action.triggered.connect(lambda: act())
    return action


def _file_menu(menu: QMenu, window: "MainWindow", config_file: Path | None) -> None:
    live = not window.context.read_only
    _add(menu, "Change the &operator…", window.ask_for_operator, enabled=live)
    _add(menu, "&Settings…", partial(_open_settings, window, config_file), "Ctrl+,", live)
    _add(menu, "&Replay a journal…", partial(_choose_replay, window), enabled=live)
    menu.addSeparator()
    _add(menu, "&Quit", lambda: window.ask_before_quitting() or window.close(), "Ctrl+Q")


def _alarm_menu(menu: QMenu, window: "MainWindow") -> None:
    context, workspace, live = window.context, window.workspace, not window.context.read_only

    def cancel() -> None:
        if context.alarm:
            ask_to_cancel(context, context.alarm)
        else:
            context.warn("Select an alarm first.")

    _add(menu, "&Acknowledge", window.queue.acknowledge, "F1", live)
    _add(menu, "&Silence", window.queue.silence, "F2", live)
    _add(menu, "Write a &note", workspace.pane.note.setFocus, "F7", live)
    _add(menu, "&Cancel the selected alarm…", cancel, "F8", live)
    menu.addSeparator()
    _add(menu, "Answer the &private call", workspace.bar.answer, "F4", live)


def _view_menu(menu: QMenu, window: "MainWindow") -> None:
    context, workspace = window.context, window.workspace

    def type_in(field: QLineEdit, page: QWidget | None = None) -> None:
        if page:
            workspace.tabs.setCurrentWidget(page)
        field.setFocus()
        field.selectAll()

    def go_to_private_calls() -> None:
        workspace.show_private_calls()
        workspace.private.focus_on()

    def go_to_map() -> None:
        workspace.tabs.setCurrentWidget(workspace.map)
        workspace.map.view.setFocus()

    def use_theme(name: str) -> None:
        apply_theme(name)
        window.refresh()

    _add(
        menu,
        "Alarm &queue",
        lambda: window.queue.rows.focus_on(context.alarm.id if context.alarm else None),
        "F3",
    )
    _add(menu, "&Groups", workspace.groups.focus_on, "F5")
    _add(menu, "&Private calls", go_to_private_calls, "F6")
    _add(menu, "&Map", go_to_map, "Ctrl+M")
    menu.addSeparator()
    _add(menu, "Find a gr&oup", partial(type_in, workspace.bar.search), "Ctrl+G")
    _add(menu, "Find a &unit", partial(type_in, workspace.units.search, workspace.units), "Ctrl+U")
    _add(menu, "Search the &event log", partial(type_in, workspace.log.search), "Ctrl+F")
    menu.addSeparator()
    for name in THEMES:
        _add(menu, f"&{name.capitalize()} theme", partial(use_theme, name))
    _add(
        menu,
        "&Full screen",
        lambda: window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen),
        "F11",
    )
    _add(menu, "&Reset the layout", window.reset_layout)


# What follows is imported when it is first asked for, to keep start-up quick.


def _open_settings(window: "MainWindow", config_file: Path | None) -> None:
    from ui.settings.sheet import SettingsSheet, open_settings

    if open_already := window.findChild(SettingsSheet):
        open_already.raise_()
    else:
        open_settings(window.context, window.ptt_key, config_file)


def _choose_replay(window: "MainWindow") -> None:
    from ui.replay.window import choose_replay

    choose_replay(window, window.context.desk)


def _open_instructor(window: "MainWindow", training: "Network") -> None:
    from ui.instructor.consoles import open_instructor

    open_instructor(window, window.context.desk, training)


def _show_keys(window: "MainWindow") -> None:
    from ui.window.help import KeysSheet

    window.context.open(KeysSheet(window.ptt_key.name, window.context.ptt.toggles))


def _show_about(window: "MainWindow") -> None:
    from ui.window.help import AboutSheet

    window.context.open(AboutSheet(window.context.status.stack))
