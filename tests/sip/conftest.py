import asyncio
import logging

import pytest

from tests.support.sip.bench import STACKS, Bench


@pytest.fixture(params=STACKS)
def stack(request):
    return request.param


@pytest.fixture
async def unopened(stack, capfd, caplog):
    """A stack must also print nothing, log no error and let no callback fail."""
    failures = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
    bench = Bench(stack)
    yield bench
    await bench.close()
    assert failures == []
    assert [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.fixture
async def bench(unopened):
    return await unopened.open()


@pytest.fixture(params=["udp", "tcp"])
async def registered(unopened, request):
    await unopened.open(request.param)
    await unopened.register()
    return unopened
