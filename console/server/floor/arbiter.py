"""Who may talk in one session (TS 24.380 6.3.4 to 6.3.6)."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace

from console.mcptt import floor
from console.mcptt.floor import DenyCause, Floor, FloorMessage, RevokeCause
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority
from console.runtime.timers import Timers
from console.server.floor.leg import Leg
from console.server.media_plane import JoinSession

END_OF_MEDIA_SECONDS = 4.0  # T1
GRACE_SECONDS = 3.0  # T3
REPEAT_SECONDS = 1.0  # T7, T8 and T20
REPEATS = 2  # after the first Idle, Revoke or Granted
LONGEST_QUEUE = 16


@dataclass
class _Request:
    """One that waits, or has been granted."""

    priority: int
    asked: int | None  # the priority that it named
    is_revoked: bool = False


class Arbiter:
    def __init__(self, timers: Timers, talk_limit: float, on_talker: Callable[[Leg | None], None]) -> None:
        self.legs: dict[Leg, None] = {}  # in order of joining
        self._talkers: dict[Leg, _Request] = {}  # in order of granting
        self._queue: dict[Leg, _Request] = {}  # in order of arrival
        self._timers = timers
        self._talk_limit: float | None = talk_limit  # T2
        self._on_talker = on_talker
        self._max_talkers = 1
        self._allows_dual_floor = False
        self._priority = Priority.NORMAL
        self._in_emergency: frozenset[Identity] = frozenset()
        self._sequence = 0

    def join(self, leg: Leg, join: JoinSession) -> None:
        """6.3.5.2.2: adds a participant, takes its implicit request, and tells it who has the floor."""
        self.legs[leg] = None
        self._max_talkers, self._allows_dual_floor = join.max_talkers, join.dual_floor
        if join.listen_only:
            self._lift_talk_limit()
        elif join.implicit_request and leg.has_floor_control:
            self._request(leg, None)
        if leg not in self._talkers:
            self._tell_status(leg)

    def leave(self, leg: Leg) -> None:
        del self.legs[leg]
        self._withdraw(leg)
        if not self.legs:
            self._timers.stop((self, "T7"))

    def set_priority(self, priority: Priority, in_emergency: frozenset[Identity]) -> None:
        """A change of emergency state reorders the queue, and may pre-empt a talker."""
        self._priority = priority
        self._in_emergency = in_emergency
        for leg in self._waiting():
            if talker := self._outranked_by(leg, self._queue[leg]):
                self._take_over(leg, self._queue[leg], talker)
                return
        self._tell_positions(self._waiting())

    def receive(self, leg: Leg, message: FloorMessage) -> None:
        """6.3.5: handles a participant's Floor Request, Release or Queue Position Request."""
        if message.wants_ack:
            source = floor.Source.CONTROLLING_FUNCTION
            leg.send(FloorMessage(Floor.ACK, source=source, acknowledged=message.kind))
        if message.kind is Floor.REQUEST:
            leg.note_request(message)
            self._request(leg, message.priority)
        elif message.kind is Floor.RELEASE:
            was_talking = leg in self._talkers
            self._withdraw(leg)
            if not was_talking:
                self._tell_status(leg)
        elif message.kind is Floor.POSITION_REQUEST:
            self._tell_positions([leg])

    def admits_speech(self, leg: Leg) -> bool:
        """Called for each RTP packet. A leg with no floor control takes a free floor by speaking."""
        if not self._talkers and not leg.has_floor_control and not leg.only_listens:
            self._grant(leg, _Request(0, None))
        if leg not in self._talkers:
            return False
        self._timers.start((self, leg, "T1"), END_OF_MEDIA_SECONDS, lambda: self._pass_on(leg))
        if not self._talkers[leg].is_revoked:
            self._timers.stop((self, leg, "repeat"))
        return True

    def _request(self, leg: Leg, asked: int | None) -> None:
        """6.3.4.3.3 and 6.3.5.4.4: grants, pre-empts, queues or denies."""
        request = _Request(min(leg.floor_priority, 255 if asked is None else asked), asked)
        if leg.only_listens:
            self._deny(leg, DenyCause.RECEIVE_ONLY)
        elif leg in self._talkers:
            leg.send(
                self._revoke(RevokeCause.TOO_LONG) if self._talkers[leg].is_revoked else self._granted(leg)
            )
        elif len(self._talkers) < self._max_talkers:
            self._grant(leg, request)
        elif talker := self._outranked_by(leg, request):
            self._take_over(leg, request, talker)
        elif not leg.path.remote.queueing:
            self._deny(leg, DenyCause.FLOOR_TAKEN)
        elif len(self._queue) >= LONGEST_QUEUE and leg not in self._queue and not self._is_urgent(leg):
            self._deny(leg, DenyCause.QUEUE_FULL)
        else:
            self._queue[leg] = request
            waiting = self._waiting()
            self._tell_positions(waiting[waiting.index(leg) :])

    def _is_urgent(self, leg: Leg) -> bool:
        return leg.path.user in self._in_emergency

    def _outranked_by(self, leg: Leg, request: _Request) -> Leg | None:
        """The talker who must give way to a request, if any.

        That takes a request which names a higher priority, or one from a user in emergency which does not
        name the lowest. A talker with no floor control can never release, so it yields to any request.
        """
        is_emergency = self._is_urgent(leg) and request.asked != 0
        talkers = [self._overrider] if self._overrider else list(self._talkers)
        for talker in sorted(talkers, key=lambda each: (self._is_urgent(each), self._talkers[each].priority)):
            overrides = request.asked is not None and request.priority > self._talkers[talker].priority
            if overrides or (is_emergency and not self._is_urgent(talker)) or not talker.has_floor_control:
                return talker
        return None

    @property
    def _overrider(self) -> Leg | None:
        """6.3.6: the second talker of a dual floor."""
        return next(reversed(self._talkers)) if len(self._talkers) > self._max_talkers else None

    def _take_over(self, leg: Leg, request: _Request, talker: Leg) -> None:
        """No grace for the talker: an emergency does not wait for a Release that may never come."""
        talks_on = self._allows_dual_floor and self._max_talkers == len(self._talkers) == 1
        if not (talks_on and talker.has_floor_control):
            talker.send(self._revoke(RevokeCause.PRE_EMPTED))
            self._remove_talker(talker)
        self._grant(leg, request)

    def _grant(self, leg: Leg, request: _Request) -> None:
        """6.3.4.4.2: sends Floor Granted to the talker and Floor Taken to the rest, and starts T1 and T2."""
        self._queue.pop(leg, None)
        self._talkers[leg] = request
        self._note_change()
        self._timers.start((self, leg, "T1"), END_OF_MEDIA_SECONDS, lambda: self._pass_on(leg))
        if leg.has_floor_control and self._talk_limit is not None:
            self._timers.start((self, leg, "T2"), self._talk_limit, lambda: self._talked_too_long(leg))
        self._repeat((self, leg, "repeat"), [leg], lambda: self._granted(leg))
        needs_list = self._max_talkers > 1 and len(self._talkers) > 1
        self._tell_all(self._taken(leg), but=None if needs_list else leg)
        self._tell_positions(self._waiting())

    def _talked_too_long(self, leg: Leg) -> None:
        """6.3.4.4.4: T2 has expired, so the floor is revoked, with T3 as grace."""
        self._talkers[leg].is_revoked = True
        self._repeat((self, leg, "repeat"), [leg], lambda: self._revoke(RevokeCause.TOO_LONG))
        self._timers.start((self, leg, "T3"), GRACE_SECONDS, lambda: self._pass_on(leg))

    def _lift_talk_limit(self) -> None:
        self._talk_limit = None
        for talker in self._talkers:
            self._timers.stop((self, talker, "T2"))
            talker.send(self._granted(talker))

    def _withdraw(self, leg: Leg) -> None:
        if leg in self._talkers:
            self._pass_on(leg)
        elif self._queue.pop(leg, None) is not None:
            self._tell_positions(self._waiting())

    def _pass_on(self, leg: Leg) -> None:
        """6.3.4.3.2: a talker has finished. The head of the queue is granted, or the floor is idle."""
        was_overrider = leg is self._overrider
        self._remove_talker(leg)
        if self._talkers:
            self._note_change()
            self._tell_of_remaining_talkers(leg, was_overrider)
        if (waiting := self._waiting()) and len(self._talkers) < self._max_talkers:
            self._grant(waiting[0], self._queue[waiting[0]])
        elif not self._talkers:
            self._note_change()
            self._repeat((self, "T7"), self.legs, self._idle)

    def _tell_of_remaining_talkers(self, finished: Leg, was_overrider: bool) -> None:
        if self._max_talkers > 1:
            user, kind = finished.path.user, Floor.RELEASE_MULTI_TALKER
            self._tell_all(
                FloorMessage(kind, user=user, talker_ssrc=finished.ssrc, indicator=self._indicator)
            )
        elif was_overrider:
            self._tell_all(replace(self._idle(), indicator=self._indicator | floor.DUAL_FLOOR))
        else:
            (overrider,) = self._talkers
            overrider.send(self._granted(overrider))
            self._tell_all(self._taken(overrider), but=overrider)

    def _remove_talker(self, leg: Leg) -> None:
        del self._talkers[leg]
        for name in ("T1", "T2", "T3", "repeat"):
            self._timers.stop((self, leg, name))

    def _note_change(self) -> None:
        self._timers.stop((self, "T7"))
        self._sequence = (self._sequence + 1) % 2**16
        self._on_talker(next(iter(self._talkers), None))

    def _repeat(
        self,
        timer: Hashable,
        legs: Iterable[Leg],
        compose: Callable[[], FloorMessage],
        repeats: int = REPEATS,
    ) -> None:
        message = compose()
        for leg in legs:
            leg.send(message)
        if repeats:
            self._timers.start(timer, REPEAT_SECONDS, lambda: self._repeat(timer, legs, compose, repeats - 1))

    def _waiting(self) -> list[Leg]:
        return sorted(self._queue, key=lambda leg: (not self._is_urgent(leg), -self._queue[leg].priority))

    def _tell_all(self, message: FloorMessage, but: Leg | None = None) -> None:
        for leg in self.legs:
            if leg is not but:
                leg.send(message)

    def _tell_status(self, leg: Leg) -> None:
        for message in [self._taken(talker) for talker in self._talkers] or [self._idle()]:
            leg.send(message)

    def _tell_positions(self, legs: Iterable[Leg]) -> None:
        places = {leg: place for place, leg in enumerate(self._waiting(), 1)}
        for leg in legs:
            if leg in self._talkers:  # it still thinks it is queued
                leg.send(self._granted(leg))
                continue
            info = FloorMessage(
                Floor.POSITION_INFO,
                queue_position=min(places[leg], floor.NOT_QUEUED - 1) if leg in places else floor.NOT_QUEUED,
                queue_priority=self._queue[leg].priority if leg in places else 0,
                indicator=self._indicator,
            )
            leg.send(info)

    def _deny(self, leg: Leg, cause: DenyCause) -> None:
        leg.send(FloorMessage(Floor.DENY, cause=cause, indicator=self._indicator))

    @property
    def _indicator(self) -> int:
        multi_talker = floor.MULTI_TALKER * (self._max_talkers > 1)
        return floor.CALL_INDICATORS[self._priority] | floor.QUEUEING_SUPPORTED | multi_talker

    def _granted(self, leg: Leg) -> FloorMessage:
        return FloorMessage(
            Floor.GRANTED,
            priority=self._talkers[leg].priority,
            duration=None if self._talk_limit is None else min(math.ceil(self._talk_limit), 0xFFFF),
            indicator=self._indicator | floor.DUAL_FLOOR * (self._overrider is not None),
            talker_ssrc=leg.ssrc,
        )

    def _revoke(self, cause: RevokeCause) -> FloorMessage:
        return FloorMessage(Floor.REVOKE, cause=cause, indicator=self._indicator)

    def _idle(self) -> FloorMessage:
        return FloorMessage(Floor.IDLE, sequence=self._sequence, indicator=self._indicator)

    def _taken(self, leg: Leg) -> FloorMessage:
        talker = leg.as_talker()
        return FloorMessage(
            Floor.TAKEN,
            talker=talker.user,
            may_request=1,
            sequence=self._sequence,
            indicator=self._indicator | floor.DUAL_FLOOR * (leg is self._overrider),
            talker_ssrc=talker.ssrc,
            alias=talker.alias,
            location=talker.location,
            talkers=tuple(each.as_talker() for each in self._talkers) if self._max_talkers > 1 else (),
        )
