"""Turns our content into pjsua2's parameters."""

import re
from collections.abc import Iterable
from typing import Any

from console.mcptt.sdp import SDP_TYPE
from console.sip.message import Content, SipMessage
from console.sip.pjsua.bindings import pj
from console.sip.writer import content_fields, one_line

_MEDIA_SECTION = re.compile(r"(?m)^(?=m=)")
_SDP = re.compile(r"(?m)^v=0\s*\n(?:[a-z]=.*\n?)*")


def sdp_of(content: Content) -> str:
    return next((_text(part.content) for part in content.parts if part.content_type == SDP_TYPE), "")


def sdp_in(message: SipMessage) -> str:
    """The session description in a body. The boundary of a multipart body ends it."""
    found = _SDP.search(_text(message.body))
    return found[0] if found else ""


def media_count(sdp: str) -> int:
    return len(_MEDIA_SECTION.findall(sdp))


def fitted(ours: str, offer: str) -> str:
    """Our SDP with exactly the offer's media lines (RFC 3264 6). Any other count aborts the process."""
    session, *unused = _MEDIA_SECTION.split(ours)
    for offered in _MEDIA_SECTION.split(offer)[1:]:
        media, *port_and_formats = offered.splitlines()[0].split()
        section = next((section for section in unused if section.startswith(f"{media} ")), None)
        if section:
            unused.remove(section)
        session += section or f"{media} 0 {' '.join(port_and_formats[1:])}\r\n"
    return session


def off_hold(sdp: str) -> str:
    """RFC 6337 5.3: an offer that the peer has asked for does not repeat the hold that the peer began."""
    return re.sub(r"(?m)^a=(?:recvonly|inactive)\b", "a=sendrecv", sdp)


def fill_request(option: Any, content: Content) -> None:
    """Fills a SipTxOption for a message whose whole body is ours."""
    headers, content_type, body = content_fields(content)
    _add_headers(option, headers)
    if len(content.parts) > 1:
        _add_parts(option, content)  # pjsua2 would drop the boundary from a Content-Type of ours
    else:
        option.contentType, option.msgBody = content_type, _text(body)


def call_parameter(content: Content, audio_count: int = 0) -> Any:
    """For a message to which pjsua2 adds the SDP, as the last part."""
    parameter = pj.CallOpParam(bool(audio_count))
    if audio_count:
        parameter.opt.audioCount, parameter.opt.videoCount = audio_count, 0
    others = tuple(part for part in content.parts if part.content_type != SDP_TYPE)
    if len(others) == len(content.parts):
        fill_request(parameter.txOption, content)
    else:
        _add_headers(parameter.txOption, content.headers)
        _add_parts(parameter.txOption, Content(parts=others))
    return parameter


def _add_parts(option: Any, content: Content) -> None:
    for part in content.parts:
        option.multipartContentType.type, option.multipartContentType.subType = "multipart", "mixed"
        converted = pj.SipMultipartPart()
        converted.contentType.type, _, converted.contentType.subType = part.content_type.partition("/")
        converted.body = _text(part.content)
        _add_headers(converted, part.headers)
        option.multipartParts.append(converted)


def _add_headers(target: Any, headers: Iterable[tuple[str, str]]) -> None:
    for name, value in headers:
        header = pj.SipHeader()
        header.hName, header.hValue = one_line(name), _text(one_line(value).encode(errors="replace"))
        target.headers.append(header)


def _text(body: bytes) -> str:
    return body.decode(errors="replace")
