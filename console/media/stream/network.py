"""What the media plane needs of whatever carries its datagrams, and of the clock that numbers them."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Protocol

from console.mcptt.sdp import Address, MediaPorts


class Port(Enum):
    """The three that a call has."""

    SPEECH = auto()
    RTCP = auto()  # the one above the speech port
    FLOOR = auto()


@dataclass(frozen=True)
class CounterClock:
    """The time from which SRTP counts packets, so that a new process repeats no nonce of the one before.

    The console hands it to each of its sound engines. Setting the computer's clock does not move it.
    """

    epoch: float = field(default_factory=lambda: time.time() - time.monotonic())
    restarts: int = 0

    def now(self) -> float:
        return self.epoch + time.monotonic()


class Network(Protocol):
    def send(self, ports: MediaPorts, port: Port, data: bytes, destination: Address) -> None: ...

    def is_server(self, address: str, names: Collection[str]) -> bool:
        """Whether `address` belongs to a configured server, or to one of the hosts that a call names."""
