"""The server's media plane without its sockets: legs, sessions and their floors."""

from collections.abc import Callable

from console.mcptt.floor import CallControl, CallMessage, FloorMessage
from console.runtime.timers import Timers
from console.server.floor.arbiter import Arbiter
from console.server.floor.leg import Leg
from console.server.media_plane import (
    CloseLeg,
    ConnectFailed,
    JoinSession,
    LeaveSession,
    MediaDirective,
    MediaEvent,
    OpenLeg,
    SetPriority,
    TalkerChanged,
)


class FloorServer:
    def __init__(
        self,
        timers: Timers,
        talk_limit: float,
        send: Callable[[Leg, bytes], None],
        on_event: Callable[[MediaEvent], None],
    ) -> None:
        self.legs: dict[str, Leg] = {}
        self._timers = timers
        self._talk_limit = talk_limit
        self._send = send
        self._on_event = on_event
        self._sessions: dict[str, Arbiter] = {}
        self._session_of: dict[Leg, str] = {}
        self._priorities: dict[str, SetPriority] = {}  # of sessions that have no leg yet

    def apply(self, directive: MediaDirective) -> None:
        if isinstance(directive, SetPriority):
            self._set_priority(directive)
            return
        leg = self.legs.get(directive.leg)
        match directive:
            case OpenLeg() if leg is None:
                self.legs[directive.leg] = Leg(directive, self._timers, self._send, self._connect_failed)
            case OpenLeg() if leg:
                leg.path = directive
            case JoinSession() if leg:
                self._join(leg, directive)
            case LeaveSession() if leg:
                self._leave(leg)
                leg.disconnect(directive.session_uri, directive.warning)
            case CloseLeg() if leg:
                self._leave(leg)
                self.legs.pop(directive.leg).close()

    def arbiter(self, leg: Leg) -> Arbiter | None:
        session = self._session_of.get(leg)
        return None if session is None else self._sessions[session]

    def receive(self, leg: Leg, message: FloorMessage | CallMessage) -> None:
        if isinstance(message, FloorMessage):
            if arbiter := self.arbiter(leg):
                arbiter.receive(leg, message)
        elif message.kind is CallControl.ACKNOWLEDGE:
            leg.acknowledged(message)

    def _set_priority(self, directive: SetPriority) -> None:
        if arbiter := self._sessions.get(directive.session):
            arbiter.set_priority(directive.priority, directive.in_emergency)
        elif directive.priority.rank:
            self._priorities[directive.session] = directive
        else:
            self._priorities.pop(directive.session, None)

    def _join(self, leg: Leg, join: JoinSession) -> None:
        session = join.session
        if self._session_of.get(leg) != session:
            self._leave(leg)
        if session not in self._sessions:
            self._sessions[session] = Arbiter(
                self._timers,
                self._talk_limit,
                lambda talker: self._on_event(TalkerChanged(session, talker.path.user if talker else None)),
            )
            if early := self._priorities.pop(session, None):
                self._set_priority(early)
        self._session_of[leg] = session
        leg.join(join)
        if join.connect:
            leg.connect(join.connect)
        self._sessions[session].join(leg, join)

    def _leave(self, leg: Leg) -> None:
        if (session := self._session_of.pop(leg, None)) is not None:
            self._sessions[session].leave(leg)
            if not self._sessions[session].legs:
                del self._sessions[session]

    def _connect_failed(self, leg: Leg) -> None:
        self._leave(leg)
        self._on_event(ConnectFailed(leg.path.leg))
