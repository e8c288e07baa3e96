"""Staying on the network: registration, keep-alives and failover."""

from collections.abc import Callable
from functools import partial

from console.client.alarm import Condition
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.link.affiliation import Affiliation
from console.client.requests.reports import shortfall_of
from console.client.states import LinkState
from console.mcptt.headers import header_number
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.mcptt.warnings import USER_UNKNOWN, warning_codes
from console.sip import interface as sip
from console.sip.interface import Register, ResponseReceived, SendRequest, UseServer
from console.sip.message import SipMessage, header_parameter

# Loss is noticed within their sum.
KEEP_ALIVE_SECONDS = 4
PATIENCE_SECONDS = 9
SECOND_OPINION_SECONDS = 2  # then a REGISTER asks a server that has never answered OPTIONS
RETRY_SECONDS = 2
REFRESH_RETRIES = 3
RETRY_AFTER_REFUSAL_SECONDS = 15  # gentle on a server that may lock the account


class Link:
    def __init__(
        self, context: Context, affiliation: Affiliation, on_change: Callable[[], None], *, keep_alive: bool
    ) -> None:
        self.state = LinkState.CONNECTING
        self._context = context
        self._affiliation = affiliation
        self._on_change = on_change
        self._keep_alive = keep_alive
        server = context.settings.server
        self._servers = [server.address, *([server.standby] if server.standby else [])]
        self._current = 0
        self._failures = 0
        self._expires = server.register_seconds
        self._lapses_at = 0.0
        self._refreshes_failed = 0
        self._round = 0  # answers from an earlier round of connecting are ignored
        self._answers_options = False
        self._probing = False
        self._last_problem = ""
        self.detail = f"Connecting to {server.address}."

    def start(self) -> None:
        self._round += 1
        self._answers_options = False
        self._affiliation.reset()
        self._register(first=True)

    def stop(self, on_done: Callable[[], None]) -> None:
        registered = self.state is LinkState.REGISTERED
        self._halt()
        if registered:
            self._context.outputs.append(Register(self._context.expect(lambda _: on_done()), 0))
        else:
            on_done()

    def on_response(self, message: SipMessage) -> None:
        """Any request may reveal that the server has forgotten us, as after its restart."""
        if (
            message.status == 404
            and self.state is LinkState.REGISTERED
            and USER_UNKNOWN in warning_codes(message.values("warning"))
        ):
            self._fail("The server no longer knows this desk.", (message.raw,), then=self.start)

    def on_connection_lost(self) -> None:
        if self.state is LinkState.REGISTERED:
            self._fail(f"The connection to {self._address} was closed.", then=self._reconnect)

    @property
    def _address(self) -> str:
        return self._servers[self._current]

    def _expect(self, handler: Callable[[ResponseReceived], None]) -> str:
        started_in = self._round
        return self._context.expect(lambda response: handler(response) if started_in == self._round else None)

    def _register(self, *, first: bool = False) -> None:
        self._context.outputs.append(
            Register(self._expect(partial(self._on_registered, first)), self._expires)
        )
        if not self._context.timers.is_running("silence"):
            self._await_answer()

    def _await_answer(self) -> None:
        self._context.timers.start(
            "silence", PATIENCE_SECONDS, partial(self._fail, f"{self._address} does not answer.")
        )

    def _on_registered(self, first: bool, response: ResponseReceived) -> None:
        context, message = self._context, response.message
        minimum = header_number(message.header("min-expires"))
        if message.status == 423 and minimum > self._expires:
            self._expires = minimum
            self._register(first=first)
        elif not first and (pause := self._pause_before_refreshing_again(message)):
            self._refreshes_failed += 1
            context.timers.start("register", pause, self._register)
        elif message.status >= 300:
            reason = shortfall_of(message).reason.removesuffix(" You can try again.")
            self._fail(
                f"Registration with {self._address} failed. {reason}",
                evidence(response),
                refused=400 < message.status < 408,
            )
        else:
            granted = self._granted(message)
            self._lapses_at, self._refreshes_failed = context.timers.now + granted, 0
            context.timers.start("register", max(1, granted / 2), self._register)
            if first:
                context.timers.stop("silence")
                self._affiliation.start(
                    partial(self._on_ready, evidence(response)), partial(self._fail, refused=True)
                )
            elif not self._answers_options or not self._probing:
                self._on_alive()

    def _pause_before_refreshing_again(self, message: SipMessage) -> float | None:
        """A registrar's passing fault ends neither the binding nor the calls."""
        if not (message.raw and 500 <= message.status < 600 and self._refreshes_failed < REFRESH_RETRIES):
            return None
        pause = header_number(message.header("retry-after")) or RETRY_SECONDS
        return pause if self._context.timers.now + pause < self._lapses_at else None

    def _granted(self, message: SipMessage) -> int:
        """Other desks' bindings may be listed too; the shortest time is safe whichever is ours."""
        listed = [
            header_number(header_parameter(contact, "expires") or "") for contact in message.values("contact")
        ]
        return min(
            (seconds for seconds in (*listed, header_number(message.header("expires"))) if seconds),
            default=self._expires,
        )

    def _on_ready(self, sip: tuple[bytes, ...]) -> None:
        context = self._context
        self.state, self._failures, self._last_problem = LinkState.REGISTERED, 0, ""
        self.detail = f"Registered with {'the standby server ' if self._current else ''}{self._address}."
        alarm = context.board.find(None, Condition.LINK_LOST)
        if alarm and alarm.conditions:
            alarm = context.board.clear(context.board.update(alarm, missing=()), Condition.LINK_LOST)
        context.emit(EventKind.REGISTERED, self.detail, alarm=alarm, outcome="registered", sip=sip)
        self._on_alive()
        self._on_change()

    def _on_alive(self) -> None:
        self._probing = False
        for timer in ("silence", "second opinion"):
            self._context.timers.stop(timer)
        if self._keep_alive:
            self._context.timers.start("keep-alive", KEEP_ALIVE_SECONDS, self._probe)

    def _probe(self) -> None:
        context = self._context
        context.outputs.append(
            SendRequest(
                self._expect(self._on_probed), "OPTIONS", context.settings.server.participating_function
            )
        )
        self._probing = True
        self._await_answer()
        if not self._answers_options:
            context.timers.start("second opinion", SECOND_OPINION_SECONDS, self._register)

    def _on_probed(self, response: ResponseReceived) -> None:
        # A SIP core answers 408, 503 or 504 for an application server that is down.
        if response.message.raw and response.message.status not in (408, 503, 504):
            self._answers_options = True
            self._on_alive()

    def _fail(
        self,
        problem: str,
        sip: tuple[bytes, ...] = (),
        *,
        refused: bool = False,
        then: Callable[[], None] | None = None,
    ) -> None:
        """`then` tries the same server again; without it, the next server has its turn."""
        context, was = self._context, self.state
        self._halt()
        self._failures += 1
        untried_standby = was is LinkState.CONNECTING and self._failures < len(self._servers)
        if untried_standby:
            context.emit(EventKind.WARNING, f"{problem} Trying the standby server.", sip=sip)
        elif was is not LinkState.LOST:
            self.state = LinkState.LOST
            alarm = context.board.raise_(None, None, Condition.LINK_LOST, context.times, missing=(problem,))
            text = f"No link to the network: emergencies cannot reach this desk. {problem}"
            context.emit(EventKind.LINK_LOST, text, alarm=alarm, outcome="lost", sip=sip)
            self._on_change()
        elif refused and problem != self._last_problem:
            context.emit(EventKind.WARNING, problem, sip=sip)
        self.detail = problem
        self._last_problem = problem if refused else self._last_problem
        if then is None:
            self._current = (self._current + 1) % len(self._servers)
        pause = RETRY_AFTER_REFUSAL_SECONDS if refused else RETRY_SECONDS
        at_once = self._failures < len(self._servers) or (was is LinkState.REGISTERED and not refused)
        context.timers.start("reconnect", 0.1 if at_once else pause, then or self._reconnect)

    def _reconnect(self) -> None:
        self._context.outputs.append(UseServer(self._current))
        self.start()

    def _halt(self) -> None:
        self._round += 1
        self._affiliation.reset()
        for timer in ("silence", "second opinion", "keep-alive", "register", "reconnect"):
            self._context.timers.stop(timer)


