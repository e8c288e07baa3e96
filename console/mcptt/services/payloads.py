"""What the payloads of short data say, in words (TS 24.282 14.2, 15)."""

import re
from collections.abc import Iterable, Mapping

from console.mcptt.floor_fields import read_location
from console.mcptt.services.short_data import ContentType, Payload

_COORDINATE = b"\x06"  # a position is coded as floor control's location of this type
# By IANA's numbers.
_CHARSETS = {3: "ascii", 4: "latin-1", 106: "utf-8", 1013: "utf-16-be", 1014: "utf-16-le", 1015: "utf-16"}
# Control characters, and those that turn the direction of the text around them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def text_payload(text: str) -> Payload:
    return Payload(ContentType.TEXT, text.encode())


def status_payload(status: int, *, as_digits: bool) -> Payload:
    """Other makers disagree on how the ID is coded."""
    return Payload(ContentType.STATUS, str(status).encode() if as_digits else status.to_bytes(2))


def status_of(payloads: Iterable[Payload], statuses: Mapping[str, str]) -> int | None:
    """The ID of the first status, in whichever coding gives one that is listed; else digits come first."""
    data = next((data for kind, data in payloads if kind == ContentType.STATUS), b"")
    readings = [int(data)] if data.isdigit() and len(data) <= 10 else []
    readings += [int.from_bytes(data)] if 0 < len(data) <= 4 else []
    return next((each for each in readings if str(each) in statuses), readings[0] if readings else None)


def in_words(payloads: Iterable[Payload], statuses: Mapping[str, str]) -> str:
    return printable("\n".join(_words(payload, statuses) for payload in payloads))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n").strip("\0 \t\r\n"))


def _words(payload: Payload, statuses: Mapping[str, str]) -> str:
    kind, data = payload
    if kind in (ContentType.TEXT, ContentType.LINKS, ContentType.FILE_URL):
        return data.decode("utf-8", "replace")
    if kind == ContentType.CODED_TEXT:
        return data[2:].decode(_CHARSETS.get(int.from_bytes(data[:2]), "utf-8"), "replace")
    if kind == ContentType.LOCATION and (place := read_location(_COORDINATE + data)):
        return f"Position {place.latitude:.5f}, {place.longitude:.5f}"
    if (status := status_of([payload], statuses)) is not None:
        return statuses.get(str(status), f"Status {status}")
    return f"({len(data)} bytes of data that this console cannot show)"
