"""Who may talk in one session (TS 24.380 6.3.4 and 6.3.5)."""

import math
from collections.abc import Callable, Iterable

from console.mcptt import floor
from console.mcptt.floor import DenyCause, Floor, FloorMessage, RevokeCause
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority
from console.runtime.timers import Timers
from console.server.floor.leg import Leg

END_OF_MEDIA_SECONDS = 4.0  # T1
GRACE_SECONDS = 3.0  # T3
REPEAT_SECONDS = 1.0  # T7, T8 and T20
REPEATS = 2  # after the first Idle, Revoke or Granted
LONGEST_QUEUE = 16


class Arbiter:
    def __init__(self, timers: Timers, talk_limit: float, on_talker: Callable[[Leg | None], None]) -> None:
        self.legs: dict[Leg, None] = {}  # in order of joining
        self.talker: Leg | None = None
        self._timers = timers
        self._talk_limit = talk_limit  # T2
        self._on_talker = on_talker
        self._priority = Priority.NORMAL
        self._in_emergency: frozenset[Identity] = frozenset()
        self._queue: dict[Leg, int] = {}  # the priority of each request, in order of arrival
        self._granted_priority = 0
        self._revoked = False
        self._sequence = 0

    def join(self, leg: Leg, implicit_request: bool) -> None:
        """6.3.5.2.2: adds a participant, takes its implicit request, and tells it who has the floor."""
        self.legs[leg] = None
        if implicit_request and leg.has_floor_control:
            self._request(leg, None)
        if leg is not self.talker:
            leg.send(self._status())

    def leave(self, leg: Leg) -> None:
        del self.legs[leg]
        self._withdraw(leg)
        if not self.legs:
            self._stop_timers()

    def set_priority(self, priority: Priority, in_emergency: frozenset[Identity]) -> None:
        """A change of emergency state reorders the queue, and may pre-empt the talker."""
        self._priority = priority
        self._in_emergency = in_emergency
        waiting = self._waiting()
        if waiting and self._pre_empts(waiting[0]):
            self._take_over(waiting[0], self._queue[waiting[0]])
        else:
            self._tell_positions(waiting)

    def receive(self, leg: Leg, message: FloorMessage) -> None:
        """6.3.5: handles a participant's Floor Request, Release or Queue Position Request."""
        if message.wants_ack:
            source = floor.Source.CONTROLLING_FUNCTION
            leg.send(FloorMessage(Floor.ACK, source=source, acknowledged=message.kind))
        if message.kind is Floor.REQUEST:
            leg.ssrc = message.ssrc
            self._request(leg, message.priority)
        elif message.kind is Floor.RELEASE:
            was_talking = leg is self.talker
            self._withdraw(leg)
            if not was_talking:
                leg.send(self._status())
        elif message.kind is Floor.POSITION_REQUEST:
            self._tell_positions([leg])

    def admits_speech(self, leg: Leg) -> bool:
        """Called for each RTP packet. A leg with no floor control takes a free floor by speaking."""
        if self.talker is None and not leg.has_floor_control:
            self._grant(leg, 0)
        if leg is not self.talker:
            return False
        self._timers.start((self, "T1"), END_OF_MEDIA_SECONDS, self._pass_on)
        if not self._revoked:
            self._timers.stop((self, "repeat"))
        return True

    def _request(self, leg: Leg, asked: int | None) -> None:
        """6.3.4.3.3 and 6.3.5.4.4: grants, pre-empts, queues or denies."""
        priority = min(leg.floor_priority, 255 if asked is None else asked)
        if leg.only_listens:
            leg.send(FloorMessage(Floor.DENY, cause=DenyCause.RECEIVE_ONLY, indicator=self._indicator))
        elif leg is self.talker:
            leg.send(self._revoke(RevokeCause.TOO_LONG) if self._revoked else self._granted())
        elif self.talker is None:
            self._grant(leg, priority)
        elif self._pre_empts(leg):
            self._take_over(leg, priority)
        elif not leg.path.remote.queueing:
            leg.send(FloorMessage(Floor.DENY, cause=DenyCause.FLOOR_TAKEN, indicator=self._indicator))
        elif len(self._queue) >= LONGEST_QUEUE and leg not in self._queue and not self._is_urgent(leg):
            leg.send(FloorMessage(Floor.DENY, cause=DenyCause.QUEUE_FULL, indicator=self._indicator))
        else:
            self._queue[leg] = priority
            waiting = self._waiting()
            self._tell_positions(waiting[waiting.index(leg) :])

    def _is_urgent(self, leg: Leg) -> bool:
        return leg.path.user in self._in_emergency

    def _pre_empts(self, leg: Leg) -> bool:
        """A talker with no floor control can never release, so it yields to any request."""
        talker = self.talker
        if talker is None or not talker.has_floor_control:
            return True
        return self._is_urgent(leg) and not self._is_urgent(talker)

    def _take_over(self, leg: Leg, priority: int) -> None:
        """No grace for the talker: an emergency does not wait for a Release that may never come."""
        assert self.talker is not None, "requests only wait while someone talks"
        self.talker.send(self._revoke(RevokeCause.PRE_EMPTED))
        self._grant(leg, priority)

    def _grant(self, leg: Leg, priority: int) -> None:
        """6.3.4.4.2: sends Floor Granted to the talker and Floor Taken to the rest, and starts T1 and T2."""
        self._queue.pop(leg, None)
        self._granted_priority = priority
        self._change_talker(leg)
        self._timers.start((self, "T1"), END_OF_MEDIA_SECONDS, self._pass_on)
        if leg.has_floor_control:
            self._timers.start((self, "T2"), self._talk_limit, lambda: self._talked_too_long(leg))
        self._repeat([leg], self._granted())
        taken = self._status()
        for listener in self.legs:
            if listener is not leg:
                listener.send(taken)
        self._tell_positions(self._waiting())

    def _talked_too_long(self, leg: Leg) -> None:
        """6.3.4.4.4: T2 has expired, so the floor is revoked, with T3 as grace."""
        self._revoked = True
        self._repeat([leg], self._revoke(RevokeCause.TOO_LONG))
        self._timers.start((self, "T3"), GRACE_SECONDS, self._pass_on)

    def _withdraw(self, leg: Leg) -> None:
        if leg is self.talker:
            self._pass_on()
        elif self._queue.pop(leg, None) is not None:
            self._tell_positions(self._waiting())

    def _pass_on(self) -> None:
        """6.3.4.3.2: grants the floor to the head of the queue, or announces that it is idle."""
        if waiting := self._waiting():
            self._grant(waiting[0], self._queue[waiting[0]])
        else:
            self._change_talker(None)
            self._repeat(self.legs, self._status())

    def _change_talker(self, leg: Leg | None) -> None:
        self._stop_timers()
        self.talker = leg
        self._revoked = False
        self._sequence = (self._sequence + 1) % 2**16
        self._on_talker(leg)

    def _stop_timers(self) -> None:
        for name in ("T1", "T2", "T3", "repeat"):
            self._timers.stop((self, name))

    def _repeat(self, legs: Iterable[Leg], message: FloorMessage, repeats: int = REPEATS) -> None:
        for leg in legs:
            leg.send(message)
        if repeats:
            self._timers.start(
                (self, "repeat"), REPEAT_SECONDS, lambda: self._repeat(legs, message, repeats - 1)
            )

    def _waiting(self) -> list[Leg]:
        return sorted(self._queue, key=lambda leg: (not self._is_urgent(leg), -self._queue[leg]))

    def _tell_positions(self, legs: Iterable[Leg]) -> None:
        places = {leg: place for place, leg in enumerate(self._waiting(), 1)}
        for leg in legs:
            if leg is self.talker:  # it still thinks it is queued
                leg.send(self._granted())
                continue
            info = FloorMessage(
                Floor.POSITION_INFO,
                queue_position=min(places[leg], floor.NOT_QUEUED - 1) if leg in places else floor.NOT_QUEUED,
                queue_priority=self._queue.get(leg, 0),
                indicator=self._indicator,
            )
            leg.send(info)

    @property
    def _indicator(self) -> int:
        return floor.CALL_INDICATORS[self._priority] | floor.QUEUEING_SUPPORTED

    def _granted(self) -> FloorMessage:
        return FloorMessage(
            Floor.GRANTED,
            priority=self._granted_priority,
            duration=min(math.ceil(self._talk_limit), 0xFFFF),
            indicator=self._indicator,
            talker_ssrc=self.talker.ssrc if self.talker else None,
        )

    def _revoke(self, cause: RevokeCause) -> FloorMessage:
        return FloorMessage(Floor.REVOKE, cause=cause, indicator=self._indicator)

    def _status(self) -> FloorMessage:
        if self.talker is None:
            return FloorMessage(Floor.IDLE, sequence=self._sequence, indicator=self._indicator)
        return FloorMessage(
            Floor.TAKEN,
            talker=self.talker.path.user,
            may_request=1,
            sequence=self._sequence,
            indicator=self._indicator,
            talker_ssrc=self.talker.ssrc,
        )
