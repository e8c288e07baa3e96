"""The settings form: edits the position file, keeps secrets in the keyring and tests the connection."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Sequence
from operator import attrgetter
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtCore import Qt, QTimer, Signal, SignalInstance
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
from console.diagnosis.step import Outcome, conclusion
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.media.engine.devices import list_devices
from console.runtime.folders import default_config_file
from console.settings.files.toml_file import TomlFile
from console.settings.imports import import_file
from console.settings.load import read_position
from console.settings.model import UNKNOWN, Network, Server, Settings, User
from console.settings.save import check_settings, save_settings
from console.settings.secrets import store_secrets
from console.settings.sound import SOUND_KEYS, has_own_sound, save_own_sound, with_own_sound
from ui.common.context import WindowContext
from ui.settings.fields import FIELDS, PAGES, ROSTER_DOMAIN, Editor, Field
from ui.settings.groups import GroupList
from ui.settings.sound_check import SoundCheck
from ui.talk.keys import PttKey
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.meter import Meter
from ui.widgets.plain import label
from ui.widgets.sheet import FileSheet, Sheet

_BLANK = Settings(User(Identity("")), Server("", Identity("")))
_AT_ONCE = ("ptt_key", "ptt_mode", "ptt_global")  # the keys of [media] that need no restart
_RECHECK_MILLISECONDS = 150
_FROM_LOGIN = ("user.mcptt_id", "server.participating_function")  # a secured network can say these itself
_LOGIN_ADDRESSES = tuple(
    f"network.{name}"
    for name in (
        "initial_configuration",
        "issuer",
        "authorization_endpoint",
        "token_endpoint",
        "cms",
        "gms",
        "kms",
    )
)
_REQUIRED = "* Required for a live position, though a login can supply the ID and the participating function."
_MARKS = {
    Outcome.PASSED: "✓",
    Outcome.WARNING: "!",
    Outcome.FAILED: "✗",
    Outcome.SKIPPED: "·",
    Outcome.UNCONFIRMED: "?",
}


def open_settings(
    context: WindowContext, ptt_key: PttKey, config_file: Path | None, restart: SignalInstance | None = None
) -> None:
    def take_effect(settings: Settings, needs_restart: bool) -> None:
        ptt_key.let_go()
        ptt_key.use(settings.media.ptt_key, settings.media.ptt_global)
        context.ptt.toggles = settings.media.ptt_mode == "toggle"
        context.ptt.changed.emit()
        context.tell("Saved. The changes apply when the console next starts." if needs_restart else "Saved.")
        if needs_restart and restart:
            context.open(RestartSheet(restart.emit))

    desk = context.desk
    sheet = SettingsSheet(
        config_file or default_config_file(), desk.settings.user.mcptt_id, desk.journal.path.parent
    )
    sheet.saved.connect(take_effect)
    context.open(sheet)


class RestartSheet(Sheet):
    def __init__(self, restart: Callable[[], object]) -> None:
        super().__init__("Saved. Restart to use the new settings?")
        about = "A restart takes a few seconds. It ends this desk's calls, and its alarms come back."
        self.body.addWidget(label(about, wrap=True))
        self.restart_button = self.add_action("Restart now", restart)
        self.close_button.present(Face("Later"))


class SettingsSheet(Sheet):
    """Signals: `saved(Settings, whether a change needs a restart)`."""

    saved = Signal(object, bool)

    def __init__(self, path: Path, in_use: Identity | None, data_dir: Path | None = None) -> None:
        """`in_use`: the identity that a running console has registered, which a test must leave alone."""
        super().__init__("Settings of the live position", 908, 620)
        self._path, self._in_use, self._data_dir = path, in_use, data_dir
        self._settings = _BLANK
        self._mistake = ""  # the one that is being pointed out
        self._tasks: dict[object, asyncio.Task[None]] = {}
        self.editors: dict[str, Editor] = {key: field.make() for key, field in FIELDS.items()}
        self.password, self.token = (QLineEdit(echoMode=QLineEdit.EchoMode.Password) for _ in range(2))
        self.groups = GroupList(self._ask_for_import, self._form((ROSTER_DOMAIN,)))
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
        self._as_opened = self._settings
        self._start(self._list_devices)
        self._recheck = QTimer(self, singleShot=True, interval=_RECHECK_MILLISECONDS)
        self._recheck.timeout.connect(self._follow_edit)
        for edited in (
            *(editor.edited for editor in self.editors.values()),
            self.groups.table.cellChanged,
            self.groups.table.model().rowsRemoved,
        ):
            edited.connect(self._note_edit)

    def closeEvent(self, event: QCloseEvent) -> None:
        for task in self._tasks.values():
            task.cancel()
        super().closeEvent(event)

    def _form(self, fields: Sequence[Field]) -> QFormLayout:
        form = QFormLayout(horizontalSpacing=16)
        for field in fields:
            widget = self.editors[field.key].widget
            widget.setAccessibleName(f"{field.label}, required" if field.required else field.label)
            form.addRow(f"{field.label} *" if field.required else field.label, widget)
        return form

    def _lay_out(self) -> None:
        forms: dict[str, QFormLayout] = {}
        for title, fields in PAGES.items():
            page, scroller = QWidget(), QScrollArea(widgetResizable=True)
            page.setObjectName("page")
            scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            page.setLayout(forms.setdefault(title, self._form(fields)))
            scroller.setWidget(page)
            self.tabs.addTab(scroller, f"{title} *" if any(field.required for field in fields) else title)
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
        self.body.addWidget(label(_REQUIRED, "muted"))
        self.footer.insertWidget(0, self.test_button)
        self.setFocusProxy(self.editors["user.mcptt_id"].widget)

    def _show(self, settings: Settings) -> None:
        self._settings = settings
        for key, editor in self.editors.items():
            value = _setting(settings, key)
            editor.show("" if value == UNKNOWN else value)
        self.groups.show_groups(settings.groups)

    def _has_login(self) -> bool:
        return any(self.editors[key].read() for key in _LOGIN_ADDRESSES)

    def _value(self, key: str) -> object:
        widget = self.editors[key].widget
        if (
            key in _FROM_LOGIN
            and isinstance(widget, QLineEdit)
            and not widget.text().strip()
            and self._has_login()
        ):
            return UNKNOWN
        try:
            return self.editors[key].read()
        except ConsoleError as problem:
            raise ConsoleError(f"{key}: {str(problem).rstrip('.')}.") from None

    def _read(self) -> Settings:
        settings = replace(self._settings, network=self._settings.network or Network())
        for key in self.editors:
            table, name = key.split(".")
            value = self._value(key)
            section = getattr(settings, table)
            if value != getattr(section, name):  # a default that is left alone stays out of the file
                settings = replace(settings, **{table: replace(section, **{name: value})})
        return replace(
            settings, groups=self.groups.read(), network=settings.network if self._has_login() else None
        )

    def _start(self, work: Callable[[], Awaitable[None]]) -> None:
        """One of each kind at a time."""

        async def guarded() -> None:
            try:
                await work()
            except ConsoleError as problem:
                self._point_out(str(problem))

        self.groups.end_editing()
        if work not in self._tasks or self._tasks[work].done():
            self._tasks[work] = asyncio.ensure_future(guarded())

    def _point_out(self, mistake: str) -> None:
        """Goes to the field that the sentence begins with."""
        self._show_mistake(mistake)
        if editor := self.editors.get(_key_in(mistake)):
            pages = (self.tabs.widget(index) for index in range(self.tabs.count()))
            page = next(page for page in pages if page and page.isAncestorOf(editor.widget))
            self.tabs.setCurrentWidget(page)
            if isinstance(page, QScrollArea):
                page.ensureWidgetVisible(editor.widget)
            editor.widget.setFocus()

    def _show_mistake(self, mistake: str) -> None:
        """Outlines its field, and calls each key by its label."""
        for sentence, style in ((self._mistake, ""), (mistake, f"border-color: {theme().peril.line};")):
            if editor := self.editors.get(_key_in(sentence)):
                editor.widget.setStyleSheet(style and f"QLineEdit, QComboBox {{ {style} }}")
        self._mistake = mistake
        labels = {key: field.label for key, field in FIELDS.items() if field.label}
        self.problem.setText(re.sub(r"\b[a-z]+\.[a-z_]+\b", lambda key: labels.get(key[0], key[0]), mistake))

    def _note_edit(self) -> None:
        if self._mistake:
            self._recheck.start()

    def _follow_edit(self) -> None:
        """A mistake goes once it is mended. The next is not told until the operator asks again."""
        if not self._mistake:
            return
        key = _key_in(self._mistake)
        try:
            if key in self.editors:
                self._value(key)
            check_settings(self._path, self._read())
            self._show_mistake("")
        except ConsoleError as problem:
            self._show_mistake(str(problem) if _key_in(str(problem)) == key else "")

    def _finish(self, saved: Settings, has_new_secret: bool = False) -> None:
        before = self._as_opened
        media = replace(saved.media, **{key: getattr(before.media, key) for key in _AT_ONCE})
        self.close()
        self.saved.emit(saved, has_new_secret or replace(saved, media=media) != before)

    def _is_begun(self) -> bool:
        """False for a trainee who has no live position, and wants only another headset or talk key."""
        for key, editor in self.editors.items():
            if isinstance(editor.widget, QLineEdit) and not editor.widget.text():
                continue
            if key.removeprefix("media.") not in SOUND_KEYS and self._value(key) != _setting(_BLANK, key):
                return True
        return bool(self.groups.read() or self.password.text() or self.token.text())

    async def _save(self) -> None:
        if not self._path.exists() and not self._is_begun():
            media = replace(_BLANK.media, **{key: self._value(f"media.{key}") for key in SOUND_KEYS})
            if self._in_use and (media != _BLANK.media or has_own_sound(self._path)):
                save_own_sound(self._path, media)
                self._finish(replace(_BLANK, media=media))
                return
        settings = self._read()
        check_settings(self._path, settings)
        secrets = self.password.text() or None, self.token.text() or None
        if any(secrets):
            settings = await asyncio.to_thread(store_secrets, settings, *secrets)
        self._finish(save_settings(self._path, settings), any(secrets))

    async def _test_connection(self) -> None:
        settings, notes = check_settings(self._path, self._read())
        self._show_mistake("")
        self.problem.setText("Testing…")
        self.tabs.setCurrentWidget(self.findings)
        self.findings.setPlainText("\n".join(f"!  {note}" for note in notes))
        steps = await check_connection(
            settings,
            lambda step: self.findings.appendPlainText(
                f"{_MARKS[step.outcome]}  {step.name}, {step.outcome}: {step.text}"
            ),
            self.password.text() or None,
            self.token.text() or None,
            in_use=settings.user.mcptt_id == self._in_use,
            data_dir=self._data_dir,
            show_login_url=lambda url: self.findings.appendPlainText(f"If no login page opens, go to {url}"),
        )
        failed = ", ".join(step.name for step in steps if step.outcome is Outcome.FAILED)
        self._show_mistake(f"The test failed at: {failed}." if failed else "")
        self.findings.appendPlainText("\n".join(["", *conclusion(steps)]))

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
            self._show_mistake("")
            self._show(settings)
            self.problem.setText(" ".join((f"Imported: {summary}", *notes)))
            return ""

        self.groups.end_editing()
        try:
            before = self._read()
        except ConsoleError as problem:
            self._point_out(str(problem))
            return
        FileSheet("Import", "Documents and rosters (*.xml *.csv *.txt);;All files (*)", take).open_over(self)


def _setting(settings: Settings, key: str) -> object:
    return attrgetter(key)(replace(settings, network=settings.network or Network()))


def _key_in(mistake: str) -> str:
    return mistake.partition(" ")[0].rstrip(":")
