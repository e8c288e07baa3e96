"""Our requests by MESSAGE: an alert (TS 24.379 12.1.1.1), its cancel (12.1.1.2, 12.1A, TS 24.282 16.2), and
the end of a group emergency that has no call."""

from collections.abc import Callable
from functools import partial

from console.client.alarm import Condition
from console.client.alarms.reading import is_doubtful
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.requests import outcomes, repeats
from console.client.requests.receipts import ReceiptCounter, SentMessage
from console.client.requests.reports import report_failure, unconfirmed, untrusted
from console.client.requests.sending import fail, mark_sent, why_stale
from console.client.state.line import Line
from console.client.state.request import Carrier, Change, Request
from console.client.state.request_life import RequestEvent, RequestPhase
from console.mcptt.bodies import Bodies
from console.mcptt.headers import ACCEPT_CONTACT, DATA_SERVICE, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.terms import AlertForm, Channel
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content, SipMessage

CONFIRM_SECONDS = 5
LATE_RECEIPT_SECONDS = CONFIRM_SECONDS + 32  # a server retransmits one until RFC 3261's timer F
EXTRA_RECEIPT_SECONDS = 0.5  # a server that put the outcome in its 200 may send a receipt as well

_NO_WORD = f"No word came within {CONFIRM_SECONDS} s."
_SILENCE = unconfirmed(f"{_NO_WORD} You can send it again.")
_NO_RECEIPT = unconfirmed(
    f"The network took it, but sent no receipt within {CONFIRM_SECONDS} s. You can send it again, or dismiss "
    "the alarm if you know that it is over. A server that never sends receipts needs receipts = false."
)
_UNREADABLE = unconfirmed("The network's answer cannot be read. You can send it again.")

_Service = tuple[Channel, AlertForm]  # each form has its own receipts


def send_message(
    context: Context, ref: str, parts: tuple[Part, ...], form: AlertForm = AlertForm.MCPTT
) -> None:
    """A MESSAGE to the participating function of the form's service."""
    function, headers = context.settings.server.participating_function, (PREFERRED_SERVICE, *ACCEPT_CONTACT)
    if form is AlertForm.MCDATA:
        data_function = context.settings.data.participating_function
        content = Content(DATA_SERVICE, parts)
        context.outputs.append(SendRequest(ref, "MESSAGE", data_function or function, content))
    else:
        context.outputs.append(SendRequest(ref, "MESSAGE", function, Content(headers, parts)))


