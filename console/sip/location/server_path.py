"""A client's way to its server: which target to use, from which address, and when to try another."""

import asyncio
import contextlib

from console.errors import ConsoleError
from console.sip import network
from console.sip.addresses import canonical_host
from console.sip.common.outgoing import SERVER_CHANGED
from console.sip.event_queue import EventQueue
from console.sip.interface import (
    AddressChanged,
    AgentSettings,
    BurstHandler,
    EventHandler,
    HangUp,
    Register,
    Respond,
    ResponseReceived,
    SendRequest,
    SipAction,
    SipEvent,
    TrafficIgnored,
    UseServer,
)
from console.sip.location.binding import Binding
from console.sip.location.failover import Failover
from console.sip.location.resolver import Resolver
from console.sip.location.stack import Action, Stack
from console.sip.message import Peer
from console.sip.trust import Trust
from console.sip.writer import made_up

FIRST_LOOKUP_SECONDS = 1.0  # how long opening a stack waits for its server's address
FAILOVER_SECONDS = 2.5  # of silence from one target, while there is another to try
ROUTE_CHECK_SECONDS = 2.0
DNS_REFRESH_SECONDS = 30.0


class ServerPath:
    """All of a client's actions and events pass through here. Actions wait while the way is being found."""

    def __init__(
        self,
        settings: AgentSettings,
        stack: Stack,
        trust: Trust,
        handler: EventHandler,
        after_burst: BurstHandler | None,
    ) -> None:
        self.events = EventQueue(self._on_event, after_burst)
        self._settings, self._stack, self._trust, self._handler = settings, stack, trust, handler
        self._loop = asyncio.get_running_loop()
        self._resolver = Resolver(settings, trust)
        self._binding = Binding(stack, self._emit)
        self._listen = ""
        self._server = self._registrar = settings.servers[0]  # the one wanted, and the one last reached
        self._failover = Failover()
        self._target: Peer | None = None
        self._host = ""  # ours, towards the target
        self._is_in_doubt = False  # the target has not served our latest request
        self._is_unused = True
        self._must_disconnect = False
        self._connecting: asyncio.Task[None] | None = None
        self._held: list[Action] = []
        self._trial: tuple[Register, asyncio.TimerHandle] | None = None  # may move on to another target
        self._superseded: set[str] = set()  # refs whose next response is from a target that we have left
        self._timers: dict[str, asyncio.TimerHandle] = {}

    async def open(self, listen: str) -> None:
        """Listens if the server can be found now; if not, each request tries again. Raises ConsoleError."""
        self._listen = listen
        self._refresh_names()
        self._check_route()
        with contextlib.suppress(network.Unreachable, TimeoutError):
            async with asyncio.timeout(FIRST_LOOKUP_SECONDS):
                await self._find_targets()
        for target in self._failover.targets:
            with contextlib.suppress(network.Unreachable):
                await self._listen_for(target)
                return

    def assume_host(self, host: str) -> None:
        """The handler takes this for our address until it gets `AddressChanged`."""
        self._binding.announced_host = host

    def perform(self, action: SipAction) -> None:
        if isinstance(action, UseServer):
            self._use_server(self._settings.servers[action.index])
        elif isinstance(action, Respond) or (isinstance(action, HangUp) and not self._held):
            self._stack.carry_out(action)
        elif self._stack.is_connected and not self._connecting:
            self._start(action)
        else:
            self._held.append(action)
            self._connecting = self._connecting or self._loop.create_task(self._connect())

    def close(self) -> None:
        self.events.close()
        self._resolver.close()
        self._end_trial()
        for pending in (self._connecting, *self._timers.values()):
            if pending:
                pending.cancel()

    def _start(self, action: Action) -> None:
        self._is_unused = False
        if isinstance(action, SendRequest):
            self._is_in_doubt = True
        if not isinstance(action, Register):
            self._stack.carry_out(action)
            return
        if action.expires and not self._binding.is_registered:
            self._is_in_doubt = True
            self._begin_trial(action)
        self._binding.register(action)

    def _on_event(self, event: SipEvent) -> None:
        if not isinstance(event, ResponseReceived):
            if isinstance(event, TrafficIgnored) and event.stranger:
                self._resolver.refresh()  # it may be a server whose new address we have yet to learn
            self._handler(event)
        elif event.ref in self._superseded:
            self._superseded.remove(event.ref)
        else:
            self._binding.on_response(event)

    def _emit(self, event: SipEvent) -> None:
        """Gives the handler an event, unless it is the failure of a REGISTER that another target can have."""
        if isinstance(event, ResponseReceived):
            status = event.message.status
            has_failed = status == 408 or 500 <= status < 600
            if self._trial and self._trial[0].ref == event.ref:
                if has_failed:
                    self._fail_over()
                    return
                self._end_trial()
                self._failover.tried.clear()
            if event.message.method != "REGISTER" and not has_failed:
                self._is_in_doubt = False
        self._handler(event)

    def _begin_trial(self, action: Register) -> None:
        """RFC 3263 4.3: while another target is left, the first REGISTER decides whether this one will do."""
        self._end_trial()
        self._failover.tried.update([self._target] if self._target else [])
        if self._failover.has_untried:
            self._trial = (action, self._loop.call_later(FAILOVER_SECONDS, self._on_silence, action.ref))

    def _end_trial(self) -> None:
        if self._trial:
            self._trial[1].cancel()
            self._trial = None

    def _on_silence(self, ref: str) -> None:
        self._superseded.add(ref)
        self._binding.forget(ref)
        self._fail_over()

    def _fail_over(self) -> None:
        """Sends the REGISTER again, to the next target."""
        assert self._trial is not None
        self._held.insert(0, self._trial[0])
        self._failover.note_failure(self._target, self._loop.time())
        self._start_afresh()

    def _use_server(self, server: Peer) -> None:
        if server == self._server and self._is_unused and self._stack.is_connected and not self._connecting:
            return
        if self._is_in_doubt:
            self._failover.note_failure(self._target, self._loop.time())
        self._server = server
        self._failover.tried.clear()
        self._fail_held(SERVER_CHANGED)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._end_trial()
        self._must_disconnect = True
        self._is_in_doubt = self._binding.is_registered = False
        if self._connecting:
            self._connecting.cancel()
        self._connecting = self._loop.create_task(self._connect())

    async def _connect(self) -> None:
        """Looks the server up again and reaches it, and then carries out or fails the actions that wait."""
        if self._must_disconnect:
            self._must_disconnect = False
            self._stack.disconnect()
            self.events.deliver_soon()
        self._resolver.refresh()
        try:
            await self._find_targets()
            await self._connect_to_any()
        except (network.Unreachable, ConsoleError) as error:
            self._fail_held(str(error))
        held, self._held, self._connecting = self._held, [], None
        for action in held:
            self.perform(action)
        self.events.deliver()

    async def _find_targets(self) -> None:
        targets = await self._resolver.targets(self._server)
        self._failover.rank((target.peer for target in targets), self._loop.time())

    async def _connect_to_any(self) -> None:
        failures: list[Exception] = []
        for target in self._failover.targets:
            try:
                async with asyncio.timeout(
                    None if target == self._failover.targets[-1] else FAILOVER_SECONDS
                ):
                    await self._listen_for(target)
                    await self._stack.connect(canonical_host(self._server.host))
            except TimeoutError as error:
                failures.append(network.cannot_reach(target, network.cause_of(error)))
            except (network.Unreachable, ConsoleError) as error:
                failures.append(error)
            else:
                return
            self._failover.note_failure(target, self._loop.time())
        raise failures[0]

    async def _listen_for(self, target: Peer) -> None:
        host = self._host_towards(target)
        self._trust.use_host(target.host)
        await self._stack.listen(target, host)
        self._binding.start_afresh(
            same_registrar=self._server == self._registrar, same_host=host == self._host
        )
        self._registrar, self._target, self._host, self._is_unused = self._server, target, host, True

    def _host_towards(self, target: Peer) -> str:
        """Raises Unreachable if there is no route, and ConsoleError if `listen` rules the target out."""
        family = network.family_of(target.host)
        bound = network.host_to_bind(self._listen, family, self._settings.servers)
        if network.family_of(bound) != family:
            raise network.cannot_listen(self._settings.listen, network.MIXED_FAMILIES)
        try:
            return network.source_host(target.host) if network.is_wildcard(bound) else bound
        except OSError as error:
            raise network.cannot_reach(target, network.cause_of(error)) from error

    def _fail_held(self, sentence: str) -> None:
        held, self._held = self._held, []
        for action in held:
            if isinstance(action, HangUp):
                self._stack.carry_out(action)
            elif not isinstance(action, Respond):
                method = "REGISTER" if isinstance(action, Register) else getattr(action, "method", "INVITE")
                self.events.add(ResponseReceived(action.ref, made_up(method, 503, sentence)))

    def _refresh_names(self) -> None:
        self._timers["names"] = self._loop.call_later(DNS_REFRESH_SECONDS, self._refresh_names)
        self._resolver.refresh()

    def _check_route(self) -> None:
        """Notices that this computer has another address. While it has none, each request says so."""
        self._timers["route"] = self._loop.call_later(ROUTE_CHECK_SECONDS, self._check_route)
        if self._target is None or self._connecting:
            return
        with contextlib.suppress(network.Unreachable):
            if (host := self._host_towards(self._target)) != self._host:
                self._start_afresh()
                self.assume_host(host)
                self.events.add(AddressChanged(host))
                self.events.deliver()
