"""Turns the operator's commands for the network into attempts, or refuses them with the reason."""

from console.client import commands
from console.client.alarm import Condition
from console.client.calls.incoming import IncomingCalls
from console.client.calls.legs import Legs
from console.client.calls.outgoing import Calls
from console.client.context import Context
from console.client.line import Line
from console.client.requests import reports
from console.client.requests.request import Attempt, Purpose
from console.client.requests.rights import denials, needed_rights
from console.client.states import AlertState, CallState, RequestState
from console.errors import CommandRefused, MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority, Right


class Requests:
    def __init__(self, context: Context, legs: Legs, calls: Calls, incoming: IncomingCalls) -> None:
        self._context = context
        self._legs = legs
        self._calls = calls
        self._incoming = incoming

    def declare_alert(self, command: commands.DeclareAlert) -> None:
        line = self._line(Channel(command.group))
        self._queue(line, Attempt(Purpose.DECLARE_ALERT, line.channel, alert=True), by_message=True)

    def cancel_alert(self, command: commands.CancelAlert) -> None:
        line = self._line(Channel(command.group))
        emergency = False if command.end_emergency else None
        owner = self._third_party(line, command.originated_by)
        self._queue(
            line,
            Attempt(Purpose.CANCEL_ALERT, line.channel, emergency, False, originated_by=owner),
            by_message=True,
        )

    def call(self, command: commands.Call) -> None:
        line, priority = self._line(command.channel), command.priority
        if command.alert and priority is not Priority.EMERGENCY:
            raise CommandRefused("Only an emergency call can bring an alert.")
        if priority is Priority.IMMINENT_PERIL and line.channel.private:
            raise CommandRefused("Imminent peril is for groups only.")
        if priority is Priority.IMMINENT_PERIL and self._context.priority(line.channel) is Priority.EMERGENCY:
            raise CommandRefused("The group is already in emergency, which outranks imminent peril.")
        if priority is Priority.NORMAL and line.call is CallState.IDLE and self._in_emergency_state(line):
            priority = Priority.EMERGENCY
        if priority is Priority.EMERGENCY:
            self._queue(
                line, Attempt(Purpose.EMERGENCY, line.channel, emergency=True, alert=command.alert or None)
            )
        elif priority is Priority.IMMINENT_PERIL:
            self._queue(line, Attempt(Purpose.IMMINENT_PERIL, line.channel, peril=True))
        elif line.call is CallState.IDLE and not line.invites:
            self._queue(line, Attempt(Purpose.CALL, line.channel))
        if line.leg is not None:
            line.leg.leave_when_idle = False
        if line.call is CallState.RINGING:
            names = self._context.directory
            self._incoming.answer(
                line, f"{names.name(self._context.me)} answered the call from {names.name(line.channel.id)}."
            )

    def cancel_emergency(self, command: commands.CancelEmergency) -> None:
        line, board, me = self._line(command.channel), self._context.board, self._context.me
        owners = [self._third_party(line, command.originated_by)]
        if command.everyone:
            holders = (alarm.user for alarm in board.holders(line.channel, Condition.EMERGENCY))
            # Ours, and one whose holder is unknown, name nobody; that goes last, when one user is left.
            owners = (
                sorted({None if user == me else user for user in holders}, key=lambda user: user or "~")
                or owners
            )
        elif (
            line.channel.private
            and command.cancel_alert
            and owners == [None]
            and not board.holds(line.channel, me, Condition.ALERT)
        ):
            owners = [
                line.channel.id if board.holds(line.channel, line.channel.id, Condition.ALERT) else None
            ]
        for owner in owners:
            has_alert = board.holds(line.channel, owner or me, Condition.ALERT) or not command.everyone
            alert = False if command.cancel_alert and has_alert else None
            attempt = Attempt(Purpose.CANCEL_EMERGENCY, line.channel, False, alert, originated_by=owner)
            self._queue(
                line, attempt, by_message=not line.channel.private and line.leg is None and not line.invites
            )

    def cancel_imminent_peril(self, command: commands.CancelImminentPeril) -> None:
        line = self._line(Channel(command.group))
        self._queue(line, Attempt(Purpose.CANCEL_IMMINENT_PERIL, line.channel, peril=False))

    def hang_up(self, command: commands.HangUp) -> None:
        line = self._line(command.channel)
        if line.call is CallState.RINGING:
            self._incoming.decline(line)
        elif line.leg is not None or line.invites:
            self._calls.leave(line, self._calls.left_text(line))
        else:
            raise CommandRefused(f"There is no call with {self._context.directory.name(line.channel.id)}.")

    def _line(self, channel: Channel) -> Line:
        if channel not in self._context.lines:
            _checked(channel.id)
            if channel.id == self._context.me:
                raise CommandRefused("This desk cannot call itself.")
        return self._context.line(channel)

    def _third_party(self, line: Line, originated_by: Identity | None) -> Identity | None:
        """As the network spelt it, for servers that compare strings."""
        if originated_by is None or originated_by == self._context.me:
            return None
        alarm = self._context.board.find(line.channel, originated_by)
        return alarm.user if alarm else _checked(originated_by)

    def _in_emergency_state(self, line: Line) -> bool:
        """G.1, kept for each group: one alert must not turn a dispatcher's every call into an emergency."""
        own = line.alert.state in (AlertState.CONFIRM_PENDING, AlertState.INITIATED)
        own = own or line.emergency_request.state is RequestState.GRANTED
        allowed = Right.EMERGENCY_CALL not in denials(self._context.settings, line)
        return own and allowed and not line.channel.private and not line.invites

    def _queue(self, line: Line, attempt: Attempt, *, by_message: bool = False) -> None:
        context = self._context
        denied = denials(context.settings, line)
        for right in needed_rights(line, attempt):
            if right in denied:
                raise CommandRefused(denied[right])
        queue = line.messages if by_message else line.invites
        if queue and queue[-1].repeats(attempt):
            return  # the same request is already on its way
        in_the_way = self._legs.in_the_way(line) if line.leg is None and not by_message else []
        if in_the_way and self._legs.victim(line, attempt.priority, in_the_way) is None:
            raise CommandRefused(f"All {len(in_the_way)} call slots are in use. Leave a call first.")
        queue.append(attempt)
        reports.announce(context, attempt)


def _checked(identity: Identity) -> Identity:
    try:
        return Identity.parse(identity)
    except MalformedInput as error:
        raise CommandRefused(f"{error}.") from error
