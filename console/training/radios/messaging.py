"""A simulated user reads text messages, and their radio opens its microphone when it is asked to."""

from collections.abc import Callable
from functools import partial

from console.client import commands
from console.client.core import Client
from console.client.events import Event, EventKind
from console.client.services.service import Service
from console.mcptt.bodies import Bodies
from console.mcptt.services.listening import FLOOR_TRIGGER
from console.mcptt.terms import Channel, Priority
from console.sip.message import SipMessage

READING_SECONDS = 3
OPEN_SECONDS = 10  # for which a remote floor request keeps the microphone open

Microphone = Callable[[Channel, float | None], None]  # opens it for so many seconds, or for the whole call


class Messaging(Service):
    def __init__(self, client: Client, open_microphone: Microphone) -> None:
        super().__init__(client.context)
        self._client = client
        self._open_microphone = open_microphone
        client.context.may_be_heard = True
        client.services.data_log_on.leave_to_server()

    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """TS 24.379 18.1.1: ask for the floor in our emergency call."""
        info = bodies.info
        if FLOOR_TRIGGER not in (info.extensions or ()) or info.calling_user is None:
            return False
        channel = Channel(info.calling_group or info.calling_user, private=info.calling_group is None)
        if self.context.priority(channel) is Priority.EMERGENCY:
            self._open_microphone(channel, OPEN_SECONDS)
        return True

    def on_event(self, event: Event) -> None:
        """A user in alarm has other things to do than read, so the desk sees "delivered" and no more."""
        context = self.context
        if event.kind is EventKind.TEXT and event.message and not context.board.held_by(context.me):
            read = commands.MarkRead(*commands.addressed_to(event.message.channel))
            context.timers.start(
                (self, event.message.id), READING_SECONDS, partial(self._client.submit, read)
            )
        elif event.kind is EventKind.LISTENING_STARTED and event.user:
            channel = Channel(event.user, private=True)
            if not context.line_or_blank(channel).is_listening:
                self._open_microphone(channel, None)
