"""The keyboard help sheet and the About box."""

import sys

from PySide6.QtCore import Qt, qVersion
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QGridLayout, QHBoxLayout

from console.version import VERSION
from ui.application import PRODUCT
from ui.talk.shortcuts import SERVICE_SHORTCUTS, SHORTCUTS
from ui.theme import ICONS, font
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet
from ui.window.menus import back_key

_MOVING_ABOUT = {
    "Arrows": "Move through alarms, groups or the log",
    "Ctrl+Arrows": "On a group: move it",
    "Menu": "On a group or a tab: its menu",
    "Tab": "Go to the next control",
    "Enter": "On a group: select it alone. On a log entry: its raw SIP",
    "Space": "On a group: select it as well. On Talk: talk",
    "Esc": "Close a sheet like this one",
}


class KeysSheet(Sheet):
    def __init__(self, ptt_key: str, toggles: bool) -> None:
        super().__init__("Keyboard", 1040)
        talk = (
            "Start or stop talking where the large Talk button says"
            if toggles
            else "Hold to talk where the large Talk button says"
        )
        back = (back_key(ptt_key), "Send the talk key back to the selected groups")
        services = (item for item in SERVICE_SHORTCUTS.items() if item[0] != ptt_key)
        keys = [(ptt_key, talk), back, *SHORTCUTS.items(), *services, *_MOVING_ABOUT.items()]
        grid = QGridLayout()
        grid.setHorizontalSpacing(14)
        grid.setVerticalSpacing(5)
        for index, (key, meaning) in enumerate(keys):
            column, row = divmod(index, (len(keys) + 1) // 2)
            name = label(key)
            name.setFont(font(13, bold=True))
            grid.addWidget(name, row, column * 2)
            grid.addWidget(label(meaning, wrap=True), row, column * 2 + 1)
            grid.setColumnStretch(column * 2 + 1, 1)
        self.body.addLayout(grid)


class AboutSheet(Sheet):
    def __init__(self, stack: str) -> None:
        super().__init__(f"{PRODUCT} {VERSION}", 600)
        icon = label()
        icon.setPixmap(QIcon(str(ICONS / "app.svg")).pixmap(72))
        paragraphs = (
            "A dispatcher console for mission-critical push to talk (3GPP TS 24.379 and TS 24.380).",
            "It is not certified. On a secured network it encrypts signalling and speech (TS 33.180).",
            f"Python {sys.version.split()[0]}, Qt {qVersion()}, SIP on {stack}.",
            "Qt is under the LGPL, and PJSIP under the GPL.",
        )
        row = QHBoxLayout()
        row.setSpacing(16)
        row.addWidget(icon, alignment=Qt.AlignmentFlag.AlignTop)
        row.addWidget(label("\n\n".join(paragraphs), wrap=True), 1)
        self.body.addLayout(row)
