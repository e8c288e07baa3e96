import subprocess
import sys
import threading

import keyring
import keyring.backend
import keyring.backends.fail
import pytest
from msgspec.structs import replace

from console.errors import ConsoleError
from console.settings import secrets
from console.settings.load import load_settings
from console.settings.save import save_settings
from tests.support.positions import position_file


class MemoryKeyring(keyring.backend.KeyringBackend):
    priority = -1

    def __init__(self):
        self.held = {}
        self.unlocked = threading.Event()
        self.unlocked.set()

    def get_password(self, service, username):
        self.unlocked.wait()
        return self.held.get((service, username))

    def set_password(self, service, username, password):
        self.held[service, username] = password

    def delete_password(self, service, username):
        del self.held[service, username]


@pytest.fixture(autouse=True)
def ring(monkeypatch):
    monkeypatch.delenv("MCPTT_PASSWORD", raising=False)
    monkeypatch.delenv("MCPTT_ACCESS_TOKEN", raising=False)
    before = keyring.get_keyring()
    keyring.set_keyring(memory := MemoryKeyring())
    yield memory
    memory.unlocked.set()
    keyring.set_keyring(before)


@pytest.fixture
def settings(tmp_path):
    return load_settings(position_file(tmp_path))


def test_secrets_go_to_the_keyring_and_not_to_the_file(tmp_path, settings, ring):
    path = tmp_path / "position.toml"
    saved = save_settings(path, secrets.store_secrets(settings, "hunter2", "eyJhbGci"))
    assert (secrets.password(saved), secrets.access_token(saved)) == ("hunter2", "eyJhbGci")
    assert "hunter2" not in path.read_text()
    assert "eyJhbGci" not in path.read_text()
    secrets.store_secrets(saved, token="")
    assert ring.held == {("mcptt-console", "sip:desk1@example.org"): "hunter2"}


def test_the_environment_comes_first(settings, monkeypatch):
    settings = secrets.store_secrets(settings, "stored", "stored")
    monkeypatch.setenv("MCPTT_PASSWORD", "given")
    assert (secrets.password(settings), secrets.access_token(settings)) == ("given", "stored")


def test_without_a_back_end_reading_warns_and_storing_says_what_to_do(settings, caplog):
    keyring.set_keyring(keyring.backends.fail.Keyring())
    assert secrets.password(replace(settings, user=replace(settings.user, keyring=True))) == ""
    assert "The keyring cannot be used" in caplog.text
    with pytest.raises(ConsoleError, match="set MCPTT_PASSWORD"):
        secrets.store_secrets(settings, "hunter2")
    assert secrets.store_secrets(settings, "", "") == settings


def test_a_keyring_that_keeps_nothing_is_not_trusted(settings, ring, monkeypatch):
    monkeypatch.setattr(ring, "set_password", lambda *arguments: None)
    with pytest.raises(ConsoleError, match="did not keep"):
        secrets.store_secrets(settings, "hunter2")


def test_a_locked_keyring_does_not_hang_the_console(settings, ring, monkeypatch, caplog):
    settings = secrets.store_secrets(settings, "hunter2")
    ring.unlocked.clear()
    monkeypatch.setattr(secrets, "KEYRING_SECONDS", 0.05)
    assert secrets.password(settings) == ""
    assert "may be locked" in caplog.text


def test_a_plain_position_loads_no_keyring_editor_or_xml_library(tmp_path):
    script = (
        "import sys, pathlib; from console.settings import load, save, secrets;"
        "secrets.password(load.load_settings(pathlib.Path(sys.argv[1])));"
        "print({'keyring', 'tomlkit', 'lxml'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, position_file(tmp_path)]).strip() == b"set()"
    )
