"""Tiles over HTTP. This module is loaded only when the position file names a tile server."""

import time

from PySide6.QtCore import QTimer, QUrl
from PySide6.QtGui import QImage
from PySide6.QtNetwork import QNetworkAccessManager, QNetworkReply, QNetworkRequest

from console.errors import ConsoleError
from console.version import VERSION
from ui.map.tiles import TileKey, Tiles

_RETRY_SECONDS = 30
_TIMEOUT_MILLISECONDS = 15_000
_MAX_TILE_BYTES = 2_000_000


class ServerTiles(Tiles):
    def __init__(self, template: str) -> None:
        fields = all(field in template for field in ("{z}", "{x}", "{y}"))
        if not fields or not template.startswith(("http://", "https://")):
            raise ConsoleError(
                "The map's tile_url must begin with http:// or https:// and hold {z}, {x} and {y}."
            )
        super().__init__(range(20))
        self._template = template
        self._network = QNetworkAccessManager(self)
        self._network.setRedirectPolicy(QNetworkRequest.RedirectPolicy.SameOriginRedirectPolicy)
        self._network.setTransferTimeout(_TIMEOUT_MILLISECONDS)
        self._network.finished.connect(self._arrived)
        self._retry = QTimer(self, singleShot=True, interval=1000 * (_RETRY_SECONDS + 2))
        self._retry.timeout.connect(self.changed)
        self._asked: dict[TileKey, float] = {}

    def _load(self, key: TileKey, wanted: bool) -> None:
        now = time.monotonic()
        self._asked = {asked: at for asked, at in self._asked.items() if now - at < _RETRY_SECONDS}
        if not wanted or key in self._asked:
            return
        self._asked[key] = now
        url = self._template
        for field, number in zip(("{z}", "{x}", "{y}"), key, strict=True):
            url = url.replace(field, str(number))
        request = QNetworkRequest(QUrl(url))
        request.setHeader(QNetworkRequest.KnownHeaders.UserAgentHeader, f"mcptt-console/{VERSION}")
        reply = self._network.get(request)
        reply.downloadProgress.connect(
            lambda received, _: reply.abort() if received > _MAX_TILE_BYTES else None
        )
        reply.setProperty("tile", list(key))

    def _arrived(self, reply: QNetworkReply) -> None:
        key: TileKey = tuple(reply.property("tile"))
        reply.deleteLater()
        if reply.error() == QNetworkReply.NetworkError.ContentNotFoundError:
            return  # beyond what the server covers: the grid shows through
        if reply.error() != QNetworkReply.NetworkError.NoError:
            # Qt's own sentence quotes the URL, which may hold an access key.
            self._report(f"The tile server {reply.url().host()} gives no map ({reply.error().name}).")
            self._retry.start()
            return
        data = bytes(reply.readAll().data())
        if QImage.fromData(data).isNull():
            self._report(f"The tile server {reply.url().host()} sends something other than pictures.")
            return
        self._asked.pop(key, None)
        self._keep(key, data)
        self._report("")
        self.changed.emit()
