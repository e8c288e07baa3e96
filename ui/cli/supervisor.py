"""Runs the console as a child, and brings it back if native code such as the SIP stack kills it.

This process lives as long as the console, so it imports next to nothing.
"""

import os
import signal
import subprocess
import sys
import threading
import time

from console.runtime.children import start_child
from console.runtime.terminal import say

NO_WINDOW = 78  # the console's exit status when Qt cannot open a window
RESTART = 75  # the console's exit status when its operator has asked for a restart

_MOST_CRASHES = 5  # in a minute; then it stays down
_SECONDS_TO_STOP = 15.0


def stop_signals() -> list[signal.Signals]:
    if sys.platform == "win32" or signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:  # as under nohup
        return [signal.SIGINT, signal.SIGTERM]
    return [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


class Supervisor:
    def __init__(self, arguments: list[str]) -> None:
        self._arguments = arguments
        self._console: subprocess.Popen[bytes] | None = None
        self._stopping = False
        self._restart_requested = False

    def run(self) -> int:
        for number in stop_signals():
            signal.signal(number, self._stop)
        crashes: list[float] = []
        while not self._stopping:
            status = self._run_console(len(crashes))
            if self._stopping:
                break
            self._restart_requested = status == RESTART
            if self._restart_requested:
                continue
            if status == NO_WINDOW and "--no-window" not in self._arguments:
                self._arguments = [*self._arguments, "--no-window"]
            elif _is_crash(status):
                now = time.monotonic()
                crashes = [*(then for then in crashes if now - then < 60), now]
                if len(crashes) == _MOST_CRASHES:
                    say(f"The console crashed {_MOST_CRASHES} times in a minute, and is not started again.")
                    return 1
            else:
                return status if status >= 0 else 128 - status
        return 0

    def _run_console(self, recent_crashes: int) -> int:
        # The child inherits this, so that Ctrl-C cannot catch it half started. It hears of it from us.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        cause = "requested" if self._restart_requested else "-"
        arguments = [str(os.getpid()), str(recent_crashes), cause, *self._arguments]
        self._console = start_child("ui.cli.commands.console", *arguments, foreground=True)
        signal.signal(signal.SIGINT, self._stop)
        if self._stopping:
            self._stop()
        return self._console.wait()

    def _stop(self, *_: object) -> None:
        self._stopping = True
        if self._console:
            if sys.platform != "win32":  # there, Ctrl-C has reached it too and `terminate` would kill it
                self._console.terminate()
            last_resort = threading.Timer(_SECONDS_TO_STOP, self._console.kill)
            last_resort.daemon = True
            last_resort.start()


def _is_crash(status: int) -> bool:
    if sys.platform == "win32":
        return status == 3 or status >= 0xC0000000  # abort(), or an exception code
    return status < 0 and -status not in stop_signals()
