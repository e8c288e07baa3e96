"""Private call call-back requests (TS 24.379 11.1.5): those that wait for this desk, and its own."""

from collections.abc import Iterable, Sequence
from functools import partial

from console.client import commands
from console.client.context import Context, evidence
from console.client.events import Event, EventKind
from console.client.messaging import CallBack, Urgency
from console.client.requests.messages import send_message
from console.client.requests.reports import Failure, failure_of, unconfirmed
from console.client.services.service import NO_LINK, Handlers, Service
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.resource_list import ListEntry
from console.mcptt.services import call_back
from console.mcptt.terms import Channel, Right
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage

ANSWER_SECONDS = 10
MOST_WAITING = 1000

_RANKS = {urgency: rank for rank, urgency in enumerate(Urgency)}
_ASKS = {  # by request type: the journal's name for it, and its words
    call_back.REQUEST: ("request_call_back", "have {} call back"),
    call_back.CANCEL: ("withdraw_call_back", "withdraw the call-back from {}"),
}
_NO_RESPONSE = unconfirmed("Their radio did not answer.")


def follow(waiting: dict[Identity, CallBack], event: Event) -> None:
    """Brings the waiting requests up to date with one event. A restart and a replay use it too."""
    if event.call_back and event.kind is EventKind.CALL_BACK_REQUESTED:
        waiting[event.call_back.user] = event.call_back
    elif event.call_back:
        waiting.pop(event.call_back.user, None)


def by_urgency(waiting: Iterable[CallBack]) -> list[CallBack]:
    return sorted(waiting, key=lambda request: (_RANKS[request.urgency], request.time))


