"""What the detail pane shows until there is an alarm: how the desk stands, and the keys to reach for."""

from PySide6.QtCore import QRect
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QWidget

from console.client.states import LinkState
from console.wording import counted
from ui.common import wording
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.painting import CENTRE, Canvas, text_width

_FACT_WIDTH = 84
_LEAST_KEY_WIDTH = 40
_MOST_PITCH = 34


class DeskOverview(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._talk_key = ""
        self._unaffiliated = 0
        self.facts: dict[str, tuple[str, bool]] = {}  # each with whether it is a problem

    def show_talk_key(self, name: str) -> None:
        if name != self._talk_key:
            self._talk_key = name
            self.update()

    def show_unaffiliated(self, count: int) -> None:
        self._unaffiliated = count

    def refresh(self) -> None:
        status, groups = self._context.status, len(self._context.desk.settings.groups)
        missing, warnings = self._unaffiliated, len(status.warnings)
        facts = {
            "Operator": (status.operator or "Not named", False),
            "Network": (wording.LINKS[status.link], status.link is not LinkState.REGISTERED),
            "Groups": (f"{groups}, {missing} not affiliated" if missing else str(groups), bool(missing)),
            "Warnings": (counted(warnings, "warning") if warnings else "None", bool(warnings)),
        }
        if facts != self.facts:
            self.facts = facts
            self.setAccessibleName(". ".join(f"{name}: {text}" for name, (text, _) in facts.items()))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, width = theme(), self.width()
        keys = {
            "F1": "Acknowledge it",
            self._talk_key: "Talk on its group",
            "F7": "Write a note",
            "F8": "Cancel it, when it is over",
        }
        pitch = min(_MOST_PITCH, self.height() * 2 // 21)
        key_width = max(_LEAST_KEY_WIDTH, text_width(self._talk_key, 12, bold=True) + 12)
        with Canvas(self) as canvas:
            canvas.text(QRect(0, 0, width, pitch), "THIS DESK", colours.muted, 11, bold=True)
            for index, (name, (text, is_problem)) in enumerate(self.facts.items(), 1):
                canvas.text(QRect(0, index * pitch, _FACT_WIDTH, pitch), name, colours.muted)
                ink = colours.peril.line if is_problem else colours.text
                canvas.name(QRect(_FACT_WIDTH, index * pitch, width - _FACT_WIDTH, pitch), text, ink)
            top = pitch * 11 // 2
            canvas.text(QRect(0, top, width, pitch), "WHEN AN ALARM COMES", colours.muted, 11, bold=True)
            for index, (key, meaning) in enumerate(keys.items(), 1):
                cap = QRect(0, top + index * pitch + (pitch - 20) // 2, key_width, 20)
                canvas.box(cap, colours.raised, colours.rule, radius=4)
                canvas.text(cap, key, colours.text, 12, bold=True, align=CENTRE)
                canvas.text(
                    QRect(key_width + 10, cap.top(), width - key_width - 10, 20), meaning, colours.text
                )
