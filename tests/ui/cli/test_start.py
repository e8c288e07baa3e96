"""The choice of Training or Live, and errors with no terminal, on a real X server with real keys."""

import json
import shutil
import signal
import subprocess

import pytest

from tests.support.program import Program, environment, run, virtual_screen, wait_for
from tests.support.sip.notifier import Notifier

pytestmark = pytest.mark.skipif(not shutil.which("xdotool"), reason="needs Xvfb and xdotool")


@pytest.fixture
def screen():
    with virtual_screen() as screen:
        yield screen


@pytest.fixture
def saved(tmp_path):
    with Notifier() as notifier:
        notifier.position_file(tmp_path / ".config" / "mcptt-console")
        yield notifier


def xdotool(screen, *arguments):
    done = subprocess.run(
        ["xdotool", *arguments], env=environment("/", **screen), capture_output=True, text=True
    )
    return done.stdout.split()


def focus_window(screen, title):
    (window,) = wait_for(lambda: xdotool(screen, "search", "--onlyvisible", "--name", title), title)
    xdotool(screen, "windowfocus", "--sync", window)


def starts(home):
    entries = map(json.loads, run(home, "log", "export", "--format", "jsonl").stdout.splitlines())
    return [(entry["text"], entry.get("operator")) for entry in entries if entry["event"] == "started"]


@pytest.mark.parametrize(("keys", "mode"), [(["Tab"], "live"), (["Tab", "Tab"], "in training")])
def test_the_choice_and_the_name_outlast_a_crash(tmp_path, screen, saved, keys, mode):
    with Program(tmp_path, **screen) as console:
        focus_window(screen, "^MCPTT Console$")
        assert saved.requests == []
        xdotool(screen, "key", "A", "d", "a", *keys, "space")
        focus_window(screen, ".+MCPTT Console|MCPTT Console.+")
        console.console_process().send_signal(signal.SIGABRT)
        wait_for(lambda: len(starts(tmp_path)) == 2, "the second start")
    assert all(f"started, {mode}." in text and operator == "Ada" for text, operator in starts(tmp_path))
    assert bool(saved.requests) == (mode == "live")


def test_a_signal_ends_the_question(tmp_path, screen, saved):
    with Program(tmp_path, **screen) as console:
        focus_window(screen, "^MCPTT Console$")
        console.process.terminate()
        assert (console.ended(), console.errors, saved.requests) == (0, [], [])


def test_started_from_the_menu_an_error_stays_on_screen(tmp_path, screen):
    with Program(tmp_path, "--from-menu", "--config", "absent.toml", **screen) as console:
        focus_window(screen, "^MCPTT Console$")
        assert console.process.poll() is None
        xdotool(screen, "key", "Return")
        assert console.ended() == 1
        assert "absent.toml" in console.errors[0]
