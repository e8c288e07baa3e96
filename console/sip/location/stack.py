"""What a stack must do for its `ServerPath`."""

from typing import Protocol

from console.sip.interface import HangUp, Invite, Register, Respond, SendInDialog, SendRequest
from console.sip.message import Peer

Action = Register | SendRequest | Invite | SendInDialog | Respond | HangUp


class Stack(Protocol):
    @property
    def address(self) -> tuple[str, int]: ...

    @property
    def is_connected(self) -> bool:
        """Whether a request can be sent now."""

    async def listen(self, target: Peer, host: str) -> None:
        """Gets ready to work with `target` from our address `host`. Sends nothing. Raises ConsoleError."""

    async def connect(self, name: str) -> None:
        """`name` is the server's, for its certificate. Raises Unreachable."""

    def carry_out(self, action: Action) -> None: ...

    def forget_dialogs(self) -> None: ...

    def disconnect(self) -> None:
        """Forgets every dialog and fails every request. Never called from inside a handler."""
