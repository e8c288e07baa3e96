"""Opens a journal in a console window of its own, beside the one that is on duty."""

from pathlib import Path
from typing import Any, Protocol

from PySide6.QtWidgets import QWidget

from console.desk import Desk
from console.errors import ConsoleError
from console.replay import Replay
from ui.common.context import WindowContext
from ui.replay.bar import ReplayBar
from ui.widgets.sheet import FileSheet


class ConsoleWindow(Protocol):
    context: WindowContext
    closed: Any  # a Qt signal

    def window_for_replay(self, replay: Desk) -> "ConsoleWindow": ...
    def add_bar(self, bar: QWidget) -> None: ...
    def reload(self) -> None: ...
    def show(self) -> None: ...
    def close(self) -> bool: ...


_open: set[ConsoleWindow] = set()  # held here, because a parent would keep them over the console's alarms


def choose_replay(console: ConsoleWindow, desk: Desk) -> None:
    def take(path: Path) -> str:
        try:
            open_replay(console, Replay(path, desk.settings))
        except ConsoleError as problem:
            return str(problem)
        return ""

    sheet = FileSheet("Replay a journal", "Journals (*.sqlite)", take)
    sheet.chooser.selectFile(str(desk.journal.path.absolute()))
    console.context.open(sheet)


def open_replay(console: ConsoleWindow, replay: Replay) -> ConsoleWindow:
    window = console.window_for_replay(replay)
    bar = ReplayBar(replay, window.reload)
    window.add_bar(bar)

    def release() -> None:
        bar.halt()
        replay.close()
        _open.discard(window)

    window.closed.connect(release)
    console.closed.connect(window.close)
    _open.add(window)
    window.show()
    return window
