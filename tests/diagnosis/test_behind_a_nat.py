"""The installed program, in a network namespace of its own with real nftables rules."""

import subprocess
from pathlib import Path

from tests.support.namespaces import Network
from tests.support.positions import SMALLEST, position_file
from tests.support.program import PROGRAM, environment

WORLD = Path(__file__).parents[2] / "resources" / "world.toml"
NAT = """table ip nat {
    chain out { type nat hook postrouting priority 100; ip saddr 127.0.0.2 snat to 127.0.0.8; }
}
"""
DESK = '[sip]\nlisten = "127.0.0.2:0"\n[[groups]]\nid = "sip:fire-north@example.org"\n'


def test_a_nat_fails_only_the_server_that_sends_from_another_port(tmp_path):
    world = WORLD.read_text(encoding="utf-8").replace("quirks = []", 'quirks = ["another-port"]')
    (tmp_path / "awkward.toml").write_text(world, encoding="utf-8")
    options = {"text": True, "env": environment(tmp_path)}
    with Network() as network:
        host = network.router
        host.set_rules(NAT)

        def doctor(world, port):
            address = f"127.0.0.1:{port}"
            command = [*host.prefix, PROGRAM, "server", "--world", world, "--listen", address]
            server = network.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, **options))
            network.callback(server.terminate)
            assert server.stdout.readline().startswith("Listening")
            position = position_file(tmp_path, DESK, SMALLEST.replace("127.0.0.1:5060", address))
            command = [*host.prefix, PROGRAM, "doctor", "--config", position, "--data-dir", tmp_path / "data"]
            return subprocess.run(command, capture_output=True, timeout=100, **options)

        plain, awkward = doctor(WORLD, 5060), doctor(tmp_path / "awkward.toml", 5070)
    assert "passed   Incoming requests" in plain.stdout
    assert (plain.returncode, awkward.returncode) == (0, 1)
    assert "as 127.0.0.8, so there is a NAT" in awkward.stderr
