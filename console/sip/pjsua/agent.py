"""The UserAgent interface on pjsua2."""

import asyncio
import contextlib
import errno
from collections import deque
from typing import Any, ClassVar

from console.errors import ConsoleError
from console.sip import network
from console.sip.addresses import canonical_host
from console.sip.common.outgoing import SERVER_CHANGED
from console.sip.event_queue import EventQueue
from console.sip.interface import (
    Abilities,
    AgentSettings,
    BurstHandler,
    EventHandler,
    HangUp,
    Register,
    Respond,
    ResponseReceived,
    SipAction,
    UseServer,
)
from console.sip.pjsua.bindings import cause_of, pj
from console.sip.pjsua.session import Action, Session
from console.sip.trust import Trust
from console.sip.writer import made_up

_SYSTEM_ERRORS = 120000  # PJ_ERRNO_START_SYS


class Pjsua2Agent:
    """A client only, and only one in a process at a time: pjsua2 keeps its state in globals."""

    abilities = Abilities(subscriptions=False)
    # Also keeps the objects that pjsua2 calls back alive, should the caller let go of an open agent.
    _open: ClassVar["Pjsua2Agent | None"] = None

    def __init__(
        self, settings: AgentSettings, handler: EventHandler, after_burst: BurstHandler | None
    ) -> None:
        self._settings = settings
        self._events = EventQueue(handler, after_burst)
        self._trust = Trust(settings)
        self._listen = canonical_host(settings.listen[0])
        self._resolver = network.Resolver(self._trust, network.family_of(self._listen))
        self._index = 0
        self._session: Session | None = None
        self._starting: asyncio.Task[None] | None = None
        self._held: deque[Action] = deque()
        self._has_been_used = False
        self.address = settings.listen

    @classmethod
    async def open(
        cls, settings: AgentSettings, handler: EventHandler, after_burst: BurstHandler | None
    ) -> "Pjsua2Agent":
        if not settings.servers or any(server.transport not in ("udp", "tcp") for server in settings.servers):
            raise ConsoleError("pjsua2 can only be the client of a server on UDP or TCP.")
        if cls._open:
            raise ConsoleError("pjsua2 is already in use, and a process can run only one position on it.")
        agent = cls._open = cls(settings, handler, after_burst)
        try:
            await agent._first_start()
        except BaseException:
            await agent.close()
            raise
        return agent

    def perform(self, action: SipAction) -> None:
        if Pjsua2Agent._open is not self:
            return
        if isinstance(action, HangUp):
            self._events.drop_dialog(action.dialog)
        if isinstance(action, UseServer):
            self._use_server(action.index)
        elif self._session and not self._starting:
            self._has_been_used = True
            self._session.perform(action)
        else:
            self._held.append(action)
            self._starting = self._starting or asyncio.create_task(self._restart())
        self._events.deliver_soon()

    async def close(self) -> None:
        if Pjsua2Agent._open is self:
            self._events.close()
            self._resolver.close()
            if self._starting:
                self._starting.cancel()
            self._end_session()
            Pjsua2Agent._open = None

    async def _first_start(self) -> None:
        self._resolver.refresh()
        try:
            self._listen = (await self._resolver.resolve(self._listen))[0]
        except network.Unreachable as error:
            raise network.cannot_listen(self._settings.listen, "the name could not be resolved") from error
        bound = network.host_to_bind(self._listen, network.family_of(self._listen), self._settings.servers)
        self.address = (network.host_towards(bound, None), self.address[1])
        with contextlib.suppress(network.Unreachable, TimeoutError):  # each request will report it
            await asyncio.wait_for(self._start_session(), network.FIRST_LOOKUP_SECONDS)

    def _use_server(self, index: int) -> None:
        """Starts the library afresh. Nothing less frees the slots of calls whose server has died."""
        if index == self._index and self._session and not self._starting and not self._has_been_used:
            return
        self._index = index
        self._fail_held(SERVER_CHANGED)
        if self._starting:
            self._starting.cancel()
        self._starting = asyncio.create_task(self._restart())

    async def _restart(self) -> None:
        self._end_session()
        self._resolver.refresh()
        try:
            await self._start_session()
        except (network.Unreachable, ConsoleError) as error:
            self._fail_held(str(error))
        self._starting = None
        while self._held:
            self.perform(self._held.popleft())
        self._events.deliver()

    async def _start_session(self) -> None:
        server = self._settings.servers[self._index]
        server = server._replace(host=(await self._resolver.resolve(canonical_host(server.host)))[0])
        bound = network.host_to_bind(self._listen, network.family_of(server.host), self._settings.servers)
        if network.family_of(bound) != network.family_of(server.host):
            raise network.cannot_listen(self._settings.listen, network.MIXED_FAMILIES)
        address = (network.host_towards(bound, server.host), self.address[1])
        try:
            self._session = Session(self._settings, server, address, self._trust, self._events)
        except pj.Error as error:
            if "transport_create" in error.title:
                raise network.cannot_listen(self._settings.listen, _cause(error)) from None
            identity = self._settings.identity
            raise ConsoleError(
                f'pjsua2 cannot act for {identity}: {_cause(error)}; set stack to "asyncio".'
            ) from None
        self.address, self._has_been_used = self._session.address, False

    def _end_session(self) -> None:
        if self._session:
            self._session.close(SERVER_CHANGED)
            self._session = None

    def _fail_held(self, sentence: str) -> None:
        while self._held:
            action = self._held.popleft()
            if not isinstance(action, Respond | HangUp):
                method = "REGISTER" if isinstance(action, Register) else getattr(action, "method", "INVITE")
                self._events.add(ResponseReceived(action.ref, made_up(method, 503, sentence)))


def _cause(error: Any) -> str:
    number = error.status - _SYSTEM_ERRORS
    return network.cause_of(OSError(number, "")) if number in errno.errorcode else cause_of(error)
