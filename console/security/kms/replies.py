"""Reading a KMS's replies (TS 33.180 D.3). The key check is what proves them, so the reading is tolerant."""

import re
from typing import NamedTuple

from console.mcptt.xml import Element, descendant
from console.security.algorithms import eccsi, pairing
from console.security.errors import Cause, SecurityError, malformed
from console.security.kms.identity import Certificate, KeySet
from console.security.kms.transport import TRANSPORT_KEY_BYTES, Transport, TransportKey, read_message
from console.security.xml.values import (
    child,
    child_text,
    descendant_text,
    from_date_time,
    from_hex,
    key_id_named,
)

_KEY_LENGTHS = {"UserDecryptKey": 257, "UserSigningKeySSK": 32, "UserPubTokenPVT": 65}


class Reply(NamedTuple):
    user: str
    kms_uri: str
    certificates: tuple[Certificate, ...]  # of an init, one
    key_sets: tuple[KeySet, ...]
    transport: Transport | None  # for the next request: with the new TrK or InK, if the reply brought one


def parse_reply(data: bytes, transport: Transport | None = None) -> Reply:
    """With a transport key, the reply must be signed. A KmsError is raised."""
    root, response = read_message(data, "KmsResponse", "the KMS's reply")
    if (error := response.find("{*}KmsError")) is not None:
        code, text = child_text(error, "ErrorCode")[:20], " ".join(child_text(error, "ErrorMsg").split())
        raise SecurityError(Cause.KMS_REFUSED, f"the KMS refused, with error {code}: {text[:200]}")
    if transport:
        transport.verify(root, response)
    message = child(response, "KmsMessage")
    renewed = transport and Transport(
        transport.user,
        _new_key(message, "NewTransportKey", transport) or transport.trk,
        _new_key(message, "NewIntegrityKey", transport) or transport.ink,
    )
    certificates = tuple(_certificate(element) for element in message.iter("{*}KmsCertificate"))
    if not certificates and message.find("{*}KmsInit") is not None:
        raise malformed("the KMS's reply has no certificate")
    key_sets = tuple(_key_set(element, transport) for element in message.iter("{*}KmsKeySet"))
    user, kms_uri = child_text(response, "UserUri"), child_text(response, "KmsUri")
    return Reply(user, kms_uri, certificates, key_sets, renewed)


def _certificate(element: Element) -> Certificate:
    """D.3.2.2."""
    for name, supported in (("UserIdFormat", "2"), ("ParameterSet", "1")):
        if child_text(element, name) not in ("", supported):
            raise malformed(f"the KMS's {name} is not {supported}, the only one that is supported")
    z, kpak = (from_hex(_text(element, name), f"<{name}>") for name in ("PubEncKey", "PubAuthKey"))
    pairing.CURVE.decode(z, "the KMS's public encryption key")
    eccsi.CURVE.decode(kpak, "the KMS's public authentication key")
    period, offset = _number(element, "UserKeyPeriod"), _number(element, "UserKeyOffset")
    if period == 0:
        raise malformed("the KMS's key period is zero")
    return Certificate(_text(element, "KmsUri"), period, offset, z, kpak, *_validity(element))


def _key_set(element: Element, transport: Transport | None) -> KeySet:
    """D.3.3.2."""
    valid_from, valid_to, revoked = _validity(element)
    rsk, ssk, pvt = (b"" if revoked else _key(element, name, transport) for name in _KEY_LENGTHS)
    user, period = _text(element, "UserUri"), _number(element, "KeyPeriodNo")
    return KeySet(child_text(element, "KmsUri"), user, period, rsk, ssk, pvt, valid_from, valid_to, revoked)


def _key(key_set: Element, name: str, transport: Transport | None) -> bytes:
    wrapped = descendant(child(key_set, name), "EncryptedKey")
    if wrapped is None:
        return from_hex(_text(key_set, name), f"<{name}>")
    if transport is None:
        raise SecurityError(Cause.UNKNOWN_KEY, "the KMS wraps its keys, and we have no transport key")
    return transport.unwrap(wrapped, _KEY_LENGTHS[name])


def _new_key(message: Element, name: str, transport: Transport) -> TransportKey | None:
    element = descendant(message, name)
    if element is None:
        return None
    key_id = key_id_named(descendant_text(element, "CarriedKeyName"))
    return TransportKey(key_id, transport.unwrap(element, TRANSPORT_KEY_BYTES))


def _validity(element: Element) -> tuple[float | None, float | None, bool]:
    start, end = (from_date_time(child_text(element, name), f"<{name}>") for name in ("ValidFrom", "ValidTo"))
    return start, end, child_text(element, "Revoked").lower() in ("true", "1")


def _text(parent: Element, name: str) -> str:
    text = child_text(parent, name)
    if not 0 < len(text) <= 4096:
        raise malformed(f"<{name}> is missing from the KMS's reply, or is too long")
    return text


def _number(parent: Element, name: str) -> int:
    text = _text(parent, name)
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise malformed(f"<{name}> in the KMS's reply is not a whole number")
    return int(text)
