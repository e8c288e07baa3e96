"""HTTPS requests: always verified, limited in size and time, and careful of where a secret goes."""

import asyncio
import json
import os
import socket
import ssl
import urllib.request
from collections.abc import Mapping
from typing import Any, NamedTuple

import httpx

from console.provisioning.errors import ProvisioningError, TokenRefused, Unreachable, quoted
from console.settings.model import Network
from console.settings.network import is_loopback, url_mistake
from console.version import VERSION

REQUEST_SECONDS = 10.0  # for a whole exchange, redirects included
MAX_REPLY_BYTES = 4 * 2**20
MAX_REDIRECTS = 3


class Reply(NamedTuple):
    server: str  # as the subject of a sentence, such as "The CMS at cms.example.org"
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def is_web_page(self) -> bool:
        start = self.body[:300].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
        is_labelled = "html" in self.headers.get("content-type", "") and not start.startswith(
            (b"<?xml", b"{")
        )
        return b"<html" in start or b"<!doctype html" in start or (is_labelled and b"xmlns" not in start)

    def content(self, wanted: str) -> bytes:
        """The body of a 200. `wanted` is what was asked for, such as "the user profile"."""
        status = f"{self.status} {httpx.codes.get_reason_phrase(self.status)}".strip()
        if self.status == 401:
            raise TokenRefused(f"{self.server} refused the access token ({status}), which may have expired.")
        if self.status != 200:
            raise ProvisioningError(f"{self.server} answered {status} when asked for {wanted}.")
        if self.is_web_page:
            raise ProvisioningError(
                f"{self.server} sent a web page (HTML) instead of {wanted}. "
                "The address may be wrong, or a proxy may be in the way."
            )
        return self.body

    def json(self) -> dict[str, Any] | None:
        """The body, if it is a JSON object."""
        try:
            value = json.loads(self.body)
        except (ValueError, RecursionError):
            return None
        return value if isinstance(value, dict) else None

    def json_content(self, wanted: str) -> dict[str, Any]:
        self.content(wanted)
        if (value := self.json()) is None:
            raise ProvisioningError(f"{self.server} sent something that is not JSON instead of {wanted}.")
        return value


class Https:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._context: ssl.SSLContext | None = None
        self._transports: dict[str | None, httpx.AsyncHTTPTransport] = {}  # by proxy
        self._token_origins: set[tuple[str, int]] = set()

    def allow_token_at(self, *urls: str) -> None:
        """Names the configured servers, to which a redirect may lead the access token."""
        self._token_origins = {_origin(_parse(url, "A server")) for url in urls if not url_mistake(url)}

    async def request(
        self,
        role: str,
        method: str,
        url: str,
        *,
        token: str = "",
        headers: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
        body: bytes | None = None,
        follow_redirects: bool = True,
    ) -> Reply:
        """`role` names the server in sentences, such as "The CMS"."""
        first = target = _parse(url, role)
        sent = {"User-Agent": f"mcptt-console/{VERSION}", "Accept": "*/*", **(headers or {})}
        sent |= {"Authorization": f"Bearer {token}"} if token else {}
        server = f"{role} at {first.netloc.decode()}"
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                for _ in range(MAX_REDIRECTS + 1):
                    request = httpx.Request(method, target, headers=sent, data=form, content=body)
                    reply = await self._exchange(server, request)
                    moved = (301, 302, 303, 307, 308) if method == "GET" else (307, 308)
                    if not (follow_redirects and reply.status in moved and "location" in reply.headers):
                        return reply
                    target = _parse(
                        str(target.join(reply.headers["location"])), f"{server} redirects, but it"
                    )
                    allowed = {_origin(first), *(() if form else self._token_origins)}
                    if (token or form) and _origin(target) not in allowed:
                        raise ProvisioningError(
                            f"{server} redirects to {quoted(target.netloc.decode())}, which is not a "
                            "configured server, so the token was not sent there."
                        )
        except TimeoutError:
            raise Unreachable(f"{server} did not answer within {REQUEST_SECONDS:g} s.") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise Unreachable(f"{server} {_cause(error)}.") from None
        raise ProvisioningError(f"{server} redirects more than {MAX_REDIRECTS} times.")

    async def close(self) -> None:
        while self._transports:
            await self._transports.popitem()[1].aclose()

    async def _exchange(self, server: str, request: httpx.Request) -> Reply:
        """Straight through a transport: a client would keep cookies, and read .netrc."""
        response = await (await self._transport(request.url)).handle_async_request(request)
        body = bytearray()
        try:
            async for chunk in response.aiter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise ProvisioningError(f"{server} sent more than {MAX_REPLY_BYTES // 2**20} MB.")
        finally:
            await response.aclose()
        return Reply(server, response.status_code, response.headers, bytes(body))

    async def _transport(self, url: httpx.URL) -> httpx.AsyncHTTPTransport:
        self._context = self._context or await asyncio.to_thread(_tls_context, self._network)
        proxy = proxy_for(url.host)
        if proxy not in self._transports:
            try:
                self._transports[proxy] = httpx.AsyncHTTPTransport(self._context, proxy=proxy)
            except (ValueError, ImportError, httpx.InvalidURL):
                raise ProvisioningError("The system's HTTPS proxy is not an http or https address.") from None
        return self._transports[proxy]


