"""The first question of a shift: training or live, and who is at the desk."""

import asyncio
from pathlib import Path
from typing import NamedTuple

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QDialog, QGridLayout, QHBoxLayout, QLineEdit, QVBoxLayout

from console.errors import ConsoleError
from console.settings.files.toml_file import TomlFile
from console.settings.load import read_position
from console.settings.model import UNKNOWN
from console.version import VERSION
from ui.application import PRODUCT
from ui.talk.key_filter import key_filter
from ui.theme import ICONS, apply_theme, font, theme
from ui.widgets.button import Button, Face
from ui.widgets.plain import label
from ui.window.layout_file import LayoutFile


class Start(NamedTuple):
    live: bool
    operator: str


class StartDialog(QDialog):
    def __init__(self, config_file: Path) -> None:
        super().__init__()
        self.setWindowTitle(PRODUCT)
        self.choice: Start | None = None
        self._config_file = config_file
        self.operator = QLineEdit(placeholderText="The journal records it with everything you do")
        self.operator.setAccessibleName("Your name")
        self.live_button = Button(act=lambda: self._start(live=True))
        self.training_button = Button(act=lambda: self._start(live=False))
        self.training_button.present(Face("Training", "Start in training", hue=theme().training))
        self.settings_button = Button("Settings…", self._open_settings)
        self.position = label(style="muted", wrap=True)
        self.problem = label(style="problem", wrap=True)
        self.operator.textChanged.connect(self.problem.clear)
        self.operator.returnPressed.connect(self.focusNextChild)
        self._lay_out()
        self._read_position()

    def _lay_out(self) -> None:
        icon, title = label(), label(PRODUCT)
        icon.setPixmap(QIcon(str(ICONS / "app.svg")).pixmap(56))
        title.setFont(font(22, bold=True))
        top = QHBoxLayout()
        top.setSpacing(14)
        top.addWidget(icon)
        top.addWidget(title, 1)
        top.addWidget(label(VERSION, "muted"))
        modes = QGridLayout()
        modes.setSpacing(14)
        training = label(
            "Simulated radios on this computer. Nothing reaches a real network.", "muted", wrap=True
        )
        for row, (button, about) in enumerate(
            ((self.live_button, self.position), (self.training_button, training))
        ):
            button.setFixedSize(150, 56)
            modes.addWidget(button, row, 0)
            modes.addWidget(about, row, 1)
        bottom = QHBoxLayout()
        bottom.addWidget(self.settings_button)
        bottom.addWidget(self.problem, 1)
        bottom.addWidget(Button("Quit", self.reject))
        column = QVBoxLayout(self)
        column.setContentsMargins(28, 24, 28, 20)
        column.setSpacing(6)
        column.addLayout(top)
        column.addSpacing(14)
        column.addWidget(label("Your name"))
        column.addWidget(self.operator)
        for part in (modes, bottom):
            column.addSpacing(14)
            column.addLayout(part)
        self.setMinimumWidth(560)
        self.operator.setFocus()

    def _read_position(self) -> None:
        denied = ""
        try:
            settings = read_position(TomlFile(self._config_file)).settings
        except ConsoleError as problem:
            denied = (
                str(problem) if self._config_file.exists() else "No position is set up yet. See Settings."
            )
            self.position.setText(denied)
        else:
            user, server = settings.user, settings.server
            name = user.name or ("This desk" if user.mcptt_id == UNKNOWN else user.mcptt_id.short)
            kind = "the classroom server " if server.training else ""
            self.position.setText(f"{name} on {kind}{server.address}.")
            self.operator.setText(self.operator.text() or user.operator)
        self.live_button.present(Face("Live", "Start live", hue=theme().accent, denied=denied))

    def _open_settings(self) -> None:
        from ui.settings.sheet import SettingsSheet

        host = QDialog(self)
        host.setWindowTitle("Settings")
        host.resize(920, 600)
        sheet = SettingsSheet(self._config_file, in_use=None)
        sheet.saved.connect(lambda: self._read_position())
        sheet.destroyed.connect(host.deleteLater)
        host.open()
        sheet.open_over(host)

    def _start(self, live: bool) -> None:
        name = self.operator.text().strip()
        if live and not name:
            self.problem.setText("Give your name to go live.")
            self.operator.setFocus()
        else:
            self.choice = Start(live, name)
            self.accept()


async def ask_how_to_start(config_file: Path, layout_file: Path) -> Start | None:
    """None if the operator quits instead."""
    apply_theme(LayoutFile(layout_file).theme)
    dialog, answered = StartDialog(config_file), asyncio.Event()
    dialog.finished.connect(lambda: answered.set())
    key_filter().add(dialog)  # Enter held on the name must not go on to press Live
    dialog.show()
    try:
        await answered.wait()
        return dialog.choice
    finally:
        key_filter().remove(dialog)
        dialog.hide()
        dialog.deleteLater()
