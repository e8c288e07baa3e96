"""Works out which cancel a receipt (TS 24.379 6.3.3.1.20) answers.

A receipt names no originator, and one that is late looks like the next request's. So receipts are counted: an
outcome is a cancel's own once it has come more often than other requests could account for.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from console.client.requests.request import Attempt
from console.mcptt.info import McpttInfo


class Receipt(NamedTuple):
    number: int
    info: McpttInfo
    raw: bytes

    @property
    def outcome(self) -> tuple[bool | None, ...]:
        return self.info.alert, self.info.emergency, self.info.outstanding_emergency


@dataclass(eq=False)
class Sending:
    """One MESSAGE of ours."""

    attempt: Attempt
    receipts_before: int = 0
    accepted: bool = False
    concluded: bool = False
    sip: tuple[bytes, ...] = ()


@dataclass
class Ledger:
    """One group's cancels that may each still bring a receipt, and the receipts that they have brought."""

    sendings: list[Sending] = field(default_factory=list)
    _receipts: list[Receipt] = field(default_factory=list)
    _count: int = 0

    @property
    def is_owed(self) -> bool:
        return len(self._receipts) < len(self.sendings)

    def add(self, sending: Sending) -> None:
        sending.receipts_before = self._count
        self.sendings.append(sending)

    def receive(self, info: McpttInfo, raw: bytes) -> None:
        self._receipts.append(Receipt(self._count, info, raw))
        self._count += 1

    def remove(self, sending: Sending, *, may_have_receipt: bool) -> None:
        if sending in self.sendings:
            self.sendings.remove(sending)
            if self._receipts and (may_have_receipt or len(self._receipts) > len(self.sendings)):
                del self._receipts[0]

    def settle(self) -> list[tuple[Sending, Receipt]]:
        """The cancels whose outcome has become certain. Repeats of one cancel count as one, the latest."""
        settled = []
        for first in self.sendings:
            repeats = [
                other
                for other in self.sendings
                if not other.concluded and other.attempt.repeats(first.attempt)
            ]
            if repeats[:1] == [first] and (receipt := self._answer_to(repeats)):
                # Whichever of them it answers, it vouches only for what the first knew.
                repeats[-1].attempt.stamp = first.attempt.stamp
                settled.append((repeats[-1], receipt))
                for sending in repeats:
                    sending.concluded = True
        if not self.is_owed and all(sending.accepted for sending in self.sendings):
            self.sendings.clear()
            self._receipts.clear()
        return settled

    def _answer_to(self, repeats: list[Sending]) -> Receipt | None:
        since = [receipt for receipt in self._receipts if receipt.number >= repeats[0].receipts_before]
        rivals = len(self.sendings) - len(repeats) - (len(self._receipts) - len(since))
        tally = Counter(receipt.outcome for receipt in since)
        certain = (receipt for receipt in reversed(since) if tally[receipt.outcome] > rivals)
        return next(certain, None) if any(sending.accepted for sending in repeats) else None
