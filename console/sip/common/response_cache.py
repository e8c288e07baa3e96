"""Knows the copies of requests that have been dealt with, in little memory (timer J of RFC 3261 17.2.2)."""

from typing import NamedTuple

from console.runtime.timers import Timers
from console.sip.interface import NO_CONTENT
from console.sip.limits import REMEMBERED_ANSWER_BYTES, REMEMBERED_ANSWERS, TRANSACTION_SECONDS
from console.sip.message import Content, SipMessage


class StoredResponse(NamedTuple):
    """Enough to write a response again, given a copy of its request."""

    status: int
    lines: tuple[str, ...] = ()
    content: Content = NO_CONTENT
    tag: str = ""  # if it is not the one that follows from the request

    @property
    def size(self) -> int:
        texts = (*self.lines, *(value for _, value in self.content.headers))
        return 300 + sum(map(len, texts)) + sum(len(part.content) for part in self.content.parts)


NO_RESPONSE = StoredResponse(0)


def transaction_key(request: SipMessage) -> int:
    """The same for every copy of a request, also from a peer whose branches are not unique (17.2.3)."""
    return hash((request.header("via"), request.header("call-id"), request.header("cseq"), request.method))


class ResponseCache:
    """What finished transactions answered. Equal answers are shared, so an entry takes about 60 bytes."""

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self._young: dict[int, StoredResponse] = {}
        self._old: dict[int, StoredResponse] = {}
        self._shared: dict[StoredResponse, StoredResponse] = {}
        self._young_bytes = 0

    def get(self, key: int) -> StoredResponse | None:
        return self._young.get(key, self._old.get(key))

    def put(self, key: int, answer: StoredResponse) -> None:
        if not self._timers.is_running(self):
            self._timers.start(self, TRANSACTION_SECONDS, self._age)
        known = len(self._shared)
        self._young[key] = self._shared.setdefault(answer, answer)
        self._young_bytes += answer.size if len(self._shared) > known else 0
        if len(self._young) >= REMEMBERED_ANSWERS or self._young_bytes >= REMEMBERED_ANSWER_BYTES:
            self._age()

    def _age(self) -> None:
        self._old, self._young, self._shared, self._young_bytes = self._young, {}, {}, 0
        if self._old:
            self._timers.start(self, TRANSACTION_SECONDS, self._age)
