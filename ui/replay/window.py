"""Opens a journal in a console window of its own, beside the one that is on duty."""

import os
from pathlib import Path

from console.desk import Desk
from console.errors import ConsoleError
from console.replay import Replay
from ui.replay.bar import ReplayBar
from ui.widgets.sheet import FileSheet
from ui.window.main_window import MainWindow

_open: set[MainWindow] = set()  # held here, because a parent would keep them over the console's alarms


def choose_replay(console: MainWindow, desk: Desk) -> None:
    def take(path: Path) -> str:
        try:
            open_replay(console, Replay(path, desk.settings))
        except ConsoleError as problem:
            return str(problem)
        return ""

    sheet = FileSheet("Replay a journal", "Journals (*.sqlite)", take)
    sheet.chooser.selectFile(str(desk.journal.path.absolute()))
    console.context.open(sheet)


def open_replay(console: MainWindow, replay: Replay) -> MainWindow:
    window = MainWindow(replay, Path(os.devnull), is_replay=True)  # the default layout, in the current theme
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
