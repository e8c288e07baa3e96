"""The requests to an identity management server (RFC 6749; RFC 7009)."""

import re
import secrets
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import urlencode

from console.provisioning.addresses import Addresses
from console.provisioning.errors import LoginEnded, ProvisioningError, quoted
from console.provisioning.https import Https
from console.provisioning.login.id_token import Expected, Person, check_id_token
from console.provisioning.login.pkce import challenge_for
from console.settings.model import SCOPE, UNKNOWN, Settings
from console.settings.network import url_mistake

ROLE = "The identity server"
ASSUMED_LIFETIME_SECONDS = 600.0  # of an access token, if the server does not say

_TOKEN = re.compile(r"[\x21-\x7e]{1,65536}")


@dataclass(frozen=True, repr=False)
class Attempt:
    """What ties the browser's answer, the code and the ID token to one login."""

    redirect_uri: str
    state: str = field(default_factory=secrets.token_urlsafe)
    nonce: str = field(default_factory=secrets.token_urlsafe)
    verifier: str = field(default_factory=secrets.token_urlsafe)


@dataclass(frozen=True)
class Tokens:
    access: str = field(repr=False)
    refresh: str = field(repr=False)
    seconds: float


class _Endpoints(NamedTuple):
    authorization: str
    token: str
    issuer: str = ""
    jwks: str = ""
    revocation: str = ""


