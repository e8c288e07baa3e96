"""The MCPTT client. Tell it the time and what happened; then take its outputs and its next deadline."""

import random
from collections.abc import Iterable, Sequence

from console.client import commands
from console.client.alarm import Alarm, Condition
from console.client.alarms import operator_actions
from console.client.alarms.board import FAULTS, AlarmBoard
from console.client.alarms.notifications import Notification, channel_of
from console.client.calls.incoming import IncomingCalls
from console.client.calls.legs import Legs
from console.client.calls.outgoing import Calls
from console.client.calls.pre_established import PreEstablishedSession
from console.client.context import Context, Output
from console.client.directory import Directory
from console.client.events import EventKind
from console.client.line import Line
from console.client.link.affiliation import Affiliation
from console.client.link.supervision import Link
from console.client.media_plane import SessionConnected, SessionEvent
from console.client.requests.intake import Requests
from console.client.requests.messages import Alerts
from console.client.requests.rights import denials
from console.client.states import CallState, LinkState
from console.client.view import ChannelView
from console.errors import CommandRefused
from console.mcptt.bodies import Bodies
from console.mcptt.info import McpttInfo
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import CallType, Channel, Coordinate, Priority
from console.settings.model import Settings
from console.sip import interface as sip
from console.sip.message import Content, SipMessage

SPARE_PORTS = 2  # beyond max_calls: the pre-established session, and a rest between two uses of a pair


