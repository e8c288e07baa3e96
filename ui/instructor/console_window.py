"""What training needs of the dispatcher's window. That imports this package, so it cannot be named here."""

from typing import Any, Protocol

from PySide6.QtWidgets import QWidget

from ui.common.context import WindowContext


class ConsoleWindow(Protocol):
    context: WindowContext

    @property
    def closed(self) -> Any:
        """A signal."""

    def add_bar(self, bar: QWidget) -> None: ...

    def come_forward(self) -> None: ...

    def window(self) -> QWidget: ...
