"""The access token, and which request carries it: a server may want it in either (TS 24.379 7.2)."""

import base64
from enum import Enum

import msgspec

from console.client.context import Context
from console.mcptt.info import McpttInfo
from console.sip.interface import NO_CONTENT
from console.sip.message import Content

_CLOCK_SKEW_SECONDS = 60


class Carrier(Enum):
    PUBLISH = "PUBLISH"  # 7.2.2
    BOTH = "REGISTER and PUBLISH"
    REGISTER = "REGISTER"  # 7.2.1, and then 7.2.3 for the settings


class _Claims(msgspec.Struct):
    exp: float | None = None


class AccessToken:
    def __init__(self, context: Context, token: str) -> None:
        self._context = context
        context.access_token = token
        self._accepted = ""  # the last token that the server is known to have
        self._carrier = Carrier.PUBLISH
        self._tried = {self._carrier}
        self._bare_register_refused = False
        self._logged_on_at = 0.0

    @property
    def _token(self) -> str:
        return self._context.access_token

    @property
    def is_registered(self) -> bool:
        return self._carrier is not Carrier.PUBLISH

    def register_content(self) -> Content:
        """7.2.1: the token and the client ID in REGISTER, once the server has refused us without."""
        if not (self.is_registered and self._context.security.is_ready):
            return NO_CONTENT
        info = McpttInfo(access_token=self._token, client_id=self._context.client_id)
        return Content(parts=(self._context.info_part(info), *self._context.security.key_parts()))

    @property
    def is_published(self) -> bool:
        return bool(self._token) and self._carrier is not Carrier.REGISTER

    def authorisation_info(self, *, is_refresh: bool) -> McpttInfo:
        """7.2.2 with a token, and 7.2.3 without. A logon outlives the token that it was made with.

        A refresh names the user as well: a server that does not read the token has no other way to know.
        """
        context = self._context
        if self.is_published and not is_refresh:
            return McpttInfo(access_token=self._token, client_id=context.client_id)
        token = self._token if self.is_published and not self._has_run_out() else None
        return McpttInfo(access_token=token, request_uri=context.me, client_id=context.client_id)

    def on_accepted(self, token: str) -> None:
        self._accepted = token

    def on_logged_on(self) -> None:
        self._tried = {self._carrier}
        self._logged_on_at = self._context.wall

    def change_carrier(self, *, register_refused: bool) -> bool:
        """After a refusal. True if the new way has not been tried since the last logon."""
        if not self._token:
            return False
        if self._carrier is Carrier.PUBLISH:
            self._carrier, self._bare_register_refused = Carrier.BOTH, register_refused
        elif self._carrier is Carrier.BOTH and self._bare_register_refused and not register_refused:
            # Only a registrar that has shown that it reads the token can vouch for it alone.
            self._carrier = Carrier.REGISTER
        else:
            self._carrier = Carrier.PUBLISH
        is_new = self._carrier not in self._tried
        self._tried.add(self._carrier)
        return is_new

    def _has_run_out(self) -> bool:
        expiry = _expiry_of(self._token) if self._token == self._accepted else None
        return expiry is not None and self._logged_on_at < expiry <= self._context.wall + _CLOCK_SKEW_SECONDS


def _expiry_of(token: str) -> float | None:
    """The `exp` claim (RFC 7519 4.1.4), if the token is a JWT that has one."""
    try:
        _, claims, _ = token.split(".")
        return msgspec.json.decode(base64.urlsafe_b64decode(f"{claims}=="), type=_Claims).exp
    except (ValueError, msgspec.DecodeError):
        return None
