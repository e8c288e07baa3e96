"""Our requests by MESSAGE: an alert (TS 24.379 12.1.1.1), its cancel (12.1.1.2), and the end of a group
emergency that has no call."""

from collections.abc import Callable
from functools import partial

from console.client.alarm import Condition
from console.client.alarms.notifications import is_doubtful
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.line import Line
from console.client.requests import outcomes, reports
from console.client.requests.receipts import Ledger, Sending
from console.client.requests.reports import Shortfall
from console.client.requests.request import Attempt
from console.mcptt.bodies import NO_INFO, Bodies
from console.mcptt.headers import ACCEPT_CONTACT, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.terms import Channel
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content, SipMessage

CONFIRM_SECONDS = 5
LATE_RECEIPT_SECONDS = CONFIRM_SECONDS + 32  # a server retransmits one until RFC 3261's timer F
SECOND_WORD_SECONDS = 0.5  # a server that put the outcome in its 200 may send a receipt as well

_SILENCE = Shortfall(
    EventKind.NOT_CONFIRMED,
    f"No word came within {CONFIRM_SECONDS} s. You can send it again.",
)
_UNREADABLE = Shortfall(
    EventKind.NOT_CONFIRMED, "The network's answer cannot be read. You can send it again."
)


class Alerts:
    """A receipt names no originator, so each group has one request in flight."""

    def __init__(self, context: Context, may_send: Callable[[], bool]) -> None:
        self._context = context
        self._may_send = may_send
        self._flying: dict[Channel, Attempt] = {}
        self._alerts: dict[Channel, Sending] = {}  # our own alert, while its receipt may come
        self._cancels: dict[Channel, Ledger] = {}
        self._last_cleared: dict[Channel, Attempt] = {}
        self._server_says_it_twice = False

    def send_next(self, line: Line) -> None:
        while line.messages and not line.messages[0].sent and self._may_send():
            attempt = line.messages[0]
            if not attempt.alert and self._context.timers.is_running(("second word", line.channel)):
                return
            if outcomes.withhold_if_stale(self._context, attempt):
                line.messages.popleft()
            else:
                outcomes.mark_sent(self._context, attempt)
                self._flying[line.channel] = attempt
                self._send(attempt)

    def report_location(self) -> None:
        """13.3.4. Nothing hangs on the answer."""
        self._message(self._context.expect(), LocationReport(self._context.location, False).to_part())

    def on_receipt(self, message: SipMessage, bodies: Bodies, channel: Channel | None) -> None:
        context, info = self._context, bodies.info
        if channel is None and len(awaiting := {*self._alerts, *self._cancels}) == 1:
            channel = awaiting.pop()
        ours = info.client_id is None or info.client_id.lower() == context.client_id.lower()
        if not (
            channel and ours and not is_doubtful(bodies) and self._take_receipt(channel, info, message.raw)
        ):
            text = (
                "A receipt came that matches no request of this desk, or cannot be read; it changed nothing."
            )
            context.emit(EventKind.NOTICE, text, channel, outcome="ignored", sip=(message.raw,))

    def _send(self, attempt: Attempt) -> None:
        context, sending = self._context, Sending(attempt)
        info = McpttInfo(
            request_uri=attempt.channel.id,
            emergency=attempt.emergency,
            alert=attempt.alert,
            originated_by=attempt.originated_by,
            client_id=context.client_id,
            alias=context.settings.user.functional_alias,
        )
        parts = [context.info_part(info)]
        if attempt.alert:
            parts.append(LocationReport(context.location).to_part())
            self._alerts[attempt.channel] = sending
        else:
            self._cancels.setdefault(attempt.channel, Ledger()).add(sending)
        self._message(context.expect(partial(self._on_response, sending)), *parts)
        self._await_word(sending)
        context.timers.start(
            sending, LATE_RECEIPT_SECONDS, partial(self._forget, sending, may_have_receipt=True)
        )

    def _message(self, ref: str, *parts: Part) -> None:
        content = Content((PREFERRED_SERVICE, *ACCEPT_CONTACT), parts)
        function = self._context.settings.server.participating_function
        self._context.outputs.append(SendRequest(ref, "MESSAGE", function, content))

    def _on_response(self, sending: Sending, response: ResponseReceived) -> None:
        context, attempt, message = self._context, sending.attempt, response.message
        bodies = message.read_bodies()
        said = NO_INFO if is_doubtful(bodies) else bodies.info
        sending.sip, sending.accepted = evidence(response), message.status < 300
        if not sending.accepted:
            if not sending.concluded and (message.raw or self._is_flying(attempt)):
                outcomes.refused(context, attempt, message, sending.sip, said)
                self._land(attempt)
            if message.raw and message.status not in (408, 504):  # after a timeout it may still have arrived
                self._forget(sending, may_have_receipt=False)
        elif not sending.concluded:
            self._on_accepted(sending, said, readable=not is_doubtful(bodies))
        self._settle(attempt.channel)

    def _on_accepted(self, sending: Sending, said: McpttInfo, *, readable: bool) -> None:
        context, attempt = self._context, sending.attempt
        if attempt.alert and said.alert is not False:
            outcomes.grant(context, attempt, Condition.ALERT, sending.sip)
        if (said.emergency if attempt.alert is None else said.alert) is not None:
            self._conclude(sending, said)
            self._await_second_word(sending)
        elif context.settings.server.receipts:
            if self._is_flying(attempt):
                self._await_word(sending)
        elif readable:
            self._conclude(sending, said, bare=True)
            self._forget(sending, may_have_receipt=True)
            if attempt.alert:
                self._forget_cleared(attempt.channel)  # a receipt would now be this alert's
            else:
                self._remember_cleared(attempt)
        else:
            reports.fall_short(context, attempt, _UNREADABLE, sending.sip)
            self._land(attempt)

    def _await_second_word(self, sending: Sending) -> None:
        timers, channel = self._context.timers, sending.attempt.channel
        if self._server_says_it_twice:
            return
        timers.start(sending, SECOND_WORD_SECONDS, partial(self._forget, sending, may_have_receipt=True))
        if not sending.attempt.alert:
            send_next = partial(self._context.board.changed.add, channel)
            timers.start(("second word", channel), SECOND_WORD_SECONDS, send_next)

    def _take_receipt(self, channel: Channel, info: McpttInfo, raw: bytes) -> bool:
        alert, ledger = self._alerts.get(channel), self._cancels.get(channel)
        if alert and info.alert_received and (info.alert or not (ledger and ledger.is_owed)):
            del self._alerts[channel]
            if not alert.concluded:
                self._conclude(alert, info, raw)
        elif ledger and ledger.is_owed:
            self._server_says_it_twice |= self._context.timers.is_running(("second word", channel))
            ledger.receive(info, raw)
            self._settle(channel)
            self._ask_again_if_unsure(channel, info)
        elif (info.alert or info.emergency) and channel in self._last_cleared:
            outcomes.take_back(self._context, self._last_cleared.pop(channel), info, (raw,))
        else:
            return False
        return True

    def _settle(self, channel: Channel) -> None:
        ledger = self._cancels.get(channel)
        for sending, receipt in ledger.settle() if ledger else ():
            self._conclude(sending, receipt.info, receipt.raw)
            self._remember_cleared(sending.attempt)
        if ledger and not ledger.sendings:
            del self._cancels[channel]

    def _ask_again_if_unsure(self, channel: Channel, said: McpttInfo) -> None:
        """The receipt may be an earlier cancel's. A second one like it would leave no doubt."""
        attempt, ledger = self._flying.get(channel), self._cancels.get(channel)
        if attempt is None or ledger is None or attempt.retries or attempt.alert or said.alert:
            return
        if ledger.sendings[-1].accepted and self._context.board.stamp == attempt.stamp:
            attempt.retries += 1
            self._send(attempt)

    def _conclude(self, sending: Sending, said: McpttInfo, *receipt: bytes, bare: bool = False) -> None:
        sending.concluded = True
        unconfirmed = () if bare else {Condition.ALERT, Condition.EMERGENCY}
        outcomes.accepted(
            self._context, sending.attempt, said, (*sending.sip, *receipt), absent_stands=unconfirmed
        )
        self._land(sending.attempt)

    def _await_word(self, sending: Sending) -> None:
        def give_up() -> None:
            reports.fall_short(self._context, sending.attempt, _SILENCE, sending.sip)
            self._land(sending.attempt)

        self._context.timers.start(sending.attempt, CONFIRM_SECONDS, give_up)

    def _is_flying(self, attempt: Attempt) -> bool:
        return self._flying.get(attempt.channel) is attempt

    def _land(self, attempt: Attempt) -> None:
        self._context.timers.stop(attempt)
        if self._is_flying(attempt):
            del self._flying[attempt.channel]
            self._context.line(attempt.channel).messages.popleft()

    def _forget(self, sending: Sending, *, may_have_receipt: bool) -> None:
        channel = sending.attempt.channel
        self._context.timers.stop(sending)
        if self._alerts.get(channel) is sending:
            del self._alerts[channel]
        elif channel in self._cancels:
            self._cancels[channel].remove(sending, may_have_receipt=may_have_receipt)
            self._settle(channel)

    def _remember_cleared(self, attempt: Attempt) -> None:
        """A receipt may yet contradict it."""
        self._last_cleared[attempt.channel] = attempt
        forget = partial(self._forget_cleared, attempt.channel)
        self._context.timers.start(("cleared", attempt.channel), LATE_RECEIPT_SECONDS, forget)

    def _forget_cleared(self, channel: Channel) -> None:
        self._last_cleared.pop(channel, None)
