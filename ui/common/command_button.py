"""A button that stands for one command, and is grey with the reason while the desk would refuse it."""

from PySide6.QtWidgets import QWidget

from console.client.commands import Command
from ui.common.context import WindowContext
from ui.theme import Hue
from ui.widgets.button import Button, Face


class CommandButton(Button):
    """The command is its subject, so it ignores a click that comes just as the command changes."""

    def __init__(self, context: WindowContext, parent: QWidget | None = None) -> None:
        super().__init__(act=self._submit, parent=parent)
        self._context = context
        self.command: Command | None = None

    def offer(self, text: str, name: str, command: Command, hue: Hue | None = None, denied: str = "") -> None:
        self.command = command
        denied = denied or self._context.why_not(command)
        self.present(Face(text, name, hue=hue, denied=denied, subject=command))

    def refuse(self, text: str, reason: str) -> None:
        self.command = None
        self.present(Face(text, denied=self._context.read_only or reason, subject=()))

    def _submit(self) -> None:
        if self.command:
            self._context.submit(self.command)
