"""Session keys, and the encryption of one packet. Whoever calls these keeps the counters."""

import hashlib
import hmac

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from console.security.errors import malformed
from console.security.keys import TrafficKey

# Crypto session IDs (TS 33.180 table E.1.3-1).
CALLER_SPEECH, CALLEE_SPEECH, GROUP_SPEECH, FLOOR_CONTROL = 0, 1, 4, 6

TAG_BYTES = 16
RTCP_HEADER_BYTES = 8
ENCRYPTED_FLAG = 2**31

_MASTER_KEY, _MASTER_SALT = bytes.fromhex("2ad01c64"), bytes.fromhex("39a2c14b")


def master_keys(key: TrafficKey, cs_id: int, csb_id: int) -> tuple[bytes, bytes]:
    """RFC 3830 4.1.3 with the PRF of RFC 6043 6.1: the master key and salt of one crypto session."""

    def prf(constant: bytes) -> bytes:
        label = constant + bytes([cs_id]) + csb_id.to_bytes(4) + key.rand
        return hmac.digest(key.secret, hmac.digest(key.secret, label, "sha256") + label, "sha256")

    return prf(_MASTER_KEY)[:16], prf(_MASTER_SALT)[:12]


def session_value(master_key: bytes, master_salt: bytes, label: int) -> bytes:
    """RFC 3711 4.3.1 at rate 0: the first block of the key stream for a label."""
    block = bytearray(master_salt.ljust(16, b"\0"))
    block[7] ^= label
    return Cipher(algorithms.AES(master_key), modes.ECB()).encryptor().update(bytes(block))


def rtp_header_length(packet: bytes) -> int:
    """RFC 3550 5.1 and 5.3.1: all that stays clear, with the contributing sources and the extension."""
    if len(packet) < 12 or packet[0] >> 6 != 2:
        raise malformed("the speech packet is not RTP")
    length = 12 + 4 * (packet[0] & 0x0F)
    if packet[0] & 0x10:
        length += 4 + 4 * int.from_bytes(packet[length + 2 : length + 4])
    if length > len(packet):
        raise malformed("the RTP packet is shorter than its header says")
    return length


class Session:
    """One session key and salt. Decrypting gives None if the tag is wrong."""

    def __init__(self, key: bytes, salt: bytes) -> None:
        self._cipher = AESGCM(key)
        self._salt = int.from_bytes(salt)
        self.fingerprint = hashlib.sha256(key + salt).digest()[:16]

    @classmethod
    def for_rtp(cls, master_key: bytes, master_salt: bytes) -> "Session":
        return cls(session_value(master_key, master_salt, 0), session_value(master_key, master_salt, 2)[:12])

    @classmethod
    def for_rtcp(cls, master_key: bytes, master_salt: bytes) -> "Session":
        return cls(session_value(master_key, master_salt, 3), session_value(master_key, master_salt, 5)[:12])

    def encrypt_rtp(self, packet: bytes, index: int) -> bytes:
        """RFC 7714 8. The index is the ROC and the sequence number, which is written into the header."""
        length = rtp_header_length(packet)
        header = packet[:2] + (index & 0xFFFF).to_bytes(2) + packet[4:length]
        return header + self._cipher.encrypt(self._nonce(packet[8:12], index), packet[length:], header)

    def decrypt_rtp(self, packet: bytes, index: int) -> bytes | None:
        length = rtp_header_length(packet)
        header = packet[:length]
        try:
            return header + self._cipher.decrypt(self._nonce(packet[8:12], index), packet[length:], header)
        except InvalidTag:
            return None

    def encrypt_rtcp(self, packet: bytes, index: int) -> bytes:
        """RFC 7714 9.2. The result ends with the index word."""
        header, payload = packet[:RTCP_HEADER_BYTES], packet[RTCP_HEADER_BYTES:]
        word = (ENCRYPTED_FLAG | index).to_bytes(4)
        return header + self._cipher.encrypt(self._nonce(packet[4:8], index), payload, header + word) + word

    def decrypt_rtcp(self, packet: bytes) -> bytes | None:
        header, payload, word = packet[:RTCP_HEADER_BYTES], packet[RTCP_HEADER_BYTES:-4], packet[-4:]
        nonce = self._nonce(packet[4:8], int.from_bytes(word) % ENCRYPTED_FLAG)
        try:
            return header + self._cipher.decrypt(nonce, payload, header + word)
        except InvalidTag:
            return None

    def _nonce(self, ssrc: bytes, index: int) -> bytes:
        return (self._salt ^ (int.from_bytes(ssrc) << 48 | index)).to_bytes(12)
