"""Works out which cancel a receipt (TS 24.379 6.3.3.1.20) answers.

A receipt names no originator, and one that is late looks like the next request's. So receipts are counted: an
outcome is a cancel's own once it has come more often than other requests could account for.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from console.client.state.request import Request
from console.mcptt.bodies import NO_INFO
from console.mcptt.info import McpttInfo


class Receipt(NamedTuple):
    number: int
    info: McpttInfo
    raw: bytes

    @property
    def outcome(self) -> tuple[bool | None, ...]:
        return self.info.alert, self.info.emergency, self.info.outstanding_emergency


@dataclass(eq=False)
class SentMessage:
    """One MESSAGE of ours. Its response and receipt may come long after its request has been given up."""

    request: Request
    receipts_before: int = 0
    accepted: bool = False  # it has had its 2xx
    concluded: bool = False  # its outcome has been applied to the alarms
    outcome: McpttInfo = NO_INFO
    sip: tuple[bytes, ...] = ()

    def completed_by(self, receipt: McpttInfo) -> McpttInfo | None:
        """Some servers confirm the alert and the emergency of one cancel in two receipts. Joins the two."""
        outcome = self.outcome
        if len(self.request.cancels) < 2:
            return None
        if outcome.alert is False and outcome.emergency is None and receipt.emergency is False:
            return replace(receipt, alert=False)
        if outcome.emergency is False and outcome.alert is None and receipt.alert is False:
            return replace(outcome, alert=False)
        return None


@dataclass
class ReceiptCounter:
    """One group's cancels that may each still bring a receipt, and the receipts that they have brought."""

    cancels: list[SentMessage] = field(default_factory=list)
    _receipts: list[Receipt] = field(default_factory=list)
    _count: int = 0

    @property
    def is_owed(self) -> bool:
        return len(self._receipts) < len(self.cancels)

    def add(self, cancel: SentMessage) -> None:
        cancel.receipts_before = self._count
        self.cancels.append(cancel)

    def receive(self, info: McpttInfo, raw: bytes) -> None:
        self._receipts.append(Receipt(self._count, info, raw))
        self._count += 1

    def remove(self, cancel: SentMessage, *, may_have_receipt: bool) -> None:
        """Stop expecting its receipt. If one of those counted may be its own, that goes too."""
        if cancel in self.cancels:
            self.cancels.remove(cancel)
            if self._receipts and (may_have_receipt or len(self._receipts) > len(self.cancels)):
                del self._receipts[0]

    def settle(self) -> list[tuple[SentMessage, Receipt]]:
        """The cancels whose outcome has become certain. Copies of one cancel count as one, the latest."""
        settled = []
        for first in self.cancels:
            copies = [
                other
                for other in self.cancels
                if not other.concluded and other.request.asks_the_same_as(first.request)
            ]
            if copies[:1] == [first] and (receipt := self._answer_to(copies)):
                # The receipt may be the first copy's, so it ends nothing that was raised after that.
                copies[-1].request.raises_at_sending = first.request.raises_at_sending
                settled.append((copies[-1], receipt))
                for cancel in copies:
                    cancel.concluded = True
        if not self.is_owed and all(cancel.accepted for cancel in self.cancels):
            self.cancels.clear()
            self._receipts.clear()
        return settled

    def _answer_to(self, copies: list[SentMessage]) -> Receipt | None:
        """A receipt whose outcome came more often, since they were sent, than other cancels can explain."""
        since = [receipt for receipt in self._receipts if receipt.number >= copies[0].receipts_before]
        owed_to_others = len(self.cancels) - len(copies) - (len(self._receipts) - len(since))
        tally = Counter(receipt.outcome for receipt in since)
        certain = (receipt for receipt in reversed(since) if tally[receipt.outcome] > owed_to_others)
        return next(certain, None) if any(cancel.accepted for cancel in copies) else None
