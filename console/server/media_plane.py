"""What the server's signalling and its media plane (TS 24.380) tell each other.

The server has one speech port and one floor port for all legs, and tells legs apart by their remote address.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from console.mcptt.identity import Identity
from console.mcptt.sdp import Codec, MediaPorts, Sdp
from console.mcptt.terms import CallType, Priority
from console.security.keys import TrafficKey
from console.sip.message import Peer


@dataclass(frozen=True)
class RelayDescription:
    """What the server's SDP says of its media plane."""

    ports_for: Callable[[Peer], MediaPorts]  # as a client at that address reaches them
    codecs: Sequence[str]
    floor_host: str = ""  # where real desks find floor control, if not beside the speech


@dataclass(frozen=True)
class OpenLeg:
    """A user's media path exists, or its address, codec or keys have changed."""

    leg: str
    user: Identity
    remote: Sdp
    codec: Codec
    receivable: tuple[Codec, ...] = ()  # what may arrive, by either end's payload types
    csks: tuple[TrafficKey, ...] = ()  # the first sends and all receive; with none, floor control is clear
    protected_speech: bool = False  # SRTP, which is passed on as it is


@dataclass(frozen=True)
class CloseLeg:
    """Also leaves its session."""

    leg: str


@dataclass(frozen=True)
class Connect:
    """The content of the Connect that tells a pre-established session of its call."""

    session_uri: str
    call_type: CallType
    group: Identity | None
    inviting_user: Identity | None


@dataclass(frozen=True)
class JoinSession:
    """A session starts with its first leg and ends with its last."""

    leg: str
    session: str
    floor_priority: int
    implicit_request: bool = False
    connect: Connect | None = None
    broadcast: bool = False  # the leg may only listen (TS 24.379 4.12)
    listen_only: bool = False  # ambient listening (TS 24.379 11.1.6): the session then has no talk limit
    alias: Identity | None = None  # the user's functional alias, for Floor Taken
    shares_location: bool = True  # whether Floor Taken may say where the user is
    # Of the session, so the same for each of its legs.
    max_talkers: int = 1  # more makes it a multi-talker session
    dual_floor: bool = False  # whoever is overridden may go on talking


@dataclass(frozen=True)
class LeaveSession:
    """A pre-established leg leaves its call, or its REFER came to nothing: Disconnect is sent."""

    leg: str
    session_uri: str
    warning: str = ""


@dataclass(frozen=True)
class SetPriority:
    session: str
    priority: Priority
    in_emergency: frozenset[Identity]  # they pre-empt talkers who are not


MediaDirective = OpenLeg | CloseLeg | JoinSession | LeaveSession | SetPriority


@dataclass(frozen=True)
class TalkerChanged:
    """Of several talkers, `user` is the one who began first."""

    session: str
    user: Identity | None


@dataclass(frozen=True)
class ConnectFailed:
    """The client refused a Connect or never acknowledged it."""

    leg: str


MediaEvent = TalkerChanged | ConnectFailed
