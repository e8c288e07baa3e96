"""The SIP password, the access token and the transport key, in the environment or the keyring."""

import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from msgspec.structs import replace

from console.errors import ConsoleError
from console.settings.model import Settings

Result = TypeVar("Result")

log = logging.getLogger(__name__)

PASSWORD_VARIABLE = "MCPTT_PASSWORD"
TOKEN_VARIABLE = "MCPTT_ACCESS_TOKEN"
TRANSPORT_KEY_VARIABLE = "MCPTT_TRANSPORT_KEY"
PASSWORD_SERVICE = "mcptt-console"
TOKEN_SERVICE = "mcptt-console-token"
TRANSPORT_KEY_SERVICE = "mcptt-console-transport-key"
KEYRING_SECONDS = 3.0


class KeyringUnavailable(ConsoleError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The keyring {reason}; set {PASSWORD_VARIABLE} and {TOKEN_VARIABLE} in the environment instead."
        )
        self.reason = reason


def password(settings: Settings) -> str:
    """Empty if there is none."""
    return _secret(settings, PASSWORD_VARIABLE, PASSWORD_SERVICE)


def access_token(settings: Settings) -> str:
    """Empty if there is none."""
    return _secret(settings, TOKEN_VARIABLE, TOKEN_SERVICE)


def transport_key(settings: Settings) -> str:
    """Empty if there is none."""
    return _secret(settings, TRANSPORT_KEY_VARIABLE, TRANSPORT_KEY_SERVICE)


def read_keyring(service: str, account: str) -> str:
    """Empty if there is no such entry."""

    def fetch() -> str:
        import keyring

        return keyring.get_password(service, account) or ""

    return _in_time(fetch)


def write_keyring(service: str, account: str, secret: str) -> None:
    """An empty secret removes the entry."""

    def store() -> str:
        import keyring

        if secret:
            keyring.set_password(service, account, secret)
        elif keyring.get_password(service, account) is not None:
            keyring.delete_password(service, account)
        return keyring.get_password(service, account) or ""

    if _in_time(store) != secret:
        raise KeyringUnavailable("did not keep the secret")


def store_secrets(settings: Settings, password: str | None = None, token: str | None = None) -> Settings:
    """Puts each given secret in the keyring (an empty one is removed), and returns the settings to save."""
    if not (password or token or settings.user.keyring):
        return settings
    for service, secret in ((PASSWORD_SERVICE, password), (TOKEN_SERVICE, token)):
        if secret is not None:
            write_keyring(service, settings.user.mcptt_id.canonical, secret)
    return replace(settings, user=replace(settings.user, keyring=True))


def _secret(settings: Settings, variable: str, service: str) -> str:
    # Loading a keyring back end is slow and can prompt, so only a position that says it uses one does.
    if (secret := os.environ.get(variable, "")) or not settings.user.keyring:
        return secret
    try:
        return read_keyring(service, settings.user.mcptt_id.canonical)
    except KeyringUnavailable as error:
        log.warning("%s", error)
        return ""


def _in_time(work: Callable[[], Result]) -> Result:
    """A locked keyring waits for ever for its prompt, so it is asked on a thread that can be left behind."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:  # noqa: BLE001 (each back end has its own errors)
            outcome.set_exception(KeyringUnavailable(f"cannot be used ({type(error).__name__})"))

    threading.Thread(target=run, name="keyring", daemon=True).start()
    try:
        return outcome.result(KEYRING_SECONDS)
    except TimeoutError:
        raise KeyringUnavailable("does not answer, and may be locked") from None
