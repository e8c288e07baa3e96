"""What the link's procedures share: the server in use, and the timers and requests of this logon."""

from collections.abc import Callable, Hashable
from typing import Protocol

from console.client.context import Context
from console.client.events import EventKind
from console.client.link.answers import NO_PROBLEM, Problem, ServerRecord, Step
from console.client.link.states import LinkEvent
from console.sip.expectations import ResponseHandler
from console.sip.interface import ResponseReceived


class Supervisor(Protocol):
    """Whom the procedures tell what they find."""

    def handle(self, event: LinkEvent, problem: Problem = NO_PROBLEM) -> None:
        """Take an event of the state table."""

    def on_proof(self) -> None:
        """The MCPTT server has shown that it lives."""

    def on_doubt(self) -> None:
        """Something may have been forgotten, so everything is to be checked."""

    def on_due(self, step: Step) -> None:
        """One request is to be made again."""


class LinkContext:
    def __init__(self, client: Context, supervisor: Supervisor) -> None:
        self.client = client
        self.supervisor = supervisor
        settings = client.settings.server
        self.servers = [ServerRecord(address) for address in (settings.address, settings.standby) if address]
        self.server_index = 0
        self.warnings: dict[str, str] = {}
        self.logged: set[str] = set()  # in this outage, so that each attempt does not repeat them
        self._timers: set[Hashable] = set()
        self._refs: set[str] = set()

    @property
    def server(self) -> ServerRecord:
        return self.servers[self.server_index]

    @property
    def now(self) -> float:
        return self.client.timers.now

    def owes_answer(self, step: Step) -> bool:
        """A standby is taken to do what its primary does, so that its proxy alone cannot end the alarm."""
        return self.server.owes_answer(step) or any(server.accepts(step) for server in self.servers)

    def start_timer(self, name: Hashable, seconds: float, on_expiry: Callable[[], None]) -> None:
        self._timers.add(name)
        self.client.timers.start(("link", name), seconds, on_expiry)

    def stop_timer(self, name: Hashable) -> None:
        self.client.timers.stop(("link", name))

    def is_timing(self, name: Hashable) -> bool:
        return self.client.timers.is_running(("link", name))

    def expect(self, on_response: ResponseHandler) -> str:
        """The ref for a request whose response matters only until this logon is abandoned."""

        def deliver(response: ResponseReceived) -> None:
            self._refs.discard(response.ref)
            on_response(response)

        ref = self.client.expect(deliver)
        self._refs.add(ref)
        return ref

    def is_expected(self, ref: str) -> bool:
        return ref in self._refs

    def forget(self, ref: str) -> None:
        self._refs.discard(ref)
        self.client.forget(ref)

    def abandon_logon(self) -> None:
        while self._timers:
            self.stop_timer(self._timers.pop())
        while self._refs:
            self.client.forget(self._refs.pop())

    def warn(self, subject: str, text: str, sip: tuple[bytes, ...] = ()) -> None:
        """A warning that stands until it is withdrawn, and is logged once."""
        if self.warnings.get(subject) != text:
            self.warnings[subject] = text
            self.log_once(text, sip)

    def log_once(self, text: str, sip: tuple[bytes, ...]) -> None:
        if text not in self.logged:
            self.logged.add(text)
            self.client.emit(EventKind.WARNING, text, sip=sip)

    def withdraw_warning(self, subject: str) -> None:
        self.logged.discard(self.warnings.pop(subject, ""))