class Client:
    def __init__(
        self,
        settings: Settings,
        client_id: str,
        ports: Sequence[MediaPorts],
        codecs: Sequence[str],
        *,
        access_token: str = "",
        subscribe: bool = False,
        keep_alive: bool = True,
    ) -> None:
        context = self.context = Context(settings, client_id)
        self._affiliation = Affiliation(context, access_token, subscribe=subscribe)
        self.link = Link(context, self._affiliation, self._on_link_change, keep_alive=keep_alive)
        self._legs = Legs(context, ports, codecs)
        self._session = PreEstablishedSession(context, self._legs)
        self._alerts = Alerts(context, self._may_send)
        self._calls = Calls(context, self._legs, self._session, self._may_send, random.Random(client_id))
        self._incoming = IncomingCalls(context, self._legs, self._calls, self._session)
        self._requests = Requests(context, self._legs, self._calls, self._incoming)
        self._to_rejoin: list[Channel] = []
        # 12.1.1.3 step 9
        self._message_answer = Content(parts=(context.info_part(McpttInfo(called_party=context.me)),))

    @property
    def board(self) -> AlarmBoard:
        return self.context.board

    @property
    def directory(self) -> Directory:
        return self.context.directory

    @property
    def deadline(self) -> float | None:
        return self.context.timers.deadline

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(text for text in (*self._affiliation.warnings.values(), self._session.warning) if text)

    @property
    def busy(self) -> bool:
        """A request of ours still awaits its outcome."""
        return any(line.messages or line.invites for line in self.context.lines.values())

    def advance(self, now: float, wall: float) -> None:
        """Call before every input, and at the deadline. `now` is monotonic, `wall` is Unix time."""
        self.context.wall = wall
        self.context.timers.advance(now)

    def take(self) -> tuple[list[Output], frozenset[Channel]]:
        """What to journal, send and play, in order, and the channels whose view has changed."""
        context, changed = self.context, set[Channel]()
        while context.board.changed:
            channel = context.board.changed.pop()
            changed.add(channel)
            line = context.lines.get(channel) or context.line(channel)
            self._settle(line)
            context.board.changed.discard(channel)
            if not line.configured and not self._is_active(line):
                del context.lines[channel]
        outputs, context.outputs = context.outputs, []
        return outputs, frozenset(changed)

    def start(self, standing: Iterable[Alarm] = ()) -> None:
        context = self.context
        for alarm in context.board.restore(standing, context.times):
            for fault in alarm.conditions & FAULTS:  # this run finds its own faults
                alarm = context.board.clear(alarm, fault, seen=True)
            if alarm.user:
                context.directory.heard(alarm.user, alarm.raised_at, alarm.org, alarm.location)
            over = "" if alarm.conditions else ", which is over"
            text = f"Restored after a restart: {operator_actions.describe(context, alarm)}{over}."
            context.emit(EventKind.RESTORED, text, alarm=alarm, outcome="restored")
        self.link.start()

    def leave_calls(self) -> None:
        for line in self._legs.busy_lines():
            self._calls.leave(line, self._calls.left_text(line))
        self._session.stop()

    def submit(self, command: commands.Command) -> None:
        context = self.context
        match command:
            case commands.DeclareAlert():
                self._requests.declare_alert(command)
            case commands.CancelAlert():
                self._requests.cancel_alert(command)
            case commands.Call():
                self._requests.call(command)
            case commands.CancelEmergency():
                self._requests.cancel_emergency(command)
            case commands.CancelImminentPeril():
                self._requests.cancel_imminent_peril(command)
            case commands.HangUp():
                self._requests.hang_up(command)
            case commands.Ptt(down=True):
                self._requests.call(commands.Call(command.group, command.user))
                self._legs.keyed.add(command.channel)
            case commands.Ptt():
                self._legs.keyed.discard(command.channel)
            case commands.Acknowledge():
                operator_actions.acknowledge(context, command)
            case commands.Silence():
                operator_actions.silence(context)
            case commands.Dismiss():
                operator_actions.dismiss(context, command)
            case commands.Note():
                operator_actions.note(context, command)
            case commands.SetOperator():
                operator_actions.set_operator(context, command)
            case _:
                raise CommandRefused("Only a position with sound can do that.")

    def join(self, channel: Channel) -> None:
        self._calls.join(self.context.line(channel))

    def move(self, location: Coordinate) -> None:
        self.context.location = location
        self._alerts.report_location()

    def note_speech(self, channel: Channel) -> None:
        """A call in which people talk is the last of its rank to give way."""
        line = self.context.lines.get(channel)
        if line and line.leg:
            line.leg.last_active = self.context.timers.now

    def on_session(self, event: SessionEvent) -> None:
        if isinstance(event, SessionConnected):
            self._session.on_connected(event)
        else:
            self._session.on_disconnected(event)

    def on_sip(self, event: sip.SipEvent) -> None:
        match event:
            case sip.RequestReceived():
                self._on_request(event)
            case sip.ResponseReceived():
                self.context.deliver(event)
                self.link.on_response(event.message)
            case sip.AckReceived(with_body=SipMessage() as ack):
                self._incoming.on_ack(event.dialog, ack.read_bodies())
            case sip.DialogEnded():
                self._incoming.on_dialog_ended(event)
            case sip.RequestRefused(message=message) if message.method == "MESSAGE":
                bodies = message.read_bodies()
                bodies.problems["message"] = f"the SIP stack refused it with {event.status}"
                self._on_message(message, bodies)
            case sip.RequestRefused(message=message) if message.method == "INVITE" and not message.has_to_tag:
                self._incoming.on_refused_invite(message, message.read_bodies(), event.status)
            case sip.RequestRefused(message=message) if message.method in ("INVITE", "UPDATE", "INFO"):
                self._incoming.on_refused_in_call(message, message.read_bodies())
            case sip.TrafficIgnored():
                self.context.emit(
                    EventKind.WARNING, event.reason, outcome="ignored", sip=(event.raw,) if event.raw else ()
                )
            case sip.ConnectionLost():
                self.link.on_connection_lost()

    def channels(self) -> list[Channel]:
        return list(self.context.lines)

    def call_state(self, channel: Channel) -> CallState:
        line = self.context.lines.get(channel)
        if line is None:
            return CallState.IDLE
        return CallState.CALLING if line.call is CallState.IDLE and line.invites else line.call

    def view(self, channel: Channel) -> ChannelView:
        context = self.context
        line = context.lines.get(channel) or Line(
            channel, CallType.PRIVATE if channel.private else CallType.PREARRANGED
        )
        waiting = any(attempt.asks for attempt in (*line.messages, *line.invites))
        return ChannelView(
            line.channel,
            context.directory.name(channel.id),
            line.call_type,
            line.alert.state,
            line.emergency.state,
            line.emergency_request.state,
            line.peril.state,
            line.peril_request.state,
            self.call_state(channel),
            tuple(context.board.standing(channel)),
            line.notice or ("Waiting for the network." if waiting else ""),
            line.affiliated,
            denials(context.settings, line),
        )

    def _on_request(self, request: sip.RequestReceived) -> None:
        message, bodies = request.message, request.message.read_bodies()
        if message.method == "MESSAGE":
            self._on_message(message, bodies)
            self.context.outputs.append(sip.Respond(request.ref, 200, self._message_answer))
        elif message.method in ("INVITE", "UPDATE", "INFO") and request.in_dialog:
            self._incoming.on_request_in_call(request, bodies)
        elif message.method == "INVITE":
            self._incoming.on_invite(request, bodies)
        else:
            if message.method == "NOTIFY" and bodies.presence:
                self._affiliation.on_presence(bodies.presence, message.raw)
            self.context.outputs.append(
                sip.Respond(request.ref, 200 if message.method in ("NOTIFY", "OPTIONS") else 405)
            )

    def _on_message(self, message: SipMessage, bodies: Bodies) -> None:
        channel = channel_of(self.context, message, bodies.info)
        if bodies.info.is_receipt:
            self._alerts.on_receipt(message, bodies, channel)
        else:
            before = self.context.priority(channel) if channel else Priority.EMERGENCY
            replay = self._affiliation.takes_for_replay(channel, bodies.info.calling_user)
            Notification(self.context, message, bodies, channel).apply_message(may_be_replay=replay)
            if channel and self.context.priority(channel).rank > before.rank:
                self._calls.join_if_shut_out(self.context.line(channel))

    def _may_send(self) -> bool:
        """Requests wait for the first registration. After a loss they go anyway: the link may be back."""
        return self.link.state is not LinkState.CONNECTING

    def _on_link_change(self) -> None:
        context = self.context
        if self.link.state is LinkState.LOST:
            for line in self._legs.busy_lines():
                if self._is_worth_rejoining(line):
                    self._to_rejoin.append(line.channel)
                self._calls.leave(
                    line, f"The call with {context.directory.name(line.channel.id)} was lost with the link."
                )
            self._session.stop()
        else:
            self._session.start()
            while self._to_rejoin:
                self.join(self._to_rejoin.pop(0))
        context.board.changed.update(
            channel for channel, line in context.lines.items() if line.messages or line.invites
        )

    def _is_worth_rejoining(self, line: Line) -> bool:
        """A call that was being made again counts: it may have been the first sign of the loss."""
        priority = self.context.priority(line.channel)
        if line.channel.private:
            return priority is Priority.EMERGENCY
        is_joining = bool(line.invites) and not any(attempt.asks for attempt in line.invites)
        return line.call is CallState.ACTIVE or is_joining or priority is not Priority.NORMAL

    def _settle(self, line: Line) -> None:
        """Every machine that no request is holding follows the alarm board; then the next requests go."""
        board, me, channel = self.board, self.context.me, line.channel
        flying = line.in_flight
        if not any(attempt.alert is not None and attempt.originated_by is None for attempt in flying):
            line.alert.settle(board.holds(channel, me, Condition.ALERT))
        for condition, state, request in (
            (Condition.EMERGENCY, line.emergency, line.emergency_request),
            (Condition.IMMINENT_PERIL, line.peril, line.peril_request),
        ):
            wishes = [attempt.asks[condition] for attempt in flying if condition in attempt.asks]
            if not wishes:
                state.settle(board.stands(channel, condition))
            if True not in wishes:
                request.settle(board.holds(channel, me, condition))
        self._alerts.send_next(line)
        self._calls.send_next(line)
        if line.leg is not None:
            self._legs.update_stream(line.leg)
        elif not line.invites:
            self._legs.keyed.discard(channel)

    def _is_active(self, line: Line) -> bool:
        return bool(
            line.leg or line.messages or line.invites or line.notice or self.board.stands(line.channel)
        )
