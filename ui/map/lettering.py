"""Text that stays legible on any ground, and keeps out of other text's way."""

from collections.abc import Iterable

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen


def draw_haloed(painter: QPainter, baseline: QPointF, text: str, colour: str, halo: str) -> None:
    outline = QPainterPath()
    outline.addText(baseline, painter.font(), text)
    painter.strokePath(outline, QPen(QColor(halo), 3, j=Qt.PenJoinStyle.RoundJoin))
    painter.setPen(QColor(colour))
    painter.drawText(baseline, text)


class Room:
    """The space left for labels. Whoever asks first gets it."""

    def __init__(self, bounds: QRectF, taken: Iterable[QRectF] = ()) -> None:
        self._bounds = bounds
        self._taken = list(taken)

    def reserve(self, box: QRectF) -> None:
        self._taken.append(box)

    def claim(self, box: QRectF) -> bool:
        free = self._bounds.contains(box) and not any(box.intersects(other) for other in self._taken)
        if free:
            self.reserve(box)
        return free

    def beside(self, point: QPointF, size: QSizeF, gap: float) -> QRectF | None:
        width, height = size.width(), size.height()
        across = (gap, -gap - width)
        corners = [(x, -height / 2) for x in across]
        corners += [(x, y) for x in (-width / 2, -gap, gap - width) for y in (-gap - height, gap)]
        boxes = (QRectF(point + QPointF(x, y), size) for x, y in corners)
        return next((box for box in boxes if self.claim(box)), None)
