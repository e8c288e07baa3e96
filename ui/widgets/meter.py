"""A sound level."""

import math

from PySide6.QtCore import QRect
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QWidget

from ui.theme import theme
from ui.widgets.painting import Canvas, colour

SEGMENTS = 12
_RANGE_DECIBELS = 48
_CAPTION_WIDTH = 52


class Meter(QWidget):
    def __init__(self, caption: str, name: str) -> None:
        super().__init__()
        self.lit = 0
        self._caption = caption
        self.setAccessibleName(name)
        self.setToolTip(name)
        self.setFixedSize(_CAPTION_WIDTH + SEGMENTS * 6, 16)

    def show_level(self, level: float) -> None:
        share = 1 + 20 * math.log10(level) / _RANGE_DECIBELS if level > 0 else 0
        lit = max(0, min(SEGMENTS, math.ceil(share * SEGMENTS)))
        if lit != self.lit:
            self.lit = lit
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme()
        with Canvas(self) as canvas:
            canvas.text(QRect(0, 0, _CAPTION_WIDTH, 16), self._caption, colours.muted, 11)
            for index in range(SEGMENTS):
                ink = colours.speech.line if index < self.lit else colours.rule
                canvas.fillRect(_CAPTION_WIDTH + index * 6, 3, 4, 10, colour(ink))
