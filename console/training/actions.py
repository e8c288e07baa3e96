"""What an instructor, an exercise or the Training menu can do to the training network, and see of it."""

import msgspec

from console.client.commands import Command
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate, Right
from console.server.world import Quirk


class _Action(msgspec.Struct, frozen=True, tag=True):
    pass


class Act(_Action, frozen=True):
    """A simulated radio or desk issues a command, as its user would."""

    radio: Identity
    command: Command


class Say(_Action, frozen=True):
    """A radio takes the floor, speaks and releases it, on a group or to one user."""

    radio: Identity
    words: str
    group: Identity | None = None
    user: Identity | None = None


class Move(_Action, frozen=True):
    radio: Identity
    to: Coordinate


class ReleaseAlarm(_Action, frozen=True):
    """A simulated colleague gives back the alarm that it has taken."""

    radio: Identity
    group: Identity
    user: Identity


class SetRight(_Action, frozen=True):
    user: Identity
    right: Right
    allowed: bool
    in_documents: bool = True  # False: a secured network's desk is not told, and finds out by a refusal


class SetMembership(_Action, frozen=True):
    """Adds a desk to a group, or removes it. Only a secured network has documents that tell the desk."""

    user: Identity
    group: Identity
    member: bool


class SetLink(_Action, frozen=True):
    """Cuts or restores the link of every real desk."""

    up: bool


class SetCongestion(_Action, frozen=True):
    congested: bool


class ExpireEmergency(_Action, frozen=True):
    """Runs out the group's TNG2 now."""

    group: Identity


class StartFault(_Action, frozen=True):
    """Starts one of the world's scheduled quirks now."""

    quirk: Quirk


class Rekey(_Action, frozen=True):
    """Gives a group a new GMK, which talkers use two seconds later."""

    group: Identity


class RevokeKey(_Action, frozen=True):
    """Revokes a group's GMKs. Nobody can talk on it until a `Rekey`."""

    group: Identity


class WithholdKey(_Action, frozen=True):
    """Real desks are sent no more of a group's GMKs. They keep those that they have."""

    group: Identity
    withheld: bool = True


class SetClearSpeech(_Action, frozen=True):
    group: Identity
    clear: bool = True


class SendCsk(_Action, frozen=True):
    """The server gives a desk a new CSK."""

    user: Identity


class RevokeLogin(_Action, frozen=True):
    """Ends a desk's tokens, so that its operator must sign in again."""

    user: Identity


class SetDocumentServers(_Action, frozen=True):
    """Takes the CMS and the GMS down, or brings them back."""

    up: bool


SecurityAction = Rekey | RevokeKey | WithholdKey | SetClearSpeech | SendCsk | RevokeLogin | SetDocumentServers
NetworkAction = (
    Act
    | Say
    | Move
    | ReleaseAlarm
    | SetRight
    | SetMembership
    | SetLink
    | SetCongestion
    | ExpireEmergency
    | StartFault
    | SecurityAction
)


class ChannelStatus(msgspec.Struct, frozen=True):
    """What the server holds for one group, or for one pair of users."""

    group: Identity | None = None
    parties: tuple[Identity, ...] = ()  # of a private line
    alerts: tuple[Identity, ...] = ()
    in_emergency: tuple[Identity, ...] = ()
    in_peril: tuple[Identity, ...] = ()
    in_call: tuple[Identity, ...] = ()
    talker: Identity | None = None


class NetworkStatus(msgspec.Struct, frozen=True):
    """The network's real state, which a trainee's console knows only by SIP."""

    channels: tuple[ChannelStatus, ...]
    registered: tuple[Identity, ...]
    # Each simulated radio's own view: radio, then group or private party, then "mea", "meg" and so on.
    radios: dict[Identity, dict[Identity, dict[str, str]]]
