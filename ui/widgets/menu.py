"""The menu that drops from a button."""

from collections.abc import Callable

from PySide6.QtWidgets import QMenu, QWidget

from ui.widgets.plain import caption


class ButtonMenu(QMenu):
    """Made for one showing, so its items keep the subject that it was opened for."""

    def __init__(self, button: QWidget) -> None:
        super().__init__(button.window())
        self._button = button
        self.aboutToHide.connect(self.deleteLater)

    def offer(self, text: str, act: Callable[[], object], denied: str = "") -> None:
        action = self.addAction(caption(f"{text}  ({denied.rstrip('.')})" if denied else text))
        action.setEnabled(not denied)
        action.triggered.connect(lambda: act())

    def drop(self) -> None:
        self.popup(self._button.mapToGlobal(self._button.rect().bottomLeft()))
