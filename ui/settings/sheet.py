"""The settings form: edits the position file, keeps secrets in the keyring and tests the connection."""

import asyncio
from collections.abc import Awaitable, Callable
from operator import attrgetter
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from console.diagnosis.connection import check_connection
from console.diagnosis.step import Outcome
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.media.engine.devices import list_devices
from console.runtime.folders import default_config_file
from console.settings.files.toml_file import TomlFile
from console.settings.imports import import_file
from console.settings.load import read_position
from console.settings.model import Server, Settings, User
from console.settings.save import check_settings, save_settings
from console.settings.secrets import store_secrets
from console.settings.sound import SOUND_KEYS, has_own_sound, save_own_sound, with_own_sound
from ui.common.context import WindowContext
from ui.settings.fields import PAGES, Editor
from ui.settings.groups import GroupList
from ui.settings.sound_check import SoundCheck
from ui.talk.keys import PttKey
from ui.widgets.button import Button
from ui.widgets.meter import Meter
from ui.widgets.plain import label
from ui.widgets.sheet import FileSheet, Sheet

_BLANK = Settings(User(Identity("")), Server("", Identity("")))
_FIELDS = {field.key: field for fields in PAGES.values() for field in fields}
_MARKS = {Outcome.PASSED: "✓", Outcome.WARNING: "!", Outcome.FAILED: "✗", Outcome.SKIPPED: "·"}


def open_settings(
    context: WindowContext, ptt_key: PttKey, config_file: Path | None, restart: SignalInstance | None = None
) -> None:
    def take_effect(settings: Settings) -> None:
        ptt_key.let_go()
        ptt_key.use(settings.media.ptt_key, settings.media.ptt_global)
        context.ptt.toggles = settings.media.ptt_mode == "toggle"
        context.ptt.changed.emit()
        context.tell("Saved. Push to talk has changed now; the rest applies when the console next starts.")

    sheet = SettingsSheet(config_file or default_config_file(), context.desk.settings.user.mcptt_id)
    sheet.saved.connect(take_effect)
    context.open(sheet)