class CallBacks(Service):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.waiting: dict[Identity, CallBack] = {}
        self._asked: set[tuple[Identity, str]] = set()  # by user and request type, until the response

    @property
    def handlers(self) -> Handlers:
        return {
            commands.RequestCallBack: self._request,
            commands.WithdrawCallBack: lambda command: self._ask(command.user, call_back.CANCEL),
            commands.DismissCallBack: self._dismiss,
        }

    @property
    def busy(self) -> bool:
        return bool(self._asked)

    def why_not(self, command: commands.Command) -> str:
        if isinstance(command, commands.DismissCallBack):
            return "" if command.user in self.waiting else "That user has not asked to be called."
        assert isinstance(command, commands.RequestCallBack | commands.WithdrawCallBack)
        if isinstance(command, commands.RequestCallBack):
            denial = self.denial(Right.REQUEST_CALL_BACK, "ask for a call-back")
        else:
            denial = self.denial(Right.CANCEL_CALL_BACK, "withdraw a call-back request")
        return denial or self.why_no_user(command.user) or ("" if self.context.registered else NO_LINK)

    def restore(self, events: Sequence[Event]) -> None:
        for event in events:
            follow(self.waiting, event)
        for request in list(self.waiting.values()):
            text = f"Restored after a restart: the call-back request of {self._name(request.user)}."
            self._tell(EventKind.CALL_BACK_REQUESTED, text, request, "restored")

    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        info, user, sip = bodies.info, bodies.info.calling_user, (message.raw,)
        answered = next(
            (k for k, v in call_back.RESPONSE_TO.items() if v == info.extension("response-type")), None
        )
        if user and answered:
            self._settle(user, answered, None, sip)
        elif user and info.request_type in call_back.RESPONSE_TO:
            response = ("response-type", call_back.RESPONSE_TO[info.request_type])
            send_to_user(self.context, self.context.expect(), user, McpttInfo(extensions=(response,)))
            self._on_request(user, info, sip)
        else:
            return False
        return True

    def on_event(self, event: Event) -> None:
        """A private call with the user settles it, whoever made the call."""
        request = self.waiting.get(event.user) if event.user and not event.group else None
        if request and event.kind is EventKind.CALL_STARTED:
            text = f"The call-back request of {self._name(request.user)} is settled by the call."
            self._tell(EventKind.CALL_BACK_ENDED, text, request, "called back")

    def _on_request(self, user: Identity, info: McpttInfo, sip: tuple[bytes, ...]) -> None:
        """A user who asks again keeps their place in time."""
        context, earlier = self.context, self.waiting.get(user)
        context.directory.heard(user, context.wall)
        if info.request_type == call_back.CANCEL:
            if earlier:
                text = f"{self._name(user)} no longer asks to be called."
                self._tell(EventKind.CALL_BACK_ENDED, text, earlier, "withdrawn", sip)
        elif earlier or len(self.waiting) < MOST_WAITING:
            given = (info.extension("urgency-ind") or "").lower()
            urgency = next((each for each in Urgency if each == given), Urgency.NORMAL)
            request = CallBack(user, urgency, earlier.time if earlier else context.wall)
            text = (
                f"{self._name(user)} asks{' again' if earlier else ''} to be called, with {urgency} urgency."
            )
            self._tell(EventKind.CALL_BACK_REQUESTED, text, request, urgency.value, sip)
        else:
            text = f"{self._name(user)} asks to be called, but the list of call-back requests is full."
            context.emit(EventKind.WARNING, text, user=user, sip=sip)

    def _dismiss(self, command: commands.DismissCallBack) -> None:
        text = f"{self.operator} dismissed the call-back request of {self._name(command.user)}."
        self._tell(EventKind.CALL_BACK_ENDED, text, self.waiting[command.user], "dismissed")

    def _request(self, command: commands.RequestCallBack) -> None:
        when = call_back.time_of_request(self.context.wall)
        self._ask(
            command.user, call_back.REQUEST, ("urgency-ind", command.urgency.value), ("time-of-request", when)
        )

    def _ask(self, user: Identity, kind: str, *extensions: tuple[str, str]) -> None:
        context, (name, words) = self.context, _ASKS[kind]

        def on_response(response: ResponseReceived) -> None:
            if response.message.status >= 300:
                self._settle(user, kind, failure_of(response.message), evidence(response))

        text = f"{self.operator} asked to {words.format(self._name(user))}."
        context.emit(EventKind.REQUESTED, text, user=user, by=context.me, request=name, outcome="sent")
        info = McpttInfo(request_type=kind, extensions=extensions or None)
        send_to_user(context, context.expect(on_response), user, info)
        self._asked.add((user, kind))
        context.timers.start(
            (self, user, kind), ANSWER_SECONDS, partial(self._settle, user, kind, _NO_RESPONSE)
        )

    def _settle(
        self, user: Identity, kind: str, failure: Failure | None, sip: tuple[bytes, ...] = ()
    ) -> None:
        """The response says only that the radio has the request."""
        if (user, kind) not in self._asked:
            return
        self._asked.remove((user, kind))
        self.context.timers.stop((self, user, kind))
        (name, words), event = _ASKS[kind], failure.kind if failure else EventKind.CONFIRMED
        outcome = event.value.replace("_", " ")
        text = f"The request to {words.format(self._name(user))} was {outcome}."
        text += f" {failure.reason}" if failure else ""
        self.context.emit(event, text, user=user, sip=sip, request=name, outcome=outcome)

    def _name(self, user: Identity) -> str:
        return self.context.directory.name(user)

    def _tell(
        self, kind: EventKind, text: str, request: CallBack, outcome: str, sip: tuple[bytes, ...] = ()
    ) -> None:
        if kind is EventKind.CALL_BACK_REQUESTED:
            self.waiting[request.user] = request
        else:
            del self.waiting[request.user]
        channel = Channel(request.user, private=True)
        self.context.emit(kind, text, channel, sip=sip, outcome=outcome, call_back=request)


def send_to_user(context: Context, ref: str, user: Identity, info: McpttInfo) -> None:
    send_message(context, ref, (context.info_part(info), ListEntry(user).to_part()))
