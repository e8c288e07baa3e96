"""ECCSI (RFC 6507) on P-256: signatures that are checked against the signer's identity."""

import hashlib
import secrets

from cryptography.hazmat.primitives.asymmetric import ec
from gmpy2 import mpz

from console.security.algorithms.curve import Curve, Point
from console.security.errors import SecurityError

SIGNATURE_BYTES = 129

_N = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
CURVE = Curve(
    p=mpz(2**256 - 2**224 + 2**192 + 2**96 - 1),
    b=mpz(0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B),
    order=_N,
    generator=(
        mpz(0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296),
        mpz(0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5),
    ),
)


def random_scalar() -> int:
    return 1 + secrets.randbelow(_N - 1)


def public_key(ksak: int) -> bytes:
    """4.2: the KMS's KPAK."""
    return CURVE.encode(_times_generator(ksak))


def issue(ksak: int, identity: bytes) -> tuple[bytes, bytes]:
    """5.1.1: a user's SSK and PVT."""
    v = random_scalar()
    pvt = CURVE.encode(_times_generator(v))
    hs = int.from_bytes(_identity_hash(public_key(ksak), identity, pvt))
    return ((ksak + hs * v) % _N).to_bytes(32), pvt


def is_valid_key(kpak: bytes, identity: bytes, ssk: bytes, pvt: bytes) -> bool:
    """5.1.2: whether this KMS issued the pair to this identity."""
    hs = int.from_bytes(_identity_hash(kpak, identity, pvt))
    expected = CURVE.combine((hs, CURVE.decode(pvt, "the PVT")), (1, CURVE.decode(kpak, "the KPAK")))
    secret = int.from_bytes(ssk)
    return 0 < secret < _N and _times_generator(secret) == expected


def sign(kpak: bytes, identity: bytes, ssk: bytes, pvt: bytes, message: bytes) -> bytes:
    """5.2.1: r, s and the PVT."""
    hs = _identity_hash(kpak, identity, pvt)
    while True:
        j = random_scalar()
        r = _times_generator(j)[0]
        divisor = (_message_hash(hs, r, message) + r * int.from_bytes(ssk)) % _N
        if divisor:
            # The time that an inversion takes depends on its input, so that is blinded.
            blind = 1 + secrets.randbelow(_N - 1)
            s = pow(divisor * blind, -1, _N) * blind * j % _N
            return r.to_bytes(32) + s.to_bytes(32) + pvt


def verify(kpak: bytes, identity: bytes, message: bytes, signature: bytes) -> bool:
    """5.2.2, with J = [s]([HE]G + [r]([HS]PVT + KPAK)) multiplied out."""
    r, s, pvt = int.from_bytes(signature[:32]), int.from_bytes(signature[32:64]), signature[64:]
    try:
        token = CURVE.decode(pvt, "the PVT")
    except SecurityError:
        return False
    if not (0 < r < CURVE.p and 0 < s < _N):
        return False
    hs = _identity_hash(kpak, identity, pvt)
    j = CURVE.combine(
        (s * _message_hash(hs, r, message), CURVE.generator),
        (s * r * int.from_bytes(hs), token),
        (s * r, CURVE.decode(kpak, "the KPAK")),
    )
    return j is not None and j[0] == r


def _times_generator(secret: int) -> Point:
    """By OpenSSL, whose time does not depend on the secret."""
    point = ec.derive_private_key(secret, ec.SECP256R1()).public_key().public_numbers()
    return point.x, point.y


def _identity_hash(kpak: bytes, identity: bytes, pvt: bytes) -> bytes:
    return hashlib.sha256(CURVE.encode(CURVE.generator) + kpak + identity + pvt).digest()


def _message_hash(hs: bytes, r: int, message: bytes) -> int:
    return int.from_bytes(hashlib.sha256(hs + r.to_bytes(32) + message).digest())
