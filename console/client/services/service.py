"""What a service is told, and what it may be asked. It overrides only what concerns it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from console.client.commands import Command
from console.client.context import Context
from console.client.events import Event, EventKind
from console.client.state.line import Line
from console.errors import MalformedInput
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from console.sip.interface import RequestReceived
from console.sip.message import SipMessage

NO_LINK = "The desk is not connected to the network."

Handlers = Mapping[type, Callable[[Any], None]]


class Service:
    def __init__(self, context: Context) -> None:
        self.context = context

    @property
    def handlers(self) -> Handlers:
        """The commands that it takes. A handler is called only if `why_not` has no objection."""
        return {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Standing problems, for the status line."""
        return ()

    @property
    def busy(self) -> bool:
        """A request still awaits its outcome."""
        return False

    def why_not(self, command: Command) -> str:
        """Why one of its commands cannot be carried out now; empty if it can. It changes nothing."""
        return ""

    def restore(self, events: Sequence[Event]) -> None:
        """What the journal holds of earlier runs, oldest first. It comes before the link is up."""

    def stop(self) -> None:
        """The console is about to unregister."""

    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """A whole MESSAGE that raises no alarm. True if it was this service's."""
        return False

    def on_damaged_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """A MESSAGE that cannot be fully read. True only if it is this service's and cannot be an alarm."""
        return False

    def on_notify(self, request: RequestReceived, bodies: Bodies) -> bool:
        """True if it belongs to a subscription of this service. The client answers it."""
        return False

    def on_dialog_ended(self, dialog: str) -> None:
        pass

    def on_link_change(self) -> None:
        """`context.registered` has changed."""

    def on_line_change(self, line: Line) -> None:
        """The line's call, requests or alarms may have changed. Marking it changed again would never end."""

    def on_event(self, event: Event) -> None:
        """Each event of the client, just before it is journaled."""

    @property
    def operator(self) -> str:
        """Whom the log names for a command."""
        return self.context.operator or self.context.directory.name(self.context.me)

    def report(
        self,
        kind: EventKind,
        request: str,
        text: str,
        group: Identity | None = None,
        user: Identity | None = None,
        sip: tuple[bytes, ...] = (),
    ) -> None:
        """Log that a request of ours was sent, or its outcome."""
        outcome = "sent" if kind is EventKind.REQUESTED else kind.replace("_", " ")
        channel, me = Channel(group) if group else None, self.context.me
        self.context.emit(kind, text, channel, user=user, sip=sip, by=me, request=request, outcome=outcome)

    def why_malformed(self, uri: Identity) -> str:
        try:
            Identity.parse(uri)
        except MalformedInput as error:
            return f"{error}."
        return ""

    def why_no_user(self, user: Identity) -> str:
        """Why a command cannot be about this user. One that the network has named is taken as it is."""
        context = self.context
        if user == context.me:
            return "That is this desk."
        if Channel(user) in context.lines:
            return f"{context.directory.name(user)} is a group, not a user."
        return "" if context.directory.unit(user) else self.why_malformed(user)

    def denial(self, right: Right, action: str) -> str:
        """The sentence for a right that the profile denies. One that it omits is left to the server."""
        allowed = self.context.settings.rights.get(right, True)
        return "" if allowed else f"This desk's profile does not allow it to {action}."
