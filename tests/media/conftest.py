import pytest

from tests.support.media_rig import media_rig
from tests.support.pulse import running_pulse


@pytest.fixture
async def rig(tmp_path):
    async with media_rig(tmp_path / "recordings") as rig:
        yield rig


@pytest.fixture
def pulse(monkeypatch):
    with running_pulse(monkeypatch) as pulse:
        yield pulse
