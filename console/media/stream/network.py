"""What the media plane needs of whatever carries its datagrams."""

from collections.abc import Collection
from enum import Enum, auto
from typing import Protocol

from console.mcptt.sdp import Address, MediaPorts


class Port(Enum):
    """The three that a call has."""

    SPEECH = auto()
    RTCP = auto()  # the one above the speech port
    FLOOR = auto()


class Network(Protocol):
    def send(self, ports: MediaPorts, port: Port, data: bytes, destination: Address) -> None: ...

    def is_server(self, address: str, names: Collection[str]) -> bool:
        """Whether `address` belongs to a configured server, or to one of the hosts that a call names."""
