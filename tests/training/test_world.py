import re
from pathlib import Path

import pytest

from console.errors import FileProblem
from console.mcptt.terms import CallType, Right
from console.server.world import Quirk
from console.training.world import desk_settings, load_world

SMALL = """\
desks = 2
[[groups]]
name = "Harbour Watch"
type = "chat"
[[users]]
name = "Pilot 1"
groups = ["harbour watch"]
denied = ["cancel_alert"]
"""


def world_of(tmp_path, text):
    path = tmp_path / "world.toml"
    path.write_text(text, encoding="utf-8")
    return load_world(path)


def test_the_shipped_world_has_eight_groups_and_thirty_radios():
    world = load_world()
    assert (len(world.groups), sum(not user.desk for user in world.users)) == (8, 30)
    settings = desk_settings(world, "127.0.0.1:5060")
    assert (settings.user.mcptt_id, len(settings.groups), settings.server.training) == (
        "sip:desk1@example.org",
        8,
        True,
    )


def test_addresses_are_made_from_names_and_desks_join_every_group(tmp_path):
    world = world_of(tmp_path, SMALL)
    (group,) = world.groups
    assert (group.id, group.type) == ("sip:harbour-watch@example.org", CallType.CHAT)
    assert group.members == ("sip:desk1@example.org", "sip:desk2@example.org", "sip:pilot1@example.org")
    assert world.user_named("PILOT 1").denied == {Right.CANCEL_ALERT}


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("harbour watch", "Harbor Watch", 7, 'did you mean "Harbour Watch"'),
        ("Pilot 1", "Harbour Watch", 6, "used twice"),
        ("Pilot 1", "Лоцман", 6, "give it an id"),
        ("cancel_alert", "cancel_alerts", 8, 'did you mean "cancel_alert"'),
        ('groups = ["harbour watch"]', "latitude = 52.0", 5, "both a latitude and a longitude"),
        ("desks = 2", "format = 2", 1, "format cannot be"),
        ("desks = 2", 'quirks = ["dropped_user"]', 1, 'did you mean "dropped-user"'),
        ("desks = 2", "quirk_seconds = 0", 1, "at least 1"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, line, cause):
    with pytest.raises(FileProblem, match=cause) as problem:
        world_of(tmp_path, SMALL.replace(old, new))
    assert problem.value.line == line


def test_a_file_in_a_windows_code_page_is_read_with_a_warning(tmp_path, caplog):
    path = tmp_path / "world.toml"
    path.write_bytes(SMALL.replace("Pilot", "Pilote c\xf4tier").encode("cp1252"))
    assert load_world(path).users[-1].name == "Pilote c\xf4tier 1"
    assert "1252" in caplog.text


def test_a_desks_position_is_set_up_for_the_worlds_quirks(tmp_path):
    desk = '[[users]]\nname = "Quay"\ndesk = true\nclient_id = "urn:uuid:7"\n'
    world = world_of(tmp_path, f'quirks = ["mixed-xml", "fixed-client-id"]\n{SMALL}{desk}')
    desk, radio = (
        desk_settings(world, "127.0.0.1:5060", world.user_named(name).id) for name in ("Quay", "Pilot 1")
    )
    assert (desk.server.xml_values, desk.user.client_id) == ("mixed", "urn:uuid:7")
    assert (radio.server.xml_values, radio.user.client_id) == ("wrapped", "")


def test_the_manual_describes_every_quirk():
    manual = (Path(__file__).parents[2] / "docs" / "training-network.md").read_text(encoding="utf-8")
    rows = [
        line.split("|")[1] for line in manual.partition("## Quirks")[2].splitlines() if line.startswith("| `")
    ]
    assert sorted(re.findall("`(.*?)`", "".join(rows))) == sorted(Quirk)