class MessageRequests:
    """A receipt names no originator, so each group has one request in flight."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._alerts: dict[_Service, SentMessage] = {}  # our own alert, while its receipt may come
        self._cancels: dict[_Service, ReceiptCounter] = {}
        self._last_cleared: dict[_Service, SentMessage] = {}  # a further receipt may undo or complete it
        self._receipt_follows_outcome = False  # learnt: this server sends a receipt even after a full 200
        # Told of each refusal. A patch may be the cause, and an alert then goes there.
        self.is_sent_elsewhere: Callable[[Request, SipMessage], bool] = lambda *_: False

    def send_next(self, line: Line) -> None:
        context = self._context
        while (request := line.first(Carrier.MESSAGE)) and request.phase is RequestPhase.QUEUED:
            if request.cancels and context.timers.is_running(("extra receipt", line.channel)):
                return
            if failure := why_stale(context, request):
                fail(context, request, failure)
            else:
                mark_sent(context, request)
                self._send(request)

    def on_receipt(
        self, message: SipMessage, bodies: Bodies, info: McpttInfo, channel: Channel | None
    ) -> None:
        """12.1.1.1 and 12.1.1.2: the server's second word on a MESSAGE of ours, with its outcome."""
        context = self._context
        awaited = {each for each, form in (*self._alerts, *self._cancels) if form is info.form}
        if channel is None and len(awaited) == 1:
            channel = awaited.pop()
        ours = info.client_id is None or info.client_id.lower() == context.client_id.lower()
        if not (
            channel
            and ours
            and not is_doubtful(bodies)
            and self._take_receipt((channel, info.form), info, message.raw)
        ):
            text = (
                "A receipt came that matches no request of this desk, or cannot be read; it changed nothing."
            )
            context.emit(EventKind.NOTICE, text, channel, outcome="ignored", sip=(message.raw,))

    def _send(self, request: Request) -> None:
        context, sent, patches = self._context, SentMessage(request), self._context.directory.patches
        info = McpttInfo(
            request_uri=request.channel.id,
            emergency=request.emergency.indicator,
            alert=request.alert.indicator,
            associated_group=patches.associated_group(request.channel.id, context.settings.groups),
            originated_by=request.originated_by,
            client_id=context.client_id,
            alias=context.settings.user.functional_alias,
            form=request.form,
        )
        parts = [context.info_part(info)]
        if request.alert is Change.RAISE:
            parts.append(LocationReport(context.location).to_part())
            self._alerts[_service(request)] = sent
        else:
            self._cancels.setdefault(_service(request), ReceiptCounter()).add(sent)
        send_message(context, context.expect(partial(self._on_response, sent)), tuple(parts), request.form)
        context.timers.start(request, CONFIRM_SECONDS, partial(self._on_no_response, request))
        context.timers.start(sent, LATE_RECEIPT_SECONDS, partial(self._forget, sent, may_have_receipt=True))

    def _on_no_response(self, request: Request) -> None:
        # The stack is still retransmitting it, so its next try need not follow at once.
        repeats.repeat_or_fail(self._context, request, _NO_WORD, _SILENCE, pause=CONFIRM_SECONDS)

    def _on_response(self, sent: SentMessage, response: ResponseReceived) -> None:
        message = response.message
        sent.sip, sent.accepted = evidence(response), message.status < 300
        if sent.accepted and not sent.concluded:
            self._on_accepted(sent, message.read_bodies())
        elif not sent.accepted:
            if not sent.concluded:
                self._on_failed(sent, message)
            if message.raw and message.status not in (408, 504):  # after a timeout it may still have arrived
                self._forget(sent, may_have_receipt=False)
        self._settle(_service(sent.request))

    def _on_failed(self, sent: SentMessage, response: SipMessage) -> None:
        context, request = self._context, sent.request
        if request.phase is RequestPhase.DONE:  # the operator knows of the silence; only a refusal is news
            if response.raw and not (request.raises and repeats.is_no_answer(context, request, response)):
                outcomes.refused(context, request, response, sent.sip)
        elif self.is_sent_elsewhere(request, response):
            self._finish(request)
        elif not repeats.repeat_after_response(context, request, response, sent.sip):
            self._finish(request)
            outcomes.refused(context, request, response, sent.sip)

    def _on_accepted(self, sent: SentMessage, bodies: Bodies) -> None:
        """A 2xx decides if it holds the outcome, or if the server sends no receipts; else we wait for one."""
        context, request = self._context, sent.request
        said = outcomes.indicators_for(request, bodies)
        repeats.drop_repeats_of(context, request)
        if request.alert is Change.RAISE and said.alert is not False:
            outcomes.grant(context, request, Condition.ALERT, sent.sip)
        if (said.emergency if request.alert is Change.LEAVE_ALONE else said.alert) is not None:
            self._conclude(sent, said)
            self._allow_for_extra_receipt(sent)
        elif context.settings.server.receipts:
            if request.phase is not RequestPhase.DONE:
                context.move_request(request, RequestEvent.RECEIPT_PROMISED)
                failure = _NO_RECEIPT if request.cancels else _SILENCE
                context.timers.start(
                    request, CONFIRM_SECONDS, partial(fail, context, request, failure, sent.sip)
                )
        elif is_doubtful(bodies):
            self._finish(request)
            report_failure(context, request, untrusted(bodies) or _UNREADABLE, sent.sip)
        else:
            self._conclude(sent, said, absent_confirms=True)
            self._forget(sent, may_have_receipt=True)
            if request.alert is Change.RAISE:
                self._forget_cleared(_service(request))  # a receipt would now be this alert's
            else:
                self._remember_cleared(sent)

    def _allow_for_extra_receipt(self, sent: SentMessage) -> None:
        """Hold the next cancel back for a moment, or a receipt for this request would pass for its."""
        context, channel = self._context, sent.request.channel
        if self._receipt_follows_outcome:
            return
        context.timers.start(sent, EXTRA_RECEIPT_SECONDS, partial(self._forget, sent, may_have_receipt=True))
        if sent.request.cancels:
            send_next = partial(context.mark_changed, channel)
            context.timers.start(("extra receipt", channel), EXTRA_RECEIPT_SECONDS, send_next)

    def _take_receipt(self, service: _Service, info: McpttInfo, raw: bytes) -> bool:
        """False if no request of ours can account for it."""
        alert, counter = self._alerts.get(service), self._cancels.get(service)
        if alert and info.alert_received and (info.alert or not (counter and counter.is_owed)):
            del self._alerts[service]
            if not alert.concluded:
                self._conclude(alert, info, raw)
        elif counter and counter.is_owed:
            self._receipt_follows_outcome |= self._context.timers.is_running(("extra receipt", service[0]))
            counter.receive(info, raw)
            self._settle(service)
            self._ask_again_if_unsure(service, info)
        elif (info.alert or info.emergency) and service in self._last_cleared:
            outcomes.undo_cancel(self._context, self._last_cleared.pop(service).request, info, (raw,))
        elif (last := self._last_cleared.get(service)) and (whole := last.completed_by(info)):
            self._conclude(last, whole, raw)
        else:
            return False
        return True

    def _settle(self, service: _Service) -> None:
        """Conclude each cancel whose receipt is now certain."""
        counter = self._cancels.get(service)
        for sent, receipt in counter.settle() if counter else ():
            self._conclude(sent, receipt.info, receipt.raw)
            self._remember_cleared(sent)
        if counter and not counter.cancels:
            del self._cancels[service]

    def _ask_again_if_unsure(self, service: _Service, said: McpttInfo) -> None:
        """The receipt may be an earlier cancel's. A second one like it would leave no doubt."""
        context, counter = self._context, self._cancels.get(service)
        if counter is None or said.alert:
            return
        request = counter.cancels[-1].request
        nothing_raised_since = context.board.raises == request.raises_at_sending
        if request.phase is RequestPhase.AWAITING_RECEIPT and not request.retries and nothing_raised_since:
            request.retries += 1
            context.move_request(request, RequestEvent.SEND)
            self._send(request)

    def _conclude(
        self, sent: SentMessage, said: McpttInfo, *receipt: bytes, absent_confirms: bool = False
    ) -> None:
        sent.concluded, sent.outcome = True, said
        self._finish(sent.request)
        absent_stands = () if absent_confirms else {Condition.ALERT, Condition.EMERGENCY}
        outcomes.accepted(
            self._context, sent.request, said, (*sent.sip, *receipt), absent_stands=absent_stands
        )

    def _finish(self, request: Request) -> None:
        if request.phase is not RequestPhase.DONE:
            self._context.move_request(request, RequestEvent.FINISH)

    def _forget(self, sent: SentMessage, *, may_have_receipt: bool) -> None:
        """No receipt for this MESSAGE is expected any more."""
        service = _service(sent.request)
        self._context.timers.stop(sent)
        if self._alerts.get(service) is sent:
            del self._alerts[service]
        elif service in self._cancels:
            self._cancels[service].remove(sent, may_have_receipt=may_have_receipt)
            self._settle(service)

    def _remember_cleared(self, sent: SentMessage) -> None:
        service = _service(sent.request)
        self._last_cleared[service] = sent
        forget = partial(self._forget_cleared, service)
        self._context.timers.start(("cleared", service), LATE_RECEIPT_SECONDS, forget)

    def _forget_cleared(self, service: _Service) -> None:
        self._last_cleared.pop(service, None)


def _service(request: Request) -> _Service:
    return request.channel, request.form
