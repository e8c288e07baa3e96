"""TLS towards a server, and its failures in plain words."""

import ssl

from console.errors import FileProblem
from console.sip.interface import TlsSettings

# In TLS 1.3 a server judges our certificate after the handshake, and not all say why they hang up.
CLOSED_UNHEARD = "it closed the connection without a word, and may want a client certificate that it trusts"

_UNTRUSTED = "its certificate is not signed by an authority that this console trusts"
_WRONG_NAME = "its certificate is for another host name or address"
# OpenSSL's X509_V_ERR codes.
_CERTIFICATE_FAULTS = {
    9: "its certificate is not valid yet",
    10: "its certificate has expired",
    **dict.fromkeys((2, 7, 18, 19, 20, 21), _UNTRUSTED),
    **dict.fromkeys((62, 64), _WRONG_NAME),
}
_HANDSHAKE_FAULTS = {
    "CERTIFICATE_REQUIRED": "it demands a client certificate",
    "UNKNOWN_CA": "it does not trust this console's client certificate",
    "BAD_CERTIFICATE": "it refused this console's client certificate",
    "CERTIFICATE_EXPIRED": "this console's client certificate has expired",
    "WRONG_VERSION_NUMBER": "it does not speak TLS on that port",
    "PROTOCOL": "it offers only TLS versions older than 1.2",
    "HANDSHAKE_FAILURE": "it refused the handshake, and may want a client certificate",
}


def client_context(settings: TlsSettings) -> ssl.SSLContext:
    """With a private CA, that CA alone is trusted."""
    for path in (settings.ca_file, settings.certificate_file, settings.key_file):
        if path is not None and not path.is_file():
            raise FileProblem(path, None, "there is no such file")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise FileProblem(str(settings.ca_file), None, "it cannot be read as a PEM certificate") from error
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if not settings.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if settings.certificate_file:
        try:
            # The empty password keeps OpenSSL from asking for one on the terminal.
            context.load_cert_chain(settings.certificate_file, settings.key_file, password="")
        except OSError as error:
            cause = "it is not a PEM certificate with a matching, unencrypted private key"
            raise FileProblem(settings.certificate_file, None, cause) from error
    return context


def tls_cause(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return _CERTIFICATE_FAULTS.get(error.verify_code, f"its certificate is bad ({error.verify_message})")
    reason = getattr(error, "reason", None) or "the connection was closed"
    known = (cause for word, cause in _HANDSHAKE_FAULTS.items() if word in reason)
    return next(known, f"TLS failed ({reason.lower().replace('_', ' ')})")
