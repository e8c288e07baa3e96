"""The real program on a real X server: Restart now, and the server's death in mid-sentence."""

import subprocess

from tests.support.program import Program, is_gone, wait_for
from tests.support.sip.notifier import GROUP, Notifier
from tests.support.ui.x11 import needs_x11, x_server

ENGINE = "sip:engine7@example.org"
pytestmark = needs_x11


def xdotool(display, *words):
    subprocess.run(["xdotool", *map(str, words)], env=display, check=True, timeout=40)


def window_has_keyboard(display, title):
    xdotool(display, "search", "--sync", "--onlyvisible", "--name", title, "windowactivate", "--sync")


def test_restart_now_uses_the_new_settings_and_brings_back_the_alarm_and_the_operator(tmp_path):
    with x_server() as (display, _), Notifier() as server:
        config = server.position_file(tmp_path, "asyncio")
        with Program(tmp_path, "--stdio", "--config", config, DISPLAY=display["DISPLAY"]) as console:
            console.event("registered")
            console.do("set_operator", name="A. Operator")
            server.send([(ENGINE, True)])
            first = console.console_process()
            window_has_keyboard(display, "^1 alarm")
            xdotool(display, "key", "ctrl+comma", "Tab", "type", "Night desk")
            xdotool(display, "key", *["shift+Tab"] * 4, "space")  # back round to Save
            wait_for(lambda: "Night desk" in config.read_text(), "the settings to be saved", 15)
            xdotool(display, "key", "Tab", "space")
            console.event("registered", count=2)
            assert is_gone(first)
            window_has_keyboard(display, "^1 alarm.*Night desk")
            assert console.event("restored")["operator"] == "A. Operator"
            assert [alert["user"] for alert in console.ask("state")["groups"][GROUP]["alerts"]] == [ENGINE]
            assert not any("crash" in line for line in console.lines + console.errors)


def test_the_x_server_s_death_takes_the_talker_off_the_air(tmp_path):
    with (
        x_server() as (display, server),
        Program(tmp_path, "--stdio", "--training", DISPLAY=display["DISPLAY"]) as console,
    ):
        console.event("registered")
        window_has_keyboard(display, "TRAINING")
        xdotool(display, "sleep", 0.3, "keydown", "F12")
        console.event("floor_granted")
        talker = console.console_process()
        processes = [talker, *talker.children(recursive=True)]
        server.terminate()
        wait_for(lambda: all(map(is_gone, processes)), "the console and its sound to end")
