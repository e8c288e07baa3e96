"""The window's size, proportions, theme and selected groups, kept from one shift to the next."""

import logging
from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import QSplitter, QWidget

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from ui.theme import THEMES, theme_name

log = logging.getLogger(__name__)

_VERSION = 1


class LayoutFile:
    """Whatever is missing or damaged in it falls back to the default."""

    def __init__(self, path: Path) -> None:
        self._store = QSettings(str(path), QSettings.Format.IniFormat)

    @property
    def theme(self) -> str:
        name = self._store.value("theme")
        return name if name in THEMES else theme_name()

    @property
    def selected(self) -> list[Channel]:
        return [Channel(Identity(uri)) for uri in str(self._store.value("selected", "")).split()]

    def restore_geometry(self, window: QWidget) -> bool:
        return window.restoreGeometry(self._bytes("geometry"))

    def restore_splitters(self, window: QWidget) -> None:
        for splitter in _splitters(window):
            splitter.restoreState(self._bytes(f"splitters/{splitter.objectName()}"))

    def save(self, window: QWidget, selected: Iterable[Channel]) -> None:
        store = self._store
        store.setValue("version", _VERSION)
        store.setValue("theme", theme_name())
        store.setValue("geometry", window.saveGeometry())
        store.setValue("selected", " ".join(channel.id for channel in selected if not channel.private))
        for splitter in _splitters(window):
            store.setValue(f"splitters/{splitter.objectName()}", splitter.saveState())
        store.sync()
        if store.status() is QSettings.Status.AccessError:
            log.warning("The window's layout could not be saved in %s.", store.fileName())

    def _bytes(self, key: str) -> QByteArray:
        value = self._store.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()


def _splitters(window: QWidget) -> list[QSplitter]:
    return [splitter for splitter in window.findChildren(QSplitter) if splitter.objectName()]
