"""Call slots, their media ports, and who gives way when all are in use."""

from collections import deque
from collections.abc import Sequence
from functools import partial

from console.client.alarm import AlarmState
from console.client.context import Context
from console.client.events import EventKind
from console.client.line import Leg, Line
from console.client.media_plane import CloseStream, OpenStream
from console.client.requests import reports
from console.client.requests.reports import Shortfall
from console.client.requests.request import Attempt
from console.client.states import CallState
from console.mcptt.identity import Identity
from console.mcptt.sdp import MediaPorts, Sdp
from console.mcptt.terms import Channel, Priority

_LATE_ANSWER_SECONDS = 32
_ENDED_CALLS_KEPT = 64
_ORDINARY, _ALERTED, _IN_PERIL, _IN_EMERGENCY = range(4)
_RANKS = {Priority.NORMAL: _ORDINARY, Priority.IMMINENT_PERIL: _IN_PERIL, Priority.EMERGENCY: _IN_EMERGENCY}


class Legs:
    def __init__(self, context: Context, ports: Sequence[MediaPorts], codecs: Sequence[str]) -> None:
        self.codecs = codecs
        self.by_dialog: dict[str, Leg] = {}
        self.keyed: set[Channel] = set()  # where the operator is holding push to talk
        self._context = context
        self._free_ports = deque(ports)  # the longest unused goes first, so stray packets find nobody
        self._streams: dict[MediaPorts, OpenStream] = {}
        self._ended: dict[str, Channel] = {}  # by Call-ID, for a request that crosses the end of its call

    def busy_lines(self) -> list[Line]:
        return [self._context.lines[leg.channel] for leg in self.by_dialog.values() if leg.channel]

    def call_with_id(self, call_id: str) -> tuple[Leg | None, Channel | None]:
        leg = next((leg for leg in self.by_dialog.values() if call_id and leg.call_id == call_id), None)
        return leg, leg.channel if leg else self._ended.get(call_id)

    def open(self, dialog: str | None = None, offer: Sdp | None = None) -> Leg:
        """A leg for our own call, or for an incoming `offer` that has one of our codecs."""
        context, ports = self._context, self._free_ports.popleft()
        local = (offer.answer(ports, self.codecs) if offer else None) or Sdp.offer(ports, self.codecs)
        serial = context.serial()
        name = dialog or f"call-{serial}"
        leg = Leg(
            local, int(context.wall) + serial, offer, dialog=name, ports=ports, we_called=dialog is None
        )
        self.by_dialog[leg.dialog] = leg
        return leg

    def attach(self, leg: Leg, line: Line, state: CallState) -> None:
        leg.channel, leg.leave_when_idle, leg.priority = line.channel, False, Priority.NORMAL
        leg.attached_at = leg.last_active = self._context.timers.now
        line.leg, line.call, line.crossed = leg, state, False

    def activate(
        self, line: Line, text: str, sip: tuple[bytes, ...] = (), caller: Identity | None = None
    ) -> None:
        line.call, by = CallState.ACTIVE, caller or self._context.me
        self._context.emit(EventKind.CALL_STARTED, text, line.channel, by=by, outcome="in call", sip=sip)

    def finish_attempt(self, line: Line) -> Attempt:
        """The request that the line's call was carrying has had its last word."""
        self._context.timers.stop(("call", line.channel))
        return self._context.line(line.channel).invites.popleft()

    def update_stream(self, leg: Leg) -> None:
        codec = leg.remote.first_codec(self.codecs) if leg.remote else None
        active = leg.channel is not None and self._context.lines[leg.channel].call is CallState.ACTIVE
        if leg.remote is None or codec is None or not (active or leg.pre_established):
            return
        channel = leg.channel if active else None
        priority = self._context.priority(channel) if channel else Priority.NORMAL
        stream = OpenStream(leg.ports, channel, leg.remote, codec, priority, leg.pre_established)
        if self._streams.get(leg.ports) != stream:
            self._streams[leg.ports] = stream
            self._context.outputs.append(stream)

    def detach(self, line: Line, text: str | None, sip: tuple[bytes, ...] = ()) -> None:
        """The line's call is over. A request that it was carrying will never be answered."""
        context, leg, was = self._context, line.leg, line.call
        line.leg, line.call = None, CallState.IDLE
        context.line(line.channel)
        context.timers.stop(("call", line.channel))
        if text:
            kind = EventKind.CALL_MISSED if was is CallState.RINGING else EventKind.CALL_ENDED
            context.emit(
                kind, text, line.channel, outcome="missed" if was is CallState.RINGING else "ended", sip=sip
            )
        if line.invites and line.invites[0].sent:
            attempt = line.invites.popleft()
            if attempt.asks:
                reports.fall_short(
                    context, attempt, Shortfall(EventKind.NOT_CONFIRMED, "The call ended first.")
                )
        if leg is not None:
            leg.channel = None
            if leg.pre_established:
                self.update_stream(leg)
            else:
                self._remember_ended(leg, line)
                self.close(leg)

    def close(self, leg: Leg) -> None:
        if self.by_dialog.pop(leg.dialog, None) is None:
            return
        self._free_ports.append(leg.ports)
        for ref in leg.refs:  # a 200 that crosses our CANCEL or BYE has still granted what we asked
            self.await_late_answer(ref)
        if self._streams.pop(leg.ports, None):
            self._context.outputs.append(CloseStream(leg.ports))

    def await_late_answer(self, ref: str) -> None:
        self._context.timers.start(ref, _LATE_ANSWER_SECONDS, partial(self._context.forget, ref))

    def in_the_way(self, line: Line) -> list[Line]:
        """The calls that use up the slots which a call on `line` needs; empty if there is room."""
        others = [other for other in self.busy_lines() if other is not line]
        groups = [other for other in others if not other.channel.private]
        group_limit = self._context.settings.limits.max_group_calls
        if not line.channel.private and group_limit and len(groups) >= group_limit:
            return groups
        return others if len(others) >= self._context.settings.sip.max_calls else []

    def victim(self, line: Line, asked: Priority, candidates: list[Line]) -> Line | None:
        """The least important call, if `line` outranks it. An emergency outranks even an older emergency."""
        rank = max(self._rank(line), _RANKS[asked])
        least = min(candidates, key=self._importance, default=None)
        return least if least and (rank > self._rank(least) or rank == _IN_EMERGENCY) else None

    def _remember_ended(self, leg: Leg, line: Line) -> None:
        if leg.call_id:
            self._ended[leg.call_id] = line.channel
        if len(self._ended) > _ENDED_CALLS_KEPT:
            del self._ended[next(iter(self._ended))]

    def _rank(self, line: Line) -> int:
        rank = max(
            _RANKS[self._context.priority(line.channel)], *(_RANKS[a.priority] for a in line.invites), 0
        )
        return rank or (_ALERTED if self._context.board.stands(line.channel) else _ORDINARY)

    def _importance(self, line: Line) -> tuple[int, bool, bool, float]:
        unseen = any(
            alarm.state is AlarmState.UNACKNOWLEDGED for alarm in self._context.board.standing(line.channel)
        )
        return self._rank(line), line.channel in self.keyed, unseen, line.leg.last_active if line.leg else 0.0
