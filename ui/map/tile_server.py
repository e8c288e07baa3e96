"""Tiles over HTTP. This module is loaded only when the position file names a tile server."""

import math
import time
from collections import OrderedDict
from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRect, QRectF, QTimer, QUrl
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtNetwork import QNetworkAccessManager, QNetworkReply, QNetworkRequest

from console.errors import ConsoleError
from console.mcptt.terms import Coordinate
from console.version import VERSION
from ui.map.camera import Camera
from ui.map.colours import MapColours
from ui.map.ground import Ground

TileKey = tuple[int, int, int]  # zoom, x, y

_KEPT_TILES = 64  # 256 kB each
_SMALLEST_TILE = 180  # pixels, halfway between two zoom levels
_COARSER_LEVELS = 5  # how far a missing tile is made up from a coarser one
_RETRY_SECONDS = 30
_TIMEOUT_MILLISECONDS = 15_000
_MAX_TILE_BYTES = 2_000_000


class ServerTiles(Ground):
    def __init__(self, template: str) -> None:
        fields = all(field in template for field in ("{z}", "{x}", "{y}"))
        if not fields or not template.startswith(("http://", "https://")):
            raise ConsoleError(
                "The map's tile_url must begin with http:// or https:// and hold {z}, {x} and {y}."
            )
        super().__init__()
        self._kept: OrderedDict[TileKey, QImage] = OrderedDict()
        self._most_kept = _KEPT_TILES
        self._template = template
        self._network = QNetworkAccessManager(self)
        self._network.setRedirectPolicy(QNetworkRequest.RedirectPolicy.SameOriginRedirectPolicy)
        self._network.setTransferTimeout(_TIMEOUT_MILLISECONDS)
        self._network.finished.connect(self._arrived)
        self._retry = QTimer(self, singleShot=True, interval=1000 * (_RETRY_SECONDS + 2))
        self._retry.timeout.connect(self.changed)
        self._asked: dict[TileKey, float] = {}

    def draw(
        self, painter: QPainter, camera: Camera, colours: MapColours, places: Sequence[Coordinate]
    ) -> None:
        zoom = round(camera.zoom)
        in_view = (camera.width // _SMALLEST_TILE + 2) * (camera.height // _SMALLEST_TILE + 2)
        self._most_kept = max(_KEPT_TILES, 2 * in_view)
        count = 1 << zoom
        west, north = camera.point(QPointF(0, 0))
        east, south = camera.point(QPointF(camera.width, camera.height))
        for y in range(max(0, math.floor(north * count)), min(count, math.ceil(south * count))):
            for x in range(math.floor(west * count), math.ceil(east * count)):
                corner = camera.pixel_of(x / count, y / count).toPoint()
                opposite = camera.pixel_of((x + 1) / count, (y + 1) / count).toPoint()
                target = QRect(corner.x(), corner.y(), opposite.x() - corner.x(), opposite.y() - corner.y())
                if self._draw_tile(painter, target, (zoom, x % count, y)):
                    painter.fillRect(target, QColor(colours.veil))

    def _keep(self, key: TileKey, data: bytes) -> None:
        self._kept[key] = QImage.fromData(data)
        if len(self._kept) > self._most_kept:
            self._kept.popitem(last=False)

    def _draw_tile(self, painter: QPainter, target: QRect, key: TileKey) -> bool:
        zoom, x, y = key
        if key not in self._kept:
            self._download(key)
        for up in range(min(_COARSER_LEVELS, zoom) + 1):
            coarser = (zoom - up, x >> up, y >> up)
            image = self._kept.get(coarser)
            if image is not None and not image.isNull():
                self._kept.move_to_end(coarser)
                parts = 1 << up
                side = image.width() / parts
                painter.drawImage(
                    QRectF(target), image, QRectF(x % parts * side, y % parts * side, side, side)
                )
                return True
        return False

    def _download(self, key: TileKey) -> None:
        now = time.monotonic()
        self._asked = {asked: at for asked, at in self._asked.items() if now - at < _RETRY_SECONDS}
        if key in self._asked:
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
            advice = "Give the address of its PNG or JPEG tiles, or use an MBTiles file."
            self._report(
                f"The tile server {reply.url().host()} sends something other than pictures. {advice}"
            )
            return
        self._asked.pop(key, None)
        self._keep(key, data)
        self._report("")
        self.changed.emit()
