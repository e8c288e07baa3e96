import re
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import FileProblem
from console.settings.checks import mistakes_in
from console.settings.files.toml_file import TomlFile
from console.settings.load import load_settings, read_position
from console.settings.model import Section, Settings
from console.sip.addresses import parse_address
from tests.support.positions import SMALLEST, position_file


def test_the_smallest_file_gets_the_published_defaults(tmp_path, caplog):
    settings = load_settings(position_file(tmp_path))
    assert (settings.server.transport, settings.server.xml_values, settings.server.receipts) == (
        "udp",
        "wrapped",
        True,
    )
    assert (settings.sip.stack, settings.sip.listen, settings.sip.max_calls) == ("auto", "0.0.0.0:0", 4)
    assert caplog.text == ""


@pytest.mark.parametrize(
    "address",
    ["sip.example.org", "sip:5060", "sip.example.org:5061", "10.0.0.1", "[2001:db8::1]:5060", "::1"],
)
def test_a_host_name_or_ip_address_is_accepted_with_or_without_a_port(tmp_path, address):
    assert load_settings(position_file(tmp_path, f'standby = "{address}"')).server.standby == address


@pytest.mark.parametrize(
    ("more", "line", "cause"),
    [
        ('standby = "sip:core@example.org"', 7, "server.standby should be a host and port"),
        ('standby = "core:70000"', 7, "server.standby should be a host and port"),
        ('standby = "core:0"', 7, "port from 1 to 65535"),
        ('standby = "10.0.0.256:5060"', 7, "server.standby should be a host and port"),
        ('standby = "0.0.0.0"', 7, "the server's own address"),
        ('standby = "core..example.org"', 7, "server.standby should be a host and port"),
        ('accept_from = ["a b"]', 7, "server.accept_from should be"),
        ("register_seconds = 0", 7, "server.register_seconds should be from 1"),
        (f"register_seconds = {10**400}", 7, "server.register_seconds should be from 1"),
        ('ca_file = "nowhere.pem"', 7, "nowhere.pem, which is not a file"),
        ('ca_file = "c:\\temp\\new.pem"', 7, "single quotes"),
        ('key_file = "position.toml"', 7, "server.key_file needs server.certificate_file"),
        ("[sip]\n\nmax_calls = 0", 9, "sip.max_calls should be from 1 to 256, not 0"),
        ('[sip]\nlisten = ":x"', 8, "sip.listen should be a host and port"),
        ("[media]\ncodecs = []", 8, "at least one codec"),
        ('[media]\ncodecs = ["G.722"]', 8, 'did you mean "G722"?'),
        ('[priorities]\nemergency = "mcpttp.16"', 8, "priorities.emergency should have a level from 0 to 15"),
        ('[priorities]\nnormal = "x.1\\r\\nTo: y"', 8, "priorities.normal should be a namespace and a level"),
        ('[map]\ntile_url = "https://tiles.example.org"', 8, "{z}, {x} and {y}"),
        ('[imports]\nroster_encoding = "base64"', 8, "should be a code page"),
        ('[imports]\ngroups = [\n"nowhere.xml"]', 9, "imports.groups names"),
        ('[[groups]]\nid = "sip:a@example.org"\n[[groups]]\nid = "sip:a@EXAMPLE.org"', 10, "listed twice"),
        ('[[groups]]\nname = "Fire"', 7, "groups.id is missing"),
    ],
)
def test_a_wrong_value_is_told_with_its_key_and_line(tmp_path, more, line, cause):
    with pytest.raises(FileProblem, match=re.escape(cause)) as raised:
        load_settings(position_file(tmp_path, more))
    assert raised.value.line == line


@pytest.mark.parametrize("typed", ['password = "hunter2"', "password = hunter2", 'access_token = "hunter2"'])
def test_a_secret_in_the_file_is_refused_and_not_repeated(tmp_path, typed):
    with pytest.raises(FileProblem, match="line 7") as raised:
        load_settings(position_file(tmp_path, typed))
    assert "hunter2" not in str(raised.value)


def test_half_a_position_on_the_map_is_refused(tmp_path):
    with pytest.raises(FileProblem, match=r"line 2: user.latitude needs user.longitude"):
        load_settings(position_file(tmp_path, text=SMALLEST.replace("[user]", "[user]\nlatitude = 1")))


