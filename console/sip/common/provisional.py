"""Provisional responses to our INVITE: which need a PRACK, and which answers our offer (RFC 3262 4, 5)."""

from collections.abc import Iterable

from console.sip.message import SipMessage, header_parameter
from console.sip.parser import whole_number

MAX_FORKS = 8


def lists_100rel(values: Iterable[str]) -> bool:
    return any(option.strip().lower() == "100rel" for value in values for option in value.split(","))


def supports_100rel(request: SipMessage) -> bool:
    return lists_100rel((*request.values("supported"), *request.values("require")))


class ProvisionalResponses:
    """Those of one INVITE transaction. Each To tag is an early dialog of its own."""

    def __init__(self) -> None:
        self._last_rseq: dict[str, int] = {}
        self._answers: dict[str, SipMessage] = {}

    @property
    def has_reliable_answer(self) -> bool:
        """From then on, the peer may make an offer of its own in an UPDATE (RFC 3311 5.1)."""
        return any(_rseq(answer) for answer in self._answers.values())

    def receive(self, response: SipMessage) -> str | None:
        """Returns the RAck of the PRACK to send, if the response is reliable and the next in order."""
        tag, rseq = _to_tag(response), _rseq(response)
        forks = self._last_rseq.keys() | self._answers.keys() | {tag}
        if response.status == 100 or not tag or len(forks) > MAX_FORKS:
            return None
        if rseq:
            if rseq != self._last_rseq.get(tag, rseq - 1) + 1:
                return None
            self._last_rseq[tag] = rseq
        if response.has_sdp and not (tag in self._answers and _rseq(self._answers[tag])):
            self._answers[tag] = response
        return f"{rseq} {whole_number(response.header('cseq'))} INVITE" if rseq else None

    def early_answer(self, final: SipMessage) -> SipMessage | None:
        return self._answers.get(_to_tag(final))


def _to_tag(response: SipMessage) -> str:
    return header_parameter(response.header("to"), "tag") or ""


def _rseq(response: SipMessage) -> int | None:
    return whole_number(response.header("rseq")) if lists_100rel(response.values("require")) else None
