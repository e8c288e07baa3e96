"""Written messages and call-back requests, as events carry them and the window shows them."""

from enum import StrEnum

import msgspec

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel


class MessageState(StrEnum):
    # A message of this desk's
    SENDING = "sending"
    SENT = "sent"  # the server has taken it
    DELIVERED = "delivered"  # on a group: to at least one member
    READ = "read"
    FAILED = "failed"
    # A message to this desk
    UNREAD = "unread"
    SEEN = "seen"


class TextMessage(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str  # its Message ID
    conversation: str  # its Conversation ID
    channel: Channel  # the group, or the other user
    sender: Identity | None  # None: the network did not say
    time: float  # Unix time at this desk
    text: str  # never markup
    state: MessageState
    status: int | None = None  # the ID of a status message, whose words are in `text`
    problem: str = ""  # a sentence: why it failed, or that no report has come
    delivered_to: tuple[Identity, ...] = ()
    read_by: tuple[Identity, ...] = ()
    wants_read_report: bool = False

    @property
    def outgoing(self) -> bool:
        return self.state not in (MessageState.UNREAD, MessageState.SEEN)


class Conversation(msgspec.Struct, frozen=True):
    channel: Channel
    messages: tuple[TextMessage, ...]  # oldest first

    @property
    def unread(self) -> int:
        return sum(message.state is MessageState.UNREAD for message in self.messages)


class Urgency(StrEnum):
    """The values of `urgency-ind` (TS 24.379 11.1.5), most urgent first."""

    HIGH = "high"
    NORMAL = "normal"
    LOW = "low"


class CallBack(msgspec.Struct, frozen=True, omit_defaults=True):
    """A user's request to be called."""

    user: Identity
    urgency: Urgency
    time: float  # Unix time at which it first came