def test_paths_are_relative_to_the_file_not_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "desk").mkdir()
    (tmp_path / "ca.pem").touch()
    position_file(tmp_path / "desk", 'transport = "tls"\nca_file = "../ca.pem"')
    monkeypatch.chdir(tmp_path)
    assert load_settings(Path("desk/position.toml")).server.ca_file == str(tmp_path / "ca.pem")


@pytest.mark.parametrize(
    ("more", "doubt"),
    [
        ('transport = "tls"\nverify_certificate = false', "certificate is not checked"),
        ('ca_file = "position.toml"', "nothing is encrypted"),
        ('[priorities]\nemergency = "mcpttp.1"', "should fall from emergency"),
        ('[priorities]\nemergency = "mcptt.0"', 'namespace "mcptt"'),
        (
            '[limits]\nmax_affiliations = 1\n[[groups]]\nid = "tel:1"\n[[groups]]\nid = "tel:2"',
            "at most 1 (N2)",
        ),
    ],
)
def test_what_is_allowed_but_unlikely_is_warned_of(tmp_path, caplog, more, doubt):
    load_settings(position_file(tmp_path, more))
    assert doubt in caplog.text


def test_enumerated_values_are_read_in_any_letter_case(tmp_path):
    (tmp_path / "units.csv").write_text("id,name\n7,Engine 7\n")
    more = """transport = "{udp}"
xml_values = "{mixed}"
[sip]
stack = "{asyncio}"
[media]
codecs = ["{G722}"]
[rights]
{alert} = false
[[groups]]
id = "sip:Fire@example.org"
name = "UDP"
type = "{chat}"
denied = ["{alert}"]
[imports]
roster = "units.csv"
roster_domain = "example.org"
"""
    words = ("udp", "mixed", "asyncio", "G722", "alert", "chat")
    plain = load_settings(position_file(tmp_path, more.format(**{word: word for word in words})))
    other = load_settings(position_file(tmp_path, more.format(**{word: word.swapcase() for word in words})))
    assert other == plain
    assert (other.groups[0].name, other.units[0].id) == ("UDP", "sip:7@example.org")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[server]", 'client_id = "desk one"\n[server]', "line 4: user.client_id should be one word"),
        ("[server]", '[imports]\nroster_domain = "@example.org"\n[server]', "line 5: .* follows the @"),
        ("[server]", "[alarms]\nescalate_seconds = -1\n[server]", "line 5: .* from 0 to 3600"),
        ("[server]", '[media]\nptt_global = "yes"\n[server]', "line 5: .* true or false"),
        ("[server]", "[rights]\nalert = true\nALERT = false\n[server]", "line 6: rights.ALERT"),
    ],
)
def test_a_wrong_optional_key_is_told_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(FileProblem, match=cause):
        load_settings(position_file(tmp_path, text=SMALLEST.replace(old, new)))


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "connecting.md").read_text(encoding="utf-8")
    sections = [one for one in Section.__subclasses__() if one.__module__ == Settings.__module__]
    sections.remove(Settings)
    keys = [f"`{key}`" for section in sections for key in section.__struct_fields__]
    keys.remove("`stated`")  # set by loading, and refused in a file
    assert [key for key in keys if key not in manual] == []


@pytest.mark.fuzz
@given(
    st.text() | st.text("a1.:[]-_%") | st.from_regex(r"\[?[0-9a-f:.]{1,12}\]?(:[0-9]{1,6})?", fullmatch=True)
)
def test_an_address_that_passes_is_one_that_the_stacks_can_use(address):
    settings = read_position(TomlFile(Path("x"), SMALLEST)).settings
    settings = msgspec.structs.replace(
        settings, server=msgspec.structs.replace(settings.server, address=address)
    )
    if not any(mistakes_in(settings)):
        host, port = parse_address(address, 5060)
        assert host.encode("idna")
        assert 0 < port < 65536


def test_an_assumed_code_page_is_said_aloud(tmp_path, caplog):
    path = tmp_path / "position.toml"
    path.write_bytes(f"# Übung\n{SMALLEST}".encode("cp1252"))
    load_settings(path)
    assert 'If "Übung" is misspelt' in caplog.text
