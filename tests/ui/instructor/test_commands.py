"""`mcptt-console exercise` and the classroom server, as real processes."""

import json
import re
import socket
from contextlib import ExitStack

import pytest

from console.training.exercises.script.file import shipped_exercises
from tests.support.program import Program, run

HEADLESS = ("--no-window", "--json")


def test_list_prints_one_exercise_a_line_name_first(tmp_path):
    done = run(tmp_path, "exercise", "list")
    assert [line.split()[0] for line in done.stdout.splitlines()] == list(shipped_exercises())


def test_check_names_the_line_of_each_mistake(tmp_path):
    good = shipped_exercises()["first-tour"].read_text(encoding="utf-8")
    bad = good.replace('place = "Fire Station"', 'place = "Fire Staton"').replace(
        "within = 30", "within = true"
    )
    (tmp_path / "bad.toml").write_text(bad, encoding="utf-8")
    wrong = [number for number, line in enumerate(bad.splitlines(), 1) if line not in good.splitlines()]
    done = run(tmp_path, "exercise", "check", "bad.toml")
    assert (done.returncode, done.stdout) == (1, "")
    assert [int(re.match(r"bad.toml, line (\d+): ", line)[1]) for line in done.stderr.splitlines()] == wrong
    assert "no mistakes" in run(tmp_path, "exercise", "check", "first-tour").stdout


def test_joining_where_there_is_no_classroom_is_one_sentence(tmp_path):
    with socket.socket() as held:  # ours, and not listening
        held.bind(("127.0.0.1", 0))
        done = run(tmp_path, "exercise", "join", f"127.0.0.1:{held.getsockname()[1]}", "--no-window")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert done.stderr.startswith("No classroom answers")


def test_run_ends_by_itself_with_one_json_object_and_a_report(tmp_path):
    command = ("exercise", "run", "first-tour", *HEADLESS, "--speed", "20")
    with (
        Program(tmp_path, *command, "--auto", "--report", "model.pdf") as model,
        Program(tmp_path, *command, "--report", "nobody.html") as nobody,
    ):
        for program, passed, score in ((model, True, 100), (nobody, False, 0)):
            assert (program.ended(), program.errors) == (0, [])
            (result,) = map(json.loads, program.lines)
            assert (result["passed"], result["score"]) == (passed, score)
            assert [each["met"] for each in result["expectations"] if not each["avoid"]] == [passed] * 3
    assert (tmp_path / "model.pdf").read_bytes().startswith(b"%PDF")
    assert "Not passed, with a score of 0" in (tmp_path / "nobody.html").read_text(encoding="utf-8")


@pytest.mark.timeout(240)
def test_a_classroom_scores_three_console_processes_separately(tmp_path):
    options = ("--exercise", "first-tour", "--desks", 3, "--speed", 20, "--json", "--report", "debriefs")
    with ExitStack() as programs:
        server = programs.enter_context(Program(tmp_path, "server", "--listen", "127.0.0.1:0", *options))
        address = server.wait(
            lambda: re.search(r"exercise join (\S+)", "\n".join(server.errors)), "an address"
        )[1]
        consoles = {
            desk: programs.enter_context(
                Program(tmp_path, "exercise", "join", address, "--desk", desk, *HEADLESS, *auto)
            )
            for desk, auto in (("Desk 1", ["--auto"]), ("Desk 2", []), ("Desk 3", ["--auto"]))
        }
        server.wait(lambda: any("class is complete" in line for line in server.errors), "the class")
        assert server.ended() == 0
        results = {result["desk"]: result for result in server.objects()}
        assert {desk: (each["passed"], each["score"]) for desk, each in results.items()} == {
            "Desk 1": (True, 100),
            "Desk 2": (False, 0),
            "Desk 3": (True, 100),
        }
        for desk, console in consoles.items():
            assert (console.ended(), console.objects()) == (0, [results[desk]])
    assert len(list((tmp_path / "debriefs").glob("*.html"))) == 3
