"""What the steps of one server's test share: the requests that they send, and what has been learnt."""

from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING

from console.client.link.answers import is_not_implemented
from console.diagnosis.checks.probe import Probe
from console.mcptt.headers import FOREVER, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.warnings import explain_refusal, warning_codes
from console.settings.model import Settings, XmlForm
from console.sip.interface import NO_CONTENT, AgentSettings, Register, SendRequest
from console.sip.location.resolver import Target
from console.sip.message import Content, SipMessage

if TYPE_CHECKING:
    from console.diagnosis.checks.protection import BodyProtection

REGISTER_SECONDS = 120  # outlasts the slowest test, and soon lapses if the test is killed
XML_FORMS: tuple[XmlForm, ...] = ("wrapped", "mixed", "plain")


class Duty(Enum):
    """Whether a console is using the identity, as far as the person who runs the test knows."""

    ON = "on"
    OFF = "off"
    UNKNOWN = "unknown"


@dataclass
class Publication:
    """One that the server has accepted."""

    info: McpttInfo
    document: Part
    tag: str


@dataclass
class Session:
    settings: Settings
    agent: AgentSettings  # with one server
    token: str
    client_id: str
    duty: Duty
    form: XmlForm  # the configured one, until another proves better
    protection: "BodyProtection | None" = None
    clean_up: AsyncExitStack = field(default_factory=AsyncExitStack)
    targets: Sequence[Target] = ()  # where the server's name leads
    probe: Probe = field(init=False)
    bindings: SipMessage = field(init=False)  # the answer to a REGISTER that changes nothing
    options: SipMessage = field(init=False)  # the participating function's answer to OPTIONS
    register_content: Content = NO_CONTENT
    has_registered: bool = False
    lists_bindings: bool = False  # the registrar has shown that it would have listed another console
    was_affiliated: bool = False  # before the test asked for anything
    has_subscribed: bool = False
    authorisation: SipMessage = field(init=False)  # the last answer to the service settings
    is_out_of_service: bool = False
    publications: dict[str, Publication] = field(default_factory=dict)  # by event package

    @property
    def token_info(self) -> McpttInfo:
        """Who asks for service (TS 24.379 7.2.1 and 7.2.2)."""
        user = None if self.token else self.settings.user.mcptt_id
        return McpttInfo(access_token=self.token or None, request_uri=user, client_id=self.client_id)

    @property
    def other_uri_form(self) -> XmlForm:
        """Without a boolean in it, a body is the same in "wrapped" and "mixed"."""
        return "wrapped" if self.form == "plain" else "plain"

    def info_part(self, info: McpttInfo, form: XmlForm | None = None) -> Part:
        form = form or self.form
        return info.to_part(wrapped=form != "plain", wrapped_booleans=form == "wrapped")

    def put_token_in_register(self, form: XmlForm | None = None) -> None:
        """Some servers authorise the user by the token in REGISTER alone (TS 24.379 7.2.1)."""
        self.register_content = Content(
            (), self._protected((self.info_part(self.token_info, form),), with_key=True)
        )

    async def register(self, expires: int | None = REGISTER_SECONDS) -> SipMessage:
        content = self.register_content
        return await self.probe.ask(lambda ref: Register(ref, expires, content), briefly=expires == 0)

    async def ask_options(self, uri: str) -> SipMessage:
        return await self.probe.ask(lambda ref: SendRequest(ref, "OPTIONS", uri), briefly=True)

    async def publish(
        self, event: str, info: McpttInfo, document: Part, form: XmlForm | None = None
    ) -> SipMessage:
        """Replaces the test's earlier publication for this event, if there is one (RFC 3903 4.4)."""
        content = self._content(
            event, FOREVER, (self.info_part(info, form), document), *self._if_match(event)
        )
        answer = await self._send("PUBLISH", content)
        if answer.status < 300:
            self.publications[event] = Publication(info, document, answer.header("sip-etag"))
        return answer

    async def subscribe(self, event: str, accept: str, *parts: Part, uri: str = "") -> SipMessage:
        content = self._content(event, FOREVER, parts, ("Accept", accept))
        answer = await self._send("SUBSCRIBE", content, uri, briefly=True)
        self.has_subscribed |= answer.status < 300
        return answer

    async def withdraw(self) -> None:
        """Takes back what the test set up, in reverse order."""
        self.probe.unsubscribe()
        # Some servers keep one state for a user, and this one may belong to a console that they did not list.
        may_be_shared = self.was_affiliated and not self.lists_bindings
        part = self.info_part(McpttInfo(request_uri=self.settings.user.mcptt_id, client_id=self.client_id))
        for event in () if may_be_shared else reversed(self.publications):
            await self._send(
                "PUBLISH", self._content(event, 0, (part,), *self._if_match(event)), briefly=True
            )
        if self.has_registered:
            await self.register(0)

    def _if_match(self, event: str) -> list[tuple[str, str]]:
        earlier = self.publications.get(event)
        return [("SIP-If-Match", earlier.tag)] if earlier and earlier.tag else []

    def _protected(self, parts: tuple[Part, ...], *, with_key: bool) -> tuple[Part, ...]:
        return self.protection.protect(parts, with_key=with_key) if self.protection else parts

    def _content(
        self, event: str, expires: int, parts: tuple[Part, ...], *headers: tuple[str, str]
    ) -> Content:
        """The request for service authorisation carries the client-server key."""
        parts = self._protected(parts, with_key=event == "poc-settings" and expires > 0)
        return Content((PREFERRED_SERVICE, ("Event", event), ("Expires", str(expires)), *headers), parts)

    async def _send(
        self, method: str, content: Content, uri: str = "", *, briefly: bool = False
    ) -> SipMessage:
        uri = uri or self.settings.server.participating_function
        return await self.probe.ask(lambda ref: SendRequest(ref, method, uri, content), briefly=briefly)


def may_dislike_the_form(answer: SipMessage) -> bool:
    """A server that cannot find a value may call the request bad, forbidden or unknown, or just fail."""
    return answer.status in (400, 403, 404, 406, 415, 488, 500, 606)


def refusal(answer: SipMessage) -> str:
    """Sentences on a final response that is not 2xx."""
    if not answer.raw:
        return answer.reason
    status, codes = (
        f"The server answered {answer.status} {answer.reason}.",
        warning_codes(answer.values("warning")),
    )
    if is_not_implemented(answer) or not (codes or answer.status in (401, 407, 500, 503)):
        return status  # the usual advice for these is about calls
    return f"{status} {explain_refusal(answer.status, codes)}"
