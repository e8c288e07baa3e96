"""What the MCPTT server needs of the identity, document and key servers beside it."""

from functools import cached_property
from typing import Protocol

from console.mcptt.identity import Identity
from console.security.algorithms.sakke import Receiver
from console.security.kms.issuer import Issuer
from console.security.kms.key_ring import KeyRing, PeriodKeys

_PERIODS_KEPT = 3


class Authority(Protocol):
    @property
    def issuer(self) -> Issuer: ...

    @property
    def xcap_root(self) -> str: ...

    def user_of(self, token: str) -> Identity | None:
        """None if the access token is unknown, expired or revoked."""

    def etag(self, selector: str) -> str | None:
        """None if there is no such document."""


class IssuedKeyRing(KeyRing):
    """For an identity in the KMS's own process. Each period's keys are issued when they are first needed."""

    def __init__(self, issuer: Issuer, user: str) -> None:
        super().__init__(issuer.certificate, user)
        self._issuer = issuer
        self._issued: dict[int, PeriodKeys] = {}

    def keys_at(self, time: float) -> PeriodKeys:
        period = self.certificate.period_at(time)
        if period not in self._issued:
            if len(self._issued) == _PERIODS_KEPT:
                del self._issued[next(iter(self._issued))]
            key_set, uid = self._issuer.issue(self.user, time), self.certificate.uid(self.user, period)
            receiver = _LateReceiver(self.certificate.encryption_key, uid, key_set.rsk)
            self._issued[period] = PeriodKeys(key_set, uid, receiver)
        return self._issued[period]


class _LateReceiver(Receiver):
    """A receiver is costly to make, and most simulated radios never open a key message."""

    def __init__(self, z: bytes, identity: bytes, rsk: bytes) -> None:
        self._arguments = z, identity, rsk

    @cached_property
    def _receiver(self) -> Receiver:
        return Receiver(*self._arguments)

    def has_valid_key(self) -> bool:
        return self._receiver.has_valid_key()

    def decapsulate(self, data: bytes) -> bytes:
        return self._receiver.decapsulate(data)
