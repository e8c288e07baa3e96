"""A KMS's replies (TS 33.180 D.3), as the training network writes them.

Each repeats the request's user and URL. With a transport key it is signed, and its keys are wrapped.
"""

from collections.abc import Iterable

from console.mcptt.xml import DECLARATION, escape
from console.security.kms.identity import Certificate, KeySet
from console.security.kms.requests import Request
from console.security.kms.transport import NAMESPACE, Transport, TransportKey
from console.security.xml.values import to_date_time


def init_reply(request: Request, certificate: Certificate, transport: Transport | None = None) -> bytes:
    """D.3.2: the KMS's own certificate."""
    message = f'<KmsInit Version="1.0.0">{_certificate(certificate, "Root")}</KmsInit>'
    return _reply(request, f"<KmsMessage>{message}</KmsMessage>", transport)


def certificate_cache_reply(
    request: Request, certificates: Iterable[Certificate], transport: Transport | None = None
) -> bytes:
    """D.3.2: the certificates of other domains."""
    written = "".join(_certificate(certificate, "External") for certificate in certificates)
    message = f'<KmsCertCache Version="1.0.0">{written}</KmsCertCache>'
    return _reply(request, f"<KmsMessage>{message}</KmsMessage>", transport)


def key_reply(
    request: Request,
    certificate: Certificate,
    key_sets: Iterable[KeySet],
    transport: Transport | None = None,
    *,
    new_trk: TransportKey | None = None,
    new_ink: TransportKey | None = None,
) -> bytes:
    """D.3.3: private keys, and perhaps the transport keys that replace `transport`'s."""
    written = "".join(_key_set(key_set, certificate, transport) for key_set in key_sets)
    kind = ""
    for name, key in (("NewTransportKey", new_trk), ("NewIntegrityKey", new_ink)):
        if key:
            if transport is None:
                raise ValueError("a new transport key can be sent only under an old one")
            written += f"<{name}>{transport.wrap(key.secret, key.id)}</{name}>"
            kind = ' xsi:type="KmsKeyProvTkIkType"'
    message = f'<KmsKeyProv Version="1.0.0"{kind}>{written}</KmsKeyProv>'
    return _reply(request, f"<KmsMessage>{message}</KmsMessage>", transport)


def error_reply(request: Request, code: int, text: str, transport: Transport | None = None) -> bytes:
    error = f"<KmsError><ErrorCode>{code}</ErrorCode><ErrorMsg>{escape(text)}</ErrorMsg></KmsError>"
    return _reply(request, error, transport)


def _reply(request: Request, content: str, transport: Transport | None) -> bytes:
    message = (
        f'<KmsResponse xmlns="{NAMESPACE}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'Id="xmldoc" Version="1.0.0">{request.to_xml()}{content}</KmsResponse>'
    )
    return transport.signed(message) if transport else (DECLARATION + message).encode()


def _certificate(certificate: Certificate, role: str) -> str:
    return (
        f'<KmsCertificate Version="1.1.0" Role="{role}"><KmsUri>{escape(certificate.kms_uri)}</KmsUri>'
        f"{_validity(certificate)}<Revoked>{str(certificate.revoked).lower()}</Revoked>"
        f"<UserIdFormat>2</UserIdFormat><UserKeyPeriod>{certificate.period_seconds}</UserKeyPeriod>"
        f"<UserKeyOffset>{certificate.period_offset}</UserKeyOffset>"
        f"<PubEncKey>{certificate.encryption_key.hex()}</PubEncKey>"
        f"<PubAuthKey>{certificate.authentication_key.hex()}</PubAuthKey>"
        "<ParameterSet>1</ParameterSet></KmsCertificate>"
    )


def _key_set(key_set: KeySet, certificate: Certificate, transport: Transport | None) -> str:
    keys = {"UserDecryptKey": key_set.rsk, "UserSigningKeySSK": key_set.ssk, "UserPubTokenPVT": key_set.pvt}
    kind = "EncKeyContentType" if transport else "KeyContentType"
    written = "".join(
        f'<{name} xsi:type="{kind}">{transport.wrap(key) if transport else key.hex()}</{name}>'
        for name, key in keys.items()
    )
    return (
        f'<KmsKeySet Version="1.1.0"><KmsUri>{escape(key_set.kms_uri)}</KmsUri>'
        f"<UserUri>{escape(key_set.user)}</UserUri>"
        f"<UserID>{certificate.uid(key_set.user, key_set.period).hex()}</UserID>{_validity(key_set)}"
        f"<KeyPeriodNo>{key_set.period}</KeyPeriodNo><Revoked>{str(key_set.revoked).lower()}</Revoked>"
        f"{written}</KmsKeySet>"
    )


def _validity(item: Certificate | KeySet) -> str:
    times = {"ValidFrom": item.valid_from, "ValidTo": item.valid_to}
    return "".join(
        f"<{name}>{to_date_time(time)}</{name}>" for name, time in times.items() if time is not None
    )
