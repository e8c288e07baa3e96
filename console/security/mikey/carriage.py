"""How a key message travels: as a part of a SIP body, or as an SDP attribute (RFC 4567 3.1)."""

from collections.abc import Iterable

from console.mcptt.multipart import Part
from console.security.mikey.payloads import MESSAGE_START
from console.security.xml.values import from_base64, to_base64

MIKEY_TYPE = "application/mikey"

_ATTRIBUTE = "a=key-mgmt:mikey "


def mikey_part(message: bytes, *, as_base64: bool = False) -> Part:
    return Part(MIKEY_TYPE, to_base64(message).encode() if as_base64 else message)


def message_in_parts(parts: Iterable[Part]) -> bytes | None:
    """The first key message, whether it was sent in binary or in base64."""
    content = next((part.content for part in parts if part.content_type == MIKEY_TYPE), None)
    if content is None or content.startswith(MESSAGE_START):
        return content
    return from_base64(content.decode("latin-1"), "the key message")


def sdp_attribute(message: bytes) -> str:
    """The whole line, without its ending."""
    return _ATTRIBUTE + to_base64(message)


def message_in_sdp(sdp: bytes) -> bytes | None:
    for line in sdp.decode("latin-1").splitlines():
        if line.lower().startswith(_ATTRIBUTE):
            return from_base64(line[len(_ATTRIBUTE) :], "the key message")
    return None
