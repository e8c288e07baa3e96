import pytest

from console.client.link import timing
from tests.interop.sipp.server import sipp_server
from tests.support.sip.bench import STACKS

SHORT_INTERVALS = {
    "PROOF_INTERVAL": 0.3,
    "PROOF_LASTS": 3,
    "OPTIONS_INTERVAL": 0.2,
    "CHECK_INTERVAL": 0.8,
    "CHECK_GAP": 0.2,
    "ANSWER_WAIT": 2.5,
    "UNKNOWN_ANSWER_WAIT": 1,
    "RETRY": 0.1,
    "RETRY_AFTER_REFUSAL": 0.3,
}


@pytest.fixture
def short_link_intervals(monkeypatch):
    for name, seconds in SHORT_INTERVALS.items():
        monkeypatch.setattr(timing, name, seconds)


@pytest.fixture(autouse=True)
def _no_secrets_from_the_shell(monkeypatch):
    for name in ("MCPTT_PASSWORD", "MCPTT_ACCESS_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(params=STACKS)
def stack(request):
    return request.param


@pytest.fixture
async def server(tmp_path, stack):
    """SIPp in the published edition, with the console registered."""
    async with sipp_server(tmp_path, stack) as server:
        await server.admit()
        yield server


@pytest.fixture
async def draft_server(tmp_path, stack):
    async with sipp_server(tmp_path, stack, plain=True) as server:
        await server.admit()
        yield server
