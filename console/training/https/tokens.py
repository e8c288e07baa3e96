"""The access and refresh tokens that the training network has issued."""

import secrets
import threading
import time
from dataclasses import dataclass

from console.mcptt.identity import Identity


@dataclass
class Grant:
    """One login. Revoking it ends every token that came from it."""

    user: Identity
    client_id: str = ""
    refresh_token: str = ""  # the only one that is still good
    revoked: bool = False


class Tokens:
    def __init__(self, seconds: float = 3600) -> None:
        self.seconds = seconds
        self._lock = threading.Lock()
        self._access: dict[str, tuple[Grant, float]] = {}
        self._refresh: dict[str, Grant] = {}

    def user_of(self, token: str) -> Identity | None:
        """None if the access token is unknown, expired or revoked."""
        grant, expiry = self._access.get(token, (None, 0.0))
        return grant.user if grant and not grant.revoked and time.monotonic() < expiry else None

    def issue_token(self, user: Identity) -> str:
        """An access token that never expires, for a simulated radio."""
        with self._lock:
            return self._access_token(Grant(user), float("inf"))

    def issue_pair(self, grant: Grant) -> tuple[str, str]:
        """A new access token, and the refresh token that replaces the grant's last."""
        with self._lock:
            grant.refresh_token = secrets.token_urlsafe(32)
            self._refresh[grant.refresh_token] = grant
            return self._access_token(grant, self.seconds), grant.refresh_token

    def redeem(self, refresh_token: str, client_id: str) -> Grant | None:
        """A refresh token that is used twice may have been stolen, so that ends its grant."""
        with self._lock:
            grant = self._refresh.get(refresh_token)
            if grant is None or grant.client_id != client_id:
                return None
            grant.revoked |= refresh_token != grant.refresh_token
            grant.refresh_token = ""
            return None if grant.revoked else grant

    def revoke(self, token: str) -> None:
        if grant := self._refresh.get(token) or self._access.get(token, (None, 0.0))[0]:
            grant.revoked = True

    def _access_token(self, grant: Grant, seconds: float) -> str:
        now, token = time.monotonic(), secrets.token_urlsafe(32)
        current = {known: entry for known, entry in self._access.items() if entry[1] > now}
        self._access = current | {token: (grant, now + seconds)}
        return token
