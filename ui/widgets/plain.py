"""Qt takes some strings for markup. These helpers keep text from the network as text."""

import html

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from ui.theme import font

_LONGEST_TIP = 1000
_LONGEST_CAPTION = 120


def label(text: str = "", style: str = "", *, wrap: bool = False) -> QLabel:
    """`style` is muted, problem or nothing."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setObjectName(style)
    return made


def heading(text: str) -> QLabel:
    made = label(text.upper(), "muted")
    made.setFont(font(11, bold=True))
    return made


def tip(text: str) -> str:
    return f"<p style='white-space: pre-wrap'>{html.escape(text[:_LONGEST_TIP])}</p>" if text else ""


def caption(text: str) -> str:
    """For menus, tabs and Qt's own buttons, where & marks a shortcut and a tab starts a column."""
    line = " ".join(text.split())
    if len(line) > _LONGEST_CAPTION:
        line = f"{line[: _LONGEST_CAPTION // 2]}…{line[-_LONGEST_CAPTION // 2 :]}"
    return line.replace("&", "&&")
