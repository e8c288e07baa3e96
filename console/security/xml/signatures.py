"""XML signatures with HMAC-SHA-256 (W3C XMLDSig; TS 33.180 9.3.5), each over one reference."""

import hashlib
import hmac
from collections.abc import Mapping

from lxml import etree

from console.mcptt.xml import Element, descendant, escape
from console.security.errors import Cause, SecurityError, malformed
from console.security.xml.values import (
    child,
    child_text,
    descendant_text,
    from_base64,
    key_id_named,
    key_name,
    parse_document,
    to_base64,
)

NAMESPACE = "http://www.w3.org/2000/09/xmldsig#"

_INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
_EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
_HMAC_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
_SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256"


def write_signature(uri: str, content: bytes, key_id: int, secret: bytes) -> str:
    """A Signature element. Put it where no namespace prefix is declared, or its canonical form changes."""
    info = (
        f'<CanonicalizationMethod Algorithm="{_INCLUSIVE}"/><SignatureMethod Algorithm="{_HMAC_SHA256}"/>'
        f'<Reference URI="{escape(uri)}"><DigestMethod Algorithm="{_SHA256}"/>'
        f"<DigestValue>{to_base64(hashlib.sha256(content).digest())}</DigestValue></Reference>"
    )
    signed = parse_document(f'<SignedInfo xmlns="{NAMESPACE}">{info}</SignedInfo>'.encode(), "the signature")
    value = to_base64(hmac.digest(secret, etree.tostring(signed, method="c14n"), "sha256"))
    return (
        f'<Signature xmlns="{NAMESPACE}"><SignedInfo>{info}</SignedInfo>'
        f"<SignatureValue>{value}</SignatureValue>"
        f"<KeyInfo><KeyName>{key_name(key_id)}</KeyName></KeyInfo></Signature>"
    )


def verified_references(signature: Element, secrets: Mapping[int, bytes]) -> list[Element]:
    """XMLDSig 3.2.2: checks the signature over SignedInfo, and gives only the references within that."""
    info = child(signature, "SignedInfo")
    if child(info, "SignatureMethod").get("Algorithm") != _HMAC_SHA256:
        raise SecurityError(Cause.BAD_SIGNATURE, "the signature is not made with HMAC-SHA-256")
    key_id = key_id_named(descendant_text(signature, "KeyName"))
    if key_id not in secrets:
        raise SecurityError(Cause.UNKNOWN_KEY, f"the signature is under key {key_id:08x}, which we lack")
    expected = hmac.digest(secrets[key_id], canonical(info, child(info, "CanonicalizationMethod")), "sha256")
    given = from_base64(child_text(signature, "SignatureValue"), "the signature")
    if not hmac.compare_digest(expected, given):
        raise SecurityError(Cause.BAD_SIGNATURE, "the signature is wrong")
    return list(info.iterchildren("{*}Reference"))


def check_digest(reference: Element, content: bytes) -> None:
    """XMLDSig 3.2.1."""
    if child(reference, "DigestMethod").get("Algorithm") != _SHA256:
        raise SecurityError(Cause.BAD_SIGNATURE, "the signature's digest is not SHA-256")
    if from_base64(child_text(reference, "DigestValue"), "the digest") != hashlib.sha256(content).digest():
        raise SecurityError(Cause.BAD_SIGNATURE, "the content was altered after it was signed")


def canonical(element: Element, method: Element | None = None) -> bytes:
    """Canonical XML, exclusive if `method` (a CanonicalizationMethod or a Transform) says so."""
    exclusive = method is not None and method.get("Algorithm", "").startswith(_EXCLUSIVE)
    kept = None if method is None else descendant(method, "InclusiveNamespaces")
    prefixes = None if kept is None else kept.get("PrefixList", "").split()
    # Given an inner element, lxml writes a stray xmlns="". So it is made a document of its own first.
    alone = parse_document(etree.tostring(element, with_tail=False), "the signed XML")
    try:
        return etree.tostring(alone, method="c14n", exclusive=exclusive, inclusive_ns_prefixes=prefixes)
    except etree.C14NError as error:
        raise malformed("the signed XML has no canonical form") from error
