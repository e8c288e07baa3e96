"""Each way in which an exception can escape, in a process of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.program import environment

FRAME = """
import asyncio, sys, threading
from pathlib import Path
from console.runtime import failures
from console.errors import ConsoleError

def fail(*_):
    raise ValueError("the hidden cause")

async def fail_in_callbacks():
    for _ in range(3):
        asyncio.get_running_loop().call_soon(fail)
    await asyncio.sleep(0.01)
    return 0

def program():
    {}
    print("went on")
    return 0

failures.log_into(Path("data"))
sys.exit(failures.guard(program))
"""


def run_guarded(home, statement):
    changes = {"PYTHONPATH": str(Path(__file__).parents[3]), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", FRAME.format(statement)]
    return subprocess.run(command, cwd=home, env=environment(home, **changes), capture_output=True, text=True)


@pytest.mark.parametrize(
    ("statement", "survived"),
    [
        ("fail()", False),
        ("asyncio.run(fail_in_callbacks())", True),
        ("from ui.application import run_with_qt; run_with_qt(fail_in_callbacks())", True),
        ("thread = threading.Thread(target=fail); thread.start(); thread.join()", True),
        (
            "from PySide6.QtCore import QObject; one = QObject(); "
            "one.objectNameChanged.connect(fail); one.setObjectName('x')",
            True,
        ),
    ],
    ids=["program", "asyncio", "qasync", "thread", "slot"],
)
def test_the_user_gets_one_sentence_and_the_log_the_traceback(tmp_path, statement, survived):
    done = run_guarded(tmp_path, statement)
    log = tmp_path / "data" / "console.log"
    assert done.stderr == f"An internal error occurred (ValueError); the details are in {log}.\n"
    assert "Traceback" in log.read_text()
    assert "the hidden cause" in log.read_text()
    assert (done.returncode, done.stdout) == ((0, "went on\n") if survived else (1, ""))


def test_a_log_that_cannot_be_written_is_said_so(tmp_path):
    (tmp_path / "data").write_text("a file in the folder's place")
    done = run_guarded(tmp_path, "fail()")
    assert done.stderr == "An internal error occurred (ValueError); the log file could not be written.\n"


@pytest.mark.parametrize(
    ("statement", "status", "sentence"),
    [
        ("raise ConsoleError('No such \\x1b[2Jgroup.')", 1, "No such \\x1b[2Jgroup.\n"),
        ("open('absent.toml')", 1, "absent.toml: No such file or directory.\n"),
        ("raise KeyboardInterrupt", 130, ""),
    ],
)
def test_expected_errors_are_their_own_sentence(tmp_path, statement, status, sentence):
    done = run_guarded(tmp_path, statement)
    assert (done.returncode, done.stderr) == (status, sentence)
