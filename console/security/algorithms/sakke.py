"""SAKKE (RFC 6508): a 16-byte key encrypted to an identity."""

import hashlib
import secrets

from console.security.algorithms.curve import Point
from console.security.algorithms.pairing import CURVE, G, Pairing, power_of_g
from console.security.errors import Cause, SecurityError, malformed

ENCAPSULATED_BYTES = 273

_Q = int(CURVE.order)
_KEY_BYTES = 16


def random_master_secret() -> int:
    return 2 + secrets.randbelow(_Q - 2)


def public_key(master_secret: int) -> bytes:
    """6.1: the KMS's Z."""
    return _encoded(CURVE.combine((master_secret, CURVE.generator)))


def issue(master_secret: int, identity: bytes) -> bytes:
    """6.1.1: a user's RSK."""
    return _encoded(CURVE.combine((pow(int.from_bytes(identity) + master_secret, -1, _Q), CURVE.generator)))


def encapsulate(z: bytes, identity: bytes, key: bytes) -> bytes:
    """6.2.1: R and the hint."""
    r = _exponent(key, identity)
    return _encoded(_point_r(z, identity, r)) + _masked(key, power_of_g(r).to_bytes(CURVE.size))


def is_unambiguous(identity: bytes, key: bytes) -> bool:
    """False for the one key in 153 whose g^r starts with a zero byte, which some receivers drop."""
    return power_of_g(_exponent(key, identity)).to_bytes(CURVE.size)[0] != 0


class Receiver:
    """The holder of an RSK. Making one takes as long as opening two keys, so keep it."""

    def __init__(self, z: bytes, identity: bytes, rsk: bytes) -> None:
        self._z, self._identity = z, identity
        self._pairing = Pairing(CURVE.decode(rsk, "the RSK"))

    def has_valid_key(self) -> bool:
        """6.1.2: whether this KMS issued the RSK to this identity."""
        point = _point_r(self._z, self._identity, 1)
        return point is not None and self._pairing.with_point(point) == int(G)

    def decapsulate(self, data: bytes) -> bytes:
        """6.2.2, whether the sender hashed g^r with its leading zeros or without."""
        if len(data) != ENCAPSULATED_BYTES:
            raise malformed(f"the encrypted key has {len(data)} bytes, not {ENCAPSULATED_BYTES}")
        point = CURVE.decode(data[:-_KEY_BYTES], "the encrypted key")
        w = self._pairing.with_point(point).to_bytes(CURVE.size)
        for written in dict.fromkeys((w, w.lstrip(b"\0"))):
            key = _masked(data[-_KEY_BYTES:], written)
            if _point_r(self._z, self._identity, _exponent(key, self._identity)) == point:
                return key
        raise SecurityError(Cause.BAD_TAG, "the key was not encrypted to us, or was altered")


def _point_r(z: bytes, identity: bytes, r: int) -> Point | None:
    """[r]([b]P + Z), multiplied out so that the tables of P and Z serve every identity."""
    kms_point = CURVE.decode(z, "the KMS's public encryption key")
    return CURVE.combine((r * int.from_bytes(identity), CURVE.generator), (r, kms_point))


def _encoded(point: Point | None) -> bytes:
    if point is None:
        raise SecurityError(Cause.INVALID_KEY, "the KMS's key cannot be used with this identity")
    return CURVE.encode(point)


def _exponent(key: bytes, identity: bytes) -> int:
    return _hash_to_range(key + identity, _Q)


def _masked(value: bytes, w: bytes) -> bytes:
    return (int.from_bytes(value) ^ _hash_to_range(w, 2 ** (8 * _KEY_BYTES))).to_bytes(_KEY_BYTES)


def _hash_to_range(data: bytes, limit: int) -> int:
    """5.1: HashToIntegerRange."""
    digest, chain, stream = hashlib.sha256(data).digest(), bytes(32), b""
    while 8 * len(stream) < limit.bit_length():
        chain = hashlib.sha256(chain).digest()
        stream += hashlib.sha256(chain + digest).digest()
    return int.from_bytes(stream) % limit
