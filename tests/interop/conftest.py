import pytest

from tests.interop.sipp.server import sipp_server
from tests.support.sip.bench import STACKS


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
