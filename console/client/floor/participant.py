"""The floor participant of one call (TS 24.380 6.2.4): the actions and timers around its table."""

from collections.abc import Callable
from dataclasses import replace

from console.client.floor.reasons import refusal
from console.client.floor.states import TRANSITIONS, FloorEvent, FloorState
from console.client.media_plane import OpenStream
from console.mcptt import floor
from console.mcptt.floor import Floor, FloorMessage
from console.mcptt.identity import Identity
from console.runtime.timers import Timers

RETRY_SECONDS = 1.0  # T100, T101 and T104
ATTEMPTS = 3  # C100, C101 and C104
END_OF_MEDIA_SECONDS = 4.0  # T103
LATE_SECONDS = 4.0  # after which a lower sequence number means that the server counts anew
QUEUE_CHECK_SECONDS = 3.0  # asking for our place shows that the server still holds the request
OVERRUN_SECONDS = 4.0  # past the granted duration and the server's grace, its Revoke must have been lost

_CLOCK_SLACK = 0.001
_WANTING = {FloorState.PENDING_REQUEST, FloorState.QUEUED, FloorState.HAS_PERMISSION}
_EVENTS = {
    Floor.GRANTED: FloorEvent.GRANTED,
    Floor.DENY: FloorEvent.DENY,
    Floor.TAKEN: FloorEvent.TAKEN,
    Floor.IDLE: FloorEvent.IDLE,
    Floor.REVOKE: FloorEvent.REVOKE,
    Floor.POSITION_INFO: FloorEvent.POSITION_INFO,
}


