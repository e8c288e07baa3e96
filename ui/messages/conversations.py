"""The list of conversations, the latest first."""

from collections.abc import Mapping

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPaintEvent
from PySide6.QtWidgets import QWidget

from console.client.messaging import Conversation, MessageState
from console.desk import Desk
from console.mcptt.terms import Channel
from ui.theme import theme
from ui.widgets.painting import CENTRE, Canvas, text_width
from ui.widgets.slots import ANY_WIDTH, Slot, SlotGrid

_HEIGHT = 24


class ConversationList(SlotGrid[Channel]):
    """Signals: `chosen(channel)`."""

    chosen = Signal(object)

    def __init__(self, desk: Desk) -> None:
        sizes = QSize(110, _HEIGHT), QSize(ANY_WIDTH, _HEIGHT)
        super().__init__(lambda: ConversationRow(desk, self), *sizes, 0)
        self.conversations: Mapping[Channel, Conversation] = {}
        self.current: Channel | None = None
        self.setAccessibleName("Conversations")

    def present(self, conversations: Mapping[Channel, Conversation], current: Channel | None) -> None:
        self.conversations, self.current = conversations, current
        new = [current] if current and current not in conversations else []
        self.set_keys([*new, *conversations])


class ConversationRow(Slot[Channel]):
    def __init__(self, desk: Desk, owner: ConversationList, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._desk, self._owner = desk, owner
        self.name, self.badge, self._is_current = "", "", False
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def present(self, key: Channel) -> None:
        conversation = self._owner.conversations.get(key) or Conversation(key, ())
        unread, last = conversation.unread, conversation.messages[-1:]
        failed = any(message.state is MessageState.FAILED for message in last)
        self.key, self.name, self._is_current = key, self._desk.name(key.id), key == self._owner.current
        self.badge = str(unread) if unread else "!" if failed else ""
        state = f", {unread} unread" if unread else ", not sent" if failed else ""
        self.setAccessibleName(f"{self.name}{state}")
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._owner.chosen.emit(self.key)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._owner.chosen.emit(self.key)
        else:
            event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, taken = theme(), text_width(self.badge, 11, bold=True) + 10 if self.badge else 0
        hue = colours.peril if self.badge == "!" else colours.accent
        with Canvas(self) as canvas:
            fill = colours.accent.wash if self._is_current else ""
            canvas.box(self.rect(), fill, colours.text if self.hasFocus() else "", radius=4)
            area = self.rect().adjusted(6, 0, -taken - 6, 0)
            canvas.name(area, self.name, colours.text, 12, bold=bool(self.badge))
            if self.badge:
                canvas.box(badge := QRect(self.width() - taken - 4, 4, taken, 16), hue.fill, radius=8)
                canvas.text(badge, self.badge, hue.ink, 11, bold=True, align=CENTRE)