def proxy_for(host: str) -> str | None:
    """The system's HTTPS proxy, which only ever sees a tunnel."""
    proxy = urllib.request.getproxies().get("https")
    if not proxy or is_loopback(host) or urllib.request.proxy_bypass(host):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _parse(url: str, role: str) -> httpx.URL:
    cause = url_mistake(url)
    try:
        if not cause:
            return httpx.URL(url)
    except httpx.InvalidURL:
        cause = "is not a valid web address"
    raise ProvisioningError(f"{role} has an address that {cause}.")


def _origin(url: httpx.URL) -> tuple[str, int]:
    return url.host, url.port or 443


def _tls_context(network: Network) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=network.ca_file or None)
    except OSError:
        raise ProvisioningError(f"network.ca_file, {network.ca_file}, holds no PEM certificate.") from None
    if network.certificate_file:
        try:
            # With no password given, OpenSSL would prompt for one on the terminal.
            context.load_cert_chain(network.certificate_file, network.key_file or None, password="")
        except OSError:
            raise ProvisioningError(
                "network.certificate_file and key_file are not a PEM certificate and its unencrypted key."
            ) from None
    return context


def _cause(error: BaseException) -> str:
    """The end of a sentence. The library's own text is left out, since it may quote a header."""
    inner: BaseException | None = error
    while inner:
        match inner:
            case ssl.SSLCertVerificationError():
                return (
                    f"has a certificate that is not trusted ({inner.verify_message.rstrip('.')}). "
                    "Check the address, this computer's clock and network.ca_file"
                )
            case ssl.SSLError(reason=str(reason)) if "CERTIFICATE" in reason or "UNKNOWN_CA" in reason:
                return "wants a client certificate that it trusts; see network.certificate_file"
            case ssl.SSLError(reason=str(reason)):
                return f"does not complete a TLS connection ({reason.lower().replace('_', ' ')})"
            case socket.gaierror():
                return "cannot be found: the name does not resolve"
            case OSError(errno=int(number)) if not isinstance(inner, ssl.SSLError):
                return f"cannot be reached ({os.strerror(number).lower()})"
            case httpx.ProxyError():
                return "cannot be reached through the system's proxy"
        inner = (
            inner.exceptions[0] if isinstance(inner, ExceptionGroup) else inner.__cause__ or inner.__context__
        )
    if isinstance(error, httpx.ConnectError):
        return "cannot be reached"
    return "closed the connection, or did not answer in HTTP"
