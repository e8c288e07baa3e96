import os

import pytest
from msgspec.structs import replace

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.mcptt.terms import Right
from console.settings.load import load_settings
from console.settings.model import Group, Limits, Media, Unit
from console.settings.save import check_settings, save_settings, settings_text
from tests.support.positions import SMALLEST, position_file

COMMENTED = """\
# Control room, second floor
[user]
mcptt_id = "sip:desk1@example.org"

[server]
address = "127.0.0.1:5060"  # the core
participating_function = "sip:mcptt@example.org"
transport = "tls"  # by order
ca_file = "position.toml"

[[groups]]
id = "sip:fire@example.org"  # north of the river
name = "Fire"

[[groups]]
id = "sip:ems@example.org"
"""
POLICE = Group(Identity("sip:police@example.org"), "Police", "chat", (Right.ALERT,))


def with_server(settings, **changes):
    return replace(settings, server=replace(settings.server, **changes))


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_only_the_changed_values_are_touched(tmp_path, line_end):
    path = tmp_path / "position.toml"
    path.write_text(COMMENTED, newline=line_end)
    save_settings(path, with_server(load_settings(path), address="10.0.0.1", transport="udp"))
    expected = COMMENTED.replace("127.0.0.1:5060", "10.0.0.1").replace('"tls"', '"udp"')
    assert path.read_bytes().decode() == expected.replace("\n", line_end)


@pytest.mark.parametrize(
    "text",
    [
        COMMENTED,
        SMALLEST,
        'groups = [{id = "sip:fire@example.org"}, {id = "tel:1"}]\nmedia.speaker = "x"\nsip = {}\n'
        + SMALLEST,
        '[[groups]]\nid = "tel:1"\n' + SMALLEST + '[[groups]]\nid = "sip:fire@example.org"\n',
    ],
    ids=["commented", "smallest", "inline", "scattered"],
)
def test_every_kind_of_change_loads_again(tmp_path, text):
    path = position_file(tmp_path, text=text)
    old = load_settings(path)
    full = replace(
        old,
        user=replace(old.user, name='Süd "1"', latitude=1.5, longitude=-2.0),
        sip=replace(old.sip, max_calls=9),
        media=Media(codecs=("G722",)),
        limits=Limits(max_affiliations=9),
        rights={Right.CANCEL_ALERT: False},
        groups=(POLICE, *(replace(group, name="") for group in old.groups[::-1])),
        units=(Unit(Identity("tel:+1555"), "Ada"),),
    )
    for settings in (full, replace(old, groups=old.groups[:1]), replace(old, groups=())):
        assert save_settings(path, settings) == load_settings(path) == settings
        assert ("# north of the river" in path.read_text("utf-8")) == (
            text == COMMENTED and bool(settings.groups)
        )


def test_a_new_file_and_its_folder_are_made(tmp_path):
    settings = replace(load_settings(position_file(tmp_path)), groups=(POLICE,))
    save_settings(tmp_path / "new" / "desk.toml", settings)
    assert load_settings(tmp_path / "new" / "desk.toml") == settings
    assert load_settings(position_file(tmp_path, text=settings_text(settings))) == settings


def test_wrong_settings_are_refused_by_key_and_change_nothing(tmp_path):
    path = position_file(tmp_path)
    for action in (check_settings, save_settings):
        with pytest.raises(ConsoleError, match=r"^server.address should be a host and port"):
            action(path, with_server(load_settings(path), address="core:99999"))
    assert path.read_text() == SMALLEST


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def no_room(descriptor):
        raise OSError(28, "No space left on device")

    path = position_file(tmp_path)
    monkeypatch.setattr(os, "fsync", no_room)
    with pytest.raises(ConsoleError, match=r"cannot be saved \(No space"):
        save_settings(path, with_server(load_settings(path), address="core"))
    assert [file.read_text() for file in tmp_path.iterdir()] == [SMALLEST]


def test_a_file_too_wrong_to_edit_is_kept(tmp_path):
    settings = load_settings(position_file(tmp_path))
    path = position_file(tmp_path, "oops")
    assert save_settings(path, settings) == settings
    assert (tmp_path / "position.toml.old").read_text() == SMALLEST + "oops"


def test_what_imports_supply_is_not_copied_into_the_file(tmp_path):
    (tmp_path / "units.csv").write_text("id,name\ntel:1,One\ntel:2,Two\n")
    path = position_file(tmp_path, '[imports]\nroster = "units.csv"\n')
    settings = load_settings(path)
    one, two = settings.units
    assert set(save_settings(path, replace(settings, units=(one, replace(two, name="Deux")))).units) == {
        one,
        Unit(two.id, "Deux"),
    }
    assert "tel:1" not in path.read_text()
    with pytest.raises(ConsoleError, match=r"tel:1 comes from a file under \[imports]"):
        save_settings(path, replace(settings, units=(two,)))
