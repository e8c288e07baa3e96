import webbrowser
from contextlib import closing
from types import SimpleNamespace

import keyring
import pytest

from console.provisioning import schedule
from console.training.world import load_world
from tests.support.security.web import FileKeyring, Web, browse

DESK1 = "sip:desk1@example.org"


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    """A keyring in the test's folder, no token in the environment, and quick retries."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(schedule, "FIRST_RETRY_SECONDS", 0.05)
    for name in ("MCPTT_ACCESS_TOKEN", "MCPTT_TRANSPORT_KEY"):
        monkeypatch.delenv(name, raising=False)
    before = keyring.get_keyring()
    keyring.set_keyring(FileKeyring())
    yield
    keyring.set_keyring(before)


@pytest.fixture(scope="session")
def world():
    return load_world()


@pytest.fixture
def web(world, tmp_path):
    with closing(Web(world, folder=tmp_path)) as servers:
        yield servers


@pytest.fixture
def browser(web, monkeypatch):
    person = SimpleNamespace(user=DESK1, urls=[], pages=[], alter=lambda url: url)

    def open_page(url):
        person.urls.append(url)
        person.pages.append(browse(person.alter(url), person.user, web.ca_file))
        return True

    monkeypatch.setattr(webbrowser, "open", open_page)
    return person


@pytest.fixture
def token(web, world, monkeypatch):
    """Stands in for the login."""
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", issued := web.issue_token(world.user_named(DESK1).id))
    return issued
