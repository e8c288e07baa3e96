"""The login against somebody else's identity server."""

import re
import shutil
import ssl
import subprocess
import webbrowser
from pathlib import Path

import httpx
import pytest
import trustme

from console.provisioning.state import Step
from console.settings.model import UNKNOWN, Network, Server, Settings, User
from tests.support.program import running
from tests.support.security.web import ROOT, Watched

PACKAGES = ROOT / ".venv" / "npm"

pytestmark = pytest.mark.skipif(
    not (shutil.which("node") and (PACKAGES / "node_modules").exists()),
    reason="oidc-provider needs node and npm, with which `make test` installs it",
)


def log_in(url, ca_file):
    """Fills in the provider's own login form, then its consent form."""
    context = ssl.create_default_context(cafile=ca_file)
    with httpx.Client(verify=context, follow_redirects=True, trust_env=False, timeout=60) as browser:
        page = browser.get(url)
        for form in ({"prompt": "login", "login": "desk7", "password": "any"}, {"prompt": "consent"}):
            page = browser.post(re.search(r'<form[^>]* action="([^"]+)"', page.text)[1], data=form)
    return True


async def test_oidc_provider_logs_the_console_in_refreshes_it_and_revokes_it(tmp_path, monkeypatch):
    authority, ca_file = trustme.CA(), str(tmp_path / "ca.pem")
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    monkeypatch.setattr(webbrowser, "open", lambda url: log_in(url, ca_file))
    monkeypatch.delenv("MCPTT_ACCESS_TOKEN", raising=False)
    command = ["node", Path(__file__).with_name("provider.mjs"), PACKAGES, tmp_path / "server.pem", "1"]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as provider:
        issuer = next(line for line in provider.stdout if line.startswith("https://")).strip()
        network = Network(issuer=issuer, ca_file=ca_file, remember_login=False)
        async with Watched(
            Settings(User(UNKNOWN), Server("127.0.0.1", UNKNOWN), network=network), tmp_path
        ) as desk:
            desk.sign_in()
            # The second refresh works only with the token that the first one brought.
            await desk.until(lambda _: len({state.token for state in desk.states if state.token}) >= 3)
            assert desk.state.user == "sip:desk7@example.org"
            await desk.sign_out()
            await desk.until(lambda now: "has revoked the login" in now.progress_of(Step.LOGIN).text)
        provider.terminate()
        grants = [line.split()[1] for line in provider.stdout if line.startswith("grant ")]
    assert grants[:3] == ["authorization_code", "refresh_token", "refresh_token"]
    assert grants[-1] == "revoked"
