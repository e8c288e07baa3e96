"""What has happened to one alarm, newest first."""

import html
from collections.abc import Sequence

from PySide6.QtWidgets import QSizePolicy, QTextEdit

from console.client.alarm import Alarm
from console.client.events import Entry
from console.desk import Desk
from console.errors import ConsoleError
from console.journal.search import Filter
from console.wording import clock
from ui.theme import font, theme

MOST_ENTRIES = 25  # the incident report has them all
_LONGEST_TEXT = 1000


class Timeline(QTextEdit):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._alarm_id = self._problem = self._markup = ""
        self._entries: list[Entry] = []
        self.setObjectName("timeline")
        self.setAccessibleName("Timeline, newest first")
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setFont(font(12))
        self.document().setDocumentMargin(0)
        self.setMinimumHeight(28)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def forget(self) -> None:
        self._alarm_id = ""

    def add_entries(self, entries: Sequence[Entry]) -> None:
        last = self._entries[0].number if self._entries else 0
        for entry in entries:
            is_new = entry.number > last or not entry.number
            if is_new and entry.event.alarm and entry.event.alarm.id == self._alarm_id:
                self._entries = [entry, *self._entries[: MOST_ENTRIES - 1]]

    def show_alarm(self, alarm: Alarm) -> None:
        if alarm.id != self._alarm_id:
            self._alarm_id, self._entries, self._problem = alarm.id, [], ""
            try:
                self._entries = self._desk.journal.before(None, MOST_ENTRIES, Filter(alarm=alarm.id))
            except ConsoleError as problem:
                self._problem = str(problem)
        colours, indent = theme(), self.fontMetrics().horizontalAdvance("00:00:00  ")
        remarks = filter(None, (*alarm.missing, self._problem))
        markup = "".join(f"<div style='color: {colours.peril.line}'>{_plain(text)}</div>" for text in remarks)
        markup += "".join(
            f"<div style='margin-left: {indent}px; text-indent: -{indent}px'>"
            f"<span style='color: {colours.muted}'>{clock(entry.event.time)}</span>&nbsp;&nbsp;"
            f"{_plain(entry.event.text)}</div>"
            for entry in self._entries
        )
        if markup != self._markup:
            self._markup = markup
            self.setHtml(markup)


def _plain(text: str) -> str:
    return html.escape(text[:_LONGEST_TEXT])
