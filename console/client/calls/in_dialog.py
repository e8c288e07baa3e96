"""The network's requests inside our calls: re-INVITE, UPDATE, INFO, and the ACK that brings an answer."""

from console.client.alarms.notifications import Notification
from console.client.alarms.reading import channel_of
from console.client.alarms.resource_priority import marked_condition
from console.client.calls.incoming import NO_SLOT, IncomingCalls, ok_parts
from console.client.calls.legs import Legs
from console.client.calls.outgoing import OutgoingCalls
from console.client.calls.pre_established import PreEstablishedSession
from console.client.context import Context
from console.client.events import EventKind
from console.client.state.line import Leg, Line
from console.client.state.request import Carrier
from console.client.states import CallState
from console.mcptt.bodies import Bodies
from console.mcptt.multipart import Part
from console.mcptt.terms import Channel
from console.sip.interface import RequestReceived, Respond
from console.sip.message import Content, SipMessage


class InDialogRequests:
    def __init__(
        self,
        context: Context,
        legs: Legs,
        incoming: IncomingCalls,
        outgoing: OutgoingCalls,
        session: PreEstablishedSession,
    ) -> None:
        self._context = context
        self._legs = legs
        self._incoming = incoming
        self._outgoing = outgoing
        self._session = session

    def on_request(self, request: RequestReceived, bodies: Bodies) -> None:
        """It is the outcome of a request of ours, or else a notification. Then its offer is answered."""
        context, message = self._context, request.message
        leg = self._legs.by_dialog.get(request.dialog or "")
        channel, call = self._subject(message, bodies, leg, leg.channel if leg else None)
        line = context.lines[call.channel] if call and call.channel else None
        if message.method == "INVITE" and not (line and self._session.on_reinvite(line, message, bodies)):
            may_clear = not self._contradicts_call(message, bodies, channel)
            Notification(context, message, bodies, channel).apply_reinvite(call, may_clear=may_clear)
            if leg and leg.pre_established:
                self._session.note_reinvite(message, bodies)
        elif message.method == "INFO" and not (line and self._outgoing.on_info(line, message, bodies)):
            text = "An outcome came that no request of this desk was waiting for."
            context.emit(EventKind.NOTICE, text, channel, outcome="ignored", sip=(message.raw,))
            Notification(context, message, bodies, channel).apply_update_or_info(call)
        elif message.method == "UPDATE" and not (line and self._is_about_our_request(line, message, bodies)):
            Notification(context, message, bodies, channel).apply_update_or_info(call)
        self._respond(request, bodies, leg)

    def on_refused(self, message: SipMessage, bodies: Bodies) -> None:
        """A re-INVITE, UPDATE or INFO that the stack has turned down can raise an alarm, but ends none."""
        context = self._context
        channel, leg = self._subject(message, bodies, *self._legs.call_with_id(message.header("call-id")))
        notification = Notification(context, message, bodies, channel)
        if message.method != "INVITE":
            notification.apply_update_or_info(leg)
            return
        notification.apply_reinvite(leg, may_clear=False)
        line = context.lines[channel] if channel else None
        if line and line.call is CallState.IDLE and context.has_priority(line.channel):
            self._incoming.join_or_miss(line, message, bodies, NO_SLOT)

    def on_ack(self, dialog: str, ack: SipMessage) -> None:
        """RFC 3261 13.2.1: where our 200 made the offer, the ACK holds the answer."""
        leg = self._legs.by_dialog.get(dialog)
        if leg and leg.awaits_answer:
            leg.take_answer(ack)
            self._legs.warn_if_soundless(leg)
            self._legs.update_stream(leg)

    def _is_about_our_request(self, line: Line, update: SipMessage, bodies: Bodies) -> bool:
        """6.3.3.1.8: before it answers our INVITE, the server may correct its Resource-Priority.

        If we are raising or cancelling that very priority, the answer will tell. Otherwise, as when we join a
        chat group in emergency, the UPDATE is the only news of it.
        """
        request = line.first(Carrier.CALL)
        if request is None or bodies.info.calling_user not in (None, self._context.me):
            return False
        marked = marked_condition(self._context, update, bodies.info)
        return bool(request.changes) and (marked is None or marked in request.changes)

    def _contradicts_call(self, message: SipMessage, bodies: Bodies, channel: Channel | None) -> bool:
        """Whether it names another group than its call's. Either may be meant, so it clears neither."""
        context, info = self._context, bodies.info
        named = channel_of(context, message, info)
        if not (channel and named) or named.private or channel.id in (named.id, info.associated_group):
            return False
        if False in (info.emergency, info.imminent_peril):
            meant, called = context.directory.name(named.id), context.directory.name(channel.id)
            text = f"A cancel for {meant} came in the call with {called}, so nothing was cleared."
            context.emit(EventKind.WARNING, text, channel, outcome="ignored", sip=(message.raw,))
        return True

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

    def _respond(self, request: RequestReceived, bodies: Bodies, leg: Leg | None) -> None:
        """RFC 3264 8: answer a new offer, or make one to a re-INVITE that has none."""
        context, status = self._context, 200
        parts: tuple[Part, ...] = ()
        if leg is None:
            status = 481
        elif bodies.sdp is None and request.message.method == "INVITE":
            parts = ok_parts(context, leg, leg.offer())
        elif bodies.sdp is not None and leg.take_offer(bodies.sdp, request.message):
            parts = ok_parts(context, leg, leg.media.answer())
        elif bodies.sdp is not None:
            status = 488
            if leg.channel:
                context.warn(
                    leg.channel, f"The server's change to this call was refused. {leg.media.problem}"
                )
        context.outputs.append(Respond(request.ref, status, Content(parts=parts)))
        if leg is not None:
            self._legs.update_stream(leg)
