"""The asyncio stack: a SipEngine joined to sockets, a local switch and the event loop's clock."""

import asyncio
from contextlib import AbstractContextManager
from typing import Self

from console.sip.addresses import format_address
from console.sip.aio.local import LocalSwitch
from console.sip.aio.sockets import Sockets
from console.sip.engine.core import Output, SipEngine, Transmit
from console.sip.event_queue import EventQueue
from console.sip.interface import (
    Abilities,
    AgentSettings,
    BurstHandler,
    ConnectionLost,
    EventHandler,
    HangUp,
    SipAction,
    TrafficIgnored,
)
from console.sip.location.resolver import find_listen_host
from console.sip.location.server_path import ServerPath
from console.sip.message import Peer
from console.sip.network import Unreachable, cannot_reach

_LONGEST_SLEEP = 3600.0  # a subscription may last 2**32 seconds, which overflows a Qt timer


class AsyncioAgent:
    abilities = Abilities(subscriptions=True)

    def __init__(
        self,
        settings: AgentSettings,
        handler: EventHandler,
        after_burst: BurstHandler | None,
        switch: LocalSwitch | None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._engine = SipEngine(settings, self._local_address)
        self._switch = switch
        self._on_switch = Peer("local", *settings.listen)
        only_local = settings.servers and all(server.transport == "local" for server in settings.servers)
        self._sockets = None if only_local else Sockets(settings, self._engine.trust, self)
        self._path: ServerPath | None = None  # a server has none, and nor has a client on the switch
        if self._sockets and settings.servers:
            self._path = ServerPath(settings, self, self._engine.trust, handler, after_burst)
        self._events = self._path.events if self._path else EventQueue(handler, after_burst)
        self._preparing: dict[Peer, tuple[asyncio.Task[None], list[bytes]]] = {}
        self._wake_up: tuple[float, asyncio.TimerHandle] | None = None
        self._is_reachable = True
        self._is_closed = False

    @classmethod
    async def open(
        cls,
        settings: AgentSettings,
        handler: EventHandler,
        after_burst: BurstHandler | None = None,
        switch: LocalSwitch | None = None,
    ) -> Self:
        agent = cls(settings, handler, after_burst, switch)
        try:
            await agent._open_sockets(settings)
        except BaseException:
            agent._switch = None  # whoever has its address there stays attached
            await agent.close()
            raise
        if switch:
            agent._on_switch = switch.attach(agent.address, agent.received)
        return agent

    @property
    def is_connected(self) -> bool:
        server = self._engine.server
        return self._sockets is not None and server is not None and self._sockets.is_ready(server)

    @property
    def address(self) -> tuple[str, int]:
        if self._sockets:
            return self._sockets.local_address(self._engine.server)
        return self._on_switch.host, self._on_switch.port

    def set_reachable(self, reachable: bool) -> None:
        """While false, all traffic on the sockets is lost in both directions. Local traffic is not."""
        self._is_reachable = reachable

    def perform(self, action: SipAction) -> None:
        if self._is_closed:
            return
        if isinstance(action, HangUp):
            self._events.drop_dialog(action.dialog)
        if self._path:
            self._path.perform(action)
        else:
            self.carry_out(action)
        self._events.deliver_soon()

    def carry_out(self, action: SipAction) -> None:
        self._send_and_queue(self._engine.perform(action, self._loop.time()))

    async def listen(self, target: Peer, host: str) -> None:
        assert self._sockets is not None
        await self._sockets.listen_as(host)
        if target != self._engine.server:
            self._use_server(target)

    async def connect(self, name: str) -> None:
        assert self._sockets is not None
        assert self._engine.server is not None
        await self._sockets.connect(self._engine.server, name)

    def forget_dialogs(self) -> None:
        self._send_and_queue(self._engine.forget_dialogs(self._loop.time()))

    def disconnect(self) -> None:
        assert self._sockets is not None
        assert self._engine.server is not None
        self._stop_preparing()
        self._use_server(self._engine.server)
        self._sockets.drop_connections()

    async def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self._events.close()
        if self._path:
            self._path.close()
        self._stop_preparing()
        if self._wake_up:
            self._wake_up[1].cancel()
        if self._switch:
            self._switch.detach(self._on_switch)
        if self._sockets:
            self._sockets.close()
            for _ in range(2):  # the transports close their sockets in the following turns of the loop
                await asyncio.sleep(0)

    def burst(self) -> AbstractContextManager[None]:
        return self._events.burst()

    def received(self, data: bytes, peer: Peer) -> None:
        if self._is_reachable or peer.transport == "local":
            self._dispatch(self._engine.receive(data, peer, self._loop.time()))

    def ignored(self, data: bytes, peer: Peer, cause: str) -> None:
        self._dispatch(self._engine.ignore(data, peer, cause, self._loop.time()))

    def connection_lost(self, peer: Peer, sentence: str) -> None:
        output = self._engine.transport_failed(peer, sentence, self._loop.time())
        # A connection that the server opened to us is the server's to close.
        self._dispatch([*output, ConnectionLost(peer)] if self._engine.server in (None, peer) else output)

    def report(self, warning: TrafficIgnored) -> None:
        self._events.add(warning)
        self._events.deliver_soon()

    async def _open_sockets(self, settings: AgentSettings) -> None:
        if self._sockets is None:
            return
        self._sockets.listen_host = await find_listen_host(settings.listen)
        if self._path:
            await self._path.open(self._sockets.listen_host)
        await self._sockets.listen_at_least_once()
        if self._path:
            self._path.assume_host(self.address[0])

    def _use_server(self, target: Peer) -> None:
        output = self._engine.use_server(target, self._loop.time())
        self._send_and_queue([item for item in output if not isinstance(item, Transmit)])

    def _local_address(self, peer: Peer) -> tuple[str, int]:
        if self._sockets and peer.transport != "local":
            return self._sockets.local_address(peer)
        return self._on_switch.host, self._on_switch.port

    def _dispatch(self, output: Output) -> None:
        if not self._is_closed:
            self._send_and_queue(output)
            self._events.deliver()

    def _send_and_queue(self, output: Output) -> None:
        for item in output:
            if not isinstance(item, Transmit):
                self._events.add(item)
                continue
            try:
                self._transmit(*item)
            except Unreachable as error:
                output += self._engine.transport_failed(item.peer, str(error), self._loop.time(), item.data)
        self._set_wake_up()

    def _transmit(self, data: bytes, peer: Peer) -> None:
        if peer.transport == "local" or self._sockets is None:
            if not (self._switch and self._switch.send(data, self._on_switch, peer)):
                raise Unreachable(f"Nobody is at {format_address(peer.host, peer.port)}.")
        elif not self._is_reachable:
            return
        elif self._sockets.is_ready(peer) and peer not in self._preparing:
            self._sockets.send(data, peer)
        elif self._path and not data.startswith(b"SIP/"):  # the path connects when the handler next asks
            raise cannot_reach(peer, "there is no connection")
        elif not data.startswith(b"SIP/"):  # a response is of use only on the connection of its request
            self._prepare(self._sockets, peer).append(data)

    def _prepare(self, sockets: Sockets, peer: Peer) -> list[bytes]:
        """Starts to connect. Returns the list of what is to be sent then."""
        if peer not in self._preparing:
            self._preparing[peer] = (self._loop.create_task(self._connect_and_send(sockets, peer)), [])
        return self._preparing[peer][1]

    async def _connect_and_send(self, sockets: Sockets, peer: Peer) -> None:
        output: Output
        try:
            await sockets.connect(peer, peer.host)
        except Unreachable as error:
            output = self._engine.transport_failed(peer, str(error), self._loop.time())
            output = [item for item in output if not isinstance(item, Transmit)]
        else:
            output = [Transmit(data, peer) for data in self._preparing[peer][1]]
        del self._preparing[peer]
        self._dispatch(output)

    def _stop_preparing(self) -> None:
        for task, _ in self._preparing.values():
            task.cancel()
        self._preparing.clear()

    def _set_wake_up(self) -> None:
        """Only ever moved earlier: waking for nothing is cheaper than a new timer for each message."""
        deadline = self._engine.deadline
        if deadline is None or (self._wake_up and self._wake_up[0] <= deadline):
            return
        if self._wake_up:
            self._wake_up[1].cancel()
        delay = min(max(deadline - self._loop.time(), 0.001), _LONGEST_SLEEP)
        self._wake_up = (deadline, self._loop.call_later(delay, self._wake))

    def _wake(self) -> None:
        self._wake_up = None
        self._dispatch(self._engine.advance(self._loop.time()))
