"""The binding at the registrar (RFC 3261 10.2): made, refreshed, and asked after."""

from collections.abc import Callable
from contextlib import suppress

from console.client.context import evidence
from console.client.link import timing
from console.client.link.access_token import AccessToken
from console.client.link.answers import Problem, Step, is_unavailable, leading_number, problem_with
from console.client.link.context import LinkContext
from console.client.link.states import LinkEvent
from console.errors import MalformedInput
from console.sip.interface import Register, ResponseReceived
from console.sip.message import SipMessage, address_uri, header_parameter
from console.sip.parser import parse_message

_QueryHandler = Callable[[ResponseReceived | None], None]


class Registration:
    def __init__(self, link: LinkContext, token: AccessToken) -> None:
        self.lapses_at = 0.0
        self.evidence: tuple[bytes, ...] = ()  # the last REGISTER that was accepted, and its response
        self._link = link
        self._token = token
        self._expires = link.client.settings.server.register_seconds
        self._contact = ""  # as the stack last wrote it

    def is_ours(self, contact: str) -> bool:
        """Registrars add and drop URI parameters, so only the user, host and port are compared."""
        return _bare(contact) == _bare(self._contact)

    def register(self, on_bound: Callable[[], None] | None = None) -> None:
        """10.2.1 and 10.2.4: make the binding, or refresh it."""
        link = self._link
        ref = link.expect(lambda response: self._on_response(response, on_bound or self._report_bound))
        link.client.outputs.append(Register(ref, self._expires, self._token.register_content()))
        silence = Problem(f"{link.server.address} does not answer.")
        link.start_timer(
            self, timing.ANSWER_WAIT, lambda: link.supervisor.handle(LinkEvent.NO_SERVICE, silence)
        )

    def check(self) -> None:
        """Ask first (10.2.3): a refresh would mend a lost binding, but hide that calls could not reach us."""
        if self._link.server.answers_queries is False:
            self.register()
        else:
            self._query(self._on_query_before_refresh)

    def unregister(self, on_done: Callable[[], None]) -> None:
        """10.2.2."""
        client = self._link.client
        client.outputs.append(Register(client.expect(lambda _: on_done()), 0))

    def _query(self, on_outcome: _QueryHandler) -> None:
        """`on_outcome` gets the 2xx, or None if the registrar does not say."""
        link = self._link

        def finish(response: ResponseReceived | None) -> None:
            link.stop_timer(self)
            link.forget(ref)
            on_outcome(response if response and response.message.status < 300 else None)

        ref = link.expect(finish)
        link.client.outputs.append(Register(ref, None))
        link.start_timer(self, timing.QUERY_WAIT, lambda: finish(None))

    def _on_query_before_refresh(self, answer: ResponseReceived | None) -> None:
        server = self._link.server
        if answer and self._shows_binding(answer.message):
            server.answers_queries = True
            self.register()
        elif answer and server.answers_queries:
            self._report_forgotten(answer)
        elif server.answers_queries is None:
            # Some registrars never list a binding. Asking again, when it must be there, tells which.
            self.register(lambda: self._query(lambda second: self._on_query_after_refresh(answer, second)))
        else:
            self.register()

    def _on_query_after_refresh(
        self, first: ResponseReceived | None, second: ResponseReceived | None
    ) -> None:
        server = self._link.server
        if second or not first:  # one answer and one silence decide nothing
            server.answers_queries = second is not None and self._shows_binding(second.message)
        if first and server.answers_queries:
            self._report_forgotten(first)
        elif second and not server.answers_queries:
            self.register()  # a simple registrar takes a REGISTER without Contact for a removal
        else:
            self._report_bound()

    def _on_response(self, response: ResponseReceived, on_bound: Callable[[], None]) -> None:
        link, message = self._link, response.message
        link.stop_timer(self)
        minimum = leading_number(message.header("min-expires")) or 0
        if message.status == 423 and minimum > self._expires:  # 10.2.8
            self._expires = minimum
            self.register(on_bound)
        elif message.status >= 300:
            event = LinkEvent.UNAVAILABLE if is_unavailable(message) else LinkEvent.REFUSED
            link.supervisor.handle(event, problem_with(Step.REGISTRATION, link.server.address, response))
        else:
            with suppress(MalformedInput):  # then no listed contact is known to be ours
                self._contact = parse_message(response.request).header("contact")
            self._on_accepted(response, on_bound)

    def _on_accepted(self, response: ResponseReceived, on_bound: Callable[[], None]) -> None:
        """10.2.4: the 2xx lists the bindings that stand, and ours should be among them."""
        link, server, message = self._link, self._link.server, response.message
        listed = _bindings(message)
        ours = [contact for contact in listed if self.is_ours(contact)]
        granted = _granted(message, ours or listed or list(message.values("contact")), self._expires)
        if not granted or (listed and not ours and server.lists_our_contact):
            text = f"{server.address} did not keep this desk's registration.{_held_by(listed)}"
            link.supervisor.handle(LinkEvent.REFUSED, Problem(text, evidence(response)))
            return
        server.lists_our_contact |= bool(ours)
        if listed and not ours and self._contact:  # a border controller may have rewritten it
            text = f"{server.address} lists {_bare(listed[0])} for this desk, which is not its own address."
            link.warn(Step.REGISTRATION, f"{text} Emergencies may go there instead.", evidence(response))
        else:
            link.withdraw_warning(Step.REGISTRATION)
        self.lapses_at, self.evidence = link.now + granted, evidence(response)
        link.start_timer("refresh binding", granted / 2, lambda: link.supervisor.on_due(Step.REGISTRATION))
        on_bound()

    def _shows_binding(self, answer: SipMessage) -> bool:
        listed = _bindings(answer)
        return any(map(self.is_ours, listed)) if self._link.server.lists_our_contact else bool(listed)

    def _report_bound(self) -> None:
        self._link.supervisor.handle(LinkEvent.BOUND)

    def _report_forgotten(self, answer: ResponseReceived) -> None:
        link = self._link
        text = (
            f"{link.server.address} had lost this desk's registration.{_held_by(_bindings(answer.message))}"
        )
        link.supervisor.handle(LinkEvent.FORGOTTEN, Problem(text, evidence(answer)))


def _bare(contact: str) -> str:
    return address_uri(contact).partition(";")[0].lower().removesuffix(":5060")


def _seconds_left(contact: str) -> int | None:
    return leading_number(header_parameter(contact, "expires") or "")


def _bindings(response: SipMessage) -> list[str]:
    return [
        contact for contact in response.values("contact") if _bare(contact) and _seconds_left(contact) != 0
    ]


def _granted(response: SipMessage, contacts: list[str], asked: int) -> int:
    """If we cannot tell which contact is ours, the shortest time is safe."""
    times = [seconds for contact in contacts if (seconds := _seconds_left(contact)) is not None]
    overall = leading_number(response.header("expires"))
    return min(times, default=asked if overall is None else overall)


def _held_by(others: list[str]) -> str:
    return f" Another desk, at {_bare(others[0])}, is registered with this identity." if others else ""
