"""Reads a SIP message leniently, and hides the secrets in one."""

import logging
import re

import aiosipua

from console.errors import MalformedInput
from console.sip.limits import MAX_HEAD_BYTES
from console.sip.message import Peer, SipMessage

# The library is given the head alone, and would warn of the missing body every time.
logging.getLogger("aiosipua.message").setLevel(logging.ERROR)

BLANK_LINE = re.compile(rb"\n\r?\n")
_START_LINE = re.compile(
    rb"SIP/2\.0[ \t]+[1-6][0-9]{2}(?:\s|\Z)|[A-Za-z][\w.!%*+`'~-]{0,31}[ \t]+\S+[ \t]+(?i:SIP)/2\.0(?:\s|\Z)"
)
# Compact forms and lists from later RFCs than the library knows.
_LONG_NAMES = {
    "a": "accept-contact",
    "b": "referred-by",
    "d": "request-disposition",
    "j": "reject-contact",
    "o": "event",
    "r": "refer-to",
    "u": "allow-events",
    "x": "session-expires",
}
_LISTS = ("accept-contact", "allow-events", "p-asserted-identity", "resource-priority", "service-route")
_LIST_ITEM = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?|<[^>]*+>?|[^,"<]++)++')

_CREDENTIALS = re.compile(
    rb"(?im)^((?:proxy-)?authorization[ \t]*:(?:[ \t]*(?:digest|bearer)\b)?)[^\r\n]*(?:\r?\n[ \t][^\r\n]*)*"
)
_ACCESS_TOKEN = re.compile(
    rb"(?is)(<((?:[\w.-]{1,64}:)?mc(?:ptt|data)-access-token)(?:\s[^<>]*)?(?<!/)>).*?(?=</\2\s*>|\Z)"
)
# A MIKEY message as a body, in SDP and in a group key document, each after what introduces it.
_KEY_MESSAGES = (
    re.compile(
        rb"(?ims)(^(?:content-type|c)[ \t]*:\s*application/mikey.*?\n\r?\n).+?(?=\r?\n--[!-~]{1,72}\s*$|\Z)"
    ),
    re.compile(rb"(?i)(a=key-mgmt:[ \t]*mikey[ \t]+)[^\r\n]*"),
    re.compile(rb"(?i)(<(?:[\w.-]{1,64}:)?GKTP(?:\s[^<>]*)?>)[^<]+"),
)


def parse_message(raw: bytes, peer: Peer | None = None) -> SipMessage:
    data = raw.lstrip()
    if not _START_LINE.match(data):
        raise MalformedInput("the first line is not that of a SIP request or response")
    blank = BLANK_LINE.search(data)
    head, rest = (data[: blank.start()], data[blank.end() :]) if blank else (data, b"")
    if len(head) > MAX_HEAD_BYTES:
        raise MalformedInput(f"the SIP headers are longer than {MAX_HEAD_BYTES} bytes")
    try:
        parsed = aiosipua.SipMessage.parse(head)
    except ValueError as error:
        raise MalformedInput(f"the SIP headers cannot be read: {error}") from error
    headers = _normalise({name.lower(): values for name, values in parsed.headers.items()})
    length = whole_number(headers["content-length"][0]) if "content-length" in headers else None
    body = _body(rest, length, typed="content-type" in headers)
    cut_short = blank is None if length is None else len(rest) < length
    if isinstance(parsed, aiosipua.SipRequest):
        return SipMessage(parsed.method, parsed.uri, 0, "", headers, body, raw, peer, cut_short)
    method = "".join(headers.get("cseq", [""])[0].split()[1:2])
    return SipMessage(
        method, "", parsed.status_code, parsed.reason_phrase, headers, body, raw, peer, cut_short
    )


def whole_number(text: str) -> int | None:
    """The number that opens a header value, as in `1800;refresher=uac` or `7 INVITE`."""
    digits = re.match(r"\s*([0-9]{1,20})(?![^\s;(])", text)
    return int(digits[1]) if digits else None


def redact(raw: bytes) -> bytes:
    """The message without its digest credentials, access token and key messages."""
    lowered = raw.lower()
    if b"authorization" in lowered:
        raw = _CREDENTIALS.sub(rb"\1 [redacted]", raw)
    if b"-access-token" in lowered:
        raw = _ACCESS_TOKEN.sub(rb"\1[redacted]", raw)
    if b"mikey" in lowered or b"gktp" in lowered:
        for key_message in _KEY_MESSAGES:
            raw = key_message.sub(rb"\1[redacted]", raw)
    return raw


def _normalise(headers: dict[str, list[str]]) -> dict[str, list[str]]:
    for short in _LONG_NAMES.keys() & headers.keys():
        headers.setdefault(_LONG_NAMES[short], []).extend(headers.pop(short))
    for name in _LISTS:
        if name in headers and "," in "".join(headers[name]):
            headers[name] = [item.strip() for value in headers[name] for item in _LIST_ITEM.findall(value)]
    return headers


def _body(rest: bytes, length: int | None, typed: bool) -> bytes:
    """RFC 3261 18.3 drops what follows the stated length. We keep it where the sender clearly miscounted."""
    if length is None or len(rest) <= length:
        return rest
    excess = rest[length:].strip(b"\0\t\r\n ")
    return rest if typed and excess and not _START_LINE.match(excess) else rest[:length]
