"""The checks on an ID token (OpenID Connect Core; TS 33.180 annex B)."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from joserfc import jwk, jws
from joserfc.errors import JoseError

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.provisioning.errors import ProvisioningError, quoted

SKEW_SECONDS = 30
ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]

_MAX_KEYS = 20
_UNREADABLE = (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError)


class Expected(NamedTuple):
    client_id: str
    nonce: str
    issuer: str = ""
    # Without an issuer there are no keys, and TLS to the token endpoint vouches for the token.
    keys: Mapping[str, Any] | None = None


class Person(NamedTuple):
    mcptt_id: Identity | None
    name: str


def check_id_token(token: str, expected: Expected, now: float) -> Person:
    header, claims = _unverified(token)
    if header.get("alg") not in ALGORITHMS:
        raise _refused(f'its signature algorithm, "{quoted(header.get("alg"))}", is not accepted')
    if expected.keys is not None and not _is_signed(token, header, expected.keys):
        raise _refused("its signature does not fit any of the issuer's keys")
    if expected.issuer and claims.get("iss") != expected.issuer:
        raise _refused(f'its issuer is "{quoted(claims.get("iss", ""))}", not {expected.issuer}')
    audience = claims.get("aud")
    is_for_us = expected.client_id in (audience if isinstance(audience, list) else [audience])
    if not is_for_us or claims.get("azp", expected.client_id) != expected.client_id:
        raise _refused(f"its audience is another client than {expected.client_id}")
    # 3GPP's profile has no nonce, so a server that is no full OpenID provider may leave it out.
    if claims.get("nonce", None if expected.issuer else expected.nonce) != expected.nonce:
        raise _refused("its nonce is not that of this login")
    if not claims.get("sub"):
        raise _refused("it names no subject")
    _check_times(claims, now)
    name = claims.get("name")
    return Person(_mcptt_id(claims.get("mcptt_id")), quoted(name) if isinstance(name, str) else "")


def _unverified(token: str) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    try:
        parts = jws.extract_compact(token.encode())
        return dict(parts.headers().items()), dict(json.loads(parts.payload).items())
    except _UNREADABLE:
        raise _refused("it is not a signed JWT") from None


def _is_signed(token: str, header: Mapping[str, Any], key_set: Mapping[str, Any]) -> bool:
    """Key by key, since a set may hold kinds that cannot be used."""
    listed = key_set.get("keys")
    keys = [key for key in listed if isinstance(key, dict)] if isinstance(listed, list) else []
    named = [key for key in keys if "kid" in header and key.get("kid") == header["kid"]]
    registry = jws.JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
    for key in (named or keys)[:_MAX_KEYS]:
        try:
            jws.deserialize_compact(token, jwk.import_key(key), registry=registry)
        except _UNREADABLE:
            continue
        return True
    return False


def _check_times(claims: Mapping[str, Any], now: float) -> None:
    expiry, issued, start = claims.get("exp"), claims.get("iat"), claims.get("nbf", 0)
    if not (_is_time(expiry) and _is_time(issued) and _is_time(start)):
        raise _refused("it lacks its time of issue or of expiry")
    if now > claims["exp"] + SKEW_SECONDS:
        raise _refused("it has expired; check this computer's clock")
    if now < max(claims["iat"], start) - SKEW_SECONDS:
        raise _refused("it was issued in the future; check this computer's clock")


def _is_time(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _mcptt_id(claim: object) -> Identity | None:
    if claim is None:
        return None
    text = str(claim)
    try:
        return Identity.parse(f"sip:{text}" if "@" in text and ":" not in text else text)
    except MalformedInput:
        raise _refused(f'its mcptt_id, "{quoted(text)}", is not a SIP URI') from None


def _refused(cause: str) -> ProvisioningError:
    return ProvisioningError(f"The ID token is refused: {cause}.")
