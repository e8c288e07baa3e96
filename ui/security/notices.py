"""Tells the operator, once, of each new problem with the login or the keys."""

from PySide6.QtWidgets import QWidget

from console.client.states import LinkState
from ui.common.context import WindowContext
from ui.security.sheet import SignInSheet, show_sign_in
from ui.security.summary import summarise


class SecurityNotices:
    """Only at the start does the sheet open by itself: later it would hide panels and take the keyboard."""

    def __init__(self, context: WindowContext, window: QWidget) -> None:
        self._context, self._window = context, window
        self._problem = ""
        self._is_starting = True

    def follow(self) -> None:
        status = self._context.status
        if status.security is None or not self._window.isVisible():
            return
        self._is_starting &= status.link is not LinkState.REGISTERED
        summary = summarise(status.security)
        before, self._problem = self._problem, summary.words if summary.is_problem else ""
        if self._problem in ("", before) or self._window.findChild(SignInSheet):
            return
        if self._is_starting:
            self._is_starting = False
            show_sign_in(self._context)
        else:
            self._context.warn(summary.sentence)
