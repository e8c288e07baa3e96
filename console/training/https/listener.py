"""The standard library's HTTP server on its own threads, reduced to a function from request to response."""

import json
import logging
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from console.errors import ConsoleError

MAX_REQUEST_BYTES = 65536
IDLE_SECONDS = 30

log = logging.getLogger(__name__)


class Request(NamedTuple):
    method: str
    path: str  # still percent-encoded
    query: Mapping[str, str]
    headers: Mapping[str, str]  # names in lower case
    body: bytes

    @property
    def form(self) -> dict[str, str]:
        return dict(parse_qsl(self.body.decode("utf-8", "replace")))


class Response(NamedTuple):
    status: int
    body: bytes = b""
    content_type: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


def json_response(value: object, status: int = 200) -> Response:
    return Response(status, json.dumps(value).encode(), "application/json", (("Cache-Control", "no-store"),))


class Listener(socketserver.ThreadingTCPServer):
    """Bound when it is made, so that its port is known before `serve` is given what answers."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 128
    answer: Callable[[Request], Response]

    def __init__(self, address: tuple[str, int], context: ssl.SSLContext | None = None) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self._context = context
        self._connections: set[socket.socket] = set()
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            place = f"{address[0]} port {address[1]}"
            raise ConsoleError(f"The web servers cannot listen on {place} ({error.strerror}).") from None
        self.port: int = self.socket.getsockname()[1]

    def serve(self, answer: Callable[[Request], Response]) -> None:
        self.answer = answer
        threading.Thread(target=self.serve_forever, args=(0.1,), name="training web", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        for connection in tuple(self._connections):
            with suppress(OSError):  # the client has just closed it
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, peer = super().get_request()
        if self._context:  # the handshake is left to the connection's own thread
            connection = self._context.wrap_socket(
                connection, server_side=True, do_handshake_on_connect=False
            )
        self._connections.add(connection)
        return connection, peer

    def close_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("The training network's web servers failed at a request")


class _Handler(BaseHTTPRequestHandler):
    server: Listener
    protocol_version = "HTTP/1.1"
    timeout = IDLE_SECONDS
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError):  # a client that leaves, or does not trust our authority
            super().handle()

    def do_GET(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not (length.isdecimal() and len(length) < 9 and int(length) <= MAX_REQUEST_BYTES):
            self.send_error(413)
            return
        path, _, query = self.path.partition("?")
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.command, path, dict(parse_qsl(query)), headers, self.rfile.read(int(length)))
        response = self.server.answer(request)
        self.send_response(response.status)
        for name, value in (("Content-Type", response.content_type), *response.headers):
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(response.body)))
        self.end_headers()
        self.wfile.write(response.body)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """A request line may hold an authorisation code."""
