"""The unit directory: find a person, see where and how they stand, and reach them."""

from PySide6.QtCore import QEvent, QItemSelection, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLineEdit, QVBoxLayout

from console.client.alarm import Alarm
from console.client.commands import Call
from console.desk import UnitView
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from console.wording import clock
from ui.channels.controls import show_declarations
from ui.common import wording
from ui.common.context import WindowContext
from ui.services.unit_buttons import UnitButtons
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.table import Rows, Table


class UnitDirectory(QFrame):
    """Only the rows in view are put into words, so a thousand units that report cost little."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context = context
        self.chosen: Identity | None = None
        self._presenting = False
        self._basis: object = None
        self._in_alarm: dict[Identity | None, Alarm] = {}
        self._cells: dict[Identity, tuple[str, ...]] = {}
        self.search = QLineEdit(placeholderText="Name or address", clearButtonEnabled=True)
        self.search.setAccessibleName("Find a unit")
        self.search.textChanged.connect(self.refresh)
        self.rows = Rows[Identity](
            ("Unit", "Organisation", "State", "Position", "Fix"), self.cells_of, self._ink
        )
        self.table = Table("Units", self.rows, (0, 0, 0, 0, 0))
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # the end tells one name from another
        self.table.selectionModel().selectionChanged.connect(self._choose)
        self.call_button = Button(act=self._call)
        self.emergency_button = Button(act=self._declare)
        self.buttons = UnitButtons(context)
        tools = QHBoxLayout()
        tools.setSpacing(3)
        for widget in (self.search, self.call_button, self.emergency_button, self.buttons):
            tools.addWidget(widget, int(widget is self.search))
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(2)
        column.addLayout(tools)
        column.addWidget(self.table)
        context.explain_ignored_presses(self)

    def show_unit(self, user: Identity) -> None:
        self.chosen, self._basis = user, None
        self.search.setText("" if self._context.desk.services.unit(user) else user)
        self.refresh()
        self.table.setFocus()

    def refresh(self) -> None:
        if not self.isVisible() or not self.isEnabled():  # behind another tab
            return
        context, sought = self._context, self.search.text().strip().casefold()
        self._in_alarm = {
            alarm.user: alarm for alarm in reversed(context.alarms.values()) if alarm.conditions
        }
        self._cells.clear()
        units = context.desk.units()
        if (basis := (sought, len(units), id(context.desk.settings))) != self._basis:
            self._basis = basis
            self._list([unit for unit in units if _is_sought(unit, sought)], sought)
        self.table.viewport().update()
        self._present_buttons()

    def cells_of(self, user: Identity) -> tuple[str, ...]:
        if user not in self._cells:
            unit = self._context.desk.services.unit(user)
            self._cells[user] = self._describe(unit) if unit else (user, "", "Not listed", "", "")
        return self._cells[user]

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.EnabledChange:
            self.refresh()
        super().changeEvent(event)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _list(self, units: list[UnitView], sought: str) -> None:
        me = self._context.desk.settings.user.mcptt_id
        users = [unit.id for unit in sorted(units, key=lambda unit: unit.name.casefold()) if unit.id != me]
        if not users and sought.startswith(("sip:", "sips:", "tel:")):
            users = [Identity(self.search.text())]
        if self.chosen not in users:
            self.chosen = users[0] if len(users) == 1 else None
        self._presenting = True
        self.rows.show_rows(users)
        self.table.clearSelection()
        if self.chosen:
            self.table.selectRow(users.index(self.chosen))
        self._presenting = False

    def _describe(self, unit: UnitView) -> tuple[str, ...]:
        desk, alarm = self._context.desk, self._in_alarm.get(unit.id)
        heard = f"Heard {clock(unit.last_heard)}" if unit.last_heard else ""
        quality = wording.fix_quality(unit.fix, desk.time()) if unit.fix else ""
        return (
            f"{unit.name} ({unit.alias.short})" if unit.alias else unit.name,
            unit.org,
            wording.what(alarm) if alarm else heard,
            wording.place(unit.location, desk) if unit.location else "",
            " · ".join(filter(None, (quality, unit.notice or "Locating…" * unit.locating))),
        )

    def _ink(self, user: Identity) -> str:
        alarm = self._in_alarm.get(user)
        if alarm:
            return theme().hue(alarm.gravest).line
        desk = self._context.desk
        unit = desk.services.unit(user)
        return theme().muted if unit and unit.fix and unit.fix.is_stale(desk.time()) else theme().text

    def _choose(self, selected: QItemSelection) -> None:
        if not self._presenting and (indexes := selected.indexes()):
            self.chosen = self.rows.rows[indexes[0].row()]
            self._present_buttons()

    def _present_buttons(self) -> None:
        context, chosen = self._context, self.chosen
        name = context.desk.name(chosen) if chosen else "a unit"
        denied = context.read_only or ("" if chosen else "Choose a unit.")
        rights = context.desk.channel(Channel(chosen, private=True)).denied if chosen else {}
        self.call_button.present(
            Face("Call", f"Call {name}", denied=denied or rights.get(Right.PRIVATE_CALL, ""))
        )
        denied = denied or rights.get(Right.PRIVATE_EMERGENCY_CALL, "")
        self.emergency_button.present(
            Face("Emergency", f"Emergency call to {name}", denied=denied, has_menu=True)
        )
        if chosen:
            self.buttons.show_unit(chosen)
        else:
            self.buttons.show_nobody("Choose a unit.")

    def _call(self) -> None:
        self._context.submit(Call(user=self.chosen))

    def _declare(self) -> None:
        assert self.chosen
        view = self._context.desk.channel(Channel(self.chosen, private=True))
        show_declarations(self._context, view, self.emergency_button)


def _is_sought(unit: UnitView, sought: str) -> bool:
    return not sought or sought in f"{unit.name} {unit.org} {unit.id} {unit.alias or ''}".casefold()
