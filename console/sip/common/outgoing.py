"""A request that waits its turn in a dialog, and the reasons why one may never be answered."""

from typing import NamedTuple

from console.sip.interface import NO_CONTENT
from console.sip.message import Content

DIALOG_GONE = "The call has ended."
SERVER_CHANGED = "The connection to the server was started afresh before an answer came."


class Outgoing(NamedTuple):
    ref: str | None  # None: the stack's own, whose response is not reported
    method: str
    content: Content
    ack: Content = NO_CONTENT
