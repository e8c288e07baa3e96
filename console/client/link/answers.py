"""What a response says about the link, and what each server has been seen to answer."""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from console.client.context import evidence
from console.mcptt.warnings import USER_UNKNOWN, explain_refusal, warning_codes
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage

_AUTHORISATION_FAILED = 101
_PROTECTION_FAILED = (139, 140)
_ASKS_FOR_DATA = re.compile(rb"(?im)^P-Preferred-Service:[^\r\n]*icsi\.mcdata")
_NOT_IMPLEMENTED = (405, 489, 501)


class Step(StrEnum):
    """The link's requests, as the operator is told of them."""

    REGISTRATION = "Registration"
    AUTHORISATION = "Service authorisation"
    AFFILIATION = "Affiliation"
    OPTIONS = "The keep-alive"


class Problem(NamedTuple):
    text: str = ""
    sip: tuple[bytes, ...] = ()
    retry_after: int = 0


NO_PROBLEM = Problem()


@dataclass
class ServerRecord:
    """What one server has done since the console started: the measure for its later answers."""

    address: str
    answered: set[Step] = field(default_factory=set)
    # 200 if it has ever accepted the request, or else its first refusal.
    usual_status: dict[Step, int] = field(default_factory=dict)
    has_served: bool = False
    keeps: set[Step] = field(default_factory=set)  # the publications to which it has granted a time
    failing: set[Step] = field(default_factory=set)  # last answered with 500
    lists_our_contact: bool = False
    answers_queries: bool | None = None  # whether a REGISTER without Contact shows the bindings

    def note(self, step: Step, response: SipMessage) -> None:
        if response.raw:
            self.answered.add(step)
        self.failing = self.failing | {step} if response.status == 500 else self.failing - {step}
        if response.status < 300:
            self.usual_status[step] = 200
        elif not is_unavailable(response):
            self.usual_status.setdefault(step, response.status)

    def note_sign_of_life(self) -> None:
        """The MCPTT server is there, so a 500 that it has given from the start is its own refusal."""
        for step in self.failing - {Step.REGISTRATION}:
            self.usual_status.setdefault(step, 500)

    def accepts(self, step: Step) -> bool:
        return self.usual_status.get(step) == 200

    def owes_answer(self, step: Step) -> bool:
        """Whether silence is a fault. A proxy's 503 does not count once the server has served without."""
        return step in self.usual_status or (step in self.answered and not self.has_served)

    def is_as_usual(self, step: Step, response: SipMessage) -> bool:
        return response.status < 300 or response.status == self.usual_status.get(step)

    @property
    def witness(self) -> Step:
        """The request whose answer best shows that the MCPTT server lives.

        A proxy may answer or refuse OPTIONS by itself, but only the server can accept a PUBLISH.
        """
        for step in (Step.AUTHORISATION, Step.AFFILIATION):
            if self.accepts(step):
                return step
        refused = (Step.OPTIONS, Step.AUTHORISATION, Step.AFFILIATION)
        return next((step for step in refused if step in self.usual_status), Step.OPTIONS)


def is_unavailable(response: SipMessage) -> bool:
    """Nobody could take the request. A proxy passes its server's 503 on as 500 (RFC 3261 16.7)."""
    return response.status in (408, 429, 480) or (500 <= response.status < 600 and response.status != 501)


def is_timeout(response: SipMessage) -> bool:
    return response.status in (408, 504)


def is_not_implemented(response: SipMessage) -> bool:
    return response.status in _NOT_IMPLEMENTED


def disowns_us(response: SipMessage) -> bool:
    """The server says in so many words that this user is not logged on (TS 24.379 4.4)."""
    codes = warning_codes(response.values("warning")) if response.status >= 300 else ()
    return USER_UNKNOWN in codes or _AUTHORISATION_FAILED in codes


def lacks_our_key(response: SipMessage) -> bool:
    """The server could not verify or decrypt the request (TS 24.379 4.4)."""
    codes = warning_codes(response.values("warning")) if response.status >= 300 else ()
    return any(code in codes for code in _PROTECTION_FAILED)


def is_about_data(response: ResponseReceived) -> bool:
    """MCData is another service, perhaps of another server, so its answers say nothing of the link."""
    return _ASKS_FOR_DATA.search(response.request) is not None


def leading_number(text: str) -> int | None:
    """The seconds in Expires or Retry-After, which a comment or parameters may follow."""
    number = re.match(r"\s*([0-9]{1,10})", text)
    return int(number[1]) if number else None


def reason_for(failure: SipMessage) -> str:
    codes = warning_codes(failure.values("warning"))
    if not failure.raw:
        return f"{failure.reason.rstrip('.')}."
    if is_unavailable(failure) and not codes:
        return f"The server is out of service, or cannot be reached (SIP status {failure.status})."
    if codes or failure.status in (401, 407):
        return explain_refusal(failure.status, codes)
    return f"It was refused with SIP status {failure.status}."


def problem_with(step: Step, address: str, response: ResponseReceived) -> Problem:
    retry_after = leading_number(response.message.header("retry-after")) or 0
    text = f"{step} failed at {address}. {reason_for(response.message)}"
    return Problem(text, evidence(response), retry_after)
