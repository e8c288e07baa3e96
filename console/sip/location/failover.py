"""The order in which to try a server's targets (RFC 3263 4.3)."""

import math
from collections.abc import Iterable

from console.sip.message import Peer

AVOID_SECONDS = 300.0  # how long a target that failed comes after the others


class Failover:
    def __init__(self) -> None:
        self.targets: list[Peer] = []
        self.tried: set[Peer] = set()  # for the REGISTER in hand
        self._failed_at: dict[Peer, float] = {}

    @property
    def has_untried(self) -> bool:
        return not self.tried.issuperset(self.targets)

    def rank(self, targets: Iterable[Peer], now: float) -> None:
        """Keeps the order of DNS, but for those that have failed lately. The latest of them comes last."""
        self._failed_at = {target: at for target, at in self._failed_at.items() if now - at < AVOID_SECONDS}
        self.targets = sorted(dict.fromkeys(targets), key=lambda peer: self._failed_at.get(peer, -math.inf))

    def note_failure(self, target: Peer | None, now: float) -> None:
        if target:
            self.tried.add(target)
            self._failed_at[target] = now
