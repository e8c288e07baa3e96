"""Sending and opening a CSK, GMK or PCK (TS 33.180 5.2.2 to 5.2.4, E.2 to E.4).

Each takes some milliseconds, so do it away from the threads of the window and of sound.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from console.mcptt.identity import Identity
from console.security.algorithms import eccsi, sakke
from console.security.errors import Cause, SecurityError, malformed
from console.security.keys import Purpose, TrafficKey, purpose_of
from console.security.kms.identity import Certificate
from console.security.kms.key_ring import KeyRing, PeriodKeys
from console.security.mikey.parameters import KeyParameters, decrypt_parameters, encrypt_parameters
from console.security.mikey.payloads import SIGNATURE_HEADER, Message, Role, parse_message

_MAX_DRAWS = 8  # in a group of hundreds hardly any key suits all


class ReceivedKey(NamedTuple):
    key: TrafficKey
    sender: str  # whose signature was verified
    time: int  # of the message
    parameters: KeyParameters
    carries_roc: bool  # the sender's policy wants the ROC in each packet of a private call


def draw_key(purpose: Purpose, ring: KeyRing, receivers: Collection[str], now: float) -> TrafficKey:
    """A new key that these receivers can open however they treat a leading zero in SAKKE."""
    period = ring.certificate.period_at(now)
    identities = [ring.uid_form.identity(ring.certificate.uid(receiver, period)) for receiver in receivers]
    for _ in range(_MAX_DRAWS):
        key = TrafficKey.generate(purpose)
        if all(sakke.is_unambiguous(identity, key.secret) for identity in identities):
            break
    return key


def write_message(
    key: TrafficKey,
    ring: KeyRing,
    receiver: str,
    now: float,
    *,
    parameters: KeyParameters | None = None,
    hide_identities: bool = False,
    receiver_kms: str | None = None,
) -> bytes:
    """The signed message that gives `key` to `receiver`. Only a GMK has parameters."""
    own, ours, theirs = ring.keys_at(now), ring.certificate, ring.certificate_of(receiver_kms)
    uid = theirs.uid(receiver, theirs.period_at(now))
    message = Message(key.id, int(now), key.rand)
    if hide_identities:
        message.identities = {Role.SENDER_UID: own.uid, Role.RECEIVER_UID: uid}
    else:
        message.identities = {Role.SENDER: own.key_set.user.encode(), Role.RECEIVER: receiver.encode()}
    message.identities[Role.SENDER_KMS] = ours.kms_uri.encode()
    message.identities[Role.RECEIVER_KMS] = theirs.kms_uri.encode()
    message.encapsulated = sakke.encapsulate(theirs.encryption_key, ring.uid_form.identity(uid), key.secret)
    if purpose_of(key.id) is Purpose.GMK:
        message.csb_id = key.guk_id(receiver)
        message.key_parameters = encrypt_parameters(
            parameters or KeyParameters(), key.secret, message.csb_id, message.time
        )
    signed, identity = message.bytes_to_sign(), ring.uid_form.identity(own.uid)
    return signed + eccsi.sign(ours.authentication_key, identity, own.key_set.ssk, own.key_set.pvt, signed)


def open_message(
    data: bytes, ring: KeyRing, purpose: Purpose, sender: str | Collection[str] | None
) -> ReceivedKey:
    """Verifies, then decrypts. It applies no age limit: see `private_calls` for that.

    `sender` is who must have signed, or several who may have. With None it is whoever the message names,
    and the caller must then check `ReceivedKey.sender`.
    """
    message = parse_message(data)
    if purpose_of(message.csb_id) is not purpose:
        raise malformed(f"the key message does not carry a {purpose.name}")
    signer = _verified_signer(message, ring, [sender] if isinstance(sender, str) else sender)
    own = ring.keys_at(message.time)
    _check_receiver(message, own)
    key = TrafficKey(message.csb_id, own.receiver.decapsulate(message.encapsulated), message.rand)
    parameters = decrypt_parameters(message.key_parameters, key.secret, message.csb_id)
    if purpose is Purpose.GMK:
        key = replace(key, id=key.guk_id(own.key_set.user))
    return ReceivedKey(key, signer, message.time, parameters, message.carries_roc)


def _verified_signer(message: Message, ring: KeyRing, allowed: Collection[str] | None) -> str:
    certificate = ring.certificate_of(message.name(Role.SENDER_KMS))
    signer = _claimed_signer(message, certificate, allowed)
    identity = ring.uid_form.identity(certificate.uid(signer, certificate.period_at(message.time)))
    # Some senders leave the signature's own header out of what they sign.
    for signed in (message.signed, message.signed[: -len(SIGNATURE_HEADER)]):
        if eccsi.verify(certificate.authentication_key, identity, signed, message.signature):
            return signer
    raise SecurityError(Cause.BAD_SIGNATURE, f"the key message does not have the signature of {signer}")


def _claimed_signer(message: Message, certificate: Certificate, allowed: Collection[str] | None) -> str:
    """E.7: a hidden sender is found by working out the UID of each who is allowed."""
    named = message.name(Role.SENDER)
    if named and (allowed is None or Identity(named) in list(allowed)):
        return named
    uid = message.identities.get(Role.SENDER_UID) or message.identities.get(Role.SENDER)
    period = certificate.period_at(message.time)
    for candidate in allowed or ():
        if uid is None or certificate.uid(candidate, period) == uid:
            return candidate
    who = named[:200] if named else "a hidden sender"
    raise SecurityError(Cause.WRONG_IDENTITY, f"the key message is from {who}, who is not the one expected")


def _check_receiver(message: Message, own: PeriodKeys) -> None:
    given = message.identities.get(Role.RECEIVER_UID) or message.identities.get(Role.RECEIVER)
    if given not in (None, own.uid) and Identity(message.name(Role.RECEIVER) or "") != own.key_set.user:
        raise SecurityError(Cause.WRONG_IDENTITY, "the key message is addressed to someone else")
