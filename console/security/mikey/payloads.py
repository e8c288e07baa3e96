"""The layout of a MIKEY-SAKKE I_MESSAGE (RFC 3830 6, RFC 6043 6, RFC 6509 4). It needs no keys."""

from dataclasses import dataclass, field
from enum import IntEnum

from console.security.errors import malformed
from console.security.kms.identity import NTP_EPOCH
from console.security.kms.requests import unix_time
from console.security.mikey.reader import Reader, counted

MESSAGE_START = b"\x01\x1a"  # version 1, a SAKKE message
SIGNATURE_HEADER = b"\x20\x81"  # ECCSI, 129 bytes

_KEY_PARAMETERS = 7  # a type of general extension
_AUTHENTICATION, _ROC_RATE = 2, 13  # items of a security policy
_ROC_CARRIED = (2, 3, 4)  # the three modes of RFC 4771


class Payload(IntEnum):
    SIGNATURE = 4
    TIMESTAMP = 5
    ID = 6
    POLICY = 10
    RAND = 11
    ID_WITH_ROLE = 14
    EXTENSION = 21
    SAKKE = 26


class Role(IntEnum):
    SENDER = 1
    RECEIVER = 2
    SENDER_KMS = 6
    RECEIVER_KMS = 7
    SENDER_UID = 8  # these two hide the identities (TS 33.180 E.7)
    RECEIVER_UID = 9


@dataclass(slots=True)
class Message:
    csb_id: int
    time: int = 0  # Unix seconds
    rand: bytes = field(default=b"", repr=False)
    identities: dict[int, bytes] = field(default_factory=dict)  # by role
    encapsulated: bytes = field(default=b"", repr=False)
    key_parameters: bytes = field(default=b"", repr=False)
    policy: dict[int, int] = field(default_factory=dict)
    signed: bytes = field(default=b"", repr=False)  # all that precedes the signature itself
    signature: bytes = field(default=b"", repr=False)

    @property
    def carries_roc(self) -> bool:
        """Whether the policy asks for the ROC in each packet (RFC 4771 4)."""
        return self.policy.get(_AUTHENTICATION) in _ROC_CARRIED or bool(self.policy.get(_ROC_RATE))

    def name(self, role: Role) -> str | None:
        """The URI in this role. None if there is none, or if it is not text."""
        text = self.identities.get(role, b"").rstrip(b"\0").decode("utf-8", "replace")
        return text if text and text.isprintable() and "\ufffd" not in text else None

    def bytes_to_sign(self) -> bytes:
        """TS 33.180 E.1: with no map of crypto sessions and no policy, so the default profile applies."""
        payloads = [
            (Payload.TIMESTAMP, b"\0" + ((self.time + NTP_EPOCH) % 2**32).to_bytes(4) + bytes(4)),
            (Payload.RAND, bytes([len(self.rand)]) + self.rand),
            *(
                (Payload.ID_WITH_ROLE, bytes([role, 1]) + counted(name))
                for role, name in self.identities.items()
            ),
            (Payload.SAKKE, b"\x01\x02" + counted(self.encapsulated)),
        ]
        if self.key_parameters:
            payloads.append((Payload.EXTENSION, bytes([_KEY_PARAMETERS]) + counted(self.key_parameters)))
        kinds = [*(kind for kind, _ in payloads), Payload.SIGNATURE]
        header = MESSAGE_START + bytes([kinds[0], 1]) + self.csb_id.to_bytes(4) + b"\x00\x01"
        chain = (bytes([following]) + body for following, (_, body) in zip(kinds[1:], payloads, strict=True))
        return header + b"".join(chain) + SIGNATURE_HEADER


def parse_message(data: bytes) -> Message:
    """Follows the chain of payloads in any order. Nothing that it gives has been verified."""
    if not data.startswith(MESSAGE_START):
        raise malformed("the key message is not MIKEY-SAKKE")
    reader = Reader(data)
    _, _, kind, _ = reader.take(4)
    message = Message(reader.number(4))
    _skip_session_map(reader)
    missing = {Payload.TIMESTAMP, Payload.RAND, Payload.SAKKE}
    while kind != Payload.SIGNATURE:
        following = reader.number()
        _read_payload(kind, reader, message)
        missing -= {kind}
        kind = following
    if missing:
        raise malformed(f"the key message has no {min(missing).name} payload")
    if reader.number(2) >> 12 != SIGNATURE_HEADER[0] >> 4:
        raise malformed("the key message is not signed with ECCSI")
    # The stated length is not relied on: an ECCSI signature has 129 bytes whatever it says.
    message.signed = data[: reader.position]
    message.signature = reader.take(SIGNATURE_HEADER[1])
    return message


def _skip_session_map(reader: Reader) -> None:
    """RFC 3830 6.1.1, RFC 4563 5 and RFC 6043 6.1.1. TS 33.180 fixes the CS IDs, so it tells us nothing."""
    count, map_type = reader.take(2)
    if map_type == 0:
        reader.take(9 * count)
    elif map_type == 2:
        for _ in range(count):
            reader.take(reader.take(3)[2] & 0x7F)
            reader.counted()
            reader.counted(1)
    elif map_type != 1:
        raise malformed(f"the key message has a session map of the unknown type {map_type}")


def _read_payload(kind: int, reader: Reader, message: Message) -> None:
    match kind:
        case Payload.TIMESTAMP:
            if reader.number() not in (0, 1):
                raise malformed("the key message's timestamp is not an NTP time")
            message.time = unix_time(reader.number(8) >> 32)
        case Payload.RAND:
            message.rand = reader.counted(1)
        case Payload.ID:
            reader.take(1)
            role = Role.RECEIVER if Role.SENDER in message.identities else Role.SENDER
            message.identities[role] = reader.counted()
        case Payload.ID_WITH_ROLE:
            given_role, _ = reader.take(2)
            message.identities[given_role] = reader.counted()
        case Payload.POLICY:
            reader.take(2)
            items = Reader(reader.counted())
            while items.remaining:
                item = items.number()
                message.policy[item] = int.from_bytes(items.counted(1))
        case Payload.SAKKE:
            if reader.take(2)[0] != 1:
                raise malformed("the key message does not use SAKKE's parameter set 1")
            message.encapsulated = reader.counted()
        case Payload.EXTENSION:
            extension, content = reader.number(), reader.counted()
            if extension == _KEY_PARAMETERS:
                message.key_parameters = content
        case 0:
            raise malformed("the key message is not signed")
        case _:
            raise malformed(f"the key message has a payload of the unknown type {kind}")
