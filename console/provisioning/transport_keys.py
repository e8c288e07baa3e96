"""The keys that a KMS may share with a user out of band, and those with which it replaces them."""

import asyncio
import logging
import re

from console.provisioning.errors import ProvisioningError
from console.security.kms.transport import Transport, TransportKey
from console.settings import secrets
from console.settings.model import Settings

log = logging.getLogger(__name__)

_RENEWED_SERVICE = "mcptt-console-renewed-transport-key"
_KEY = r"[0-9A-Fa-f]{8}:[0-9A-Fa-f]{64}"


async def transport_for(settings: Settings, user: str) -> Transport | None:
    """The configured keys, or the last that the KMS sent in their place."""
    written = (await asyncio.to_thread(secrets.transport_key, settings)).strip()
    if not written:
        return None
    configured = _parse(written, user)
    if not user:
        raise ProvisioningError("A transport key needs user.mcptt_id in the position file.")
    try:
        renewed = await asyncio.to_thread(secrets.read_keyring, _RENEWED_SERVICE, _account(configured))
    except secrets.KeyringUnavailable as error:
        log.info("No renewed transport key is known: the keyring %s.", error.reason)
        return configured
    return _parse(renewed, user) if renewed else configured


async def keep_renewed(settings: Settings, renewed: Transport) -> None:
    configured = _parse((await asyncio.to_thread(secrets.transport_key, settings)).strip(), renewed.user)
    written = ",".join(f"{key.id:08x}:{key.secret.hex()}" for key in (renewed.trk, renewed.ink) if key)
    try:
        await asyncio.to_thread(secrets.write_keyring, _RENEWED_SERVICE, _account(configured), written)
    except secrets.KeyringUnavailable as error:
        log.warning("The KMS's new transport key will be lost at a restart: the keyring %s.", error.reason)


def _account(configured: Transport) -> str:
    return f"{configured.user} {configured.trk.id:08x}"


def _parse(written: str, user: str) -> Transport:
    if not re.fullmatch(f"{_KEY}(,{_KEY})?", written):
        raise ProvisioningError(
            f"{secrets.TRANSPORT_KEY_VARIABLE} should be an ID of 8 hex digits, a colon and a key of 64; "
            "an integrity key may follow in the same form, after a comma."
        )
    return Transport(
        user, *(TransportKey(int(key[:8], 16), bytes.fromhex(key[9:])) for key in written.split(","))
    )
