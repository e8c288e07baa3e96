"""Starts our own child processes alike from source, a wheel and the bundle. None outlives its parent.

The console's supervisor lives on this module alone, so it imports little.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from functools import cache
from importlib import import_module

CHILD_FLAG = "--child"  # tells the bundle's one executable to be a child

_ROOT = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
_BOOTSTRAP = f"""\
import sys
if {_ROOT!r} not in sys.path: sys.path.insert(0, {_ROOT!r})
from console.runtime.children import run_child; run_child(sys.argv[1:])"""


def start_child(
    module: str, *arguments: str, foreground: bool = False, inherit: Sequence[int] = ()
) -> "subprocess.Popen[bytes]":
    """Runs `main(arguments: list[str]) -> int` of `module` in a new process.

    Its standard input and output are pipes to us and Ctrl-C does not reach it. A `foreground` child
    shares our streams and our terminal instead. Except on Windows, it gets the descriptors in `inherit`.
    """
    # -P: a folder named ui or console in the working directory must not be imported.
    interpreter = [CHILD_FLAG] if getattr(sys, "frozen", False) else ["-P", "-c", _BOOTSTRAP]
    command = [sys.executable, *interpreter, module, str(_lifeline()), *arguments]
    pipe = None if foreground else subprocess.PIPE
    if sys.platform == "win32":
        flags = 0 if foreground else subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=flags)
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, pass_fds=[_lifeline(), *inherit], start_new_session=not foreground
    )


def run_child(arguments: list[str]) -> None:
    from console.runtime import failures

    module, lifeline, *rest = arguments
    threading.Thread(target=_end_with_parent, args=(int(lifeline),), name="lifeline", daemon=True).start()
    sys.exit(failures.guard(lambda: import_module(module).main(rest)))


def take_standard_output() -> int:
    """A descriptor for the caller alone; what a library prints from now on goes to standard error."""
    descriptor = os.dup(1)
    os.dup2(2, 1)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(descriptor, os.O_BINARY)
    return descriptor


@cache
def _lifeline() -> int:
    """What a child waits on: our process id on Windows, elsewhere a pipe that only our end closes."""
    return os.getpid() if sys.platform == "win32" else os.pipe()[0]


def _end_with_parent(lifeline: int) -> None:
    try:
        if sys.platform == "win32":
            import _winapi

            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, lifeline)
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
        else:
            os.read(lifeline, 1)
    finally:
        os._exit(1)
