"""The window's size, panes, tabs, theme, text size and selected groups, kept from one shift to the next."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec
from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import QWidget

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from ui import text_size
from ui.groups.tabs import GroupTabs
from ui.theme import THEMES, theme_name

log = logging.getLogger(__name__)

_VERSION = 2  # version 1 sized a queue that lay across the window; its other keys are read as they are


class LayoutFile:
    """Whatever is missing or damaged in it falls back to the default."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._store = QSettings(str(path), QSettings.Format.IniFormat)

    @property
    def theme(self) -> str:
        name = self._store.value("theme")
        return name if name in THEMES else theme_name()

    @property
    def selected(self) -> list[Channel]:
        return [Channel(Identity(uri)) for uri in str(self._store.value("selected", "")).split()]

    @property
    def tabs(self) -> GroupTabs:
        try:
            return msgspec.json.decode(str(self._store.value("tabs", "{}")), type=GroupTabs)
        except msgspec.DecodeError as problem:
            log.warning("The tabs in %s cannot be read: %s.", self._store.fileName(), problem)
            return GroupTabs()

    @property
    def columns(self) -> QByteArray:
        return self._bytes("columns")

    @property
    def docks(self) -> QByteArray:
        return self._bytes("docks")

    def suits(self, window: QWidget) -> bool:
        """Whether its panes were sized for about this width. Another screen or text size changes that."""
        saved = str(self._store.value("width"))
        return saved.isdecimal() and abs(int(saved) - window.width()) < window.width() / 10

    def restore_geometry(self, window: QWidget) -> bool:
        return window.restoreGeometry(self._bytes("geometry"))

    def save_tabs(self, tabs: GroupTabs) -> bool:
        return self._save({"tabs": msgspec.json.encode(tabs).decode()})

    def save_text_size(self, percent: int) -> bool:
        return self._save({text_size.KEY: percent})

    def save(
        self, window: QWidget, columns: QByteArray, docks: QByteArray, selected: Iterable[Channel]
    ) -> bool:
        return self._save(
            {
                "theme": theme_name(),
                "geometry": window.saveGeometry(),
                "width": window.width(),
                "columns": columns,
                "docks": docks,
                "selected": " ".join(channel.id for channel in selected),
            }
        )

    def _save(self, values: Mapping[str, object]) -> bool:
        store = self._store
        for key, value in {"version": _VERSION, **values}.items():
            store.setValue(key, value)
        store.sync()
        if failed := store.status() is QSettings.Status.AccessError:
            log.warning("The window's layout could not be saved in %s.", store.fileName())
        return not failed

    def _bytes(self, key: str) -> QByteArray:
        value = self._store.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()
