"""A group in little room: its name and how it stands. Its controls are on its panel."""

from PySide6.QtCore import QRect, QSize
from PySide6.QtGui import QPaintEvent

from ui.channels.look import NOT_AFFILIATED, Look
from ui.channels.slot import ChannelSlot
from ui.theme import theme
from ui.widgets.painting import Canvas

_LINE = 13
_NAME_HEIGHT = 17


class ChannelTile(ChannelSlot):
    SMALLEST, LARGEST, GAP = QSize(130, 46), QSize(190, 60), 4

    def lines(self) -> list[str]:
        """What it says beneath its name."""
        look = self.look
        assert look
        if look.condition:
            standing = "Not acknowledged" if look.waiting else "Acknowledged"
            return [look.state, look.activity if look.speech or look.unaffiliated else standing]
        if (look.patch or look.talkers) and not look.unaffiliated:
            return [look.activity, look.talkers or look.patch]
        return [f"{NOT_AFFILIATED}:", "gets no emergencies"] if look.unaffiliated else [look.activity]

    def paintEvent(self, event: QPaintEvent) -> None:
        look, lines = self.look, self.lines()
        assert look
        fill, ink, faint = _inks(look)
        top = (self.height() - _NAME_HEIGHT - 2 * _LINE) // 2
        with Canvas(self) as canvas:
            canvas.box(self.rect(), fill)
            name = QRect(8, top, self.width() - (28 if look.selected else 14), _NAME_HEIGHT)
            name.setWidth(
                name.width() - self.paint_exposure(canvas, look, name.right(), name.center().y() + 1)
            )
            canvas.name(name, look.name, ink, 12, bold=True)
            if look.selected:
                canvas.tick(self.width() - 12, top + _NAME_HEIGHT / 2, ink)
            for index, text in enumerate(lines):
                line = QRect(8, top + _NAME_HEIGHT + index * _LINE, self.width() - 11, _LINE)
                marked = index == 0 and look.condition is not None
                if marked and look.condition:
                    canvas.shape(13, line.center().y() + 1, 4, look.condition, faint, solid=look.waiting)
                canvas.name(line.adjusted(14 if marked else 0, 0, 0, 0), text, faint, 11, bold=marked)
            self.paint_edge(canvas, look)


def _inks(look: Look) -> tuple[str, str, str]:
    """Of its ground, its name and its lines."""
    colours = theme()
    if look.condition:
        hue = colours.hue(look.condition)
        return (hue.fill, hue.ink, hue.ink) if look.waiting else (hue.wash, colours.text, hue.line)
    if look.unaffiliated or look.speech:
        hue = colours.fault if look.unaffiliated else colours.speech
        return hue.wash, colours.text, hue.line
    return colours.accent.wash if look.has_talk_key else colours.surface, colours.text, colours.muted
