"""The floor participant of one call (TS 24.380 6.2.4): the actions and timers around its table."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from console.client.floor.reasons import LISTEN_ONLY, refusal, why_no_override, why_no_talk
from console.client.floor.states import TRANSITIONS, FloorEvent, FloorState
from console.client.floor.talkers import Talkers
from console.client.media_plane import OpenStream
from console.mcptt import floor
from console.mcptt.floor import Floor, FloorMessage, Talker
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate
from console.runtime.timers import Timers

RETRY_SECONDS = 1.0  # T100, T101 and T104
ATTEMPTS = 3  # C100, C101 and C104
END_OF_MEDIA_SECONDS = 4.0  # T103
LATE_SECONDS = 4.0  # after which a lower sequence number means that the server counts anew
DOUBT_SECONDS = 1.0  # within which a burst of speech shows that such a Floor Taken was not late
QUEUE_CHECK_SECONDS = 3.0  # asking for our place shows that the server still holds the request
OVERRUN_SECONDS = 4.0  # past the granted duration and the server's grace, its Revoke must have been lost

_CLOCK_SLACK = 0.001
_WANTING = {FloorState.PENDING_REQUEST, FloorState.QUEUED, FloorState.HAS_PERMISSION}


class Requester(NamedTuple):
    """What an ordinary Floor Request says of its sender (8.2.4)."""

    priority: int | None = 0  # the lowest, which pre-empts nobody; None leaves it to the server
    location: Coordinate | None = None
    alias: Identity | None = None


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
        requester: Callable[[], Requester] = Requester,
    ) -> None:
        self.user = user
        self.call = call
        self.state = FloorState.START_STOP
        self.queue_position: int | None = None
        self.speech_ssrc = ssrc
        self._requester = requester
        self._talkers = Talkers(user)
        self._sharing = 0  # the Floor Indicator's bit for a dual floor or multi-talker, while there is one
        self._ssrc = ssrc
        self._timers = timers
        self._send_bytes = send
        self._on_change = on_change
        self._pressed = self._overrides = False
        self._doubted: FloorMessage | None = None  # a Floor Taken that seemed late
        self._last_status: FloorMessage | None = None  # the latest Floor Taken or Floor Idle
        self._last_status_at = self._media_at = 0.0

    @property
    def talkers(self) -> tuple[Talker, ...]:
        """The others who have the floor. The server need not name them."""
        return self._talkers.all

    @property
    def only_listens(self) -> bool:
        """A Floor Taken's refusal of permission is only shown: a press still asks, and the server decides."""
        taken = self._last_status if self.talkers else None
        return self.call.listen_only or (taken is not None and taken.may_request == 0)

    @property
    def override_problem(self) -> str:
        return LISTEN_ONLY if self.only_listens else why_no_talk(self.call) or why_no_override(self.call)

    def start(self, pressed: bool, override: bool = False) -> None:
        """6.2.4.2: the call is up, perhaps with a request or a grant already in its SDP."""
        remote = self.call.remote
        is_requested = remote.implicit_request or remote.granted  # in ambient listening, for the other party
        if remote.ports.floor and is_requested and not self.call.listen_only:
            self._pressed, self._overrides = pressed, override
            self._handle(FloorEvent.IMPLICIT_REQUEST)
            if not pressed:
                self._handle(FloorEvent.RELEASED)
            elif remote.granted:
                self._handle(FloorEvent.GRANTED)
        else:
            self._handle(FloorEvent.CALL_UP)
            if pressed:
                self.press(override)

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

    def press(self, override: bool = False) -> None:
        """An `override` asks at our highest priority, in place of a request that is waiting."""
        self._pressed, self._overrides = True, override
        if override and self.state is FloorState.PENDING_REQUEST:
            self._repeat(Floor.REQUEST, ATTEMPTS)
        self._handle(FloorEvent.OVERRIDE if override and self.state in _WANTING else FloorEvent.PRESSED)

    def release(self) -> None:
        self._pressed = False
        self._handle(FloorEvent.RELEASED)

    def stop(self) -> None:
        self.release()
        self._forget_talkers()
        self._handle(FloorEvent.CALL_ENDED)

    def media_arrived(self, ssrc: int, starts_burst: bool) -> None:
        self._media_at = self._timers.now
        doubted = self._doubted if self._timers.is_running((self, "doubt")) else None
        if doubted and starts_burst and not self.talkers and doubted.talker_ssrc in (None, ssrc):
            self._last_status = None  # it was not late: the server counts anew
            self._receive_status(doubted)
        if self.state is FloorState.PENDING_RELEASE and not self._sharing:
            self._handle(FloorEvent.MEDIA)

    def receive(self, message: FloorMessage) -> None:
        """6.2.4.3 to 6.2.4.9: acknowledges a message if asked, notes the talkers, and follows the table."""
        if message.wants_ack:
            self._send(FloorMessage(Floor.ACK, source=floor.Source.PARTICIPANT, acknowledged=message.kind))
        match message.kind:
            case Floor.TAKEN if message.talker == self.user and not message.talkers:
                pass
            case Floor.TAKEN | Floor.IDLE:
                self._receive_status(message)
            case Floor.RELEASE_MULTI_TALKER if message.user == self.user:
                self._handle(FloorEvent.IDLE, message)
            case Floor.RELEASE_MULTI_TALKER:
                self._talkers.remove(Talker(message.user, message.talker_ssrc))
                self._on_change("")
            case Floor.GRANTED:
                self._receive_granted(message)
            case Floor.DENY:
                self._handle(FloorEvent.DENY, message)
            case Floor.REVOKE:
                self._handle(FloorEvent.REVOKE, message)
            case Floor.POSITION_INFO if message.queue_position == floor.NOT_QUEUED:
                self._handle(FloorEvent.DENY, message)
            case Floor.POSITION_INFO:
                place = message.queue_position
                self.queue_position = place if place and place < floor.NOT_QUEUED else None
                if self.state is FloorState.QUEUED:
                    self._check_queue_later()
                self._handle(FloorEvent.POSITION_INFO, message)

    def _receive_status(self, status: FloorMessage) -> None:
        """A Floor Taken or Floor Idle. Where the floor is shared, another's does not end our turn."""
        if self._is_stale(status):
            self._doubted = status if status.kind is Floor.TAKEN else None
            self._timers.start((self, "doubt"), DOUBT_SECONDS, lambda: None)
            return
        self._last_status, self._last_status_at, self._doubted = status, self._timers.now, None
        sharing = (status.indicator or 0) & floor.SEVERAL_TALKERS
        ends_override = status.kind is Floor.IDLE and bool(sharing & floor.DUAL_FLOOR)
        if status.kind is Floor.TAKEN:
            self._talkers.note_taken(status)
            self._sharing, self._media_at = sharing, self._timers.now
            self._await_media()
        elif ends_override:
            self._talkers.end_override()
            self._sharing = 0
        else:
            self._forget_talkers()
        shares_with_us = sharing or any(talker.user == self.user for talker in status.talkers)
        if (self.state is FloorState.HAS_PERMISSION and shares_with_us) or (
            self.state is FloorState.QUEUED and ends_override
        ):
            self._on_change("")
        else:
            self._handle(FloorEvent.TAKEN if status.kind is Floor.TAKEN else FloorEvent.IDLE, status)

    def _receive_granted(self, granted: FloorMessage) -> None:
        """A second Floor Granted may say that the floor is now ours alone, or has no time limit."""
        if self.state in _WANTING:
            if sharing := (granted.indicator or 0) & floor.SEVERAL_TALKERS:
                self._sharing = sharing
            else:
                self._forget_talkers()
        if self.state is FloorState.HAS_PERMISSION and not granted.duration:
            self._timers.stop(self)
        self._handle(FloorEvent.GRANTED, granted)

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
        self._send(self._compose(kind))
        self._timers.start(self, RETRY_SECONDS, lambda: self._repeat(kind, attempts - 1))

    def _compose(self, kind: Floor) -> FloorMessage:
        remote = self.call.remote
        indicator = floor.CALL_INDICATORS[self.call.priority] | floor.QUEUEING_SUPPORTED * remote.queueing
        if kind is Floor.POSITION_REQUEST:
            return FloorMessage(kind)
        if kind is Floor.RELEASE:
            return FloorMessage(kind, indicator=indicator | self._sharing)
        priority, location, alias = self._requester()
        if self._overrides or remote.floor_priority is None:
            priority = remote.floor_priority and min(remote.floor_priority, 255)
        return FloorMessage(
            kind,
            priority=priority,
            indicator=indicator,
            alias=alias,
            location=location,
            has_no_location=not location,
        )

    def _send(self, message: FloorMessage) -> None:
        assigned = self.call.remote.floor_ssrc
        self._send_bytes(replace(message, ssrc=self._ssrc if assigned is None else assigned).to_bytes())

    def _forget_talkers(self) -> None:
        self._talkers.clear()
        self._sharing = 0
        self._timers.stop((self, "T103"))

    def _await_media(self) -> None:
        """T103: a talker whose speech has stopped is forgotten, in case the Floor Idle was lost.

        It is checked when it expires, which costs less than starting it anew with each packet.
        """
        left = self._media_at + END_OF_MEDIA_SECONDS - self._timers.now
        if left > _CLOCK_SLACK:
            self._timers.start((self, "T103"), left, self._await_media)
        else:
            self._forget_talkers()
            self._on_change("")
