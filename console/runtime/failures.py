"""What a process does about errors: the user gets a sentence, and the log file gets the traceback."""

import faulthandler
import logging
import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from console.errors import ConsoleError
from console.runtime.terminal import say

INTERRUPTED = 130  # as a shell reports SIGINT
BROKEN_PIPE = 141  # and SIGPIPE
LOG_NAME = "console.log"

_FOLDER_VARIABLE = "MCPTT_CONSOLE_LOG_FOLDER"  # in the environment, so that our children log there too
_LARGEST_LOG = 1_000_000

log = logging.getLogger(__name__)


class _Reporter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"))
        self.tell: Callable[[str], None] = say
        self.on_fault: Callable[[str], object] | None = None
        self._faults_told: set[tuple[str, int | None]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        path = _append_to_log(self.format(record))
        error = record.exc_info[1] if record.exc_info else None
        if error is None:
            if record.levelno >= logging.WARNING:
                self.tell(record.getMessage().partition("\n")[0])
        elif self._is_new(error):
            details = f"the details are in {path}" if path else "the log file could not be written"
            sentence = f"An internal error occurred ({type(error).__name__}); {details}."
            self.tell(sentence)
            if self.on_fault:
                self.on_fault(sentence)

    def _is_new(self, error: BaseException) -> bool:
        """A fault in a timer recurs many times a second; the user hears of it once."""
        frames = list(traceback.walk_tb(error.__traceback__))
        place = (frames[-1][0].f_code.co_filename, frames[-1][1]) if frames else (type(error).__name__, None)
        is_new = place not in self._faults_told
        self._faults_told.add(place)
        return is_new


reporter = _Reporter()


def log_into(folder: Path) -> None:
    os.environ[_FOLDER_VARIABLE] = str(folder.absolute())


def log_crashes() -> None:
    """Where each thread was goes to the log file if native code kills the process."""
    with suppress(OSError):
        faulthandler.enable(_log_path().open("a"))


def guard(program: Callable[[], int]) -> int:
    """Runs the whole of a process, and gives its exit status."""
    _catch_everything()
    try:
        status = program()
        if sys.stdout:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except ConsoleError as problem:
        reporter.tell(str(problem))
    except OSError as error:
        log.info("The system refused something.\n%s", traceback.format_exc())
        subject = f"{error.filename}: " if error.filename else "Cannot go on: "
        reporter.tell(f"{subject}{error.strerror or error}.")
    except Exception:
        log.exception("The program stopped")
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        _discard_output()
    return 1


def _catch_everything() -> None:
    """asyncio and qasync log a callback's exception; PySide6 hands a slot's to `sys.excepthook`."""
    logging.getLogger().addHandler(reporter)
    for package in ("console", "ui"):
        logging.getLogger(package).setLevel(logging.INFO)
    sys.excepthook = _log_uncaught
    threading.excepthook = _log_hook
    sys.unraisablehook = _log_hook


def _log_hook(hook: "threading.ExceptHookArgs | sys.UnraisableHookArgs") -> None:
    _log_uncaught(hook.exc_type, hook.exc_value, hook.exc_traceback)


def _log_uncaught(
    kind: type[BaseException], error: BaseException | None, trace: TracebackType | None
) -> None:
    if not issubclass(kind, KeyboardInterrupt | SystemExit):
        log.error("Uncaught exception", exc_info=(kind, error or kind(), trace))


def _discard_output() -> None:
    """Or Python would complain, as it exits, of what is left in the buffer."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _log_path() -> Path:
    from console.runtime.folders import default_data_dir

    return Path(os.environ.get(_FOLDER_VARIABLE) or default_data_dir(), LOG_NAME)


def _append_to_log(text: str) -> Path | None:
    """Opens the file for each record, because several processes share it."""
    path = _log_path()
    with suppress(OSError):
        if path.stat().st_size > _LARGEST_LOG:
            path.replace(path.with_suffix(".old.log"))
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{text}\n")
    except OSError:
        return None
    return path
