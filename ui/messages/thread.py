"""The messages of one conversation, the newest at the foot. The network's text is escaped."""

import html

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QTextEdit

from console.client.messaging import Conversation, MessageState, TextMessage
from console.desk import Desk
from console.mcptt.identity import Identity
from console.wording import clock
from ui.theme import font, theme

_MOST_MESSAGES = 100  # the event log has them all
_MOST_NAMED = 3
_STATES = {
    MessageState.SENDING: "Sending…",
    MessageState.SENT: "Sent",
    MessageState.DELIVERED: "✓ Delivered",
    MessageState.READ: "✓✓ Read",
    MessageState.FAILED: "Not sent",
    MessageState.UNREAD: "NEW",
    MessageState.SEEN: "",
}


class Thread(QTextEdit):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._shown: Conversation | None = None
        self._theme = theme()
        self.setObjectName("timeline")
        self.setAccessibleName("Messages, newest last")
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setFont(font(12))
        self.document().setDocumentMargin(2)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.verticalScrollBar().rangeChanged.connect(self._keep_at_foot)
        self.verticalScrollBar().actionTriggered.connect(self._note_scrolling)
        self._is_at_foot = True

    def present(self, conversation: Conversation | None) -> None:
        before, bar = self._shown, self.verticalScrollBar()
        if (conversation, theme()) == (before, self._theme):
            return
        self._shown, self._theme, place = conversation, theme(), bar.value()
        self._is_at_foot |= not (before and conversation and before.channel == conversation.channel)
        messages = conversation.messages if conversation else ()
        self.setHtml("".join(map(self._markup, messages[-_MOST_MESSAGES:])))
        bar.setValue(bar.maximum() if self._is_at_foot else place)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._keep_at_foot()

    def _note_scrolling(self) -> None:
        bar = self.verticalScrollBar()
        self._is_at_foot = bar.sliderPosition() >= bar.maximum()

    def _keep_at_foot(self) -> None:
        if self._is_at_foot:
            self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def _markup(self, message: TextMessage) -> str:
        colours, indent = theme(), self.fontMetrics().horizontalAdvance("00:00:00  ")
        sender = self._desk.name(message.sender) if message.sender else "Unknown sender"
        is_new = message.state is MessageState.UNREAD
        ink = colours.peril.line if message.problem else colours.accent.line if is_new else colours.muted
        # On one line, so that a sender cannot forge the next message's heading.
        text = " ".join(message.text.split())
        return (
            f"<div style='margin-left: {indent}px; text-indent: -{indent}px; margin-bottom: 2px'>"
            f"<span style='color: {colours.muted}'>{clock(message.time)}</span>&nbsp;&nbsp;"
            f"<b style='color: {colours.muted if message.outgoing else colours.text}'>"
            f"{html.escape('This desk' if message.outgoing else sender)}"
            f"{'' if message.status is None else ' · status'}</b>&nbsp;&nbsp;{html.escape(text)}&nbsp;&nbsp;"
            f"<span style='color: {ink}; font-size: 11px'>{html.escape(self._standing(message))}</span></div>"
        )

    def _standing(self, message: TextMessage) -> str:
        """On a group, a report is one member's."""

        def named(verb: str, users: tuple[Identity, ...]) -> str:
            names = ", ".join(self._desk.name(user) for user in users)
            return f"{verb} {names if len(users) <= _MOST_NAMED else len(users)}" if users else ""

        reports = named("✓ Delivered to", message.delivered_to), named("✓✓ Read by", message.read_by)
        on_group = "" if message.channel.private else " · ".join(filter(None, reports))
        return " · ".join(filter(None, (on_group or _STATES[message.state], message.problem)))
