"""Turns our content into pjsua2's parameters."""

from collections.abc import Iterable
from typing import Any

from console.mcptt.sdp import SDP_TYPE
from console.sip.addresses import format_address
from console.sip.message import Content, Peer
from console.sip.pjsua.bindings import pj
from console.sip.writer import content_fields, one_line


def outbound_proxy(server: Peer) -> str:
    """A route that takes a request to the server. pjsua2 leaves one marked `hide` out of the message."""
    return f"sip:{format_address(server.host, server.port)};transport={server.transport};lr;hide"


def sdp_of(content: Content) -> str:
    return next((_text(part.content) for part in content.parts if part.content_type == SDP_TYPE), "")


def is_binary(content: Content) -> bool:
    """pjsua2 takes a body only as text, and so would spoil such a one."""
    return any(
        b"\0" in part.content or _text(part.content).encode() != part.content for part in content.parts
    )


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
