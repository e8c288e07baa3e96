"""Requests to a KMS (TS 33.180 D.2): each is a POST to a path, with an optional body."""

import re
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import quote, unquote

from console.mcptt.xml import DECLARATION, escape
from console.security.errors import malformed
from console.security.kms.identity import NTP_EPOCH
from console.security.kms.transport import NAMESPACE, Transport, read_message
from console.security.xml.values import child_text, from_date_time, to_date_time

CONTENT_TYPE = "application/xml"
ROOT_PATH = "/keymanagement/identity/v1/"

_PATH = re.compile(rf".*{ROOT_PATH}(init|keyprov|certcache)(?:/([^/]+)(?:/([0-9A-Fa-f]{{16}}))?)?/?")


class Operation(StrEnum):
    INIT = "init"  # the KMS's own certificate
    KEY_PROVISION = "keyprov"
    CERTIFICATE_CACHE = "certcache"  # those of other domains


class Target(NamedTuple):
    """What a path asks for. A time counts only with a user."""

    operation: Operation
    user: str | None = None
    time: float | None = None

    @property
    def path(self) -> str:
        path = ROOT_PATH + self.operation
        if self.user:
            path += f"/{quote(self.user, safe='')}"
            if self.time is not None:
                path += f"/{(int(self.time) + NTP_EPOCH) % 2**32:08X}00000000"
        return path


class Request(NamedTuple):
    user: str
    kms_uri: str
    time: float
    url: str

    def to_bytes(self, transport: Transport | None = None) -> bytes:
        """D.2.2: the body, signed if there is a transport key."""
        message = f'<KmsRequest xmlns="{NAMESPACE}" Id="xmldoc" Version="1.1.0">{self.to_xml()}</KmsRequest>'
        return transport.signed(message) if transport else (DECLARATION + message).encode()

    def to_xml(self) -> str:
        """The four elements with which a request and its reply both start."""
        return (
            f"<UserUri>{escape(self.user)}</UserUri><KmsUri>{escape(self.kms_uri)}</KmsUri>"
            f"<Time>{to_date_time(self.time)}</Time><ClientReqUrl>{escape(self.url)}</ClientReqUrl>"
        )


def parse_path(path: str) -> Target:
    """`path` is as it was sent, still percent-encoded."""
    found = _PATH.fullmatch(path)
    if found is None:
        raise malformed("the path is not that of a KMS request")
    operation, user, time = found.groups()
    return Target(
        Operation(operation), user and unquote(user), unix_time(int(time[:8], 16)) if time else None
    )


def parse_request(data: bytes, transport: Transport | None = None) -> Request:
    """With a transport key, the request must be signed."""
    root, message = read_message(data, "KmsRequest", "the request")
    if transport:
        transport.verify(root, message)
    user, time = child_text(message, "UserUri"), from_date_time(child_text(message, "Time"), "<Time>")
    if not user or time is None:
        raise malformed("the request lacks its user or its time")
    return Request(user, child_text(message, "KmsUri"), time, child_text(message, "ClientReqUrl"))


def unix_time(ntp_seconds: int) -> int:
    """RFC 4330 3: NTP's seconds wrap in 2036, and a low value is a time after that."""
    return ntp_seconds + (0 if ntp_seconds >= 2**31 else 2**32) - NTP_EPOCH
