"""Works out what a file holds, and explains it."""

import re
from pathlib import Path

from console.diagnosis.explain_bodies import explain_parts, explain_sdp, explain_xml
from console.diagnosis.explain_floor import explain_packets
from console.diagnosis.explain_info import INFO_KINDS
from console.diagnosis.explain_security import explain_mikey
from console.diagnosis.explain_short_data import SHORT_DATA_START, explain_short_data
from console.diagnosis.explanation import Explanation
from console.errors import FileProblem, MalformedInput
from console.mcptt.bodies import read_bodies
from console.mcptt.multipart import split_parts
from console.mcptt.warnings import explain_refusal, warning_codes
from console.mcptt.xml import MalformedXml
from console.security.mikey.payloads import MESSAGE_START
from console.security.xml.values import from_base64
from console.settings.files.text_file import marked_encoding, read_bytes, read_text
from console.settings.files.xml_file import read_xml
from console.sip.message import SipMessage, address_uri
from console.sip.parser import parse_message, redact

_RTCP = re.compile(rb"[\x80-\xbf][\xc8-\xcf]")
_HEX_SEPARATORS = re.compile(rb"0x|[\s:,]")
_HEX = re.compile(rb"(?:[0-9A-Fa-f]{2})+")
_MIKEY_IN_BASE64 = re.compile(rb"(?:a=key-mgmt:mikey +)?(AR[o-r].*)", re.DOTALL)
_SIP_VERSION = re.compile(rb"(?i)[^\r\n]*SIP/2\.0")


def explain_file(path: Path) -> Explanation:
    data = read_bytes(path)
    try:
        if _RTCP.match(data):
            return explain_packets(data)
        if data.startswith(MESSAGE_START):
            return explain_mikey(data)
        if SHORT_DATA_START.match(data):
            return explain_short_data(data)
        if marked_encoding(data):
            data = read_text(path).text.encode()
        data = data.lstrip() if b"\n" in data else data.lstrip().replace(b"\r", b"\r\n")
        if data.startswith(b"<"):
            return explain_xml(read_xml(path)[0])
        return _explain_text(data)
    except MalformedXml as error:
        raise FileProblem(path, error.line, error.cause) from None
    except MalformedInput as error:
        raise FileProblem(path, None, str(error)) from None


def _explain_text(data: bytes) -> Explanation:
    if not data:
        raise MalformedInput("the file is empty")
    if _SIP_VERSION.match(data):
        return _explain_message(parse_message(data))
    if data.startswith(b"--"):
        parts = explain_parts(split_parts("multipart/mixed", data))
        problem = "" if data.rstrip().endswith(b"--") else "the body ends before its closing boundary"
        return Explanation("multipart", "A multipart body.", parts=parts, problem=problem)
    if data.startswith(b"v=0"):
        return explain_sdp(data)
    if _HEX.fullmatch(digits := _HEX_SEPARATORS.sub(b"", data)):
        binary = bytes.fromhex(digits.decode())
        return explain_mikey(binary) if binary.startswith(MESSAGE_START) else explain_packets(binary)
    if base64 := _MIKEY_IN_BASE64.match(data):
        return explain_mikey(from_base64(base64[1].decode("latin-1"), "the key message"))
    raise MalformedInput(
        "this is not a SIP message, an MCPTT body, a 3GPP document, a key message or a floor-control packet"
    )


def _explain_message(message: SipMessage) -> Explanation:
    content_type = message.header("content-type")
    bodies = read_bodies(content_type, message.body, cut_short=message.cut_short)
    try:
        parts = explain_parts(split_parts(content_type, message.body), in_response=bool(message.status))
    except MalformedInput:
        parts = []  # `bodies` has the reason
    codes = warning_codes(message.values("warning"))
    if message.status:
        sentences = [f"A SIP response to {message.method or 'a request'}: {message.status} {message.reason}."]
        if message.status >= 300 or codes:
            sentences.append(
                explain_refusal(message.status, codes) if message.status >= 300 else _warned(codes)
            )
    else:
        sentences = [f"A SIP {message.method} request to {message.uri}."]
    sentences += [
        part.summary for part in parts if part.kind in (*INFO_KINDS.values(), "location", "presence")
    ]
    priority = ", ".join(message.values("resource-priority"))
    if priority and all(info.emergency is None and info.imminent_peril is None for info in bodies.by_form()):
        sentences.append(
            f"With no indicator, it is an emergency if {priority} is the system's emergency priority."
        )
    facts = {
        "method": message.method,
        "uri": message.uri,
        "status": message.status or None,
        "reason": message.reason,
        "from": address_uri(message.header("from")),
        "to": address_uri(message.header("to")),
        "resource_priority": priority,
        "warning_codes": codes,
        "headers": dict(parse_message(redact(message.raw)).headers),
    }
    return Explanation("sip", " ".join(sentences), facts, parts, bodies.problems.get("message", ""))


def _warned(codes: list[int]) -> str:
    advice = explain_refusal(0, codes)
    return f"It carries MCPTT warning {codes[0]}." if advice == explain_refusal(0) else advice
