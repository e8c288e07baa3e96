"""A KMS's certificate, a user's key set, and the UID that ties them (TS 33.180 D.3.2, D.3.3, F.2.1)."""

import base64
import hashlib
from dataclasses import dataclass, field
from enum import StrEnum

from console.security.keys import with_lengths

NTP_EPOCH = 2208988800  # seconds from 1900 to 1970


class UidForm(StrEnum):
    """How a KMS turns a UID into the identity of ECCSI and SAKKE. The standard's is the first."""

    RAW = "raw"
    BASE64 = "base64"
    HEX = "hex"

    def identity(self, uid: bytes) -> bytes:
        if self is UidForm.RAW:
            return uid
        return base64.b64encode(uid) if self is UidForm.BASE64 else uid.hex().encode()


@dataclass(frozen=True, slots=True)
class Certificate:
    kms_uri: str  # a name, hashed exactly as written
    period_seconds: int
    period_offset: int
    encryption_key: bytes = field(repr=False)  # Z
    authentication_key: bytes = field(repr=False)  # KPAK
    valid_from: float | None = None
    valid_to: float | None = None
    revoked: bool = False

    def period_at(self, time: float) -> int:
        return max(int(time) + NTP_EPOCH - self.period_offset, 0) // self.period_seconds

    def period_start(self, period: int) -> int:
        return period * self.period_seconds + self.period_offset - NTP_EPOCH

    def uid(self, uri: str, period: int) -> bytes:
        """F.2.1: the hash that stands for a user in one key period."""
        numbers = (self.period_seconds, self.period_offset, period)
        written = (number.to_bytes((number.bit_length() + 7) // 8 or 1) for number in numbers)
        parameters = with_lengths(b"MIKEY-SAKKE-UID", uri.encode(), self.kms_uri.encode(), *written)
        return hashlib.sha256(b"\0" + parameters).digest()


@dataclass(frozen=True, slots=True)
class KeySet:
    """One user's private keys for one period. A revoked set may come without them."""

    kms_uri: str
    user: str
    period: int
    rsk: bytes = field(repr=False)
    ssk: bytes = field(repr=False)
    pvt: bytes = field(repr=False)
    valid_from: float | None = None
    valid_to: float | None = None
    revoked: bool = False
