"""What the client keeps for each channel."""

from collections import deque
from dataclasses import dataclass, field

from console.client.alarms import annex_g
from console.client.alarms.annex_g import Machine
from console.client.requests.request import Attempt, Purpose
from console.client.states import AlertState, CallState, ChannelState, RequestState
from console.mcptt.sdp import MediaPorts, Negotiation
from console.mcptt.terms import CallType, Channel, Priority, Right


@dataclass(eq=False, kw_only=True)
class Leg(Negotiation):
    """A SIP dialog with its media: one call, or a pre-established session that carries one call at a time."""

    dialog: str
    ports: MediaPorts
    we_called: bool = True
    pre_established: bool = False
    channel: Channel | None = None
    call_id: str = ""
    priority: Priority = Priority.NORMAL  # as last signalled in the call
    invite_ref: str = ""  # of an INVITE that is ringing here
    refs: set[str] = field(default_factory=set)  # our requests in it that await a response
    session_uri: str = ""  # pre-established: the session identity of the call that it carries
    attached_at: float = 0.0
    last_active: float = 0.0
    awaits_answer: bool = False  # our 200 made the offer, so the ACK brings the answer
    leave_when_idle: bool = False  # joined only to carry a cancel


@dataclass(eq=False)
class Line:
    channel: Channel
    call_type: CallType
    denied: frozenset[Right] = frozenset()
    configured: bool = False
    alert: Machine[AlertState] = field(default_factory=lambda: Machine(annex_g.ALERT))
    emergency: Machine[ChannelState] = field(default_factory=lambda: Machine(annex_g.CHANNEL))
    emergency_request: Machine[RequestState] = field(default_factory=lambda: Machine(annex_g.REQUEST))
    peril: Machine[ChannelState] = field(default_factory=lambda: Machine(annex_g.CHANNEL))
    peril_request: Machine[RequestState] = field(default_factory=lambda: Machine(annex_g.REQUEST))
    call: CallState = CallState.IDLE
    leg: Leg | None = None
    # Only the head of each queue is on the wire. An emergency call never waits behind a receipt.
    messages: deque[Attempt] = field(default_factory=deque)
    invites: deque[Attempt] = field(default_factory=deque)
    crossed: bool = False  # we turned away a call because our own was on its way
    presumed_alert: Attempt | None = None  # ours, shown as standing because its outcome is overdue
    notice: str = ""
    affiliated: bool | None = None

    @property
    def in_flight(self) -> list[Attempt]:
        return [queue[0] for queue in (self.messages, self.invites) if queue and queue[0].sent]

    @property
    def held_up(self) -> list[Attempt]:
        """What waits behind our unanswered call, and is either graver or can do without a call."""
        if self.call is not CallState.CALLING or not self.invites:
            return []
        first, *waiting = self.invites
        if graver := [attempt for attempt in waiting if attempt.priority.rank > first.priority.rank]:
            return graver
        cancels = [attempt for attempt in waiting if attempt.purpose is Purpose.CANCEL_EMERGENCY]
        if any(attempt.emergency for attempt in self.invites):  # its own cancel must not get there first
            cancels = [attempt for attempt in cancels if attempt.originated_by]
        return [] if self.channel.private else cancels