class Provider:
    def __init__(self, settings: Settings, addresses: Addresses, https: Https) -> None:
        assert settings.network
        self._settings = settings
        self._network = settings.network
        self._addresses = addresses
        self._https = https
        self._discovered: dict[str, Any] = {}

    async def login_url(self, attempt: Attempt, *, afresh: bool) -> str:
        """`afresh` asks for credentials even if the browser is still logged in as the last operator."""
        network, endpoint = self._network, (await self._endpoints()).authorization
        # A training network's own authority is unknown to the browser, so its page alone may be plain.
        if cause := url_mistake(endpoint, allow_plain_loopback=self._settings.server.training):
            raise ProvisioningError(f"The login page's address {cause}.")
        uses_data = network.scope == SCOPE and self._settings.data.is_on
        query = {
            "response_type": "code",
            "client_id": network.client_id,
            "scope": f"{SCOPE} 3gpp:mc:data_service" if uses_data else network.scope,
            "redirect_uri": attempt.redirect_uri,
            "state": attempt.state,
            "nonce": attempt.nonce,
            "acr_values": "3gpp:acr:password",
            "code_challenge": challenge_for(attempt.verifier),
            "code_challenge_method": "S256",
        }
        if afresh:
            query["prompt"] = "login"
        if self._settings.server.training and self._settings.user.mcptt_id != UNKNOWN:
            query["login_hint"] = self._settings.user.mcptt_id
        return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}"

    async def submit_training_form(self, login_url: str, password: str) -> str:
        """Does a browser's part on a training network, over HTTPS. Returns where it would be sent next."""
        page = (await self._endpoints()).token.removesuffix("/token") + "/login"
        form = {"user": self._settings.user.mcptt_id, "password": password}
        url = f"{page}?{login_url.partition('?')[2]}"
        reply = await self._https.request(ROLE, "POST", url, form=form, follow_redirects=False)
        if "location" not in reply.headers:
            raise ProvisioningError(f"{reply.server} does not take this desk's name and password.")
        return reply.headers["location"]

    async def redeem(self, attempt: Attempt, code: str) -> tuple[Tokens, Person]:
        form = {"code": code, "redirect_uri": attempt.redirect_uri, "code_verifier": attempt.verifier}
        answer, endpoints = await self._grant("authorization_code", form), await self._endpoints()
        tokens = read_tokens(answer)
        if not isinstance(id_token := answer.get("id_token"), str):
            raise ProvisioningError(f"{ROLE} sent no ID token.")
        keys = await self._get_json(endpoints.jwks, "its signing keys") if endpoints.issuer else None
        expected = Expected(self._network.client_id, attempt.nonce, endpoints.issuer, keys)
        return tokens, check_id_token(id_token, expected, time.time())

    async def refresh(self, refresh_token: str) -> Tokens:
        """An ID token that comes with these is not read: the user stays the one who logged in."""
        return read_tokens(
            await self._grant("refresh_token", {"refresh_token": refresh_token}), refresh_token
        )

    async def revoke(self, token: str, kind: str) -> bool:
        """False if the server does not offer it."""
        if not (self._network.issuer and (url := (await self._endpoints()).revocation)):
            return False
        form = {"token": token, "token_type_hint": kind, "client_id": self._network.client_id}
        reply = await self._https.request(ROLE, "POST", url, form=form)
        if not 200 <= reply.status < 300:
            raise ProvisioningError(f"{reply.server} answered {reply.status} when asked to revoke the token.")
        return True

    async def _grant(self, kind: str, form: dict[str, str]) -> dict[str, Any]:
        sent = {"grant_type": kind, "client_id": self._network.client_id, **form}
        reply = await self._https.request(ROLE, "POST", (await self._endpoints()).token, form=sent)
        answer = reply.json() or {}
        if error := answer.get("error"):
            words = " ".join(str(part) for part in (error, answer.get("error_description")) if part)
            for secret in form.values():
                words = words.replace(secret, "…")
            # Any other refusal may be an outage or a mistake at the server, and the login may outlive it.
            kind_of_error = LoginEnded if error == "invalid_grant" else ProvisioningError
            raise kind_of_error(f"{reply.server} refused to give a token ({quoted(words)}).")
        if reply.status == 401:
            raise ProvisioningError(f"{reply.server} does not accept the client {self._network.client_id}.")
        return reply.json_content("a token")

    async def _endpoints(self) -> _Endpoints:
        network, known = self._network, self._addresses.known
        if not network.issuer:
            if not known.token_endpoint.startswith("https:") or not known.authorization_endpoint:
                self._addresses.url_of("token_endpoint")  # one of these says what is wrong
                self._addresses.url_of("authorization_endpoint")
            return _Endpoints(known.authorization_endpoint, known.token_endpoint)
        found = self._discovered = self._discovered or await self._discover(network.issuer.rstrip("/"))
        return _Endpoints(
            network.authorization_endpoint or found["authorization_endpoint"],
            network.token_endpoint or found["token_endpoint"],
            found["issuer"],
            found["jwks_uri"],
            str(found.get("revocation_endpoint") or ""),
        )

    async def _discover(self, issuer: str) -> dict[str, Any]:
        """OpenID Connect Discovery."""
        found = await self._get_json(f"{issuer}/.well-known/openid-configuration", "its discovery document")
        for name in ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri"):
            if not isinstance(found.get(name), str):
                raise ProvisioningError(f"The discovery document of {issuer} has no {name}.")
        if found["issuer"].rstrip("/") != issuer:
            raise ProvisioningError(f'{ROLE} calls its issuer "{quoted(found["issuer"])}", not {issuer}.')
        return found

    async def _get_json(self, url: str, wanted: str) -> dict[str, Any]:
        return (await self._https.request(ROLE, "GET", url)).json_content(wanted)


def is_token(text: object) -> bool:
    """Whether it can be put in a header."""
    return isinstance(text, str) and bool(_TOKEN.fullmatch(text))


def read_tokens(answer: dict[str, Any], old_refresh_token: str = "") -> Tokens:
    """RFC 6749. A server that does not rotate its refresh tokens sends no new one."""
    if not is_token(answer.get("access_token")):
        raise ProvisioningError(f"{ROLE} sent no usable access token.")
    lifetime = str(answer.get("expires_in"))
    seconds = float(lifetime) if re.fullmatch(r"[0-9]{1,10}(\.[0-9]+)?", lifetime) else 0
    refresh = answer["refresh_token"] if is_token(answer.get("refresh_token")) else old_refresh_token
    return Tokens(answer["access_token"], refresh, seconds or ASSUMED_LIFETIME_SECONDS)
