"""Joining and leaving a line's call, whoever started it, and making room for one."""

from functools import partial

from console.client.calls import slots
from console.client.calls.legs import Legs
from console.client.calls.pre_established import PreEstablishedSession
from console.client.context import Context
from console.client.requests import repeats
from console.client.requests.reports import report_failure, unconfirmed
from console.client.state.call_life import CallEvent, CallPhase
from console.client.state.line import Line
from console.client.state.request import Carrier, Purpose, Request
from console.client.state.request_life import UNSENT, RequestEvent
from console.client.states import CallState
from console.mcptt.terms import Priority
from console.sip.interface import HangUp

GAVE_WAY_SECONDS = 1800  # for which a call that went on without us is taken to be running still
_UNANSWERED_SECONDS = 4
_NEVER_SENT = "The call ended before it could be sent."


class CallControl:
    def __init__(self, context: Context, legs: Legs, session: PreEstablishedSession) -> None:
        self._context = context
        self._legs = legs
        self._session = session

    def join(self, line: Line) -> None:
        """Be in the line's call, asking for no priority."""
        if line.call is CallState.IDLE and not line.queue(Carrier.CALL):
            self._context.add_request(Request(Purpose.CALL, line.channel))

    def leave(self, line: Line, text: str | None = None) -> None:
        """6.2.4 and 6.2.5: end our part in the call, and withdraw every request that needed it."""
        self.withdraw_call(line, self.left_text(line) if text is None else text, line.queue(Carrier.CALL))

    def withdraw_call(self, line: Line, text: str, requests: list[Request]) -> None:
        """End the call, and with it `requests`, which are not sent again."""
        reasons = [_NEVER_SENT if each.phase in UNSENT else "The call ended first." for each in requests]
        for request in requests:
            self._context.move_request(request, RequestEvent.FINISH)
        self._end(line, text)
        for request, reason in zip(requests, reasons, strict=True):
            if request.changes:
                report_failure(self._context, request, unconfirmed(reason))

    def lose(self, line: Line, text: str) -> None:
        """The call ends against the operator's will, so a declaration that it was to carry is made again."""
        self._end(line, text)
        for request in line.queue(Carrier.CALL):
            repeats.repeat_or_fail(self._context, request, _NEVER_SENT)

    def renew_declarations(self) -> None:
        """The link is back. A declaration that went unanswered meanwhile is not left to time out."""
        for line in self._legs.busy_lines():
            request, leg = line.first(Carrier.CALL), line.leg
            is_stale = leg and self._context.timers.now - leg.attached_at > _UNANSWERED_SECONDS
            is_unanswered = line.call is CallState.CALLING and not line.channel.private and is_stale
            if is_unanswered and request and request.raises:
                self.lose(line, "")

    def left_text(self, line: Line) -> str:
        names = self._context.directory
        if line.ambient:
            who = self._context.operator or names.name(self._context.me)
            return f"{who} stopped listening to {names.name(line.channel.id)}."
        action = "ended the private call with" if line.channel.private else "left the call on"
        return f"{names.name(self._context.me)} {action} {names.name(line.channel.id)}."

    def make_room(self, line: Line, asked: Priority, *, by_operator: bool = False) -> bool:
        """Whether a call on `line` now has a slot, a less important call having given way if need be."""
        context = self._context
        if not slots.in_the_way(context, self._legs, line):
            return True
        other = slots.call_to_give_way(context, self._legs, line, asked, by_operator=by_operator)
        if other is not None:
            name = context.directory.name
            text = f"The call with {name(other.channel.id)} gave way to the alarm on {name(line.channel.id)}."
            was_ambient = other.ambient is not None
            self.leave(other, text)
            if not was_ambient:
                self.note_no_slot(other)
        return other is not None

    def note_no_slot(self, line: Line) -> None:
        """The line's call goes on without us."""
        context = self._context
        context.move_call(line, CallEvent.NO_SLOT)
        if line.phase is CallPhase.GAVE_WAY:
            context.timers.start(line, GAVE_WAY_SECONDS, partial(context.move_call, line, CallEvent.ENDED))

    def rejoin_if_gave_way(self, line: Line) -> None:
        """Someone outside a prearranged call hears of its upgrade only by MESSAGE (10.1.1.4.7)."""
        if line.phase is CallPhase.GAVE_WAY and self.make_room(line, Priority.NORMAL):
            self.join(line)

    def _end(self, line: Line, text: str) -> None:
        leg = line.leg
        if leg is not None and leg.pre_established:
            self._session.leave(leg)
        elif leg is not None:
            self._context.outputs.append(HangUp(leg.dialog))
        self._legs.detach(line, text)
