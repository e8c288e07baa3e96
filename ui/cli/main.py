"""The entry point of `mcptt-console`. Each command is imported only when it is asked for."""

import os
import signal
import sys
from importlib import import_module

from console.runtime.children import CHILD_FLAG, run_child
from ui.cli.supervisor import Supervisor

_PATH_OPTIONS = ("--config", "--data-dir", "--world")


def main() -> int:
    _open_closed_streams()
    arguments = sys.argv[1:]
    if arguments[:1] == [CHILD_FLAG] and getattr(sys, "frozen", False):
        run_child(arguments[1:])
    if not _names_a_command(arguments):
        return Supervisor(arguments).run()  # its child parses them, which keeps this process small

    from console.runtime import failures
    from ui.cli.arguments import parse_arguments

    args = parse_arguments(arguments)
    if args.data_dir:
        failures.log_into(args.data_dir)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a name that the terminal's code page lacks is no error
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return failures.guard(lambda: import_module(f"ui.cli.commands.{args.command}").run(args))


def _names_a_command(arguments: list[str]) -> bool:
    pairs = zip(["", *arguments], arguments, strict=False)
    return any(not word.startswith("-") and before not in _PATH_OPTIONS for before, word in pairs)


def _open_closed_streams() -> None:
    """Or the next file to be opened would become standard input or output."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
