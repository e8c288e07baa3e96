"""The installed program runs a world by itself, with its quirks or secured."""

import subprocess
import sys

from tests.support.ports import free_port
from tests.support.program import Program, run, wait_for

WORLD = """\
quirks = ["adhoc-alerts", "dropped-user", "location-requests"]
quirk_seconds = 1
[[groups]]
name = "Tugs"
[[users]]
name = "Tug 1"
"""


def test_the_server_prints_each_fault_as_it_comes(tmp_path):
    (tmp_path / "world.toml").write_text(WORLD)
    with Program(tmp_path, "server", "--world", "world.toml", "--listen", "127.0.0.1:0") as server:
        for said in (
            "Quirks: dropped-user, location-requests, adhoc-alerts.",
            "dropped every desk",
            "for its position",
        ):
            wait_for(lambda said=said: any(said in line for line in server.lines), said)


def test_an_unknown_quirk_is_named_with_its_line(tmp_path):
    (tmp_path / "world.toml").write_text(WORLD.replace("dropped-user", "droped-user"))
    done = run(tmp_path, "server", "--world", "world.toml", "--listen", "127.0.0.1:0")
    assert done.returncode
    assert 'line 1: quirks cannot be "droped-user"; did you mean "dropped-user"?' in done.stderr


def test_a_position_printed_beforehand_joins_the_secured_server(tmp_path):
    (tmp_path / "world.toml").write_text(WORLD[WORLD.index("[[groups]]") :])
    options = "server", "--secured", "--world", "world.toml", "--listen", f"127.0.0.1:{free_port()}"
    (tmp_path / "desk.toml").write_text(run(tmp_path, *options, "--print-position", "Desk 2").stdout)
    with Program(tmp_path, *options) as server:
        server.line_with("Secured: desks start from https://127.0.0.1:")
        with Program(tmp_path, "--config", "desk.toml", "--stdio", "--no-window") as console:
            console.event("registered")
            console.do("declare_alert", group="sip:tugs@example.org")
            console.event("confirmed")
            server.line_with("Desk 2 raised")
            assert console.errors == server.errors == []


def test_a_clear_network_loads_none_of_the_security_libraries():
    script = (
        "import asyncio, sys, ui.cli.commands.classroom, ui.cli.commands.server\n"
        "from console.training.network.host import TrainingNetwork\n"
        "from console.training.world import load_world\n"
        "async def start(): await (await TrainingNetwork.start(load_world())).close()\n"
        "asyncio.run(start())\n"
        "print(*{'cryptography', 'gmpy2', 'httpx', 'joserfc'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
