"""State that this desk keeps at the server by PUBLISH (RFC 3903)."""

from abc import ABC, abstractmethod
from typing import ClassVar

from console.client.context import evidence
from console.client.link import timing
from console.client.link.answers import (
    Problem,
    Step,
    disowns_us,
    is_timeout,
    is_unavailable,
    leading_number,
    problem_with,
)
from console.client.link.context import LinkContext
from console.client.link.states import LinkEvent
from console.mcptt.headers import FOREVER, PREFERRED_SERVICE
from console.mcptt.multipart import Part
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.limits import MAX_DATAGRAM_BYTES
from console.sip.message import Content, SipMessage

_CONSEQUENCE = "Emergencies may not reach this desk."


class Publication(ABC):
    """A refresh carries the whole document, so that it mends a server that ignores SIP-If-Match."""

    step: ClassVar[Step]
    package: ClassVar[str]
    accepted: ClassVar[LinkEvent]
    declined: ClassVar[LinkEvent]

    def __init__(self, link: LinkContext) -> None:
        self._link = link
        self._entity_tag = ""
        self._ref = ""
        self._size = 0

    def publish(self) -> None:
        """4.2: an initial publication, which owes nothing to an earlier one."""
        self._entity_tag = ""
        self._send(is_refresh=False)

    def refresh(self) -> None:
        """4.4."""
        self._send(is_refresh=True)

    @abstractmethod
    def _parts(self, *, is_refresh: bool) -> tuple[Part, ...]: ...

    @abstractmethod
    def _on_accepted(self, response: ResponseReceived, *, is_refresh: bool) -> None: ...

    @abstractmethod
    def _on_refresh_refused(self, response: ResponseReceived) -> None:
        """The server had accepted the publication, and now does not."""

    @abstractmethod
    def _on_declined(self, refusal: SipMessage | None, problem: Problem) -> None:
        """The server has never accepted the publication. Without a `refusal`, it has ignored it."""

    def _send(self, *, is_refresh: bool) -> None:
        link = self._link
        headers = [PREFERRED_SERVICE, ("Event", self.package), ("Expires", str(FOREVER))]
        if self._entity_tag:
            headers.append(("SIP-If-Match", self._entity_tag))
        link.forget(self._ref)
        self._ref = link.expect(lambda response: self._on_response(response, is_refresh=is_refresh))
        content = Content(tuple(headers), self._parts(is_refresh=is_refresh))
        self._size = sum(len(part.content) for part in content.parts)
        uri = link.client.settings.server.participating_function
        link.client.outputs.append(SendRequest(self._ref, "PUBLISH", uri, content))
        is_known = link.owes_answer(self.step)
        link.start_timer(
            self, timing.ANSWER_WAIT if is_known else timing.UNKNOWN_ANSWER_WAIT, self._on_silence
        )

    def _on_silence(self) -> None:
        link = self._link
        text = f"{self.step} has not been answered at {link.server.address}."
        if link.owes_answer(self.step):
            link.supervisor.handle(LinkEvent.NO_SERVICE, Problem(text))
        else:
            self._on_declined(None, Problem(text))

    def _on_response(self, response: ResponseReceived, *, is_refresh: bool) -> None:
        link, server, message = self._link, self._link.server, response.message
        if is_timeout(message) and not link.is_timing(self):
            return  # the silence that has already been dealt with
        link.stop_timer(self)
        server.note(self.step, message)
        if message.status < 300 and leading_number(message.header("expires")) != 0:
            server.keeps.add(self.step)
        elif message.status < 300 and self.step in server.keeps:  # RFC 3903 6: nothing was stored
            text = f"{self.step} is no longer kept at {server.address}."
            link.supervisor.handle(LinkEvent.NO_SERVICE, Problem(text, evidence(response)))
            return
        if message.status < 300:
            self._keep(message)
            self._on_accepted(response, is_refresh=is_refresh)
            link.supervisor.on_proof()
            link.supervisor.handle(self.accepted)
            return
        problem = problem_with(self.step, server.address, response)
        is_too_large = self._is_too_large(response)
        if is_unavailable(message) and not (is_too_large or server.is_as_usual(self.step, message)):
            link.supervisor.handle(LinkEvent.UNAVAILABLE, problem)
        elif is_refresh and not is_too_large and server.accepts(self.step):
            self._on_refresh_refused(response)
        elif server.accepts(self.step) or disowns_us(message):
            link.supervisor.handle(LinkEvent.REFUSED, problem)
        else:
            if server.witness is self.step and server.is_as_usual(self.step, message):
                link.supervisor.on_proof()
            self._on_declined(message, problem)

    def _is_too_large(self, response: ResponseReceived) -> bool:
        """It never left, which says nothing of the server. The stack's sentence advises TCP."""
        is_datagram = self._link.client.settings.server.transport == "udp"
        size = max(self._size, len(response.request))
        return is_datagram and not response.message.raw and size > MAX_DATAGRAM_BYTES

    def _keep(self, response: SipMessage) -> None:
        link = self._link
        link.withdraw_warning(self.step)
        self._entity_tag = response.header("sip-etag") or self._entity_tag
        granted = leading_number(response.header("expires")) or FOREVER
        link.start_timer((self, "refresh"), granted / 2, lambda: link.supervisor.on_due(self.step))

    def _go_on_without(self, problem: Problem) -> None:
        """A server may authorise and affiliate a desk by itself, so this is only a warning."""
        self._link.warn(self.step, f"{problem.text} {_CONSEQUENCE}", problem.sip)
        self._link.supervisor.handle(self.declined)