class FloorParticipant:
    """`on_change` follows each change, with a sentence if the user has just been refused the floor.

    On a call with no floor-control line nothing is sent, and every press is granted.
    """

    def __init__(
        self,
        user: Identity,
        call: OpenStream,
        ssrc: int,
        timers: Timers,
        send: Callable[[bytes], None],
        on_change: Callable[[str], None],
    ) -> None:
        self.call = call
        self.state = FloorState.START_STOP
        self.talker: Identity | None = None  # someone else
        self.is_taken = False  # by someone else, whom the server need not name
        self.queue_position: int | None = None
        self.speech_ssrc = ssrc
        self._user = user
        self._ssrc = ssrc
        self._timers = timers
        self._send_bytes = send
        self._on_change = on_change
        self._pressed = False
        self._last_status: FloorMessage | None = None  # the latest Floor Taken or Floor Idle
        self._last_status_at = self._media_at = 0.0

    def start(self, pressed: bool) -> None:
        """6.2.4.2: the call is up, perhaps with a request or a grant already in its SDP."""
        remote = self.call.remote
        if remote.ports.floor and (remote.implicit_request or remote.granted):
            self._pressed = pressed
            self._handle(FloorEvent.IMPLICIT_REQUEST)
            if not pressed:
                self._handle(FloorEvent.RELEASED)
            elif remote.granted:
                self._handle(FloorEvent.GRANTED)
        else:
            self._handle(FloorEvent.CALL_UP)
            if pressed:
                self.press()

    def update(self, call: OpenStream) -> None:
        """If the call has lost its floor-control line, no answer will come to what we asked."""
        before, self.call = self.call, call
        if not call.remote.ports.floor and self.state is FloorState.PENDING_RELEASE:
            self._handle(FloorEvent.IDLE)
        elif not call.remote.ports.floor and self.state in (FloorState.PENDING_REQUEST, FloorState.QUEUED):
            self._handle(FloorEvent.GRANTED)
        elif (call.remote.ports.floor and not before.remote.ports.floor) or (
            self.state is FloorState.QUEUED and call.priority.rank > before.priority.rank
        ):
            self._handle(FloorEvent.TERMS_CHANGED)

    def press(self) -> None:
        self._pressed = True
        self._handle(FloorEvent.PRESSED)

    def release(self) -> None:
        self._pressed = False
        self._handle(FloorEvent.RELEASED)

    def stop(self) -> None:
        self.release()
        self._note_taken(None)
        self._handle(FloorEvent.CALL_ENDED)

    def media_arrived(self) -> None:
        self._media_at = self._timers.now
        if self.state is FloorState.PENDING_RELEASE:
            self._handle(FloorEvent.MEDIA)

    def receive(self, message: FloorMessage) -> None:
        """6.2.4.3 to 6.2.4.9: acknowledges a message if asked, notes the talker, and follows the table."""
        if message.wants_ack:
            self._send(FloorMessage(Floor.ACK, source=floor.Source.PARTICIPANT, acknowledged=message.kind))
        event = _EVENTS.get(message.kind)
        if event is None or (event is FloorEvent.TAKEN and message.talker == self._user):
            return
        if event in (FloorEvent.TAKEN, FloorEvent.IDLE):
            if self._is_stale(message):
                return
            self._last_status, self._last_status_at = message, self._timers.now
            self._note_taken(message if event is FloorEvent.TAKEN else None)
            if self.state is FloorState.HAS_PERMISSION and (message.indicator or 0) & floor.SEVERAL_TALKERS:
                self._on_change("")
                return
        elif event is FloorEvent.POSITION_INFO and message.queue_position == floor.NOT_QUEUED:
            event = FloorEvent.DENY
        elif event is FloorEvent.POSITION_INFO:
            place = message.queue_position
            self.queue_position = place if place and place < floor.NOT_QUEUED else None
            if self.state is FloorState.QUEUED:
                self._check_queue_later()
        self._handle(event, message)

    def _is_stale(self, status: FloorMessage) -> bool:
        """A late or repeated Floor Taken or Idle must not undo what came after it."""
        last = self._last_status
        if last is None or last.sequence is None or status.sequence is None:
            return False
        behind = (last.sequence - status.sequence) % 2**16
        if behind:
            return behind < 2**15 and self._timers.now - self._last_status_at < LATE_SECONDS
        is_repeat = (status.kind, status.talker) == (last.kind, last.talker)
        return is_repeat and self.state in (FloorState.HAS_PERMISSION, FloorState.QUEUED)

    def _handle(self, event: FloorEvent, message: FloorMessage | None = None) -> None:
        before = self.state
        self.state = TRANSITIONS[before].get(event, before)
        refused = self._pressed and before in _WANTING and self.state not in _WANTING
        if refused:
            self._pressed = False
        if self.state is not before:
            self._timers.stop(self)
            self._enter(event, message)
        self._on_change(refusal(before, event, message) if refused else "")

    def _enter(self, event: FloorEvent, message: FloorMessage | None) -> None:
        """Sends what the new state calls for, and starts its timer."""
        controlled = bool(self.call.remote.ports.floor)
        match self.state:
            case FloorState.NO_PERMISSION if self._pressed:  # pressed again before the release was through
                self._handle(FloorEvent.PRESSED)
            case FloorState.PENDING_REQUEST if not controlled:
                self._handle(FloorEvent.GRANTED)
            case FloorState.PENDING_RELEASE if not controlled:
                self._handle(FloorEvent.IDLE)
            case FloorState.PENDING_REQUEST if event is FloorEvent.IMPLICIT_REQUEST:
                self._timers.start(self, RETRY_SECONDS, lambda: self._repeat(Floor.REQUEST, ATTEMPTS - 1))
            case FloorState.PENDING_REQUEST:
                self._repeat(Floor.REQUEST, ATTEMPTS)
            case FloorState.PENDING_RELEASE:
                self._repeat(Floor.RELEASE, ATTEMPTS)
            case FloorState.QUEUED:
                self._check_queue_later()
            case FloorState.HAS_PERMISSION if message is not None:
                self._take_grant(message)

    def _take_grant(self, granted: FloorMessage) -> None:
        self._note_taken(None)
        if granted.talker_ssrc is not None:
            self.speech_ssrc = granted.talker_ssrc
        if granted.duration:
            revoke = FloorMessage(Floor.REVOKE, cause=floor.RevokeCause.TOO_LONG)
            self._timers.start(self, granted.duration + OVERRUN_SECONDS, lambda: self.receive(revoke))

    def _check_queue_later(self) -> None:
        self._timers.start(self, QUEUE_CHECK_SECONDS, lambda: self._repeat(Floor.POSITION_REQUEST, ATTEMPTS))

    def _repeat(self, kind: Floor, attempts: int) -> None:
        """T100, T101 and T104: sends a message until it is answered or the attempts are used up."""
        if not attempts or (kind is Floor.RELEASE and self._pressed and attempts < ATTEMPTS):
            self._handle(FloorEvent.NO_ANSWER)
            return
        remote = self.call.remote
        indicator = floor.CALL_INDICATORS[self.call.priority] | floor.QUEUEING_SUPPORTED * remote.queueing
        asks_priority = kind is Floor.REQUEST and remote.floor_priority is not None
        self._send(
            FloorMessage(
                kind,
                priority=min(remote.floor_priority or 0, 255) if asks_priority else None,
                indicator=None if kind is Floor.POSITION_REQUEST else indicator,
            )
        )
        self._timers.start(self, RETRY_SECONDS, lambda: self._repeat(kind, attempts - 1))

    def _send(self, message: FloorMessage) -> None:
        assigned = self.call.remote.floor_ssrc
        self._send_bytes(replace(message, ssrc=self._ssrc if assigned is None else assigned).to_bytes())

    def _note_taken(self, taken: FloorMessage | None) -> None:
        self.is_taken, self.talker = taken is not None, taken.talker if taken else None
        if taken is None:
            self._timers.stop((self, "T103"))
        else:
            self._media_at = self._timers.now
            self._await_media()

    def _await_media(self) -> None:
        """T103: a talker whose speech has stopped is forgotten, in case the Floor Idle was lost.

        It is checked when it expires, which costs less than starting it anew with each packet.
        """
        left = self._media_at + END_OF_MEDIA_SECONDS - self._timers.now
        if left > _CLOCK_SLACK:
            self._timers.start((self, "T103"), left, self._await_media)
        else:
            self._note_taken(None)
            self._on_change("")
