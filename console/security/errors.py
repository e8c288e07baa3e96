"""The one error that this package raises. Its sentence never holds a key."""

from enum import StrEnum

from console.errors import MalformedInput


class Cause(StrEnum):
    MALFORMED = "malformed"
    UNKNOWN_KEY = "unknown-key"
    INVALID_KEY = "invalid-key"
    REVOKED = "revoked"
    EXPIRED = "expired"
    BAD_SIGNATURE = "bad-signature"
    BAD_TAG = "bad-tag"  # decryption failed: the data was altered, or the key is another
    REPLAY = "replay"
    WRONG_IDENTITY = "wrong-identity"
    CLEAR = "clear"  # not encrypted, though it must be
    KMS_REFUSED = "kms-refused"


class SecurityError(MalformedInput):
    def __init__(self, cause: Cause, sentence: str) -> None:
        super().__init__(sentence)
        self.cause = cause

    def __reduce__(self) -> tuple[object, ...]:
        return SecurityError, (self.cause, str(self))


def malformed(sentence: str) -> SecurityError:
    return SecurityError(Cause.MALFORMED, sentence)
