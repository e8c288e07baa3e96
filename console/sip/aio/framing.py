"""Cuts the bytes of a connection into SIP messages (RFC 3261 18.3)."""

import re

from console.errors import MalformedInput
from console.sip.limits import MAX_HEAD_BYTES, MAX_MESSAGE_BYTES
from console.sip.parser import BLANK_LINE

PING = b"\r\n\r\n"  # RFC 5626 3.5.1
PONG = b"\r\n"

_LINE_ENDS = re.compile(rb"[\r\n]*")
_START_LINE = re.compile(rb"SIP/2\.0 [1-6][0-9]{2}\s|[A-Z]{3,16} \S+ SIP/2\.0\r?\n")
_CONTENT_LENGTH = re.compile(rb"(?im)^(?:content-length|l)[ \t]*:\s*([0-9]{1,20})")


class StreamFramer:
    """Yields messages, pings, and the stray bytes that a wrong Content-Length leaves between them."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = 0
        self._length: int | None = None  # of the message at the front, once its head is complete
        self._to_discard = 0

    @property
    def mid_message(self) -> bool:
        return bool(self._buffer) and not PING.startswith(self._buffer)

    def feed(self, data: bytes) -> None:
        discarded = min(self._to_discard, len(data))
        self._to_discard -= discarded
        self._buffer += data[discarded:]

    def take(self) -> bytes | None:
        """The next whole piece. Of a message past the size limit: at once, as much as has arrived."""
        if self._length is None:
            if self._skip_line_ends():
                return PING
            self._length = self._measure()
            if self._length is None:
                return None
        if self._length > MAX_MESSAGE_BYTES:
            self._to_discard = max(0, self._length - len(self._buffer))
        elif len(self._buffer) < self._length:
            return None
        return self._cut(self._length)

    def take_rest(self) -> bytes:
        """What there is of a message that will never be completed."""
        return self._cut(len(self._buffer))

    def _cut(self, length: int) -> bytes:
        piece = bytes(self._buffer[: min(length, MAX_MESSAGE_BYTES)])
        del self._buffer[:length]
        self._length, self._searched = None, 0
        return piece

    def _skip_line_ends(self) -> bool:
        """Says whether they held a ping. What may be the start of one is kept."""
        if not self.mid_message and self._buffer != PING:
            return False
        line_ends = _LINE_ENDS.match(self._buffer)
        assert line_ends is not None
        pinged = PING in line_ends[0]
        del self._buffer[: line_ends.end()]
        return pinged

    def _measure(self) -> int | None:
        blank = BLANK_LINE.search(self._buffer, self._searched, MAX_HEAD_BYTES)
        if blank is None:
            if len(self._buffer) >= MAX_HEAD_BYTES:
                raise MalformedInput(f"the SIP headers are longer than {MAX_HEAD_BYTES} bytes")
            self._searched = max(0, len(self._buffer) - len(PING))
            return None
        start = _START_LINE.search(self._buffer, 0, blank.end())
        if start is None or start.start():
            return start.start() if start else blank.end()
        declared = _CONTENT_LENGTH.search(self._buffer, 0, blank.end())
        return blank.end() + (int(declared[1]) if declared else 0)
