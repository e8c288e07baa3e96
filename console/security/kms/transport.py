"""The optional security extension between a client and its KMS (TS 33.180 D.1, D.3.4, 9.3)."""

import copy
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.keywrap import InvalidUnwrap, aes_key_unwrap, aes_key_wrap

from console.mcptt.xml import DECLARATION, Element, local_name
from console.security.errors import Cause, SecurityError, malformed
from console.security.keys import Derivation, derive
from console.security.xml import encryption, signatures
from console.security.xml.values import (
    child,
    descendant_text,
    from_base64,
    key_id_named,
    key_name,
    parse_document,
    to_base64,
)

NAMESPACE = "urn:3gpp:ns:mcsecKMSInterface:1.0"
TRANSPORT_KEY_BYTES = 32


@dataclass(frozen=True, slots=True)
class TransportKey:
    """A TrK or an InK."""

    id: int
    secret: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.secret) != TRANSPORT_KEY_BYTES or not 0 <= self.id < 2**32:
            raise SecurityError(Cause.INVALID_KEY, "a transport key has 32 bytes, and its ID has 4")


@dataclass(frozen=True, slots=True)
class Transport:
    """What one user shares with the KMS. The TrK wraps keys; the InK, or else the TrK, signs."""

    user: str
    trk: TransportKey
    ink: TransportKey | None = None

    @property
    def wrapping_secret(self) -> bytes:
        return self._derived(self.trk, Derivation.CONFIDENTIALITY)

    @property
    def signing_secret(self) -> bytes:
        return self._derived(self.ink or self.trk, Derivation.INTEGRITY)

    def wrap(self, secret: bytes, carried_id: int | None = None) -> str:
        """RFC 3394: an EncryptedKey element. The last byte of the padding is its length."""
        padding = 8 - len(secret) % 8
        value = aes_key_wrap(self.wrapping_secret, secret + bytes([padding]) * padding)
        carried = "" if carried_id is None else f"<CarriedKeyName>{key_name(carried_id)}</CarriedKeyName>"
        return (
            f'<EncryptedKey xmlns="{encryption.NAMESPACE}">'
            f'<EncryptionMethod Algorithm="{encryption.NAMESPACE}kw-aes256"/>'
            f'<KeyInfo xmlns="{signatures.NAMESPACE}"><KeyName>{key_name(self.trk.id)}</KeyName></KeyInfo>'
            f"<CipherData><CipherValue>{to_base64(value)}</CipherValue></CipherData>{carried}</EncryptedKey>"
        )

    def unwrap(self, element: Element, length: int) -> bytes:
        """The key of this length in an EncryptedKey. The standard names no padding, so any is dropped."""
        key_id = key_id_named(descendant_text(element, "KeyName"))
        if key_id != self.trk.id:
            raise SecurityError(Cause.UNKNOWN_KEY, f"the KMS used transport key {key_id:08x}, which we lack")
        value = from_base64(descendant_text(element, "CipherValue"), "a wrapped key")
        try:
            padded = aes_key_unwrap(self.wrapping_secret, value)
        except (InvalidUnwrap, ValueError):
            raise SecurityError(Cause.BAD_TAG, "a key from the KMS does not fit our transport key") from None
        if not length <= len(padded) <= length + 8:
            raise malformed("a wrapped key from the KMS has the wrong length")
        return padded[:length]

    def signed(self, message: str) -> bytes:
        """A KmsRequest or KmsResponse with the Id "xmldoc", inside its signed wrapper."""
        root = parse_document(message.encode(), "the message to sign")
        key_id, name = (self.ink or self.trk).id, f"Signed{local_name(root)}"
        signature = signatures.write_signature(
            "#xmldoc", signatures.canonical(root), key_id, self.signing_secret
        )
        return f'{DECLARATION}<{name} xmlns="{NAMESPACE}">{message}{signature}</{name}>'.encode()

    def verify(self, root: Element, message: Element) -> None:
        """The signature must cover the very element that is read: itself, or the whole document."""
        signature = root.find("{*}Signature")
        if signature is None:
            raise SecurityError(Cause.BAD_SIGNATURE, "the KMS message is not signed, though it must be")
        references = signatures.verified_references(
            signature, {(self.ink or self.trk).id: self.signing_secret}
        )
        if len(references) != 1:
            raise SecurityError(Cause.BAD_SIGNATURE, "the signature does not name one KMS message")
        (reference,) = references
        names_message = message is not root and reference.get("URI") == f"#{message.get('Id')}"
        covered = message if names_message else _without_signature(root)
        transforms = [None, *reference.iter("{*}Transform")]
        signatures.check_digest(reference, signatures.canonical(covered, transforms[-1]))

    def _derived(self, key: TransportKey, derivation: Derivation) -> bytes:
        return derive(key.secret, derivation, self.user.encode(), key.id.to_bytes(4))


def read_message(data: bytes, name: str, description: str) -> tuple[Element, Element]:
    """The root of a document, and the message `name` that it is or that it wraps."""
    root = parse_document(data, description)
    if local_name(root) == name:
        return root, root
    if local_name(root) != f"Signed{name}":
        raise malformed(f"{description} is <{local_name(root)[:80]}>, not <{name}>")
    return root, child(root, name)


def _without_signature(root: Element) -> Element:
    """XMLDSig 6.6.4: the enveloped signature transform, which keeps the text that follows."""
    bare = copy.deepcopy(root)
    signature = child(bare, "Signature")
    previous, tail = signature.getprevious(), signature.tail or ""
    if previous is None:
        bare.text = (bare.text or "") + tail
    else:
        previous.tail = (previous.tail or "") + tail
    bare.remove(signature)
    return bare
