"""The training network's web servers with a way to misbehave, a stand-in for the browser, and a keyring."""

import asyncio
import ssl
import sys
import urllib.parse
import urllib.request
from pathlib import Path

import keyring.backend
from msgspec.structs import replace

from console.provisioning.provisioner import Provisioner
from console.provisioning.state import StepState
from console.settings import model
from console.training.https.servers import WebServers

ROOT = Path(__file__).parents[3]
DEVICE = "urn:uuid:00000000-0000-4000-8000-000000000001"


class Web(WebServers):
    """`overrides` maps part of a path to a Response, or to a function of the request that may give one."""

    def __init__(self, *arguments, **options):
        self.overrides, self.requests, self.statuses = {}, [], []
        super().__init__(*arguments, **options)

    def answer(self, request):
        self.requests.append(request)
        override = next((value for part, value in self.overrides.items() if part in request.path), None)
        response = (override(request) if callable(override) else override) or super().answer(request)
        self.statuses.append((request.path, response.status))
        return response

    def usual(self, request):
        return super().answer(request)

    def sent(self, part):
        return [request for request in self.requests if part in request.path]

    def live_settings(self, **changes):
        """A position that is not in training, and names nobody."""
        network = replace(self.network, remember_login=True, authorization_endpoint=f"{self.url}/login")
        return model.Settings(
            model.User(model.UNKNOWN),
            model.Server("127.0.0.1", model.UNKNOWN),
            network=replace(network, **changes),
        )


def browse(url, user, ca_file):
    """Posts the training network's form and follows its redirect. Returns the last page."""
    context = ssl.create_default_context(cafile=ca_file)
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    with urllib.request.build_opener(*handlers).open(
        url, urllib.parse.urlencode({"user": user}).encode()
    ) as page:
        return page.read().decode()


def browser_command(user, ca_file):
    """For $BROWSER, in a process that has this checkout on its path."""
    return f"{sys.executable} -m {__name__} %s {user.replace(':', '%3A')} {ca_file}"


class FileKeyring(keyring.backend.KeyringBackend):
    """In the working folder, so that several processes can share it."""

    priority = -1

    def get_password(self, service, username):
        path = self._path(service, username)
        return path.read_text() if path.exists() else None

    def set_password(self, service, username, password):
        self._path(service, username).write_text(password)

    def delete_password(self, service, username):
        self._path(service, username).unlink()

    @staticmethod
    def _path(service, username):
        return Path(f"keyring-{service}-{urllib.parse.quote(username, safe='')}")


class Watched(Provisioner):
    """Started at once, and remembers every state."""

    def __init__(self, settings, data_dir):
        self.states = []
        super().__init__(settings, data_dir, DEVICE, self.states.append)
        self.start()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.close()

    async def until(self, condition):
        for _ in range(4000):
            if condition(self.state):
                return self.state
            await asyncio.sleep(0.01)
        raise AssertionError("\n".join(map(str, self.state.progress)))

    async def reaches(self, step, state):
        """The step's sentences, once it is in that state."""
        return (await self.until(lambda now: now.progress_of(step).state is state)).progress_of(step).text

    async def done(self):
        return await self.until(lambda now: all(one.state is StepState.DONE for one in now.progress))


if __name__ == "__main__":
    browse(sys.argv[1], urllib.parse.unquote(sys.argv[2]), sys.argv[3])
