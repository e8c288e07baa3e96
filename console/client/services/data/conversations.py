"""The messages that a desk keeps at hand. A restart and a replay rebuild them from the journal's events."""

from console.client.messaging import Conversation, TextMessage
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

MESSAGES_KEPT = 2000  # older ones are in the journal


class Conversations:
    def __init__(self) -> None:
        self._messages: dict[tuple[Identity | None, str], TextMessage] = {}  # oldest first
        self._sorted: tuple[Conversation, ...] | None = ()

    def __copy__(self) -> "Conversations":
        other = Conversations()
        other._messages, other._sorted = dict(self._messages), self._sorted
        return other

    def keep(self, message: TextMessage) -> None:
        """Add a message, or replace it in its place."""
        self._messages[message.sender, message.id] = message
        if len(self._messages) > MESSAGES_KEPT:
            del self._messages[next(iter(self._messages))]
        self._sorted = None

    def find(self, sender: Identity | None, message_id: str) -> TextMessage | None:
        return self._messages.get((sender, message_id))

    def on(self, channel: Channel) -> list[TextMessage]:
        return [message for message in self._messages.values() if message.channel == channel]

    def latest_first(self) -> tuple[Conversation, ...]:
        if self._sorted is None:
            by_channel: dict[Channel, list[TextMessage]] = {}
            for message in reversed(self._messages.values()):
                by_channel.setdefault(message.channel, []).append(message)
            self._sorted = tuple(Conversation(key, tuple(each[::-1])) for key, each in by_channel.items())
        return self._sorted
