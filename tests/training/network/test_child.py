import asyncio

import psutil
import pytest

from console.client.commands import DeclareAlert
from console.errors import ConsoleError
from console.server.record import RecordKind
from console.training.actions import Act
from console.training.network.child import NetworkProcess
from tests.support.rig import ENGINE7, FIRE, uri


async def start():
    others = psutil.Process().children()
    network = await NetworkProcess.start()
    (child,) = (one for one in psutil.Process().children() if one not in others)
    return network, child


async def test_actions_records_and_the_truth_cross_the_pipe():
    network, child = await start()
    records = asyncio.Queue()
    network.subscribe(records.put_nowait)
    await network.perform(Act(ENGINE7, DeclareAlert(FIRE)))
    while (record := await records.get()).kind is not RecordKind.ALERT_RAISED:
        pass
    assert (record.user, record.group) == (ENGINE7, FIRE)
    truth = await network.truth()
    assert {one.group: one.alerts for one in truth.channels if one.alerts} == {FIRE: (ENGINE7,)}
    with pytest.raises(ConsoleError, match="nobody"):
        await network.perform(Act(uri("nobody"), DeclareAlert(FIRE)))
    await network.close()
    assert not child.is_running()


async def test_a_child_that_dies_is_a_sentence_and_not_a_hang():
    network, child = await start()
    child.suspend()
    asking = asyncio.create_task(network.truth())
    await asyncio.sleep(0)
    child.kill()
    for request in (asking, network.truth()):
        with pytest.raises(ConsoleError, match="has stopped"):
            await request
    await network.close()
