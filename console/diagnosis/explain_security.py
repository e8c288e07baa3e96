"""Explains key messages, KMS replies and the initial configuration. No secret key is ever among the facts."""

from datetime import UTC, datetime

from console.diagnosis.explanation import Explanation
from console.errors import MalformedInput
from console.mcptt.configuration.initial import is_initial_configuration, read_initial_configuration
from console.mcptt.xml import Element, descendant, local_name
from console.security.keys import Purpose
from console.security.kms.replies import parse_reply
from console.security.mikey.group_keys import parse_gktps
from console.security.mikey.payloads import Role, parse_message
from console.security.xml.values import child_text

_PURPOSES = {
    Purpose.GMK: "a group key (GMK)",
    Purpose.PCK: "a private call's key (PCK)",
    Purpose.CSK: "a client-server key (CSK)",
}


def explain_mikey(data: bytes) -> Explanation:
    message = parse_message(data)
    purpose = next((words for one, words in _PURPOSES.items() if one == message.csb_id >> 28), "a key")
    sender, receiver = (message.name(role) or "a hidden identity" for role in (Role.SENDER, Role.RECEIVER))
    facts = {
        "csb_id": f"{message.csb_id:08x}",
        "time": _date(message.time),
        **{role.name.lower(): message.name(role) for role in Role if "UID" not in role.name},
        **{role.name.lower(): message.identities.get(role, b"").hex() for role in Role if "UID" in role.name},
        "has_key_parameters": bool(message.key_parameters),
        "carries_roc": message.carries_roc or None,
    }
    summary = (
        f"A MIKEY-SAKKE message with {purpose}, from {sender} to {receiver}. Its signature is not checked."
    )
    return Explanation("mikey", summary, facts)


def explain_security_xml(root: Element, data: bytes) -> Explanation | None:
    """None if it is another kind of XML."""
    name = local_name(root)
    if is_initial_configuration(root):
        return _initial_configuration(root)
    if name in ("KmsResponse", "SignedKmsResponse"):
        return _kms_reply(root, data)
    if name == "signatures":
        signed = [reference.get("URI", "") for reference in root.iter("{*}Reference")]
        return Explanation("signatures", "The signatures of the other bodies, unchecked.", {"signed": signed})
    if name in ("GKTPs", "group", "xcap-diff") and descendant(root, "GKTPs") is not None:
        parts = [_group_key(gktp.message) for gktp in parse_gktps(data)]
        return Explanation("group-keys", "Group keys, each encrypted to one user.", parts=parts)
    return None


def _group_key(message: bytes) -> Explanation:
    try:
        return explain_mikey(message)
    except MalformedInput as error:
        return Explanation("unreadable", "A key message that cannot be read.", problem=str(error))


def _initial_configuration(root: Element) -> Explanation:
    initial = read_initial_configuration(root)
    summary = f"The initial configuration of {initial.domain or 'a network'}."
    keys = ("authorization_endpoint", "token_endpoint", "cms", "gms", "kms")
    if unusable := [key for key in keys if not getattr(initial, key).lower().startswith("https://")]:
        summary += f" It has no https address for {', '.join(unusable)}; give that under [network]."
    if off := [name for name in ("confidentiality", "integrity") if getattr(initial, name) is False]:
        summary += f" It switches off {' and '.join(off)} protection."
    return Explanation("initial-configuration", summary, vars(initial))


def _kms_reply(root: Element, data: bytes) -> Explanation:
    response = descendant(root, "KmsResponse")
    if response is None:
        raise MalformedInput("the signed reply holds no <KmsResponse>")
    user = child_text(response, "UserUri") or "an unnamed user"
    facts: dict[str, object] = {
        "user": child_text(response, "UserUri"),
        "kms_uri": child_text(response, "KmsUri"),
        "signed": response is not root,
    }
    if (error := descendant(root, "KmsError")) is not None:
        code, text = child_text(error, "ErrorCode"), child_text(error, "ErrorMsg")
        return Explanation("kms-reply", f"A KMS's refusal, with error {code}: {text}", facts)
    facts["key_sets"] = key_sets = [_key_set(element) for element in root.iter("{*}KmsKeySet")]
    if descendant(root, "EncryptedKey") is not None:  # which only the transport key could check further
        return Explanation("kms-reply", f"A KMS's reply with keys for {user}, under a transport key.", facts)
    reply = parse_reply(data)
    facts["certificates"] = [
        {
            "kms_uri": certificate.kms_uri,
            "key_period_seconds": certificate.period_seconds,
            "key_period_offset": certificate.period_offset,
            "valid_from": _date(certificate.valid_from),
            "valid_to": _date(certificate.valid_to),
            "revoked": certificate.revoked,
        }
        for certificate in reply.certificates
    ]
    if not key_sets:
        return Explanation("kms-reply", "A KMS's reply with public certificates.", facts)
    return Explanation(
        "kms-reply", f"A KMS's reply with the private keys of {user}. Keep the file secret.", facts
    )


def _key_set(element: Element) -> dict[str, object]:
    names = {"user": "UserUri", "key_period": "KeyPeriodNo", "valid_from": "ValidFrom", "valid_to": "ValidTo"}
    facts: dict[str, object] = {key: child_text(element, name) for key, name in names.items()}
    return facts | {"revoked": child_text(element, "Revoked").lower() in ("true", "1")}


def _date(unix_time: float | None) -> str | None:
    try:
        return (
            None if unix_time is None else f"{datetime.fromtimestamp(unix_time, UTC):%Y-%m-%d %H:%M:%S} UTC"
        )
    except (OverflowError, OSError, ValueError):
        return "unknown"
