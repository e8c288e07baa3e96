"""A session on a real training network, with real positions at its desks."""

import contextlib

from msgspec.structs import replace

from console.client.states import LinkState
from console.position import Position
from console.training.exercises.local import local_network
from console.training.exercises.script.file import load_exercise, shipped_exercises
from console.training.exercises.session import TrainingSession
from console.training.world import desk_settings, load_world
from tests.support.rig import until


def shipped(name):
    return load_exercise(shipped_exercises()[name])


@contextlib.asynccontextmanager
async def position_with(settings, folder):
    """On the asyncio stack, of which a process can have many."""
    position = await Position.open(replace(settings, sip=replace(settings.sip, stack="asyncio")), folder)
    try:
        await until(lambda: position.status().link is LinkState.REGISTERED, 60)
        yield position
    finally:
        await position.close()


@contextlib.asynccontextmanager
async def network_and_desk(folder):
    async with (
        local_network(load_world()) as network,
        position_with(desk_settings(network.world, network.address), folder) as position,
    ):
        yield network, position


@contextlib.asynccontextmanager
async def session_on(name, folder, **options):
    async with network_and_desk(folder) as (network, position):
        session = TrainingSession(network, **options)
        session.add_desk(position)
        session.choose(shipped(name))
        yield session, position
