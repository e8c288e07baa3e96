"""A training network in this process, as a session sees one."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from console.server.record import Record
from console.server.world import World
from console.training.actions import NetworkAction, NetworkStatus
from console.training.network.host import TrainingNetwork


class LocalNetwork:
    def __init__(self, network: TrainingNetwork) -> None:
        self._network = network
        self.world = network.world
        self.address = network.address
        self.authority = network.authority_pem.decode()

    async def perform(self, action: NetworkAction) -> None:
        self._network.perform(action)

    async def truth(self) -> NetworkStatus:
        return self._network.truth()

    def subscribe(self, listener: Callable[[Record], None]) -> Callable[[], None]:
        return self._network.subscribe(listener)


@asynccontextmanager
async def local_network(
    world: World, listen: tuple[str, int] = ("127.0.0.1", 0)
) -> AsyncIterator[LocalNetwork]:
    network = await TrainingNetwork.start(world, listen)
    try:
        yield LocalNetwork(network)
    finally:
        await network.close()
