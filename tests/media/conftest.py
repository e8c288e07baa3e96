import pytest

from tests.support.media.pulse import running_pulse
from tests.support.media.rig import media_rig
from tests.support.media.routing_bench import RouterBench


@pytest.fixture
async def rig(tmp_path):
    async with media_rig(tmp_path / "recordings") as rig:
        yield rig


@pytest.fixture
def pulse(monkeypatch):
    with running_pulse(monkeypatch) as pulse:
        yield pulse


@pytest.fixture
def bench(tmp_path):
    bench = RouterBench(tmp_path)
    yield bench
    bench.recorder.close(30)
