"""Calls that come to us, and requests inside our calls."""

from collections.abc import Sequence

from console.client.alarms import resource_priority
from console.client.alarms.notifications import Notification, channel_of
from console.client.calls.legs import Legs
from console.client.calls.offers import RECEIVE_INFO
from console.client.calls.outgoing import RING_SECONDS, Calls
from console.client.calls.pre_established import PreEstablishedSession
from console.client.context import Context
from console.client.events import EventKind
from console.client.line import Leg, Line
from console.client.states import CallState
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.terms import CallType, Channel, Priority
from console.mcptt.warnings import warning_header
from console.sip.interface import DialogEnded, RequestReceived, Respond
from console.sip.message import Content, SipMessage, address_uri

_OVERTAKING_SECONDS = 4
_NO_CODEC = "The call could not be taken: it offers no speech codec that this desk has."
_NO_SLOT = "The call could not be taken: every call slot is in use."


class IncomingCalls:
    def __init__(self, context: Context, legs: Legs, calls: Calls, session: PreEstablishedSession) -> None:
        self._context = context
        self._legs = legs
        self._calls = calls
        self._session = session

    def on_invite(self, request: RequestReceived, bodies: Bodies) -> None:
        context, message = self._context, request.message
        speakable = bodies.sdp is not None and bodies.sdp.first_codec(self._legs.codecs) is not None
        line = self._announce(message, bodies, *([] if speakable else [_NO_CODEC]))
        if self._crosses_our_call(line) and not self._outranks_our_call(line):
            line.crossed = True
            self._respond(request.ref, 486)  # our own INVITE is on its way into the same call
        elif not speakable:
            self._respond(request.ref, 488)
            self._join_or_miss(line, message, bodies, _NO_CODEC)
        elif line.leg is None and not self._calls.make_room(line, Priority.NORMAL):
            self._respond(request.ref, 486)
            self._missed(line, message, bodies, _NO_SLOT)
        else:
            if line.leg is not None:
                self._calls.leave(
                    line, f"A new call replaced the one with {context.directory.name(line.channel.id)}."
                )
            leg = self._legs.open(request.dialog, bodies.sdp and bodies.sdp.as_server_offer())
            leg.invite_ref, leg.call_id = request.ref, message.header("call-id")
            self._legs.attach(leg, line, CallState.RINGING)
            leg.priority = resource_priority.call_priority(context, message, bodies.info) or Priority.NORMAL
            if self._should_ring(line, message):
                caller = context.directory.name(line.channel.id)
                self._respond(request.ref, 180)
                context.emit(
                    EventKind.CALL_RINGING, f"{caller} is calling.", line.channel, sip=(message.raw,)
                )
                context.timers.start(
                    ("call", line.channel),
                    RING_SECONDS,
                    lambda: self._calls.leave(line, f"Nobody answered the call from {caller}."),
                )
            else:
                text = context.directory.called(line.channel, bodies.info.calling_user)
                self.answer(line, text, (message.raw,), bodies.info.calling_user)

    def on_refused_invite(self, message: SipMessage, bodies: Bodies, status: int) -> None:
        """The stack has turned it down, but it may still tell of an alarm."""
        reason = {486: _NO_SLOT, 488: _NO_CODEC}.get(
            status, f"The call could not be taken: SIP status {status}."
        )
        passing = status in (481, 486, 491, 500)  # no fault of the call's: we join it
        line = self._announce(message, bodies, *([] if passing else [reason]))
        if line.call is CallState.IDLE:
            self._join_or_miss(line, message, bodies, reason)

    def on_refused_in_call(self, message: SipMessage, bodies: Bodies) -> None:
        """A re-INVITE, UPDATE or INFO that the stack has turned down can raise an alarm, but ends none."""
        context = self._context
        channel, leg = self._subject(message, bodies, *self._legs.call_with_id(message.header("call-id")))
        notification = Notification(context, message, bodies, channel)
        if message.method != "INVITE":
            notification.apply_aside(leg)
            return
        notification.apply_reinvite(leg, may_clear=False)
        line = context.line(channel) if channel else None
        if line and line.call is CallState.IDLE and context.priority(line.channel) is not Priority.NORMAL:
            self._join_or_miss(line, message, bodies, _NO_SLOT)

    def answer(
        self, line: Line, text: str, sip: tuple[bytes, ...] = (), caller: Identity | None = None
    ) -> None:
        if line.leg is not None:
            self._context.timers.stop(("call", line.channel))
            self._respond(line.leg.invite_ref, 200, [RECEIVE_INFO], self._answer_parts(line.leg))
            self._legs.activate(line, text, sip, caller)

    def decline(self, line: Line) -> None:
        if line.leg is not None:
            self._respond(line.leg.invite_ref, 480, [warning_header(110, "console.invalid")])
            self._legs.detach(
                line, f"The call from {self._context.directory.name(line.channel.id)} was declined."
            )

    def on_request_in_call(self, request: RequestReceived, bodies: Bodies) -> None:
        context, message = self._context, request.message
        leg = self._legs.by_dialog.get(request.dialog or "")
        channel, call = self._subject(message, bodies, leg, leg.channel if leg else None)
        line = context.line(call.channel) if call and call.channel else None
        if message.method == "INVITE" and not (line and self._session.on_reinvite(line, message, bodies)):
            Notification(context, message, bodies, channel).apply_reinvite(call)
            if leg and leg.pre_established:
                self._session.note_reinvite(message, bodies)
        elif message.method == "INFO" and not (line and self._calls.on_info(line, message, bodies)):
            text = "An outcome came that no request of this desk was waiting for."
            context.emit(EventKind.NOTICE, text, channel, outcome="ignored", sip=(message.raw,))
            Notification(context, message, bodies, channel).apply_aside(call)
        elif message.method == "UPDATE" and not (
            line and line.invites
        ):  # else it corrects our priority (6.3.3.1.8)
            Notification(context, message, bodies, channel).apply_aside(call)
        if leg is None:
            self._respond(request.ref, 481)
        elif bodies.sdp is None and message.method == "INVITE":
            leg.awaits_answer = True
            self._respond(request.ref, 200, parts=self._answer_parts(leg))
        elif bodies.sdp is None:
            self._respond(request.ref, 200)
        elif answer := (offer := bodies.sdp.as_server_offer()).answer(leg.ports, self._legs.codecs):
            leg.local, leg.remote, leg.awaits_answer = answer, offer, False
            self._respond(request.ref, 200, parts=self._answer_parts(leg))
            self._legs.update_stream(leg)
        else:
            self._respond(request.ref, 488)

    def on_ack(self, dialog: str, bodies: Bodies) -> None:
        """RFC 3261 13.2.1."""
        leg = self._legs.by_dialog.get(dialog)
        if leg and leg.awaits_answer and bodies.sdp:
            leg.remote, leg.awaits_answer = bodies.sdp, False
            self._legs.update_stream(leg)

    def on_dialog_ended(self, ended: DialogEnded) -> None:
        leg = self._legs.by_dialog.get(ended.dialog)
        if leg is None:
            return
        if leg.channel is not None:
            line = self._context.line(leg.channel)
            names = self._context.directory
            text = names.call_ended(line.channel)
            if line.call is CallState.RINGING:
                text = f"{names.name(line.channel.id)} hung up before the call was answered."
            self._legs.detach(line, text, (ended.message.raw,) if ended.message else ())
        if leg.pre_established:
            self._session.on_ended()

    def _subject(
        self, message: SipMessage, bodies: Bodies, leg: Leg | None, carried: Channel | None
    ) -> tuple[Channel | None, Leg | None]:
        """The channel that a request in a dialog is about, and `leg` if it carries that channel's call.

        A pre-established session changes calls by another path than SIP, so there the request's word counts.
        """
        named = channel_of(self._context, message, bodies.info)
        if carried is None or (leg and leg.pre_established and named not in (None, carried)):
            return named, None
        return carried, leg

    def _announce(self, message: SipMessage, bodies: Bodies, *missing: str) -> Line:
        """Any alarm is raised before we decide whether the call can be taken."""
        context = self._context
        channel = named = channel_of(context, message, bodies.info)
        if channel is None:
            sender = message.header("p-asserted-identity") or message.header("from")
            channel = Channel(Identity(address_uri(sender)), private=True)
        line = context.line(channel)
        if not line.configured and not channel.private and bodies.info.session_type == CallType.CHAT:
            line.call_type = CallType.CHAT
        about = named if bodies.damage else channel
        Notification(context, message, bodies, about, *missing).apply_new_call()
        return line

    def _crosses_our_call(self, line: Line) -> bool:
        """The server's invitation may be overtaken even by its answer to ours, and is then withdrawn."""
        leg = line.leg
        if leg is None or not leg.we_called:
            return False
        just_joined = self._context.timers.now - leg.attached_at < _OVERTAKING_SECONDS
        return line.call is CallState.CALLING or (just_joined and not line.channel.private)

    def _outranks_our_call(self, line: Line) -> bool:
        """A private emergency does not wait while our ordinary call to the same user rings."""
        in_emergency = self._context.priority(line.channel) is Priority.EMERGENCY
        return line.channel.private and in_emergency and not any(attempt.asks for attempt in line.invites)

    def _should_ring(self, line: Line, message: SipMessage) -> bool:
        if not line.channel.private or self._context.priority(line.channel) is Priority.EMERGENCY:
            return False
        if message.header("priv-answer-mode").lower().startswith("auto"):
            return False
        manual = self._context.settings.sip.answer_private_calls == "manual"
        return manual or message.header("answer-mode").lower().startswith("manual")

    def _join_or_miss(self, line: Line, message: SipMessage, bodies: Bodies, reason: str) -> None:
        """An alarm's call that could not be taken is made from this end."""
        alarmed = self._context.priority(line.channel) is not Priority.NORMAL
        if alarmed and self._calls.make_room(line, Priority.NORMAL):
            self._calls.join(line)
        else:
            self._missed(line, message, bodies, reason)

    def _missed(self, line: Line, message: SipMessage, bodies: Bodies, reason: str) -> None:
        context = self._context
        context.show(line.channel, reason)
        self._calls.note_shut_out(line)
        text = f"{context.directory.called(line.channel, bodies.info.calling_user)} {reason}"
        context.emit(EventKind.CALL_MISSED, text, line.channel, outcome="missed", sip=(message.raw,))

    def _answer_parts(self, leg: Leg) -> tuple[Part, ...]:
        if leg.channel and leg.channel.private:  # 11.1.1.2.1.3 step 7
            return leg.next_sdp(), self._context.info_part(McpttInfo(called_party=self._context.me))
        return (leg.next_sdp(),)

    def _respond(
        self, ref: str, status: int, headers: Sequence[tuple[str, str]] = (), parts: Sequence[Part] = ()
    ) -> None:
        self._context.outputs.append(Respond(ref, status, Content(tuple(headers), tuple(parts))))
