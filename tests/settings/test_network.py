import pytest
from msgspec.structs import replace

from console.errors import FileProblem
from console.settings.load import load_settings
from console.settings.model import UNKNOWN
from console.settings.save import save_settings
from tests.support.positions import position_file

SHORTEST = '[server]\naddress = "127.0.0.1"\n[network]\n'


def load(folder, keys):
    (folder / "desk.toml").write_text(SHORTEST + keys)
    return load_settings(folder / "desk.toml")


def test_two_keys_are_enough_and_saving_adds_no_identity(tmp_path):
    (tmp_path / "init.xml").touch()
    (tmp_path / "units.csv").write_text("id\nsip:a@example.org")
    settings = load(tmp_path, 'initial_configuration = "init.xml"\n[imports]\nroster = "units.csv"\n')
    assert settings.network.initial_configuration == str(tmp_path / "init.xml")
    assert settings.user.mcptt_id == settings.server.participating_function == UNKNOWN
    changed = replace(
        settings, network=replace(settings.network, token_endpoint="https://id/token", integrity=False)
    )
    assert save_settings(tmp_path / "desk.toml", changed) == changed
    assert "anonymous" not in (tmp_path / "desk.toml").read_text()


def test_saving_without_the_network_removes_its_table(tmp_path):
    secured = load_settings(position_file(tmp_path, '[network]\nissuer = "https://id"'))
    assert save_settings(tmp_path / "position.toml", replace(secured, network=None)).network is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "needs initial_configuration"),
        ('initial_configuration = "missing.xml"', "not a file"),
        ('initial_configuration = "http://cms/init.xml"', "should start with https://"),
        ('cms = "cms.example.org"', "starts with https://"),
        ('kms = "https://kms:port"', "should be an address"),
        ('gms = "https://me:hunter2@gms"', "user name or password"),
        ('authorization_endpoint = "http://127.0.0.1/login"', "should start with https://"),
        ('redirect_uri = "http://example.org/"\nissuer = "https://id"', "on this computer"),
        ('automatic_sign_in = true\nissuer = "https://id"', "only with a training network"),
        ('refresh_token = "hunter2"', "no secret belongs"),
    ],
)
def test_a_mistake_is_told_with_its_line(tmp_path, keys, words):
    with pytest.raises(FileProblem, match=words) as raised:
        load(tmp_path, keys)
    assert raised.value.line == (4 if keys else 3)
    assert "hunter2" not in str(raised.value)
