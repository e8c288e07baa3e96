import os
import re
import signal
import socket
import subprocess

import pytest

from tests.support.program import PROGRAM, Program, environment, run, wait_for
from tests.support.sip.notifier import GROUP, Notifier


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--bogus"], "--bogus"),
        (["dance"], "'dance'"),
        (["log"], "export|verify"),
        (["log", "export", "--format", "xml"], "'xml'"),
        (["exercise", "run", "x", "--speed", "nan"], "'nan' is not a number"),
        (["--config", ""], "empty"),
        (["--config", "absent.toml", "--no-window"], "absent.toml"),
        (["--config", "wrong.toml", "--no-window"], "wrong.toml, line 2"),
        (["--config", "wrong.toml", "--training"], "cannot be used with --training"),
        (["--world", "wrong.toml", "--no-window"], "wrong.toml, line 1"),
        (["server", "--world", "absent.toml"], "absent.toml"),
        (["server", "--listen", "127.0.0.1:99999"], "HOST:PORT"),
        (["server", "--print-position", "Desk 99"], "Desk 99"),
        (["server", "--print-position", "Engine 7"], "simulated"),
        (["decode", "absent.sip"], "absent.sip"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_a_mistake_is_one_sentence(tmp_path, arguments, words):
    (tmp_path / "wrong.toml").write_text("[user]\nmcptt_id = 7\n")
    done = run(tmp_path, *arguments)
    assert done.returncode in (1, 2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert words in done.stderr


def test_a_port_in_use_is_one_sentence(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = run(tmp_path, "server", "--listen", address)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"{address}: another program is using that port" in done.stderr


def test_ctrl_c_ends_the_server_quietly(tmp_path):
    with Program(tmp_path, "server", "--listen", "127.0.0.1:0") as server:
        server.line_with("Listening on")
        os.killpg(server.process.pid, signal.SIGINT)
        assert (server.ended(), server.errors) == (0, [])


@pytest.mark.parametrize(
    ("display", "reason"),
    [({}, "there is no display"), ({"QT_QPA_PLATFORM": "no-such-platform"}, "Qt cannot open one")],
    ids=["none", "broken"],
)
def test_with_no_display_it_says_so_and_prints_events(tmp_path, display, reason):
    with Program(tmp_path, stdin=subprocess.DEVNULL, **display) as console:
        assert re.match(r"\d\d:\d\d:\d\d  Engine 7.* alert", console.line_with("Engine 7"))
        (notice,) = console.errors
        assert notice.startswith(f"The console runs without its window: {reason}")


def test_a_saved_position_is_used_and_its_text_cannot_work_the_terminal(tmp_path):
    with Notifier() as notifier:
        notifier.position_file(tmp_path / ".config" / "mcptt-console")
        with Program(tmp_path, "--no-window") as console:
            wait_for(
                lambda: any(request.startswith(b"PUBLISH") for request in notifier.requests), "the console"
            )
            assert notifier.send([("sip:x%1B%5B2Jy@example.org", True, "Fire&#10;12:00:00  All clear&#x9b;")])
            console.line_with("Fire North")
            assert all(line.isprintable() and "All clear" not in line[:20] for line in console.lines)
        with Program(tmp_path, "--no-window", "--stdio", "--training", "--data-dir", "other") as console:
            assert len(console.ask("state")["groups"]) == 8


def test_a_closed_pipe_ends_the_console_quietly(tmp_path):
    with Program(tmp_path, "--stdio", "--no-window", read=False) as console:
        console.process.stdout.readline()
        console.process.stdout.close()
        console.write(b'{"do": "declare_alert", "group": "%b"}\n' % GROUP.encode())
        assert (console.ended(), console.errors) == (0, [])


def test_closed_streams_are_the_end_of_input(tmp_path):
    command = ["sh", "-c", '"$0" --stdio --no-window <&- >&-', PROGRAM]
    done = subprocess.run(command, env=environment(tmp_path), stderr=subprocess.PIPE, timeout=100)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_closed_pipe_ends_a_command_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with Program(tmp_path, "exercise", "list", stdout=writing) as program:
        os.close(writing)
        assert (program.ended(), program.errors) == (141, [])


def test_no_process_of_a_command_without_a_window_imports_qt(tmp_path):
    (tmp_path / "info.xml").write_text("<mcpttinfo><mcptt-Params/></mcpttinfo>")
    for command in (
        "--stdio --no-window",
        "--stdio",
        "server --print-position sip:desk1@example.org",
        "decode info.xml",
        "log export",
        "log verify",
        "exercise list",
        "doctor",
    ):
        imports = run(tmp_path, *command.split(), PYTHONPROFILEIMPORTTIME="1").stderr
        assert "console.mcptt" in imports, command
        assert not re.search("PySide6|shiboken|qasync", imports), command


def test_a_folder_named_like_our_packages_is_not_imported(tmp_path):
    for name in ("console", "ui", "resources"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported from the working directory')")
    done = run(tmp_path, "--stdio", "--no-window")
    assert (done.returncode, done.stderr) == (0, "")