class LinkSupervisor:
    """The link as the rest of the client sees it."""

    def __init__(
        self,
        context: Context,
        on_change: Callable[[], None],
        *,
        access_token: str,
        subscribe: bool,
        keep_alive: bool,
    ) -> None:
        self._affiliation = Affiliation(context, access_token, subscribe=subscribe)
        self._link = Link(context, self._affiliation, on_change, keep_alive=keep_alive)

    @property
    def state(self) -> LinkState:
        return self._link.state

    @property
    def detail(self) -> str:
        return self._link.detail

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._affiliation.warnings.values())

    def start(self) -> None:
        self._link.start()

    def stop(self, on_done: Callable[[], None]) -> None:
        self._link.stop(on_done)

    def on_sip(self, event: sip.SipEvent) -> None:
        match event:
            case sip.ResponseReceived():
                self._link.on_response(event.message)
            case sip.RequestReceived(message=message) if message.method == "NOTIFY":
                if presence := message.read_bodies().presence:
                    self._affiliation.on_presence(presence, message.raw)
            case sip.ConnectionLost() | sip.AddressChanged():
                self._link.on_connection_lost()

    def on_clock(self, elapsed_monotonic: float, elapsed_wall: float) -> None:
        if elapsed_wall - elapsed_monotonic > PATIENCE_SECONDS:
            self._link.on_connection_lost()

    def claim_replay(self, channel: Channel | None, user: Identity | None) -> bool:
        return self._affiliation.takes_for_replay(channel, user)
