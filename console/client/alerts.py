"""Our requests by MESSAGE: an alert (TS 24.379 12.1.1.1), its cancel (12.1.1.2), and the end of a group
emergency that has no call."""

from collections.abc import Callable
from functools import partial

from console.client import outcomes, reports
from console.client.alarm import Condition
from console.client.attempt import Attempt
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.line import Line
from console.client.notifications import is_doubtful
from console.client.reports import Shortfall
from console.mcptt.bodies import NO_INFO, Bodies, read_bodies
from console.mcptt.headers import ACCEPT_CONTACT, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.terms import Channel
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content, SipMessage

CONFIRM_SECONDS = 5
LATE_RECEIPT_SECONDS = 32  # how long the server may go on retransmitting one (RFC 3261 timer F)

_SILENCE = Shortfall(
    EventKind.NOT_CONFIRMED,
    f"The network did not confirm it within {CONFIRM_SECONDS} s. You can send it again.",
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
        self._overdue: dict[Channel, list[Attempt]] = {}  # given up on, but their receipts may still come
        self._early_receipts: dict[Attempt, tuple[McpttInfo, bytes]] = {}
        self._evidence: dict[Attempt, tuple[bytes, ...]] = {}
        self._maybe_answered: set[Attempt] = set()

    def send_next(self, line: Line) -> None:
        if not line.messages or line.messages[0].sent or not self._may_send():
            return
        context, attempt = self._context, line.messages[0]
        info = McpttInfo(
            request_uri=line.channel.id,
            emergency=attempt.emergency,
            alert=attempt.alert,
            originated_by=attempt.originated_by,
            client_id=context.client_id,
            alias=context.settings.user.functional_alias,
        )
        parts = [context.info_part(info)]
        if attempt.alert:
            parts.append(LocationReport(context.location).to_part())
        outcomes.mark_sent(context, attempt)
        self._flying[line.channel] = attempt
        self._send(context.expect(partial(self._on_response, attempt)), *parts)
        self._await_word(attempt)

    def report_location(self) -> None:
        """13.3.4. Nothing hangs on the answer."""
        self._send(
            self._context.expect(lambda _: None), LocationReport(self._context.location, False).to_part()
        )

    def on_receipt(self, message: SipMessage, bodies: Bodies, channel: Channel | None) -> None:
        context, info = self._context, bodies.info
        if channel is None and len(awaiting := {*self._flying, *self._overdue}) == 1:
            channel = awaiting.pop()
        ours = info.client_id is None or info.client_id.lower() == context.client_id.lower()
        attempt = self._owner_of_receipt(channel) if channel and ours and not is_doubtful(bodies) else None
        if attempt is None:
            text = (
                "A receipt came that matches no request of this desk, or cannot be read; it changed nothing."
            )
            context.emit(EventKind.NOTICE, text, channel, outcome="ignored", sip=(message.raw,))
        elif attempt.accepted:
            self._conclude(attempt, info, message.raw)
        else:
            self._early_receipts[attempt] = info, message.raw

    def _send(self, ref: str, *parts: Part) -> None:
        content = Content((PREFERRED_SERVICE, *ACCEPT_CONTACT), parts)
        self._context.outputs.append(
            SendRequest(ref, "MESSAGE", self._context.settings.server.participating_function, content)
        )

    def _owner_of_receipt(self, channel: Channel) -> Attempt | None:
        """None where it could belong to either of two different requests."""
        flying, overdue = self._flying.get(channel), self._overdue.get(channel, [])
        candidates = [*overdue, *([flying] if flying else [])]
        if not candidates:
            return None
        if all(candidate.repeats(candidates[0]) for candidate in candidates):
            # Whichever it answers, it vouches only for what the earliest knew.
            candidates[-1].stamp = candidates[0].stamp
            return candidates[-1]
        self._forget_overdue(overdue[0])
        if flying:
            self._maybe_answered.add(flying)
        return None

    def _on_response(self, attempt: Attempt, response: ResponseReceived) -> None:
        context, message = self._context, response.message
        flying = self._flying.get(attempt.channel) is attempt
        if not flying and (not message.raw or attempt not in self._overdue.get(attempt.channel, ())):
            return
        bodies = read_bodies(message.header("content-type"), message.body, cut_short=message.cut_short)
        said = NO_INFO if is_doubtful(bodies) else bodies.info
        self._evidence[attempt] = sip = evidence(response)
        if message.status >= 300:
            outcomes.refused(context, attempt, message, sip, said)
            self._release(attempt)
            return
        attempt.accepted = True
        if attempt.alert and said.alert is not False:
            outcomes.grant(context, attempt, Condition.ALERT, sip)
        if (said.emergency if attempt.alert is None else said.alert) is not None:
            self._conclude(attempt, said)
        elif attempt in self._early_receipts:
            self._conclude(attempt, *self._early_receipts[attempt])
        elif context.settings.server.receipts:
            if flying:
                self._await_word(attempt)
        elif is_doubtful(bodies):
            reports.fall_short(context, attempt, _UNREADABLE, sip)
            self._release(attempt)
        else:
            outcomes.accepted(context, attempt, said, sip)
            self._release(attempt)

    def _conclude(self, attempt: Attempt, said: McpttInfo, *receipt: bytes) -> None:
        sip = (*self._evidence.get(attempt, ()), *receipt)
        outcomes.accepted(
            self._context, attempt, said, sip, absent_stands={Condition.ALERT, Condition.EMERGENCY}
        )
        self._release(attempt)

    def _await_word(self, attempt: Attempt) -> None:
        self._context.timers.start(attempt, CONFIRM_SECONDS, partial(self._give_up, attempt))

    def _give_up(self, attempt: Attempt) -> None:
        context = self._context
        reports.fall_short(context, attempt, _SILENCE, self._evidence.get(attempt, ()))
        if attempt in self._maybe_answered:
            self._release(attempt)
            return
        self._leave_queue(attempt)
        self._overdue.setdefault(attempt.channel, []).append(attempt)
        context.timers.start(attempt, LATE_RECEIPT_SECONDS, partial(self._release, attempt))

    def _release(self, attempt: Attempt) -> None:
        self._leave_queue(attempt)
        self._forget_overdue(attempt)

    def _leave_queue(self, attempt: Attempt) -> None:
        if self._flying.get(attempt.channel) is attempt:
            del self._flying[attempt.channel]
            self._context.line(attempt.channel).messages.popleft()

    def _forget_overdue(self, attempt: Attempt) -> None:
        self._context.timers.stop(attempt)
        self._early_receipts.pop(attempt, None)
        self._evidence.pop(attempt, None)
        self._maybe_answered.discard(attempt)
        remaining = [other for other in self._overdue.pop(attempt.channel, []) if other is not attempt]
        if remaining:
            self._overdue[attempt.channel] = remaining
