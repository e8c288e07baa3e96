"""`mcptt-console` with no command, as the supervisor's child: which position, with or without a window."""

import argparse
import asyncio
import gc
import os
from typing import NoReturn

from console.errors import ConsoleError
from console.runtime import failures
from console.runtime.folders import default_config_file, default_data_dir
from console.runtime.terminal import say
from console.training.network.child import NetworkProcess
from ui.cli.arguments import parse_arguments
from ui.cli.display import has_display
from ui.cli.lines import TextWriter
from ui.cli.restart_state import RestartState
from ui.cli.supervisor import NO_WINDOW


def main(arguments: list[str]) -> NoReturn:
    gc.disable()  # start-up makes no garbage; `PositionRun` turns it on again
    supervisor, recent_crashes, cause, *options = arguments
    args = parse_arguments(options)
    args.data_dir = args.data_dir or default_data_dir()
    failures.log_into(args.data_dir)
    errors = TextWriter(2)
    failures.reporter.tell = errors.say
    restart = RestartState(args.data_dir, supervisor, int(recent_crashes), cause == "requested")
    status = failures.guard(lambda: _run(args, restart))
    errors.finish(patience=1)
    # Qt and PJSIP can crash as Python takes them apart, and the supervisor would bring us back.
    os._exit(status)


def _run(args: argparse.Namespace, restart: RestartState) -> int:
    if args.config and (args.training or args.world):
        raise ConsoleError("--config names a server, so it cannot be used with --training or --world.")
    if args.config and args.secured:
        raise ConsoleError(
            "--secured is for the training network. A position file is secured by its [network] table."
        )
    before = restart.stage_before_crash()
    if before == "stopping":
        return 0
    if restart.requested and before == "training":
        before = ""  # a live position may just have been set up, so the choice is offered
    if restart.recent_crashes and not restart.requested:
        failures.reporter.tell("The console crashed, and is starting again with its alarms.")
    training = args.training or args.world or args.secured or before == "training"
    saved = None if args.config or training or not default_config_file().exists() else default_config_file()
    # Started now, the training network gets ready while we import Qt.
    source = args.config or saved or NetworkProcess(args.world, secured=args.secured)

    if not args.no_window and not has_display():
        _say_no_window(args, "there is no display")
        args.no_window = True
    if args.no_window:
        from ui.cli.position_run import PositionRun

        async def work() -> int:
            return await PositionRun(args, restart).work(source)

        return asyncio.run(work())

    def give_up_window(reason: str) -> NoReturn:
        _say_no_window(args, reason)
        os._exit(NO_WINDOW)

    try:
        from ui.start.launch import start_qt, work_in_window
    except ImportError as error:
        give_up_window(f"Qt cannot be loaded ({error})")
    start_qt(give_up_window, args.data_dir)
    # A program that works the position through --stdio cannot answer a dialog.
    ask = saved is not None and not before and not args.stdio
    from ui.cli.position_run import PositionRun

    return work_in_window(args, lambda: PositionRun(args, restart), source, ask)


def _say_no_window(args: argparse.Namespace, reason: str) -> None:
    events = "" if args.stdio else " Events follow as lines; Ctrl-C ends."
    say(f"The console runs without its window: {reason}.{events}")
