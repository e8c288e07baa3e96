"""The identity management server: OpenID Connect's code flow with PKCE (TS 33.180 annex B)."""

import hmac
import re
import secrets
import time
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from joserfc import jwt
from joserfc.jwk import ECKey

from console.provisioning.login.page import HEADERS, HTML, notice
from console.provisioning.login.pkce import challenge_for
from console.server.world import World, WorldUser
from console.training.https.listener import Request, Response, json_response
from console.training.https.login_page import login_page
from console.training.https.tokens import Grant, Tokens

LOGIN_PATH = "/login"
CODE_SECONDS = 60

_LOOPBACK_REDIRECT = re.compile(
    r"http://(127\.0\.0\.1|\[::1\]|localhost)(:[0-9]{1,5})?(/[\w./\-]*)?", re.ASCII
)


class _Code(NamedTuple):
    user: WorldUser
    request: Mapping[str, str]
    expiry: float


class IdentityServer:
    def __init__(self, world: World, tokens: Tokens, issuer: str, login_url: str) -> None:
        self.world = world
        self._tokens = tokens
        self._issuer = issuer
        self._login_url = login_url
        self._key = ECKey.generate_key("P-256", auto_kid=True)
        self._codes: dict[str, _Code] = {}

    def answer(self, request: Request) -> Response:
        match request.method, request.path:
            case "GET", "/.well-known/openid-configuration":
                return json_response(self._discovery())
            case "GET", "/jwks":
                return json_response({"keys": [self._key.as_dict(private=False)]})
            case "POST", "/token":
                return self._token(request.form)
            case "POST", "/revoke":
                self._tokens.revoke(request.form.get("token", ""))
                return Response(200)
        return self.answer_login(request)

    def answer_login(self, request: Request) -> Response:
        """The authorisation endpoint (RFC 6749): shows the form, and takes it."""
        query = request.query
        if request.path != LOGIN_PATH:
            return Response(404, b"There is nothing at this address.")
        if not _LOOPBACK_REDIRECT.fullmatch(query.get("redirect_uri", "")) or not query.get("client_id"):
            return Response(400, notice("Start at the console", "Press Sign in there."), HTML, HEADERS)
        uses_pkce = query.get("code_challenge") and query.get("code_challenge_method") == "S256"
        if query.get("response_type") != "code" or not uses_pkce:
            return self._redirect(query, error="invalid_request", error_description="PKCE is required")
        hint = query.get("login_hint", "")
        if request.method == "GET":
            return Response(200, login_page(self.world, hint), HTML, HEADERS)
        name, password = request.form.get("user", ""), request.form.get("password", "")
        desk = next((user for user in self.world.users if user.desk and user.id == name), None)
        if desk is None or (
            desk.password and not hmac.compare_digest(desk.password.encode(), password.encode())
        ):
            return Response(
                403, login_page(self.world, hint, "The desk or the password is wrong."), HTML, HEADERS
            )
        code = secrets.token_urlsafe(24)
        self._codes[code] = _Code(desk, query, time.monotonic() + CODE_SECONDS)
        return self._redirect(query, code=code)

    def _redirect(self, query: Mapping[str, str], **outcome: str) -> Response:
        parameters = urlencode({**outcome, "state": query.get("state", ""), "iss": self._issuer})
        return Response(303, headers=(("Location", f"{query['redirect_uri']}?{parameters}"),))

    def _token(self, form: Mapping[str, str]) -> Response:
        """The token endpoint (RFC 6749)."""
        client_id = form.get("client_id", "")
        match form.get("grant_type"):
            case "authorization_code":
                code = self._codes.pop(form.get("code", ""), None)
                if code and _redeems(form, code):
                    return self._granted(Grant(code.user.id, client_id), id_token=self._id_token(code))
            case "refresh_token":
                if grant := self._tokens.redeem(form.get("refresh_token", ""), client_id):
                    return self._granted(grant)
            case _:
                return json_response({"error": "unsupported_grant_type"}, 400)
        return json_response({"error": "invalid_grant"}, 400)

    def _granted(self, grant: Grant, **more: str) -> Response:
        access_token, refresh_token = self._tokens.issue_pair(grant)
        tokens = {"access_token": access_token, "refresh_token": refresh_token, **more}
        return json_response({**tokens, "token_type": "Bearer", "expires_in": self._tokens.seconds})

    def _id_token(self, code: _Code) -> str:
        now, user = int(time.time()), code.user
        claims = {"iss": self._issuer, "sub": str(user.id), "aud": code.request["client_id"]}
        claims |= {"mcptt_id": str(user.id), "name": user.name} | {
            key: code.request[key] for key in code.request.keys() & {"nonce"}
        }
        header = {"alg": "ES256", "kid": self._key.kid}
        return jwt.encode(header, {**claims, "iat": now, "exp": now + 3600}, self._key)

    def _discovery(self) -> dict[str, object]:
        return {
            "issuer": self._issuer,
            "authorization_endpoint": self._login_url,
            "token_endpoint": f"{self._issuer}/token",
            "revocation_endpoint": f"{self._issuer}/revoke",
            "jwks_uri": f"{self._issuer}/jwks",
            "response_types_supported": ["code"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": ["ES256"],
            "code_challenge_methods_supported": ["S256"],
            "token_endpoint_auth_methods_supported": ["none"],
        }


def _redeems(form: Mapping[str, str], code: _Code) -> bool:
    """RFC 7636: only the client that asked for a code can use it."""
    return (
        time.monotonic() < code.expiry
        and all(form.get(name) == code.request[name] for name in ("client_id", "redirect_uri"))
        and challenge_for(form.get("code_verifier", "")) == code.request["code_challenge"]
    )
