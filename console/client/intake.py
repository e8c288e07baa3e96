"""Turns the operator's commands for the network into requests, or refuses them with the reason."""

from collections.abc import Callable
from dataclasses import replace

from console.client import commands
from console.client.alarm import Condition, Progress
from console.client.calls import slots
from console.client.calls.control import CallControl
from console.client.calls.incoming import IncomingCalls
from console.client.calls.legs import Legs
from console.client.context import Context
from console.client.requests import repeats, reports
from console.client.requests.rights import denials, needed_rights
from console.client.state.call_life import CallEvent
from console.client.state.line import Line
from console.client.state.request import Ambient, Carrier, Change, Purpose, Request
from console.client.states import AlertState, CallState, RequestState
from console.errors import CommandRefused, MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.terms import AlertForm, Channel, Priority, Right

_UNKNOWN_SERVICE = (
    "This alarm is of a service that the console does not know, so it cannot be cancelled from here. "
    "Dismiss it when it is over."
)
_BECAME_EMERGENCY = "This call is an emergency call, because this desk's own alarm stands on the group."


class CommandIntake:
    def __init__(
        self,
        context: Context,
        legs: Legs,
        control: CallControl,
        incoming: IncomingCalls,
        awaits_call_back: Callable[[Identity], bool],
    ) -> None:
        self._context = context
        self._legs = legs
        self._control = control
        self._incoming = incoming
        self._awaits_call_back = awaits_call_back

    def declare_alert(self, command: commands.DeclareAlert) -> None:
        """12.1.1.1: raise this desk's own alert on a group."""
        line = self._line(Channel(command.group))
        self._queue(line, Request(Purpose.DECLARE_ALERT, line.channel, Carrier.MESSAGE, alert=Change.RAISE))

    def cancel_alert(self, command: commands.CancelAlert) -> None:
        """12.1.1.2: cancel our own alert or, with `originated_by`, another user's."""
        line = self._line(Channel(command.group))
        cancel = Request(
            Purpose.CANCEL_ALERT,
            line.channel,
            Carrier.MESSAGE,
            emergency=Change.CANCEL if command.end_emergency else Change.LEAVE_ALONE,
            alert=Change.CANCEL,
            originated_by=self._third_party(line, command.originated_by),
        )
        self._queue(line, *self._in_each_form(line, cancel))

    def call(self, command: commands.Call) -> None:
        """Start, join, answer or upgrade the channel's call."""
        context, line = self._context, self._line(command.channel)
        if command.alert and command.priority is not Priority.EMERGENCY:
            raise CommandRefused("Only an emergency call can bring an alert.")
        if command.priority is Priority.NORMAL:
            self._stop_listening(line, Request(Purpose.CALL, line.channel))
        if command.priority is Priority.IMMINENT_PERIL:
            self._declare_imminent_peril(line)
        elif command.priority is Priority.EMERGENCY:
            self._declare_emergency(line, with_alert=command.alert)
        elif line.call is CallState.IDLE and not line.queue(Carrier.CALL):
            if self._in_emergency_state(line):
                self._declare_emergency(line, with_alert=False)
                context.warn(line.channel, _BECAME_EMERGENCY)
            else:
                self._queue(line, Request(Purpose.CALL, line.channel, answer_mode=self._answer_mode(line)))
        context.move_call(line, CallEvent.WANTED)
        if line.call is CallState.RINGING:
            name = context.directory.name
            self._incoming.answer(line, f"{name(context.me)} answered the call from {name(line.channel.id)}.")

    def cancel_emergency(self, command: commands.CancelEmergency) -> None:
        """10.1.1.2.1.4 and 11.1.1.2.1.4 in a call; 12.1.1.2 for a group that has none."""
        line, board = self._line(command.channel), self._context.board
        has_call = line.channel.private or line.leg is not None or bool(line.queue(Carrier.CALL))
        cancels = []
        for owner in self._emergency_owners(line, command):
            has_alert = board.holds(line.channel, owner or self._context.me, Condition.ALERT)
            ends_alert = command.cancel_alert and (has_alert or not command.everyone)
            cancel = Request(
                Purpose.CANCEL_EMERGENCY,
                line.channel,
                Carrier.CALL if has_call else Carrier.MESSAGE,
                emergency=Change.CANCEL,
                alert=Change.CANCEL if ends_alert else Change.LEAVE_ALONE,
                originated_by=owner,
            )
            cancels += self._in_each_form(line, cancel)
        self._queue(line, *cancels)

    def cancel_imminent_peril(self, command: commands.CancelImminentPeril) -> None:
        """10.1.1.2.1.5: end the group's imminent peril, whoever declared it."""
        line = self._line(Channel(command.group))
        self._queue(line, Request(Purpose.CANCEL_IMMINENT_PERIL, line.channel, peril=Change.CANCEL))

    def hang_up(self, command: commands.HangUp) -> None:
        """Decline or leave the call, and stop trying to make it."""
        context, line = self._context, self._line(command.channel)
        if line.ambient is Ambient.LISTENING_UNTIL_RELEASED:
            raise CommandRefused("The network lets only the radio end this listening. You can mute it.")
        withdrawn = repeats.withdraw(context, line, {Condition.EMERGENCY, Condition.IMMINENT_PERIL})
        for request in withdrawn:
            reports.report_failure(context, request, reports.unconfirmed("You withdrew it."))
        if line.call is CallState.RINGING:
            self._incoming.decline(line)
        elif line.leg is not None or line.queue(Carrier.CALL):
            self._control.leave(line)
        elif not withdrawn:
            raise CommandRefused(f"There is no call with {context.directory.name(line.channel.id)}.")

    def press_to_talk(self, command: commands.Ptt) -> None:
        """Start or join the call. A slip of the finger must not sound at a radio that is listened to."""
        line = self._line(command.channel)
        if line.is_listening:
            name = self._context.directory.name(line.channel.id)
            raise CommandRefused(f"This desk is only listening to {name}. Call them to talk.")
        self.call(commands.Call(command.group, command.user))

    def _stop_listening(self, line: Line, request: Request) -> None:
        """Ambient listening gives way to a real call with the same user, if that may be made."""
        if line.ambient and request.carrier is Carrier.CALL:
            self._check_rights(line, request)
            self._control.leave(line)

    def _answer_mode(self, line: Line) -> str:
        """11.1.5: a call-back rings. A user in alarm may be unable to answer, so their call never does."""
        user = line.channel.id
        return "Manual" if self._awaits_call_back(user) and not self._context.board.held_by(user) else "Auto"

    def _check_rights(self, line: Line, request: Request) -> None:
        denied = denials(self._context.settings, line)
        if right := next((right for right in needed_rights(line, request) if right in denied), None):
            raise CommandRefused(denied[right])

    def _declare_emergency(self, line: Line, *, with_alert: bool) -> None:
        """6.2.8.1.1 and 6.2.8.3.2. An ad hoc group's emergency call has its own indicator (17.2.2)."""
        request = Request(
            Purpose.EMERGENCY,
            line.channel,
            emergency=Change.RAISE,
            alert=Change.RAISE if with_alert else Change.LEAVE_ALONE,
            form=AlertForm.ADHOC if line.ad_hoc and not with_alert else AlertForm.MCPTT,
        )
        self._queue(line, request)

    def _declare_imminent_peril(self, line: Line) -> None:
        """6.2.8.1.9."""
        if line.channel.private:
            raise CommandRefused("Imminent peril is for groups only.")
        if self._context.priority(line.channel) is Priority.EMERGENCY:
            raise CommandRefused("The group is already in emergency, which outranks imminent peril.")
        self._queue(line, Request(Purpose.IMMINENT_PERIL, line.channel, peril=Change.RAISE))

    def _emergency_owners(self, line: Line, command: commands.CancelEmergency) -> list[Identity | None]:
        """Whom each cancel names in `originated-by`. None is this desk, or a holder who is not known."""
        board, me, channel = self._context.board, self._context.me, line.channel
        owner = self._third_party(line, command.originated_by)
        if command.everyone:
            holders = {None if a.user == me else a.user for a in board.holders(channel, Condition.EMERGENCY)}
            # A cancel that names nobody works only when one user is left, so it goes last.
            return sorted(holders, key=lambda user: (user is None, user or "")) or [owner]
        if channel.private and command.cancel_alert and owner is None:
            only_theirs = board.holds(channel, channel.id, Condition.ALERT) and not board.holds(
                channel, me, Condition.ALERT
            )
            return [channel.id if only_theirs else None]
        return [owner]

    def _in_each_form(self, line: Line, cancel: Request) -> list[Request]:
        """An alarm is cancelled in the service that raised it, so one command may need several requests."""
        forms = {condition: self._standing_forms(line, cancel, condition) for condition in cancel.changes}
        requests = []
        for form in (AlertForm.MCPTT, AlertForm.ADHOC, AlertForm.MCDATA):
            emergency, alert = (
                Change.CANCEL if form in forms.get(condition, ()) else Change.LEAVE_ALONE
                for condition in (Condition.EMERGENCY, Condition.ALERT)
            )
            request = replace(cancel, form=form, emergency=emergency, alert=alert)
            if form is AlertForm.ADHOC and request.carrier is Carrier.CALL and len(request.changes) == 2:
                # An ad hoc alert is no part of a call.
                requests.append(replace(request, alert=Change.LEAVE_ALONE))
                request = replace(request, emergency=Change.LEAVE_ALONE)
            if request.changes:
                in_call = form is not AlertForm.MCDATA and request.emergency is Change.CANCEL
                requests.append(request if in_call else request.by_message())
        if not requests:
            raise CommandRefused(_UNKNOWN_SERVICE)
        return requests

    def _standing_forms(self, line: Line, cancel: Request, condition: Condition) -> set[AlertForm]:
        """If nothing stands here the cancel still goes: the network may remember what this desk has lost."""
        holders = self._context.board.holders(line.channel, condition)
        named = [alarm for alarm in holders if alarm.user == (cancel.originated_by or self._context.me)]
        alarms = named if named or condition is Condition.ALERT else holders
        usual = AlertForm.ADHOC if line.ad_hoc else AlertForm.MCPTT
        return {form for alarm in alarms for form in alarm.forms_of(condition)} or {usual}

    def _line(self, channel: Channel) -> Line:
        if channel not in self._context.lines:
            _checked(channel.id)
            if channel.id == self._context.me:
                raise CommandRefused("This desk cannot call itself.")
        return self._context.ensure_line(channel)

    def _third_party(self, line: Line, originated_by: Identity | None) -> Identity | None:
        """The user as the network spelt them, for servers that compare strings. None is this desk."""
        if originated_by is None or originated_by == self._context.me:
            return None
        alarm = self._context.board.find(line.channel, originated_by)
        return alarm.user if alarm else _checked(originated_by)

    def _in_emergency_state(self, line: Line) -> bool:
        """G.1: while our own alarm stands, a new call is an emergency call.

        It holds only on that group, and not once the operator has tried to cancel the alarm.
        """
        context = self._context
        own = line.alert.state in (AlertState.CONFIRM_PENDING, AlertState.INITIATED)
        own = own or line.emergency_request.state is RequestState.GRANTED
        alarm = context.board.find(line.channel, context.me)
        tried_to_cancel = alarm is not None and alarm.progress is not Progress.NONE
        allowed = Right.EMERGENCY_CALL not in denials(context.settings, line)
        return own and allowed and not tried_to_cancel and not line.channel.private

    def _queue(self, line: Line, *requests: Request) -> None:
        """All of one command's requests are queued, or none."""
        context = self._context
        for request in requests:
            self._check_rights(line, request)
            self._stop_listening(line, request)
            if request.carrier is Carrier.CALL and line.leg is None:
                self._check_slots(line, request)
        for request in requests:
            if any(request.asks_the_same_as(last) for last in line.queue(request.carrier)[-1:]):
                continue  # it is already on its way
            repeats.drop_repeats_of(context, request)
            if request.originated_by is None:
                repeats.withdraw(context, line, request.cancels)
            request.command_number, request.raises_at_command = context.serial(), context.board.raises
            request.alarms = [alarm.id for alarm in reports.alarms_cancelled_by(context, request)]
            context.add_request(request)
            reports.report_command(context, request)

    def _check_slots(self, line: Line, request: Request) -> None:
        in_the_way = slots.in_the_way(self._context, self._legs, line)
        if in_the_way and not slots.call_to_give_way(
            self._context, self._legs, line, request.declared_priority, by_operator=True
        ):
            raise CommandRefused(f"All {len(in_the_way)} call slots are in use. Leave a call first.")


def withdrawal(line: Line) -> commands.Command | None:
    """The command that withdraws a declaration which is being repeated on the line.

    A cancel of the emergency would not do for a call: it could end someone else's.
    """
    request = next((each for each in line.pending if each.repeats), None)
    if request is None:
        return None
    if request.carrier is Carrier.CALL:
        return commands.HangUp(*commands.addressed_to(line.channel))
    return commands.CancelAlert(line.channel.id)


def _checked(identity: Identity) -> Identity:
    try:
        return Identity.parse(identity)
    except MalformedInput as error:
        raise CommandRefused(f"{error}.") from error
