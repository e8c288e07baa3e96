"""kill -9, aborts, signals and second copies, with real processes."""

import os
import signal
import threading

import pytest

from tests.support.program import Program, is_gone, run, wait_for
from tests.support.sip.notifier import GROUP, Notifier

HEADLESS = ("--stdio", "--no-window", "--data-dir", "data")
ENGINE = "sip:engine7@example.org"


@pytest.fixture
def notifier():
    with Notifier() as notifier:
        yield notifier


def all_end(processes):
    return wait_for(lambda: all(map(is_gone, processes)), "every process to end")


@pytest.mark.parametrize("stack", ["asyncio", "pjsua2"])
def test_kill_9_in_a_flood_loses_no_answered_alert(tmp_path, notifier, stack):
    if stack == "pjsua2":
        pytest.importorskip("pjsua2")
    arguments = (*HEADLESS, "--config", notifier.position_file(tmp_path, stack))
    alerts = ((f"sip:radio{serial}@example.org", True) for serial in range(1, 5000))
    flood = threading.Thread(target=notifier.send, args=(alerts,), kwargs={"patience": 2})
    with Program(tmp_path, *arguments) as console:
        console.event("registered")
        family = console.family()
        flood.start()
        console.wait(lambda: len(notifier.answered) > 100, "the flood")
        os.killpg(console.process.pid, signal.SIGKILL)
        all_end(family)
        flood.join()

    with Program(tmp_path, *arguments) as console:
        standing = {alert["user"] for alert in console.ask("state")["groups"][GROUP]["alerts"]}
        answered = {f"sip:radio{serial}@example.org" for serial in notifier.answered}
        assert answered <= standing
        assert console.objects(event="restored")


def test_kill_9_of_the_first_process_leaves_nothing_and_frees_the_folder(tmp_path):
    with Program(tmp_path, *HEADLESS) as console:
        console.event("alert_raised")
        family = console.family()
        assert len(family) >= 3
        console.process.kill()
        all_end(family)
    with Program(tmp_path, *HEADLESS) as console:
        console.event("restored", user=ENGINE)


def test_after_an_abort_the_console_comes_back_with_its_alarms(tmp_path):
    with Program(tmp_path, "--stdio", "--data-dir", "data", QT_QPA_PLATFORM="offscreen") as console:
        console.event("alert_raised")
        console.do("set_operator", name="Ada")
        console.do("acknowledge", user=ENGINE)
        _, *before = console.family()
        console.console_process().send_signal(signal.SIGABRT)
        console.event("restored", user=ENGINE)
        console.event("registered", count=2)
        all_end(before)
        (alert,) = console.ask("state")["groups"][GROUP]["alerts"]
        assert (alert["user"], alert["acknowledged"]) == (ENGINE, True)
        assert any("crashed" in warning["text"] for warning in console.objects(event="warning"))

        console.do("cancel_alert", group=GROUP, originated_by=ENGINE)
        console.group_reaches(GROUP, alerts=[])
        assert console.event("requested")["operator"] == "Ada"
        assert console.end_input() == 0
        assert console.errors == ["The console crashed, and is starting again with its alarms."]
    assert "Aborted" in (tmp_path / "data" / "console.log").read_text()


def test_repeated_aborts_change_the_stack_and_then_end_it(tmp_path, notifier):
    pytest.importorskip("pjsua2")
    stacks = []
    with Program(tmp_path, *HEADLESS, "--config", notifier.position_file(tmp_path)) as console:
        for start in range(1, 6):
            console.event("registered", count=start)
            stacks.append(console.ask("state")["stack"])
            console.console_process().send_signal(signal.SIGABRT)
        assert console.ended() == 1
    assert stacks == ["pjsua2", "pjsua2", "asyncio", "asyncio", "asyncio"]
    assert console.errors[-1] == "The console crashed 5 times in a minute, and is not started again."


@pytest.mark.parametrize(
    ("send", "number", "window"),
    [(os.killpg, signal.SIGINT, []), (os.kill, signal.SIGTERM, ["--no-window"])],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_a_signal_closes_the_position_in_good_order(tmp_path, send, number, window):
    with Program(tmp_path, "--stdio", "--data-dir", "data", *window, QT_QPA_PLATFORM="offscreen") as console:
        console.event("registered")
        family = console.family()
        send(console.process.pid, number)
        assert console.ended() == 0
        assert (console.objects()[-1]["event"], console.errors) == ("stopped", [])
        assert all_end(family)


def test_ctrl_c_during_start_up_is_quiet(tmp_path):
    with Program(tmp_path, *HEADLESS) as console:
        console.wait(lambda: len(console.family()) >= 3, "the training network's process")
        os.killpg(console.process.pid, signal.SIGINT)
        assert (console.ended(), console.errors) == (0, [])


def test_a_second_copy_is_refused_and_the_first_goes_on(tmp_path):
    with Program(tmp_path, *HEADLESS) as first:
        first.event("registered")
        second = run(tmp_path, *HEADLESS)
        assert (second.returncode, second.stdout) == (1, "")
        assert second.stderr.startswith("Another console is already using the data folder")
        assert second.stderr.count("\n") == 1
        assert first.ask("state")["link"] == "registered"
