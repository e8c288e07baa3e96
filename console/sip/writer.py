"""Writes SIP messages, strictly."""

import re
from collections.abc import Sequence

from console.mcptt.multipart import join_parts
from console.sip.addresses import ip_address
from console.sip.message import Content, SipMessage, header_parameter

ALLOW = "Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, MESSAGE, OPTIONS, SUBSCRIBE, NOTIFY, REFER"

REASONS = {
    100: "Trying",
    180: "Ringing",
    183: "Session Progress",
    200: "OK",
    202: "Accepted",
    302: "Moved Temporarily",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    407: "Proxy Authentication Required",
    408: "Request Timeout",
    412: "Conditional Request Failed",
    415: "Unsupported Media Type",
    417: "Unknown Resource-Priority",
    420: "Bad Extension",
    422: "Session Interval Too Small",
    423: "Interval Too Brief",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    482: "Loop Detected",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    489: "Bad Event",
    491: "Request Pending",
    500: "Server Internal Error",
    501: "Not Implemented",
    503: "Service Unavailable",
    504: "Server Time-out",
    513: "Message Too Large",
    603: "Decline",
}
_CLASSES = {1: "Progress", 2: "OK", 3: "Redirected", 4: "Request Failure", 5: "Server Failure"}
_LINE_BREAKS = re.compile(r"[\r\n]+")
_EMPTY_RPORT = re.compile(r";\s*rport(?=\s*(?:;|$))", re.IGNORECASE)
SENT_BY = re.compile(r"[^/]*/[^/]*/\s*\w+\s+\[?((?<=\[)[^\]]*|[^\s:;]*)\]?(?:\s*:\s*([0-9]{1,5}))?")


def one_line(text: str) -> str:
    """Text that came from a peer or a file must not be able to start a header of its own."""
    return _LINE_BREAKS.sub(" ", text)


def content_fields(content: Content) -> tuple[list[tuple[str, str]], str, bytes]:
    """The headers, Content-Type and body that carry `content`."""
    if not content.parts:
        return list(content.headers), "", b""
    own_headers = content.parts[0].headers if len(content.parts) == 1 else ()
    return [*content.headers, *own_headers], *join_parts(content.parts)


def content_header(content: Content, name: str) -> str | None:
    return next((value for key, value in content.headers if key.lower() == name), None)


def write_message(lines: Sequence[str], content: Content) -> bytes:
    """`lines` are the start line and the stack's own headers."""
    headers, content_type, body = content_fields(content)
    lines = [*lines, *[f"{name}: {value}" for name, value in headers]]
    if content_type:
        lines.append(f"Content-Type: {content_type}")
    whole = "".join(lines)
    if "\n" in whole or "\r" in whole:
        lines = [one_line(line) for line in lines]
    lines.append(f"Content-Length: {len(body)}\r\n\r\n")
    return "\r\n".join(lines).encode(errors="replace") + body


def write_response(
    request: SipMessage, status: int, tag: str, lines: Sequence[str], content: Content
) -> bytes:
    """RFC 3261 8.2.6."""
    top, *others = request.values("via")
    to = request.header("to")
    if status > 100 and header_parameter(to, "tag") is None:
        to = f"{to};tag={tag}"
    head = [
        f"SIP/2.0 {status} {REASONS.get(status) or _CLASSES.get(status // 100, 'Global Failure')}",
        f"Via: {_stamped(top, request)}",
        *[f"Via: {via}" for via in others],
        f"From: {request.header('from')}",
        f"To: {to}",
        f"Call-ID: {request.header('call-id')}",
        f"CSeq: {request.header('cseq')}",
        *lines,
    ]
    return write_message(head, content)


def made_up(method: str, status: int, sentence: str) -> SipMessage:
    return SipMessage(method, status=status, reason=sentence)


def _stamped(via: str, request: SipMessage) -> str:
    """Tells the sender where its request came from (RFC 3261 18.2.1, RFC 3581 4)."""
    peer = request.peer
    if peer is None or not ip_address(peer.host):
        return via
    via, asked = _EMPTY_RPORT.subn(f";rport={peer.port}", via, 1)
    if asked or not ((sent_by := SENT_BY.match(via)) and sent_by[1] == peer.host):
        via += f";received={peer.host}"
    return via
