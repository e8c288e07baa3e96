"""What the server's signalling and its media plane (TS 24.380) tell each other.

The server has one speech port and one floor port for all legs, and tells legs apart by their remote address.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from console.mcptt.identity import Identity
from console.mcptt.sdp import Codec, MediaPorts, Sdp
from console.mcptt.terms import CallType, Priority
from console.sip.message import Peer


@dataclass(frozen=True)
class RelayDescription:
    """What the server's SDP says of its media plane."""

    ports_for: Callable[[Peer], MediaPorts]  # as a client at that address reaches them
    codecs: Sequence[str]
    floor_host: str = ""  # where real desks find floor control, if not beside the speech


@dataclass(frozen=True)
class OpenLeg:
    """A user's media path exists, or its address or codec has changed."""

    leg: str
    user: Identity
    remote: Sdp
    codec: Codec
    receivable: tuple[Codec, ...] = ()  # what may arrive, by either end's payload types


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
    session: str
    user: Identity | None


@dataclass(frozen=True)
class ConnectFailed:
    """The client refused a Connect or never acknowledged it."""

    leg: str


MediaEvent = TalkerChanged | ConnectFailed
