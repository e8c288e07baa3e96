"""Text that stays legible on any ground, and keeps out of other text's way."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPainterPath, QPen

_HALO = 2


def draw_haloed(painter: QPainter, baseline: QPointF, text: str, colour: str, halo: str) -> None:
    picture = _haloed(text, painter.font().toString(), colour, halo, painter.device().devicePixelRatio())
    painter.drawImage((baseline - QPointF(_HALO, _HALO + painter.fontMetrics().ascent())).toPoint(), picture)


@lru_cache(maxsize=256)
def _haloed(text: str, font_name: str, colour: str, halo: str, density: float) -> QImage:
    """Kept as a picture: stroking the outlines of letters takes half a millisecond a word."""
    font = QFont()
    font.fromString(font_name)
    metrics = QFontMetrics(font)
    size = QSizeF(metrics.horizontalAdvance(text) + 3 * _HALO, metrics.height() + 2 * _HALO)
    picture = QImage((size * density).toSize(), QImage.Format.Format_ARGB32_Premultiplied)
    picture.setDevicePixelRatio(density)
    picture.fill(0)
    baseline, outline = QPointF(_HALO, _HALO + metrics.ascent()), QPainterPath()
    outline.addText(baseline, font, text)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.strokePath(outline, QPen(QColor(halo), 3, j=Qt.PenJoinStyle.RoundJoin))
        painter.setFont(font)
        painter.setPen(QColor(colour))
        painter.drawText(baseline, text)
    return picture


class LabelSpace:
    """The space left for labels. Whoever asks first gets it."""

    def __init__(self, width: int, height: int, taken: Iterable[QRectF] = ()) -> None:
        self._width, self._height = width, height
        self._taken: list[tuple[float, float, float, float]] = []  # plain numbers are much the quicker
        for box in taken:
            self.reserve(box)

    def reserve(self, box: QRectF) -> None:
        self._taken.append((box.left(), box.top(), box.right(), box.bottom()))

    def claim_all(self, boxes: Sequence[QRectF]) -> bool:
        """All of them, or none."""
        free = all(self._is_free(box.left(), box.top(), box.right(), box.bottom()) for box in boxes)
        for box in boxes if free else ():
            self.reserve(box)
        return free

    def beside(self, point: QPointF, size: QSizeF, gap: float) -> QRectF | None:
        x, y, width, height = point.x(), point.y(), size.width(), size.height()
        corners = [(left, y - height / 2) for left in (x + gap, x - gap - width)]
        corners += [
            (left, top)
            for left in (x - width / 2, x - gap, x + gap - width)
            for top in (y - gap - height, y + gap)
        ]
        for left, top in corners:
            if self._is_free(left, top, left + width, top + height):
                self.reserve(box := QRectF(left, top, width, height))
                return box
        return None

    def _is_free(self, left: float, top: float, right: float, bottom: float) -> bool:
        if left < 0 or top < 0 or right > self._width or bottom > self._height:
            return False
        return not any(
            left < x2 and right > x1 and top < y2 and bottom > y1 for x1, y1, x2, y2 in self._taken
        )
