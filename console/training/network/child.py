"""The training network in a process of its own, so that neither it nor the window can hold up the other.

Both ends are this same program on private pipes, so messages are pickled. Each is a tuple:
to the child `(serial, action)`, where no action asks for the truth; from it `(serial, answer)`,
where serial 0 is the answer to starting and None marks a record.
"""

import asyncio
import itertools
import logging
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from console.errors import ConsoleError
from console.runtime.children import start_child, take_standard_output

if TYPE_CHECKING:  # the child is started before the parent pays for these
    from console.server.record import Record
    from console.server.world import World
    from console.training.actions import NetworkAction, NetworkStatus

_SECONDS_TO_ANSWER = 60.0
_SECONDS_TO_END = 5.0
_SECURED = "secured"
_STOPPED = "The training network has stopped; start the console again."

log = logging.getLogger(__name__)


class NetworkProcess:
    """Making one starts the child, with no event loop needed; `ready` waits for it."""

    address: str
    world: "World"

    def __init__(self, world_path: Path | None = None, *, secured: bool = False) -> None:
        path = [str(world_path)] if world_path else []
        self._process = start_child(__name__, _SECURED if secured else "as-written", *path)
        assert self._process.stdin
        self._requests = self._process.stdin
        self._serials = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._listeners: list[Callable[[Record], None]] = []
        self._stopped = False

    @classmethod
    async def start(cls, world_path: Path | None = None, *, secured: bool = False) -> "NetworkProcess":
        network = cls(world_path, secured=secured)
        await network.ready()
        return network

    async def ready(self) -> None:
        assert self._process.stdout
        _receive(self._process.stdout, self._on_message, self._on_end)
        try:
            self.address, self.world = await self._answer(0)
        except BaseException:
            await self.close()
            raise

    async def perform(self, action: "NetworkAction") -> None:
        await self._ask(action)

    async def truth(self) -> "NetworkStatus":
        truth: NetworkStatus = await self._ask(None)
        return truth

    def subscribe(self, listener: Callable[["Record"], None]) -> Callable[[], None]:
        """The server's record. Returns the function that ends the subscription."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    async def close(self) -> None:
        self._on_end()
        with suppress(OSError):
            self._requests.close()
        last_resort = threading.Timer(_SECONDS_TO_END, self._process.kill)
        last_resort.start()
        while self._process.poll() is None:
            await asyncio.sleep(0.01)
        last_resort.cancel()

    async def _ask(self, action: "NetworkAction | None") -> Any:
        if self._stopped:
            raise ConsoleError(_STOPPED)
        serial = next(self._serials)
        try:
            _send(self._requests, serial, action)
        except OSError:
            raise ConsoleError(_STOPPED) from None
        return await self._answer(serial)

    async def _answer(self, serial: int) -> Any:
        self._waiting[serial] = asyncio.get_running_loop().create_future()
        try:
            answer = await asyncio.wait_for(self._waiting[serial], _SECONDS_TO_ANSWER)
        except TimeoutError:
            raise ConsoleError("The training network does not answer.") from None
        finally:
            del self._waiting[serial]
        if isinstance(answer, ConsoleError):
            raise answer
        return answer

    def _on_message(self, serial: int | None, message: Any) -> None:
        if serial is None:
            for listener in tuple(self._listeners):
                listener(message)
        elif (waiter := self._waiting.get(serial)) and not waiter.done():
            waiter.set_result(message)

    def _on_end(self) -> None:
        self._stopped = True
        for serial in self._waiting:
            self._on_message(serial, ConsoleError(_STOPPED))


def _send(pipe: IO[bytes], serial: int | None, message: object) -> None:
    pipe.write(pickle.dumps((serial, message)))
    pipe.flush()


def _receive(pipe: IO[bytes], on_message: Callable[[Any, Any], None], on_end: Callable[[], None]) -> None:
    """Reads on a thread, the one way that works on every system and event loop."""
    loop = asyncio.get_running_loop()

    def read() -> None:
        with pipe, suppress(RuntimeError):  # the loop has closed
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    loop.call_soon_threadsafe(on_message, *pickle.load(pipe))
            loop.call_soon_threadsafe(on_end)

    threading.Thread(target=read, name="training pipe", daemon=True).start()


def main(arguments: list[str]) -> int:
    answers = open(take_standard_output(), "wb")  # noqa: SIM115 (open until the process ends)
    mode, *path = arguments
    asyncio.run(_serve(Path(path[0]) if path else None, mode == _SECURED, answers))
    return 0


async def _serve(world_path: Path | None, secured: bool, answers: IO[bytes]) -> None:
    from console.training.network.host import TrainingNetwork
    from console.training.world import load_world

    def send(serial: int | None, message: object) -> None:
        if isinstance(message, ConsoleError):
            message = ConsoleError(str(message))  # a subclass with arguments of its own would not unpickle
        with suppress(BrokenPipeError):  # the parent has gone, and we are about to
            _send(answers, serial, message)

    def on_request(serial: int, action: "NetworkAction | None") -> None:
        try:
            if action is None:
                send(serial, network.truth())
            else:
                network.perform(action)
                send(serial, None)
        except ConsoleError as problem:
            send(serial, problem)
        except Exception:
            log.exception("The training network failed at %r", action)
            send(
                serial, ConsoleError("The training network could not do that, because of an internal error.")
            )

    try:
        network = await TrainingNetwork.start(load_world(world_path, secured=secured))
    except ConsoleError as problem:
        send(0, problem)
        return
    network.subscribe(lambda record: send(None, record))
    send(0, (network.address, network.world))
    ended = asyncio.Event()
    _receive(open(sys.stdin.fileno(), "rb", closefd=False), on_request, ended.set)  # noqa: SIM115
    await ended.wait()
    await network.close()
