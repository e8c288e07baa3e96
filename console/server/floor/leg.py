"""One user's media path at the server, and the call control of a pre-established one (TS 24.380 9.3.2)."""

from collections.abc import Callable
from dataclasses import replace

from console.mcptt.floor import ACCEPTED, BROADCAST_CALL, CallControl, CallMessage, FloorMessage, Talker
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate
from console.runtime.timers import Timers
from console.server.media_plane import Connect, JoinSession, OpenLeg

REPEAT_SECONDS = 1.0  # T55 and T56
ATTEMPTS = 3  # C55 and C56
SERVER_SSRC = 0x4D435054


class Leg:
    def __init__(
        self,
        path: OpenLeg,
        timers: Timers,
        send: Callable[["Leg", bytes], None],
        on_connect_failed: Callable[["Leg"], None],
    ) -> None:
        self.path = path
        self.ssrc: int | None = None
        self._terms = JoinSession(path.leg, "", 0)
        self._alias: Identity | None = None
        self._location: Coordinate | None = None
        self._timers = timers
        self._send = send
        self._on_connect_failed = on_connect_failed
        self._unacknowledged: CallControl | None = None

    @property
    def has_floor_control(self) -> bool:
        return bool(self.path.remote.ports.floor)

    @property
    def floor_priority(self) -> int:
        return self._terms.floor_priority

    @property
    def only_listens(self) -> bool:
        return self._terms.broadcast or self._terms.listen_only

    def join(self, terms: JoinSession) -> None:
        self._terms, self._alias, self._location = terms, terms.alias, None

    def note_request(self, request: FloorMessage) -> None:
        self.ssrc, self._location = request.ssrc, request.location
        self._alias = request.alias or self._terms.alias

    def as_talker(self) -> Talker:
        """8.2.9: where the user is, only if their profile allows it."""
        location = self._location if self._terms.shares_location else None
        return Talker(self.path.user, self.ssrc, location, self._alias)

    def send(self, message: FloorMessage | CallMessage) -> None:
        if self.only_listens and isinstance(message, FloorMessage) and message.indicator is not None:
            may_request = None if message.may_request is None else 0
            indicator = message.indicator | BROADCAST_CALL * self._terms.broadcast
            message = replace(message, indicator=indicator, may_request=may_request)
        assigned = self.path.remote.floor_ssrc
        if self.has_floor_control:
            self._send(self, replace(message, ssrc=SERVER_SSRC if assigned is None else assigned).to_bytes())

    def connect(self, call: Connect) -> None:
        message = CallMessage(
            CallControl.CONNECT,
            wants_ack=True,
            session=call.session_uri,
            call_type=call.call_type,
            group=call.group,
            inviting_user=call.inviting_user,
        )
        self._repeat(message, ATTEMPTS)

    def disconnect(self, session_uri: str, warning: str) -> None:
        message = CallMessage(CallControl.DISCONNECT, wants_ack=True, session=session_uri, warning=warning)
        self._repeat(message, ATTEMPTS)

    def acknowledged(self, message: CallMessage) -> None:
        self._finish(accepted=message.reason in (ACCEPTED, None))

    def close(self) -> None:
        self._timers.stop(self)

    def _repeat(self, message: CallMessage, attempts: int) -> None:
        if not attempts:
            self._finish(accepted=False)
            return
        self._unacknowledged = message.kind
        self._timers.start(self, REPEAT_SECONDS, lambda: self._repeat(message, attempts - 1))
        self.send(message)

    def _finish(self, accepted: bool) -> None:
        self._timers.stop(self)
        waiting, self._unacknowledged = self._unacknowledged, None
        if waiting is CallControl.CONNECT and not accepted:
            self._on_connect_failed(self)
