"""Injects by hand: anything that an exercise file can make happen, as any simulated radio."""

from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QPushButton, QWidget

from console.maps.town import load_town
from console.mcptt.terms import Right
from console.server.world import World
from console.training.actions import NetworkStatus
from console.training.exercises.script.exercise import InjectKind
from console.training.exercises.script.injects import FORMS
from console.training.exercises.script.steps import StepReader
from console.training.exercises.script.tables import InjectTable
from ui.widgets.plain import label

_CALM = {"no-alert", "no-emergency", "no-imminent-peril"}


class InjectForm(QWidget):
    """Signals: `submitted(list[Inject])`, `refused(sentence)`."""

    submitted = Signal(list)
    refused = Signal(str)

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world = world
        self._truth: NetworkStatus | None = None
        self.kind, self.who, self.group, self.whose, self.place, self.right = (_choice() for _ in range(6))
        self.says = QLineEdit(placeholderText="The words to speak")
        self.with_alert = QCheckBox("With the alert")
        self.radio_state = label(style="muted", wrap=True)
        self.button = QPushButton("&Inject")
        for kind, form in FORMS.items():
            self.kind.addItem(form.label, kind.value)
        for right in Right:
            self.right.addItem(right.replace("_", " ").capitalize(), right.value)
        self.place.setEditable(True)
        self.place.addItems(["", *sorted(load_town().places())])
        self.place.setToolTip("A landmark, or latitude and longitude such as 52.0031, -1.0045")
        if editor := self.place.lineEdit():
            editor.setPlaceholderText("Where it is now")
        self._fields: dict[str, tuple[str, QWidget]] = {
            "who": ("Radio", self.who),
            "group": ("Group", self.group),
            "whose": ("Whose", self.whose),
            "place": ("Place", self.place),
            "right": ("Right", self.right),
            "says": ("Says", self.says),
            "with_alert": ("", self.with_alert),
        }
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.addRow("What", self.kind)
        for caption, field in self._fields.values():
            self._form.addRow(caption, field)
        self._form.addRow("", self.button)
        self._form.addRow(self.radio_state)
        self.kind.currentIndexChanged.connect(self._on_kind)
        self.who.currentIndexChanged.connect(self._on_radio)
        self.group.currentIndexChanged.connect(self._on_group)
        self.button.clicked.connect(self._submit)
        self.says.returnPressed.connect(self._submit)
        self._on_kind()

    def show_truth(self, truth: NetworkStatus | None) -> None:
        self._truth, name = truth, self.who.currentData()
        channels = (
            truth.radios.get(self._world.user_named(name).id)
            if truth and name and "who" in self._keys
            else None
        )
        raised = [
            f"{machine.upper()} {state} ({self._world.name_of(channel)})"
            for channel, states in (channels or {}).items()
            for machine, state in states.items()
            if state not in _CALM and not state.endswith("capable")
        ]
        self.radio_state.setText(
            "" if channels is None else f"{name}'s own radio: {'; '.join(raised) or 'calm'}."
        )

    @property
    def _keys(self) -> tuple[str, ...]:
        form = FORMS[InjectKind(self.kind.currentData())]
        return form.needs + form.takes

    def _on_kind(self) -> None:
        for key, (_, field) in self._fields.items():
            self._form.setRowVisible(field, key in self._keys)
        in_the_field_first = sorted(self._world.users, key=lambda user: user.location is None)
        radios = [user.name for user in in_the_field_first if not user.desk]
        _offer(self.who, radios, nobody="Every trainee" if "right" in self._keys else "")
        self._on_radio()

    def _on_radio(self) -> None:
        world, name = self._world, self.who.currentData()
        groups = world.user_named(name).groups if name and "who" in self._keys else world.group_by_id
        _offer(self.group, [world.name_of(group) for group in groups])
        self._on_group()
        self.show_truth(self._truth)

    def _on_group(self) -> None:
        name = self.group.currentData()
        members = self._world.group_named(name).members if name else ()
        _offer(self.whose, [self._world.name_of(member) for member in members], nobody="Their own")

    def _submit(self) -> None:
        values = {
            "who": self.who.currentData() or "",
            "group": self.group.currentData() or "",
            "whose": self.whose.currentData() or "",
            "place": self.place.currentText(),
            "right": Right(self.right.currentData()),
            "says": self.says.text(),
            "with_alert": self.with_alert.isChecked(),
        }
        given: dict[str, Any] = {key: values[key] for key in self._keys}
        reader = StepReader(self._world)
        steps = reader.inject(InjectTable(do=InjectKind(self.kind.currentData()), **given))
        if reader.mistakes:
            cause = reader.mistakes[0][1]
            self.refused.emit(f"{cause[0].upper()}{cause[1:]}")
        else:
            self.says.clear()
            self.submitted.emit(steps)


def _choice() -> QComboBox:
    choice = QComboBox(minimumContentsLength=16, maxVisibleItems=20)
    choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return choice


def _offer(choice: QComboBox, names: list[str], nobody: str = "") -> None:
    """Keeps what was chosen, if it is still on offer and choosing nobody is not."""
    chosen = choice.currentData()
    with QSignalBlocker(choice):
        choice.clear()
        if nobody:
            choice.addItem(nobody, "")
        for name in names:
            choice.addItem(name, name)
        choice.setCurrentIndex(0 if nobody else max(0, choice.findData(chosen)))
