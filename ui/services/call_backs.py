"""Requests to be called back. They queue by urgency below the alarms, and never push an emergency away."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from console.client.commands import Call, DismissCallBack
from console.client.messaging import CallBack, Urgency
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from ui.common import wording
from ui.common.command_button import CommandButton
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button
from ui.widgets.painting import Canvas
from ui.widgets.plain import heading
from ui.widgets.slots import ANY_WIDTH, Slot, SlotGrid

_HEIGHT, _GAP = 36, 2
_CALL_WIDTH, _DISMISS_WIDTH = 54, 64
_URGENCIES = {Urgency.HIGH: "URGENT", Urgency.NORMAL: "Normal", Urgency.LOW: "Low urgency"}


class CallBackRow(Slot[Identity]):
    def __init__(self, context: WindowContext, requests: dict[Identity, CallBack]) -> None:
        super().__init__()
        self._context, self._requests = context, requests
        self.name, self.about, self._is_urgent = "", "", False
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.call_button, self.dismiss_button = CommandButton(context, self), CommandButton(context, self)
        context.explain_ignored_presses(self)

    def present(self, key: Identity) -> None:
        desk, request = self._context.desk, self._requests.get(key)
        self.key, self.name = key, desk.name(key)
        self._is_urgent = request is not None and request.urgency is Urgency.HIGH
        if request:
            self.about = f"{_URGENCIES[request.urgency]} · {wording.age(desk.time() - request.time)}"
            denied = desk.channel(Channel(key, private=True)).denied.get(Right.PRIVATE_CALL, "")
            self.call_button.offer("Call", f"Call {self.name} back", Call(user=key), denied=denied)
            self.dismiss_button.offer("Dismiss", f"Dismiss the request of {self.name}", DismissCallBack(key))
        else:  # it keeps its place while the pointer is here
            self.about = "No longer waiting"
            self.call_button.refuse("Call", "The request has ended.")
            self.dismiss_button.refuse("Dismiss", "The request has ended.")
        self.setAccessibleName(f"Call back {self.name}: {self.about}")
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        left = self.width() - _DISMISS_WIDTH - 4
        self.dismiss_button.setGeometry(left, 4, _DISMISS_WIDTH, _HEIGHT - 8)
        self.call_button.setGeometry(left - _CALL_WIDTH - 4, 4, _CALL_WIDTH, _HEIGHT - 8)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, width, urgent = theme(), self.call_button.x() - 14, self._is_urgent
        edge = colours.text if self.hasFocus() else colours.accent.line if urgent else colours.rule
        with Canvas(self) as canvas:
            canvas.box(self.rect(), colours.accent.wash if urgent else colours.surface, edge)
            canvas.name(QRect(10, 2, width, 17), self.name, colours.text, 13, bold=True)
            ink = colours.accent.line if urgent else colours.muted
            canvas.text(QRect(10, 19, width, 14), self.about, ink, 11, bold=urgent)


class CallBackList(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._requests: dict[Identity, CallBack] = {}
        self._most_rows = 2
        self.heading = heading("")
        sizes = QSize(200, _HEIGHT), QSize(ANY_WIDTH, _HEIGHT)
        self.rows = SlotGrid(lambda: CallBackRow(context, self._requests), *sizes, _GAP, lingers=True)
        self.rows.setAccessibleName("Requests to call back")
        self.rows.refreshed.connect(self._fit)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(_GAP)
        column.addWidget(self.heading)
        column.addWidget(self.rows)
        self.hide()

    def set_most_rows(self, rows: int) -> None:
        self._most_rows = rows
        self._fit()

    def refresh(self) -> None:
        requests = self._context.desk.services.call_backs()
        if requests or self._requests:
            self._requests.clear()
            self._requests.update((request.user, request) for request in requests)
            self.heading.setText(f"CALL BACK · {len(requests)}")
            self.rows.set_keys(list(self._requests))

    def _fit(self) -> None:
        rows = min(len(self.rows.keys), self._most_rows)
        height = max(1, rows) * (_HEIGHT + _GAP) - _GAP
        if (height, not rows) != (self.rows.maximumHeight(), self.isHidden()):
            self.rows.set_height(height)
            self.setVisible(rows > 0)
            for button in self.findChildren(Button):
                button.unsettle()  # they now stand where something else was
