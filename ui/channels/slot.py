"""What a channel's panel and its tile share: how they are selected, moved and asked for their menu."""

from typing import ClassVar

from PySide6.QtCore import QObject, QPoint, QRect, QSize, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication

from console.client.stream_keys import Speech
from console.client.view import ChannelView
from console.mcptt.terms import Channel
from ui.alarms.report import channel_facts
from ui.channels.look import Look, look_of
from ui.common.context import WindowContext
from ui.services.patching import offer_patching
from ui.theme import theme
from ui.widgets.menu import ButtonMenu
from ui.widgets.painting import CENTRE, Canvas, text_width
from ui.widgets.plain import tip
from ui.widgets.sheet import ReadingSheet
from ui.widgets.slots import Slot

_DIRECTIONS: dict[int, QPoint] = {
    Qt.Key.Key_Left: QPoint(-1, 0),
    Qt.Key.Key_Right: QPoint(1, 0),
    Qt.Key.Key_Up: QPoint(0, -1),
    Qt.Key.Key_Down: QPoint(0, 1),
}


class SlotSignals(QObject):
    """Each names a channel first. Then comes a place on the screen, a direction, or a menu to add to."""

    dragged = Signal(object, QPoint)
    dropped = Signal(object, QPoint)
    nudged = Signal(object, QPoint)
    menu_opening = Signal(object, object)


class ChannelSlot(Slot[Channel]):
    SMALLEST: ClassVar[QSize]
    LARGEST: ClassVar[QSize]
    GAP: ClassVar[int]
    view: ChannelView

    def __init__(self, context: WindowContext, signals: SlotSignals) -> None:
        super().__init__()
        self._context, self._signals = context, signals
        self.look: Look | None = None
        self._pressed: tuple[Channel, QPoint] | None = None
        self._dragging = False
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def handle_height(self) -> int:
        """How much of its top selects it when clicked, and moves it when dragged."""
        return self.height()

    def present(self, key: Channel) -> None:
        self.key = key
        self.view = self._context.desk.channel(key)
        if (look := look_of(self.view, self._context)) != self.look:
            self.look = look
            seen = "acknowledged" if look.condition and not look.waiting else ""
            clear = "Speech is not encrypted" if self.view.speech is Speech.CLEAR else ""
            remarks = (look.talkers, look.patch, clear, look.notice)
            self.setAccessibleName(
                ", ".join(filter(None, (look.name, look.state, seen, look.activity, *remarks)))
            )
            self.setToolTip(tip("\n".join(filter(None, (look.name, *remarks)))))
            self.update()

    def paint_exposure(self, canvas: Canvas, look: Look, right: int, middle: int) -> int:
        """A tag that ends at `right`, if the speech is clear or has no key. Returns the width taken."""
        if not look.exposure:
            return 0
        colours, width = theme(), text_width(look.exposure, 9, bold=True) + 8
        hue, area = colours.fault, QRect(right - width, middle - 8, width, 16)
        fill, ink = (
            (hue.fill, hue.ink) if self.view.speech is Speech.NO_KEY else (colours.surface, colours.text)
        )
        canvas.box(area, fill, ink, radius=3)
        canvas.text(area, look.exposure, ink, 9, bold=True, align=CENTRE)
        return width + 4

    def paint_edge(self, canvas: Canvas, look: Look) -> None:
        colours = theme()
        if self.hasFocus():
            canvas.box(self.rect(), line=colours.text, weight=2)
        elif look.stale:
            canvas.box(self.rect(), line=colours.fault.line, dashed=True)
        elif look.has_talk_key:
            canvas.box(self.rect(), line=colours.accent.line, weight=2)
        elif look.condition:
            canvas.box(self.rect(), line=colours.hue(look.condition).fill)
        else:
            canvas.box(self.rect(), line=colours.fault.line if look.unaffiliated else colours.rule)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and event.position().y() < self.handle_height():
            self._pressed = self.key, event.globalPosition().toPoint()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed:
            (channel, start), now = self._pressed, event.globalPosition().toPoint()
            self._dragging |= (now - start).manhattanLength() > QApplication.startDragDistance()
            if self._dragging:
                self._signals.dragged.emit(channel, now)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """A group is selected on release, so that dragging it does not move the talk key."""
        if event.button() != Qt.MouseButton.LeftButton or not self._pressed:
            return
        (channel, _), dragged = self._pressed, self._dragging
        self._pressed, self._dragging = None, False
        if dragged:
            self._signals.dropped.emit(channel, event.globalPosition().toPoint())
        else:
            self._select(channel, as_well=bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The first click may have closed a menu or a sheet that lay here."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in _DIRECTIONS and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._signals.nudged.emit(self.key, _DIRECTIONS[key])
        elif key not in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.ignore()
        elif self.hasFocus() and not event.isAutoRepeat():  # not a key that one of its controls passed up
            self._select(self.key, as_well=key == Qt.Key.Key_Space)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        context, view, menu = self._context, self.view, ButtonMenu(self)
        channel = view.channel
        if not channel.private:
            menu.offer(f"Members of {view.name}", lambda: context.members_wanted.emit(channel))
            offer_patching(context, channel, menu)
        write = f"Write to {view.name}"
        menu.offer(write, lambda: context.conversation_wanted.emit(channel), context.why_no_text(channel))
        menu.addSeparator()
        self._signals.menu_opening.emit(view.channel, menu)
        menu.offer(
            f"Address and states of {view.name}",
            lambda: context.open(ReadingSheet(view.name, channel_facts(view))),
        )
        menu.popup(event.globalPos())

    def _select(self, channel: Channel, as_well: bool) -> None:
        if not self._context.read_only:
            (self._context.talk.toggle if as_well else self._context.talk.select_only)(channel)
