"""The console with its window: the Qt side of `ui.cli.commands.console`."""

import argparse
import asyncio
import gc
import logging
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, Protocol

from PySide6.QtCore import QMessageLogContext, Qt, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QMessageBox

from console.errors import ConsoleError
from console.position import Position
from console.runtime.folders import default_config_file, default_data_dir
from console.training.network.child import NetworkProcess
from ui.application import PRODUCT, run_with_qt
from ui.layout_path import layout_path
from ui.text_size import start_application

log = logging.getLogger(__name__)


class Run(Protocol):
    """One run of a position, as the command line conducts it."""

    stop: asyncio.Event
    operator: str

    def restart(self) -> None: ...

    async def work(
        self, source: Path | NetworkProcess, show: Callable[[Position], Callable[[], None]], /
    ) -> int: ...


def start_qt(give_up: Callable[[str], NoReturn], data_dir: Path | None = None) -> None:
    """Qt aborts the process if it cannot reach the display, so `give_up` has to end it first."""
    complaints: list[str] = []

    def while_starting(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
        _log_qt_message(kind, context, text)
        complaints.append(text.partition("\n")[0].strip(" ."))
        if kind == QtMsgType.QtFatalMsg:
            give_up(f"Qt cannot open one ({complaints[0]})")

    qInstallMessageHandler(while_starting)
    start_application(layout_path(data_dir or default_data_dir()))
    qInstallMessageHandler(_log_qt_message)


def work_in_window(
    args: argparse.Namespace, make_run: Callable[[], Run], source: Path | NetworkProcess, ask_first: bool
) -> int:
    try:
        return run_with_qt(_work(args, make_run, source, ask_first))
    except ConsoleError as problem:
        if args.from_menu:
            box = QMessageBox(QMessageBox.Icon.Critical, PRODUCT, str(problem))
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.exec()
        raise


async def _work(
    args: argparse.Namespace, make_run: Callable[[], Run], source: Path | NetworkProcess, ask_first: bool
) -> int:
    run, layout_file = make_run(), layout_path(args.data_dir)
    if ask_first:
        from ui.start.dialog import ask_how_to_start

        gc.enable()  # the question may stand for hours
        asking = asyncio.create_task(ask_how_to_start(default_config_file(), layout_file))
        stopping = asyncio.create_task(run.stop.wait())
        await asyncio.wait((asking, stopping), return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        if asking.cancel() or (start := asking.result()) is None:
            return 0
        run.operator = start.operator
        source = source if start.live else NetworkProcess()

    def show_window(position: Position) -> Callable[[], None]:
        from ui.window.main_window import MainWindow  # not before the position has registered

        training = source if isinstance(source, NetworkProcess) else None
        config = args.config or default_config_file()
        window = MainWindow(position, layout_file, training, config)
        window.closed.connect(run.stop.set)
        window.restart_requested.connect(run.restart)
        window.show()
        return window.close_now

    return await run.work(source, show_window)


def _log_qt_message(_kind: QtMsgType, _context: QMessageLogContext, text: str) -> None:
    log.info("Qt: %s", text)
