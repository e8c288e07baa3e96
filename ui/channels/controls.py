"""The small controls of a channel's panel, and its menus."""

from functools import partial

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QSlider, QWidget

from console.client.view import ChannelView
from ui.alarms.cancel import GroupEndingSheet, ask_to_cancel, cancel_face
from ui.common import choices, wording
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.menu import ButtonMenu
from ui.widgets.painting import Canvas


class SelectBox(Button):
    """Ticked while its face has a hue."""

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, hue = theme(), self.face.hue
        with Canvas(self) as canvas:
            canvas.box(
                QRect(4, 4, 16, 16),
                hue.fill if hue else colours.surface,
                hue.line if hue else colours.edge,
                radius=3,
            )
            if hue:
                canvas.tick(12, 12, hue.ink)
            if self.hasFocus():
                canvas.box(self.rect(), line=colours.text, weight=2)


class MuteButton(Button):
    """Crossed out while its face has a hue."""

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, hue = theme(), self.face.hue
        with Canvas(self) as canvas:
            if hue or self.underMouse():
                canvas.box(self.rect(), hue.fill if hue else colours.hover)
            canvas.speaker(11.5, 12, hue.ink if hue else colours.muted, muted=hue is not None)
            if self.hasFocus():
                canvas.box(self.rect(), line=colours.text, weight=2)


class Volume(QSlider):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(Qt.Orientation.Horizontal, parent)
        self.setMaximum(100)
        self.setSingleStep(5)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a group must not turn it down


def show_declarations(context: WindowContext, view: ChannelView, button: QWidget) -> None:
    menu = ButtonMenu(button)
    where = f"{'to' if view.channel.private else 'on'} {view.name}"
    for choice in choices.declarations(view):
        menu.offer(f"{choice.text} {where}", partial(context.submit, choice.command), choice.denied)
    menu.drop()


def show_cancellations(context: WindowContext, view: ChannelView, button: QWidget) -> None:
    menu = ButtonMenu(button)
    for alarm in sorted(view.alarms, key=lambda alarm: not alarm.own):
        whose = "This desk's own" if alarm.own else f"{wording.who(alarm, context.desk)}:"
        text = f"{whose} {wording.what(alarm).lower()}…"
        menu.offer(text, partial(ask_to_cancel, context, alarm), cancel_face(context, alarm).denied)
    if len(view.alarms) > 1 and (endings := choices.group_endings(view, context.desk)):
        menu.addSeparator()
        sheet = partial(GroupEndingSheet, context, view.channel)
        menu.offer(f"{endings[0].text}…", lambda: context.open(sheet()), choices.why_none(endings))
    menu.drop()
