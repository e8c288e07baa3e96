"""What the client's signalling and its media plane (TS 24.380) tell each other."""

from dataclasses import dataclass

from console.mcptt.identity import Identity
from console.mcptt.sdp import Codec, MediaPorts, Sdp
from console.mcptt.terms import CallType, Channel, Priority


@dataclass(frozen=True)
class OpenStream:
    """Start media on `ports`, or update it: this comes again whenever a field changes."""

    ports: MediaPorts
    channel: Channel | None  # None: a pre-established session that is not in use
    remote: Sdp
    codec: Codec
    priority: Priority = Priority.NORMAL
    pre_established: bool = False


@dataclass(frozen=True)
class CloseStream:
    ports: MediaPorts


StreamDirective = OpenStream | CloseStream


@dataclass(frozen=True)
class SessionConnected:
    """A Connect was accepted on a pre-established session (TS 24.380 9.2.2)."""

    ports: MediaPorts
    session: str  # the MCPTT session identity
    call_type: CallType
    group: Identity | None = None
    inviting_user: Identity | None = None


@dataclass(frozen=True)
class SessionDisconnected:
    ports: MediaPorts
    warning: str = ""


SessionEvent = SessionConnected | SessionDisconnected
