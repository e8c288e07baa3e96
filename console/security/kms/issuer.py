"""The secret half of a KMS (TS 33.180 5.3), for the training network. Its master keys live in memory."""

from console.security.algorithms import eccsi, sakke
from console.security.kms.identity import Certificate, KeySet, UidForm
from console.security.kms.key_ring import KeyRing

THIRTY_DAYS = 2592000


class Issuer:
    def __init__(
        self,
        kms_uri: str,
        *,
        period_seconds: int = THIRTY_DAYS,
        period_offset: int = 0,
        uid_form: UidForm = UidForm.RAW,
    ) -> None:
        self._z, self._ksak = sakke.random_master_secret(), eccsi.random_scalar()
        self._uid_form = uid_form
        self.certificate = Certificate(
            kms_uri, period_seconds, period_offset, sakke.public_key(self._z), eccsi.public_key(self._ksak)
        )

    def issue(self, user: str, time: float) -> KeySet:
        """A user's keys for the period in which `time` falls."""
        certificate = self.certificate
        period = certificate.period_at(time)
        identity = self._uid_form.identity(certificate.uid(user, period))
        ssk, pvt = eccsi.issue(self._ksak, identity)
        rsk = sakke.issue(self._z, identity)
        valid_from, valid_to = certificate.period_start(period), certificate.period_start(period + 1) - 1
        return KeySet(certificate.kms_uri, user, period, rsk, ssk, pvt, valid_from, valid_to)

    def key_ring(self, user: str, time: float) -> KeyRing:
        """For a server beside the KMS, which needs no request."""
        return KeyRing(self.certificate, user, [self.issue(user, time)])
