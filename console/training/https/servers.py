"""All the web servers of one world, on one port."""

import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

from console.errors import FileProblem
from console.mcptt.identity import Identity
from console.security.kms.issuer import Issuer
from console.security.kms.requests import ROOT_PATH
from console.server.world import World
from console.settings.model import Network
from console.sip.addresses import bracketed
from console.sip.network import is_loopback, is_wildcard
from console.training.https.authority import throwaway_credentials
from console.training.https.documents import ClearTraffic, Documents, initial_configuration
from console.training.https.identity import LOGIN_PATH, IdentityServer
from console.training.https.kms import answer_kms
from console.training.https.listener import Listener, Request, Response
from console.training.https.tokens import Tokens

__all__ = ["ClearTraffic", "WebServers"]

_XCAP_PATH = "/xcap"
_INITIAL_CONFIGURATION_PATH = "/ue-init-config.xml"


class WebServers:
    """They listen once they are made. `name` is the host that desks use, if not the one in `listen`."""

    def __init__(
        self,
        world: World,
        listen: tuple[str, int] = ("127.0.0.1", 0),
        folder: Path | None = None,
        issuer: Issuer | None = None,
        clear: ClearTraffic | None = None,
        token_seconds: float = 3600,
        name: str = "",
    ) -> None:
        host = name or (socket.gethostname() if is_wildcard(listen[0]) else listen[0])
        self.issuer = issuer or Issuer(f"kms.{world.domain}")
        self.tokens = Tokens(token_seconds)
        self._documents = Documents(world, clear)
        self.authority_pem, context = throwaway_credentials([host])
        with ExitStack() as undo:
            self.ca_file = self._save_authority(
                folder or Path(undo.enter_context(tempfile.TemporaryDirectory()))
            )
            secure = undo.enter_context(Listener(listen, context))
            self.url = f"https://{bracketed(host)}:{secure.port}"
            self.xcap_root = self.url + _XCAP_PATH
            # No browser trusts our authority, so on this computer the login page alone is plain HTTP.
            plain = undo.enter_context(Listener((listen[0], 0))) if is_loopback(listen[0]) else None
            login_url = (f"http://{bracketed(host)}:{plain.port}" if plain else self.url) + LOGIN_PATH
            self.initial_configuration = initial_configuration(world, self.url, login_url, self.xcap_root)
            self._identity = IdentityServer(world, self.tokens, self.url, login_url)
            for listener, answer in ((secure, self.answer), (plain, self._identity.answer_login)):
                if listener:
                    listener.serve(answer)
                    undo.callback(listener.close)
            self._undo = undo.pop_all()
        self.network = Network(
            initial_configuration=self.url + _INITIAL_CONFIGURATION_PATH,
            issuer=self.url,
            ca_file=str(self.ca_file),
            remember_login=False,
            automatic_sign_in=plain is None,
        )

    def close(self) -> None:
        self._undo.close()

    def user_of(self, token: str) -> Identity | None:
        return self.tokens.user_of(token)

    def issue_token(self, user: Identity) -> str:
        return self.tokens.issue_token(user)

    def etag(self, selector: str) -> str | None:
        return self._documents.etag(selector)

    def update(self, world: World, clear: ClearTraffic | None = None) -> dict[str, str | None]:
        """Returns the new ETag of each document that changed, and None for each that is gone."""
        self._identity.world = world
        return self._documents.update(world, clear)

    def answer(self, request: Request) -> Response:
        if request.path == _INITIAL_CONFIGURATION_PATH:
            return Response(200, self.initial_configuration, "application/vnd.3gpp.mcptt-ue-init-config+xml")
        if not request.path.startswith((f"{_XCAP_PATH}/", ROOT_PATH)):
            return self._identity.answer(request)
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not (user := self.user_of(token)):
            return Response(401, headers=(("WWW-Authenticate", 'Bearer error="invalid_token"'),))
        is_for_kms = request.path.startswith(ROOT_PATH)
        if request.method != (allowed := "POST" if is_for_kms else "GET"):
            return Response(405, headers=(("Allow", allowed),))
        return answer_kms(request, user, self.issuer) if is_for_kms else self._document(request, user)

    def _document(self, request: Request, user: Identity) -> Response:
        document = self._documents.find(request.path.removeprefix(_XCAP_PATH))
        if document is None:
            return Response(404)
        if document.readers is not None and user not in document.readers:
            return Response(403)
        etag = f'"{document.etag}"'
        if request.headers.get("if-none-match") == etag:
            return Response(304, b"", document.content_type, (("ETag", etag),))
        return Response(200, document.content, document.content_type, (("ETag", etag),))

    def _save_authority(self, folder: Path) -> Path:
        path = folder.absolute() / "training-ca.pem"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.authority_pem)
        except OSError as error:
            raise FileProblem(path, None, f"the certificate cannot be saved ({error.strerror})") from None
        return path