class SettingsSheet(Sheet):
    """Signals: `saved(Settings)`."""

    saved = Signal(object)

    def __init__(self, path: Path, in_use: Identity | None) -> None:
        """`in_use`: the identity that a running console has registered, which a test must leave alone."""
        super().__init__("Settings of the live position", 908, 620)
        self._path, self._in_use = path, in_use
        self._settings = _BLANK
        self._tasks: dict[object, asyncio.Task[None]] = {}
        self.editors: dict[str, Editor] = {key: field.make() for key, field in _FIELDS.items()}
        self.password, self.token = (QLineEdit(echoMode=QLineEdit.EchoMode.Password) for _ in range(2))
        self.groups = GroupList(self._ask_for_import)
        self.findings = QPlainTextEdit(
            readOnly=True, tabChangesFocus=True, placeholderText="Press Test the connection."
        )
        self.findings.setAccessibleName("Result of the connection test")
        self.microphone, self.speaker = Meter("Mic", "Microphone level"), Meter("Speaker", "Speaker level")
        self.sound_button = Button("Test the sound", lambda: self._start(self._test_sound))
        self.test_button = Button("Test the connection", lambda: self._start(self._test_connection))
        self.tabs = QTabWidget()
        self._lay_out()
        self.save_button = self.add_action("Save", lambda: self._start(self._save))
        try:
            self._show(
                read_position(TomlFile(path)).settings if path.exists() else with_own_sound(_BLANK, path)
            )
        except ConsoleError as problem:
            self._show(_BLANK)
            self.problem.setText(f"{problem} Saving keeps that file as {path.name}.old.")
        self._start(self._list_devices)

    def closeEvent(self, event: QCloseEvent) -> None:
        for task in self._tasks.values():
            task.cancel()
        super().closeEvent(event)

    def _lay_out(self) -> None:
        forms = {}
        for title, fields in PAGES.items():
            page, scroller = QWidget(), QScrollArea(widgetResizable=True)
            page.setObjectName("page")
            form = forms[title] = QFormLayout(page, horizontalSpacing=16)
            for field in fields:
                widget = self.editors[field.key].widget
                widget.setAccessibleName(field.label)
                form.addRow(field.label, widget)
            scroller.setWidget(page)
            self.tabs.addTab(scroller, title)
        for name, secret in (("Password", self.password), ("Access token", self.token)):
            secret.setPlaceholderText("Unchanged. It is kept in the system keyring, never in the file.")
            secret.setAccessibleName(name)
            forms["Desk"].addRow(name, secret)
        forms["Desk"].addRow("File", label(str(self._path), "muted", wrap=True))
        meters = QHBoxLayout()
        meters.setSpacing(16)
        for widget in (self.sound_button, self.speaker, self.microphone):
            meters.addWidget(widget)
        meters.addStretch()
        forms["Sound"].insertRow(2, "", meters)
        self.tabs.insertTab(2, self.groups, "Groups and imports")
        self.tabs.addTab(self.findings, "Connection test")
        self.tabs.tabBar().setAccessibleName("Pages of the settings")
        self.body.addWidget(self.tabs)
        self.footer.insertWidget(0, self.test_button)
        self.setFocusProxy(self.editors["user.mcptt_id"].widget)

    def _show(self, settings: Settings) -> None:
        self._settings = settings
        for key, editor in self.editors.items():
            editor.show(attrgetter(key)(settings))
        self.groups.show_groups(settings.groups)

    def _read(self) -> Settings:
        settings = self._settings
        for key, editor in self.editors.items():
            table, name = key.split(".")
            try:
                value = editor.read()
            except ConsoleError as problem:
                raise ConsoleError(f"{key}: {str(problem).rstrip('.')}.") from None
            section = getattr(settings, table)
            if value != getattr(section, name):  # a default that is left alone stays out of the file
                settings = replace(settings, **{table: replace(section, **{name: value})})
        return replace(settings, groups=self.groups.read())

    def _start(self, work: Callable[[], Awaitable[None]]) -> None:
        """One of each kind at a time."""

        async def guarded() -> None:
            try:
                await work()
            except ConsoleError as problem:
                self._point_out(str(problem))

        if work not in self._tasks or self._tasks[work].done():
            self._tasks[work] = asyncio.ensure_future(guarded())

    def _point_out(self, problem: str) -> None:
        """Goes to the field that the sentence begins with, and calls it by its label."""
        key = problem.partition(" ")[0].rstrip(":")
        if key in self.editors:
            widget = self.editors[key].widget
            pages = (self.tabs.widget(index) for index in range(self.tabs.count()))
            self.tabs.setCurrentWidget(next(page for page in pages if page and page.isAncestorOf(widget)))
            widget.setFocus()
            problem = problem.replace(key, _FIELDS[key].label or key, 1)
        self.problem.setText(problem)

    def _is_begun(self) -> bool:
        """False for a trainee who has no live position, and wants only another headset or talk key."""
        fields = (self.editors[key].widget for key in ("user.mcptt_id", "server.address"))
        return any(isinstance(field, QLineEdit) and field.text() for field in fields)

    async def _save(self) -> None:
        if not self._path.exists() and not self._is_begun():
            media = replace(_BLANK.media, **{key: self.editors[f"media.{key}"].read() for key in SOUND_KEYS})
            if self._in_use and (media != _BLANK.media or has_own_sound(self._path)):
                save_own_sound(self._path, media)
                self.saved.emit(replace(_BLANK, media=media))
                self.close()
                return
        settings = self._read()
        check_settings(self._path, settings)
        secrets = self.password.text() or None, self.token.text() or None
        if any(secrets):
            settings = await asyncio.to_thread(store_secrets, settings, *secrets)
        self.saved.emit(save_settings(self._path, settings))
        self.close()

    async def _test_connection(self) -> None:
        settings, notes = check_settings(self._path, self._read())
        self.problem.setText("Testing…")
        self.tabs.setCurrentWidget(self.findings)
        self.findings.setPlainText("\n".join(f"!  {note}" for note in notes))
        steps = await check_connection(
            settings,
            lambda step: self.findings.appendPlainText(
                f"{_MARKS.get(step.outcome, '?')}  {step.name}, {step.outcome}: {step.text}"
            ),
            self.password.text() or None,
            self.token.text() or None,
            in_use=settings.user.mcptt_id == self._in_use,
        )
        failed = ", ".join(step.name for step in steps if step.outcome is Outcome.FAILED)
        self.problem.setText(f"The test failed at: {failed}." if failed else "")
        if not failed:
            self.findings.appendPlainText("\nNo step failed.")

    async def _list_devices(self) -> None:
        for key, names in zip(
            ("media.speaker", "media.microphone"), await asyncio.to_thread(list_devices), strict=True
        ):
            box = self.editors[key].widget
            assert isinstance(box, QComboBox)
            for name in names:
                if box.findData(name) < 0:
                    box.addItem(name, name)

    async def _test_sound(self) -> None:
        check = SoundCheck(self.editors["media.speaker"].read(), self.editors["media.microphone"].read())
        self.problem.setText("Listen for a tone, then speak.")
        running = asyncio.ensure_future(asyncio.to_thread(check.run))
        try:
            while not running.done():
                await asyncio.wait([running], timeout=0.06)
                self.speaker.show_level(check.speaker_level)
                self.microphone.show_level(check.microphone_level)
        finally:
            check.stopped = True
        self.problem.setText(" ".join(running.result()))

    def _ask_for_import(self) -> None:
        def take(path: Path) -> str:
            try:
                settings, summary, notes = import_file(before, path, before.imports.roster_encoding)
            except ConsoleError as problem:
                return str(problem)
            self._show(settings)
            self.problem.setText(" ".join((f"Imported: {summary}", *notes)))
            return ""

        try:
            before = self._read()
        except ConsoleError as problem:
            self._point_out(str(problem))
            return
        FileSheet("Import", "Documents and rosters (*.xml *.csv *.txt);;All files (*)", take).open_over(self)
