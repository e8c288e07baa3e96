"""Makes any simulated radio do what its user could."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QComboBox, QFormLayout, QGridLayout, QSizePolicy

from console.client import commands
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority
from console.server.world import World, WorldUser
from console.training.actions import Act, NetworkAction, Say
from ui.widgets.button import Button, Face
from ui.widgets.plain import heading
from ui.widgets.sheet import Sheet

_COLUMNS = {
    "Starts": (
        "Raises an alert",
        "Emergency call",
        "Emergency call with alert",
        "Imminent peril call",
        "Normal call",
    ),
    "Ends": (
        "Cancels its alert",
        "Cancels its emergency",
        "Cancels emergency and alert",
        "Cancels imminent peril",
        "Leaves the call",
    ),
    "Says": ("Mayday", "Radio check"),
}


class RadioSheet(Sheet):
    """`choice` is the rows of the radio and of where it acts, as they were last time."""

    def __init__(
        self, world: World, desk: Identity, perform: Callable[[NetworkAction], None], choice: tuple[int, int]
    ) -> None:
        super().__init__("Make a radio act", width=660)
        self._world, self._desk, self._perform = world, desk, perform
        self._radios = [user for user in world.users if not user.desk]
        self.radio, self.where = QComboBox(maxVisibleItems=20), QComboBox()
        self.radio.addItems([radio.name for radio in self._radios])
        form = QFormLayout(horizontalSpacing=16)
        for name, box in (("Radio", self.radio), ("Where", self.where)):
            box.setAccessibleName(name)
            form.addRow(name, box)
        self.buttons: dict[str, Button] = {}
        grid = QGridLayout()
        for column, (title, texts) in enumerate(_COLUMNS.items()):
            grid.addWidget(heading(title), 0, column)
            for row, text in enumerate(texts, start=1):
                button = self.buttons[text] = Button(text, partial(self._act, text))
                button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
                grid.addWidget(button, row, column)
        self.body.addLayout(form)
        self.body.addLayout(grid)
        self.radio.setCurrentIndex(choice[0])
        self._list_places()
        self.where.setCurrentIndex(choice[1])
        self._offer_actions()
        self.radio.currentIndexChanged.connect(self._list_places)
        self.where.currentIndexChanged.connect(self._offer_actions)
        self.setFocusProxy(self.radio)

    @property
    def choice(self) -> tuple[int, int]:
        return self.radio.currentIndex(), self.where.currentIndex()

    def _list_places(self) -> None:
        groups = self._radios[self.radio.currentIndex()].groups
        self.where.clear()
        self.where.addItems([*map(self._world.name_of, groups), "In a private call to this desk"])

    def _actions(self) -> dict[str, NetworkAction]:
        radio, place = self._radios[self.radio.currentIndex()], self.where.currentIndex()
        if 0 <= place < len(radio.groups):
            return _actions_of(radio, radio.groups[place], None)
        return _actions_of(radio, None, self._desk)

    def _offer_actions(self) -> None:
        possible = self._actions()
        for text, button in self.buttons.items():
            button.present(Face(text, denied="" if text in possible else "Only on a group."))

    def _act(self, text: str) -> None:
        self._perform(self._actions()[text])
        self.close()


def _actions_of(radio: WorldUser, group: Identity | None, user: Identity | None) -> dict[str, NetworkAction]:
    possible: dict[str, commands.Command] = {
        "Emergency call": commands.Call(group, user, priority=Priority.EMERGENCY),
        "Emergency call with alert": commands.Call(group, user, priority=Priority.EMERGENCY, alert=True),
        "Normal call": commands.Call(group, user),
        "Cancels its emergency": commands.CancelEmergency(group, user),
        "Cancels emergency and alert": commands.CancelEmergency(group, user, cancel_alert=True),
        "Leaves the call": commands.HangUp(group, user),
    }
    if group:
        possible |= {
            "Raises an alert": commands.DeclareAlert(group),
            "Imminent peril call": commands.Call(group, priority=Priority.IMMINENT_PERIL),
            "Cancels its alert": commands.CancelAlert(group),
            "Cancels imminent peril": commands.CancelImminentPeril(group),
        }
    say = partial(Say, radio.id, group=group, user=user)
    return {
        **{text: Act(radio.id, command) for text, command in possible.items()},
        "Mayday": say(f"Mayday, mayday, mayday. This is {radio.name}. I need help."),
        "Radio check": say(f"Control, this is {radio.name}. Radio check, over."),
    }
