"""The pre-established session (TS 24.379 clause 8), and group calls made in it by REFER (10.1.1.2.2)."""

from functools import partial

from console.client.alarms.notifications import Notification, channel_of, is_doubtful
from console.client.calls import offers
from console.client.calls.legs import Legs
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.line import Leg, Line
from console.client.media_plane import SessionConnected, SessionDisconnected
from console.client.requests import outcomes, reports
from console.client.requests.reports import Shortfall, shortfall_of
from console.client.requests.request import Attempt
from console.client.states import CallState
from console.mcptt.bodies import NO_INFO, Bodies
from console.mcptt.headers import ACCEPT_CONTACT, PREFERRED_SERVICE, header_number
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.resource_list import ListEntry
from console.mcptt.terms import CallType, Channel
from console.mcptt.warnings import explain_refusal
from console.sip.interface import HangUp, Invite, ResponseReceived, SendRequest
from console.sip.message import Content, SipMessage, address_uri, header_parameter

RETRY_SECONDS = 30
CONNECT_LAG_SECONDS = 1  # by which a Connect may trail the re-INVITE of its call
_NO_SUBSCRIPTION = (("Refer-Sub", "false"), ("Supported", "norefersub"))


class PreEstablishedSession:
    """It carries one call at a time; while it is busy or down, calls are made on demand."""

    def __init__(self, context: Context, legs: Legs) -> None:
        self.warning = ""
        self._context = context
        self._legs = legs
        self._leg: Leg | None = None
        self._uri = ""
        self._target_dialog = ""
        self._leaving = False
        self._last_reinvite: tuple[SipMessage, Bodies] | None = None

    def start(self) -> None:
        context, server = self._context, self._context.settings.server
        if not context.settings.sip.pre_established or self._leg is not None:
            return
        leg = self._leg = self._legs.open()
        leg.pre_established = True
        ref = context.expect(partial(self._on_established, leg))
        leg.refs.add(ref)
        content = Content((PREFERRED_SERVICE, *ACCEPT_CONTACT), (leg.next_sdp(),))
        context.outputs.append(
            Invite(ref, leg.dialog, server.pre_established_function or server.participating_function, content)
        )

    def stop(self) -> None:
        self._context.timers.stop("pre-establish")
        if self._leg is not None:
            self._context.outputs.append(HangUp(self._leg.dialog))
            self._legs.close(self._leg)
        self._leg, self._uri, self._leaving = None, "", False

    def on_ended(self, pause: float = 1) -> None:
        self.stop()
        self._context.timers.start("pre-establish", pause, self.start)

    def call(self, line: Line, attempt: Attempt) -> Leg | None:
        """Send the REFER and return the leg that will carry the call, if the session is free."""
        context, leg = self._context, self._leg
        if leg is None or not self._uri or leg.channel is not None or self._leaving:
            return None
        info, *location = offers.describing_parts(context, line, attempt)
        content_id = f"call-{context.serial()}@console.invalid"
        entry = ListEntry(line.channel.id, ACCEPT_CONTACT, [info])
        listed = entry.to_part(("Content-Disposition", "recipient-list"), ("Content-ID", f"<{content_id}>"))
        headers = (("Refer-To", f"<cid:{content_id}>"), *offers.priority_header(context, attempt))
        leg.session_uri, attempt.by_refer = "", True
        self._refer(context.expect(partial(self._on_referred, line, attempt)), headers, (listed, *location))
        return leg

    def leave(self, leg: Leg) -> None:
        """6.2.4.2. A call that is not yet connected has no identity to name, so the session itself goes."""
        if not leg.session_uri:
            self.on_ended()
            return
        self._leaving = True
        self._refer(
            self._context.expect(self._on_left), (("Refer-To", f"<{leg.session_uri};method=BYE>"),), ()
        )

    def on_connected(self, connected: SessionConnected) -> None:
        context, leg = self._context, self._leg
        if leg is None or leg.ports != connected.ports:
            return
        private = connected.call_type is CallType.PRIVATE and not connected.group
        target = connected.inviting_user if private else connected.group
        channel = Channel(target, private) if target else None
        if leg.channel is not None and channel not in (None, leg.channel):
            self._give_way(context.line(leg.channel))
        if leg.channel is not None:
            line = context.line(leg.channel)
            leg.session_uri = connected.session
            self._activate(line)
            if line.invites and line.invites[0].sent and not line.invites[0].asks:
                self._legs.finish_attempt(line)
        elif channel and not self._leaving and context.line(channel).leg is None:
            self._take_call(leg, context.line(channel), connected)

    def on_disconnected(self, disconnected: SessionDisconnected) -> None:
        context, leg = self._context, self._leg
        if leg is None or leg.ports != disconnected.ports or leg.channel is None:
            return
        line = context.line(leg.channel)
        if line.call is CallState.CALLING and line.invites:  # 6.2.8.1.17
            code = header_number(disconnected.warning[:3])
            reason = explain_refusal(403, [code] if code else [])
            reports.fall_short(context, self._legs.finish_attempt(line), Shortfall(EventKind.REFUSED, reason))
            self._legs.detach(line, None)
        else:
            self._legs.detach(line, context.directory.call_ended(line.channel))

    def on_reinvite(self, line: Line, message: SipMessage, bodies: Bodies) -> bool:
        """6.2.8.1.16: True if this re-INVITE confirms the priority that our REFER asked for."""
        attempt = line.invites[0] if line.invites else None
        if attempt is None or not attempt.by_refer or not attempt.asks or is_doubtful(bodies):
            return False
        if bodies.info.calling_user not in (None, self._context.me) or bodies.info.emergency is False:
            return False
        self._activate(line)
        outcomes.accepted(self._context, self._legs.finish_attempt(line), bodies.info, (message.raw,))
        return True

    def note_reinvite(self, message: SipMessage, bodies: Bodies) -> None:
        """It may be for a call whose Connect is still on its way."""
        self._last_reinvite = message, bodies
        self._context.timers.start("connect lag", CONNECT_LAG_SECONDS, lambda: None)

    def _give_way(self, line: Line) -> None:
        """The server has given the session to another call. Ours, if not yet made, is made on demand."""
        if line.call is CallState.CALLING and line.invites:
            self._call_on_demand(line)
        else:
            self._legs.detach(line, self._context.directory.call_ended(line.channel))

    def _call_on_demand(self, line: Line) -> None:
        attempt = self._legs.finish_attempt(line)
        self._legs.detach(line, None)
        attempt.stamp, attempt.by_refer = None, False
        line.invites.appendleft(attempt)

    def _take_call(self, leg: Leg, line: Line, connected: SessionConnected) -> None:
        context, names = self._context, self._context.directory
        self._legs.attach(leg, line, CallState.CALLING)
        leg.session_uri = connected.session
        if self._last_reinvite and context.timers.is_running("connect lag"):
            message, bodies = self._last_reinvite
            if (
                channel_of(context, message, bodies.info) in (None, line.channel)
                and bodies.info.emergency is not False
            ):
                Notification(context, message, bodies, line.channel).apply_reinvite(leg, may_clear=False)
        if caller := connected.inviting_user:
            self._legs.activate(line, names.called(line.channel, caller), caller=caller)
        self._activate(line)

    def _activate(self, line: Line) -> None:
        if line.call is CallState.CALLING:
            names = self._context.directory
            self._legs.activate(
                line, f"{names.name(self._context.me)} joined the call on {names.name(line.channel.id)}."
            )

    def _refer(self, ref: str, headers: tuple[tuple[str, str], ...], parts: tuple[Part, ...]) -> None:
        all_headers = (PREFERRED_SERVICE, ("Target-Dialog", self._target_dialog), *_NO_SUBSCRIPTION, *headers)
        self._context.outputs.append(SendRequest(ref, "REFER", self._uri, Content(all_headers, parts)))

    def _on_established(self, leg: Leg, response: ResponseReceived) -> None:
        message = response.message
        leg.refs.discard(response.ref)
        if leg is not self._leg:
            return
        leg.remote = message.read_bodies().sdp
        if message.status >= 300 or leg.remote is None:
            reason = (
                shortfall_of(message).reason if message.status >= 300 else "The answer has no usable SDP."
            )
            if not self.warning:
                self.warning = f"There is no pre-established session, so calls are set up on demand. {reason}"
                self._context.emit(EventKind.WARNING, self.warning, sip=evidence(response))
            self.on_ended(RETRY_SECONDS)
            return
        self.warning, self._uri = "", Identity(address_uri(message.header("contact")))
        leg.call_id = message.header("call-id")
        # RFC 4538 7: the tags are named as the recipient sees them.
        local, remote = (header_parameter(message.header(name), "tag") for name in ("to", "from"))
        self._target_dialog = f"{leg.call_id};local-tag={local};remote-tag={remote}"
        self._legs.update_stream(leg)
        self._context.emit(EventKind.NOTICE, "The pre-established session is ready.", sip=evidence(response))

    def _on_referred(self, line: Line, attempt: Attempt, response: ResponseReceived) -> None:
        message = response.message
        if message.status < 300 or not (line.invites and line.invites[0] is attempt and attempt.by_refer):
            return
        if message.status == 481:
            self._call_on_demand(line)
            self.on_ended()
        else:
            self._legs.finish_attempt(line)
            self._legs.detach(line, None)
            bodies = message.read_bodies()
            outcomes.refused(
                self._context,
                attempt,
                message,
                evidence(response),
                NO_INFO if is_doubtful(bodies) else bodies.info,
            )

    def _on_left(self, response: ResponseReceived) -> None:
        self._leaving = False
        if response.message.status >= 300 and self._leg is not None and self._leg.channel is None:
            self.on_ended()
