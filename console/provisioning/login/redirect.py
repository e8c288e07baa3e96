"""The system browser, and the loopback address to which it brings the code (RFC 8252)."""

import asyncio
import hmac
import logging
import os
import threading
import webbrowser
from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

from console.provisioning.errors import ProvisioningError, quoted
from console.provisioning.login.page import HEADERS, HTML, notice

log = logging.getLogger(__name__)

_REQUEST_SECONDS = 10


class RedirectListener:
    """Takes one answer. The browser then waits for `close`, so that its page can tell the outcome."""

    uri: str
    _server: asyncio.Server

    def __init__(self) -> None:
        self._answer: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._browser: asyncio.StreamWriter | None = None

    @classmethod
    async def open(cls, configured_uri: str) -> "RedirectListener":
        listener, parts = cls(), urlsplit(configured_uri)
        host = "::1" if parts.hostname == "::1" else "127.0.0.1"
        try:
            listener._server = await asyncio.start_server(listener._on_connection, host, parts.port or 0)
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise ProvisioningError(
                f"The browser's answer cannot be awaited at {configured_uri} ({cause})."
            ) from None
        port = listener._server.sockets[0].getsockname()[1]
        listener.uri = (
            configured_uri if parts.port else parts._replace(netloc=f"{parts.netloc}:{port}").geturl()
        )
        return listener

    async def answer(self) -> str:
        """The address that the browser asked for."""
        return await self._answer

    def close(self, title: str, text: str) -> None:
        self._server.close()
        if self._browser:
            _respond(self._browser, "200 OK", notice(title, text))

    async def _on_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), _REQUEST_SECONDS)
        except (OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError, asyncio.CancelledError):
            writer.close()  # browsers open connections that they never use
            return
        target = head.decode("latin-1").partition(" ")[2].partition(" ")[0]
        if _parameters(target).keys() & {"code", "error"} and not self._answer.done():
            self._browser = writer
            self._answer.set_result(target)
        else:
            _respond(writer, "404 Not Found", notice("Nothing here", "Press Sign in at the console."))


def code_in(answer: str, state: str) -> str:
    """The authorisation code, if the answer belongs to this login."""
    parameters = _parameters(answer)
    if not hmac.compare_digest(parameters.get("state", "").encode(), state.encode()):
        raise ProvisioningError("The browser's answer is refused: its state is not that of this login.")
    if "error" in parameters or "code" not in parameters:
        words = quoted(f"{parameters.get('error', 'no code')} {parameters.get('error_description', '')}")
        raise ProvisioningError(f"The identity server refused the login ({words}).")
    return parameters["code"]


def open_browser(url: str) -> None:
    """On a thread that can be left behind: a command in $BROWSER is waited for until it ends."""

    def run() -> None:
        with suppress(webbrowser.Error, OSError, ValueError):
            if webbrowser.open(url):
                return
        log.warning("No browser could be started; open the login page by hand, on this computer.")

    threading.Thread(target=run, name="browser", daemon=True).start()


def _parameters(target: str) -> dict[str, str]:
    return dict(parse_qsl(target.partition("?")[2]))


def _respond(writer: asyncio.StreamWriter, status: str, body: bytes) -> None:
    headers = (*HEADERS, ("Content-Type", HTML), ("Content-Length", len(body)), ("Connection", "close"))
    lines = (f"HTTP/1.1 {status}", *(f"{name}: {value}" for name, value in headers), "", "")
    writer.write("\r\n".join(lines).encode() + body)
    writer.close()
