"""The unit directory: find a person, see how they stand, and call them."""

from typing import NamedTuple

from PySide6.QtCore import QEvent, QItemSelection, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLineEdit, QVBoxLayout

from console.client.alarm import Alarm, Condition
from console.client.commands import Call
from console.desk import UnitView
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from console.wording import clock
from ui.channels.controls import show_declarations
from ui.common import wording
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.table import Rows, Table


class Unit(NamedTuple):
    name: str
    org: str
    state: str
    id: Identity
    condition: Condition | None


class UnitDirectory(QFrame):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context = context
        self._chosen: Identity | None = None
        self._presenting = False
        self.search = QLineEdit(placeholderText="Name or address", clearButtonEnabled=True)
        self.search.setAccessibleName("Find a unit")
        self.search.textChanged.connect(self.refresh)
        self.rows = Rows[Unit](("Unit", "Organisation", "State"), lambda unit: unit[:3], _ink)
        self.table = Table("Units", self.rows, (0, 0, 0))
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # the end tells one name from another
        self.table.selectionModel().selectionChanged.connect(self._choose)
        self.call_button = Button(act=self._call)
        self.emergency_button = Button(act=self._declare)
        tools = QHBoxLayout()
        tools.setSpacing(4)
        for widget in (self.search, self.call_button, self.emergency_button):
            tools.addWidget(widget)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(2)
        column.addLayout(tools)
        column.addWidget(self.table)

    def refresh(self) -> None:
        if not self.isVisible() or not self.isEnabled():  # behind another tab
            return
        context, sought = self._context, self.search.text().strip().casefold()
        in_alarm = {alarm.user: alarm for alarm in reversed(context.alarms.values()) if alarm.conditions}
        units = [
            _unit(unit, in_alarm.get(unit.id))
            for unit in context.desk.units()
            if unit.id != context.desk.settings.user.mcptt_id
            and sought in f"{unit.name} {unit.org} {unit.id}".casefold()
        ]
        if not units and sought.startswith(("sip:", "sips:", "tel:")):
            typed = Identity(self.search.text())
            units = [Unit(typed, "", "Not listed", typed, None)]
        units.sort(key=lambda unit: unit.name.casefold())
        identities = [unit.id for unit in units]
        if self._chosen not in identities:
            self._chosen = identities[0] if len(identities) == 1 else None
        self._presenting = True
        if units != self.rows.rows:
            self.rows.show_rows(units)
        self.table.clearSelection()
        if self._chosen:
            self.table.selectRow(identities.index(self._chosen))
        self._presenting = False
        self._present_buttons()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.EnabledChange:
            self.refresh()
        super().changeEvent(event)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _choose(self, selected: QItemSelection) -> None:
        if not self._presenting and (indexes := selected.indexes()):
            self._chosen = self.rows.rows[indexes[0].row()].id
            self._present_buttons()

    def _present_buttons(self) -> None:
        context, chosen = self._context, self._chosen
        name = context.desk.name(chosen) if chosen else "a unit"
        denied = context.read_only or ("" if chosen else "Choose a unit.")
        rights = context.desk.channel(Channel(chosen, private=True)).denied if chosen else {}
        self.call_button.present(
            Face("Call", f"Call {name}", denied=denied or rights.get(Right.PRIVATE_CALL, ""))
        )
        denied = denied or rights.get(Right.PRIVATE_EMERGENCY_CALL, "")
        self.emergency_button.present(Face("Emergency ▾", f"Emergency call to {name}", denied=denied))

    def _call(self) -> None:
        self._context.submit(Call(user=self._chosen))

    def _declare(self) -> None:
        assert self._chosen
        show_declarations(
            self._context,
            self._context.desk.channel(Channel(self._chosen, private=True)),
            self.emergency_button,
        )


def _unit(unit: UnitView, alarm: Alarm | None) -> Unit:
    heard = f"Heard {clock(unit.last_heard)}" if unit.last_heard else ""
    return Unit(
        unit.name,
        unit.org,
        wording.what(alarm) if alarm else heard,
        unit.id,
        alarm.gravest if alarm else None,
    )


def _ink(unit: Unit) -> str:
    return theme().hue(unit.condition).line if unit.condition else theme().text
