"""The installed program shows a world's quirks by itself."""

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
