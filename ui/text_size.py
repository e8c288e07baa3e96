"""The size of text, and of everything with it. It is Qt's scale factor, fixed when Qt starts."""

import os
from pathlib import Path

from PySide6.QtCore import QSettings, QSize
from PySide6.QtGui import QScreen
from PySide6.QtWidgets import QApplication

from ui.application import application

AUTOMATIC = 0
PERCENTAGES = (100, 110, 125, 150, 175, 200, 250)
LEAST_ROOM = QSize(1090, 610)  # that the window needs, with its frame
KEY = "text_size"  # in the layout file

_VARIABLE = "QT_SCALE_FACTOR"
_FULL_HD = QSize(1920, 1080)
_PROPERTY = "text_size"


def saved_size(layout_file: Path) -> int:
    saved = str(QSettings(str(layout_file), QSettings.Format.IniFormat).value(KEY))
    return next((percent for percent in PERCENTAGES if str(percent) == saved), AUTOMATIC)


def is_overridden() -> bool:
    return _VARIABLE in os.environ


def size_in_use() -> int:
    return int(application().property(_PROPERTY) or 100)


def size_for(wanted: int, screen: QScreen) -> int:
    """No larger than lets the window fit. The automatic size makes a large screen look like 1920x1080."""
    room = screen.size() * (size_in_use() / 100)
    least, most = (LEAST_ROOM, wanted) if wanted else (_FULL_HD, PERCENTAGES[-1])
    fit = min(most, 100 * room.width() / least.width(), 100 * room.height() / least.height()) + 0.5
    return max((percent for percent in PERCENTAGES if percent <= fit), default=100)


def start_application(layout_file: Path) -> None:
    """The screen cannot be measured until Qt runs, so Qt starts a second time if the guess was wrong."""
    if is_overridden() or QApplication.instance():
        application()
        return
    wanted = saved_size(layout_file)
    started = _start_at(wanted or 100)
    if (fitting := size_for(wanted, started.primaryScreen())) != size_in_use():
        started.shutdown()
        application.cache_clear()
        _start_at(fitting)


def _start_at(percent: int) -> QApplication:
    os.environ[_VARIABLE] = str(percent / 100)
    try:
        started = application()
    finally:
        del os.environ[_VARIABLE]
    started.setProperty(_PROPERTY, percent)
    return started
