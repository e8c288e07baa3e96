"""What the operator is told of the link: its state, its alarm and its lines in the log."""

from collections.abc import Callable

from console.client.alarm import Condition
from console.client.events import EventKind
from console.client.link.answers import Problem
from console.client.link.context import LinkContext
from console.client.states import LinkState


class LinkStatus:
    def __init__(self, link: LinkContext, on_change: Callable[[], None]) -> None:
        self.state = LinkState.CONNECTING
        self.detail = f"Connecting to {link.server.address}."
        self._link = link
        self._on_change = on_change

    def report_registered(self, server: str, sip: tuple[bytes, ...]) -> None:
        context = self._link.client
        self.state, self.detail = LinkState.REGISTERED, f"Registered with {server}."
        self._link.logged.clear()
        alarm = context.board.find(None, Condition.LINK_LOST)
        if alarm and alarm.conditions:
            alarm = context.board.clear(context.board.update(alarm, missing=()), Condition.LINK_LOST)
        context.emit(EventKind.REGISTERED, self.detail, alarm=alarm, outcome="registered", sip=sip)
        self._on_change()

    def report_lost(self, problem: Problem) -> None:
        """Raise the link alarm, unless it stands."""
        context = self._link.client
        self.detail = problem.text
        if self.state is LinkState.LOST:
            return
        self.state = LinkState.LOST
        self._link.logged.add(problem.text)
        alarm = context.board.raise_(None, None, Condition.LINK_LOST, context.times, missing=(problem.text,))
        text = f"No link to the network: emergencies cannot reach this desk. {problem.text}"
        context.emit(EventKind.LINK_LOST, text, alarm=alarm, outcome="lost", sip=problem.sip)
        self._on_change()

    def report_setback(self, problem: Problem, remedy: str = "") -> None:
        """Log why an attempt failed, once for each cause in an outage."""
        self.detail = problem.text
        self._link.log_once(f"{problem.text} {remedy}".rstrip(), problem.sip)
