"""What the window, `--stdio` and exercises ask of a position. Field names are those of `--stdio`."""

import re

import msgspec

from console.client.alarm import Verdict
from console.client.messaging import Urgency
from console.errors import CommandRefused
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority


def _snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


class _Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="do", tag=_snake_case):
    pass


class ChannelCommand(_Command, frozen=True):
    """A command for one group, or for the private line to one user."""

    group: Identity | None = None
    user: Identity | None = None

    @property
    def channel(self) -> Channel:
        if self.group and not self.user:
            return Channel(self.group)
        if self.user and not self.group:
            return Channel(self.user, private=True)
        raise CommandRefused("Name either a group or a user.")


class DeclareAlert(_Command, frozen=True):
    group: Identity


class CancelAlert(_Command, frozen=True):
    group: Identity
    originated_by: Identity | None = None  # None: our own alert
    end_emergency: bool = False


class Call(ChannelCommand, frozen=True):
    """Starts, joins, answers or upgrades."""

    priority: Priority = Priority.NORMAL
    alert: bool = False


class CancelEmergency(ChannelCommand, frozen=True):
    """Works with or without a call."""

    cancel_alert: bool = False
    originated_by: Identity | None = None
    everyone: bool = False  # one cancel for each user who holds the emergency


class CancelImminentPeril(_Command, frozen=True):
    group: Identity


class HangUp(ChannelCommand, frozen=True):
    """Leaves, withdraws or declines."""


class Ptt(ChannelCommand, frozen=True, kw_only=True):
    """Pressing starts or joins the call if there is none."""

    down: bool
    override: bool = False  # takes the floor from whoever has it


class Listen(ChannelCommand, frozen=True):
    """Changes only what is given."""

    volume: float | None = None  # 0 to 1
    muted: bool | None = None
    selected: bool | None = None


class Acknowledge(_Command, frozen=True):
    """One alarm by its id, or all that match the group, the user or both."""

    group: Identity | None = None
    user: Identity | None = None
    alarm: str | None = None


class Silence(_Command, frozen=True):
    """Stops this desk's tone until the next alarm."""


class Dismiss(_Command, frozen=True):
    """Takes an alarm off this desk alone; the network is not told."""

    alarm: str
    reason: str


class Note(_Command, frozen=True):
    alarm: str
    text: str = ""
    outcome: Verdict | None = None


class SetOperator(_Command, frozen=True):
    name: str


class SignIn(_Command, frozen=True):
    """Opens a secured network's login. Whoever is signed in stays so until the new login succeeds."""


class SignOut(_Command, frozen=True):
    """Leaves a secured network, and forgets the login and the keys."""


class Recall(_Command, frozen=True):
    """Plays a recorded transmission at this desk."""

    recording: str


class Locate(_Command, frozen=True):
    """Asks the network where a user is."""

    user: Identity
    follow: bool | None = None  # true: again and again, until their alarm ends; false: stop that


class SetPosition(_Command, frozen=True):
    """A CAD system's own fix. The network is not told."""

    user: Identity
    latitude: float
    longitude: float
    accuracy: float | None = None  # metres


class Members(_Command, frozen=True):
    """Has the network say who is affiliated to a group and who is in its call, and go on saying so."""

    group: Identity


class Patch(_Command, frozen=True):
    groups: tuple[Identity, ...]


class Unpatch(_Command, frozen=True):
    group: Identity  # the patch, or any group in it


class MoveUser(_Command, frozen=True):
    """Has a radio select another group."""

    user: Identity
    group: Identity


class ListenTo(_Command, frozen=True):
    """Ambient listening, which `HangUp` ends."""

    user: Identity


class AskToListen(_Command, frozen=True):
    """A simulated radio's: has the user hear its surroundings, as under duress."""

    user: Identity


class OpenMicrophone(_Command, frozen=True):
    """Has the radio of a user in emergency ask for the floor."""

    user: Identity
    group: Identity | None = None


class SendText(ChannelCommand, frozen=True):
    """A written message, or a status by its ID."""

    text: str = ""
    status: int | None = None


class MarkRead(ChannelCommand, frozen=True):
    """The operator has read the conversation."""


class RequestCallBack(_Command, frozen=True):
    user: Identity
    urgency: Urgency = Urgency.NORMAL


class WithdrawCallBack(_Command, frozen=True):
    user: Identity


class DismissCallBack(_Command, frozen=True):
    """Takes a user's request off this desk without calling."""

    user: Identity


class Take(_Command, frozen=True):
    """Acknowledges it, and tells the other desks that this one has it, even if another had."""

    alarm: str


class Release(_Command, frozen=True):
    """Gives it back to every desk."""

    alarm: str


class HandOn(_Command, frozen=True):
    """Asks another desk to take it. It stays this desk's until that one does."""

    alarm: str
    user: Identity


Command = (
    DeclareAlert
    | CancelAlert
    | Call
    | CancelEmergency
    | CancelImminentPeril
    | HangUp
    | Ptt
    | Listen
    | Acknowledge
    | Silence
    | Dismiss
    | Note
    | SetOperator
    | SignIn
    | SignOut
    | Recall
    | Locate
    | SetPosition
    | Members
    | Patch
    | Unpatch
    | MoveUser
    | ListenTo
    | AskToListen
    | OpenMicrophone
    | SendText
    | MarkRead
    | RequestCallBack
    | WithdrawCallBack
    | DismissCallBack
    | Take
    | Release
    | HandOn
)


def addressed_to(channel: Channel) -> tuple[Identity | None, Identity | None]:
    """The first two arguments of a channel command: `HangUp(*addressed_to(channel))`."""
    return (None, channel.id) if channel.private else (channel.id, None)
