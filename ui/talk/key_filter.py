"""One press does one thing: auto-repeat reaches no shortcut and no button, in any of our windows."""

from collections.abc import Callable
from functools import cache

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QWindow
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QPlainTextEdit, QTextEdit
from shiboken6 import isValid

from ui.talk.system.choose import physical_keys

# Is shown each key event, and whether it is a repeat, before any widget. Returns True to take it.
KeyHandler = Callable[[QKeyEvent, bool], bool]

_Key = Qt.Key
_MOVING = (
    *(_Key.Key_Up, _Key.Key_Down, _Key.Key_Left, _Key.Key_Right),
    *(_Key.Key_PageUp, _Key.Key_PageDown, _Key.Key_Tab, _Key.Key_Backtab),
)
_ERASING = (_Key.Key_Backspace, _Key.Key_Delete)


def is_typing(event: QKeyEvent) -> bool:
    """Whether this key edits the text of the field that has the focus."""
    focus = QApplication.focusWidget()
    if QApplication.activePopupWidget() or not isinstance(
        focus, QLineEdit | QPlainTextEdit | QTextEdit | QAbstractSpinBox
    ):
        return False
    edits = event.key() in _ERASING or (bool(event.text()) and event.text().isprintable())
    return edits and not focus.isReadOnly()


class KeyFilter(QObject):
    """Watches the whole application, because an open menu takes the keyboard from its window."""

    def __init__(self) -> None:
        super().__init__()
        self._users: dict[object, KeyHandler | None] = {}
        self._withheld: dict[int, tuple[QWindow, QKeyEvent]] = {}  # releases that were taken for repeats
        self._replaying = False

    def add(self, user: object, handler: KeyHandler | None = None) -> None:
        """It works for as long as it has a user."""
        self._users[user] = handler
        _application().installEventFilter(self)

    def remove(self, user: object) -> None:
        self._users.pop(user, None)
        if not self._users:
            _application().removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # Each key event goes to a QWindow first, and from there to widgets.
        if not isinstance(event, QKeyEvent) or not isinstance(watched, QWindow) or self._replaying:
            return False
        repeat = physical_keys().is_repeat(event)
        self._settle_release(watched, event, repeat)
        taken = any(handler(event, repeat) for handler in tuple(self._users.values()) if handler)
        may_repeat = event.type() != QEvent.Type.KeyRelease and (event.key() in _MOVING or is_typing(event))
        if taken or (repeat and not may_repeat):
            event.accept()  # an accepted ShortcutOverride keeps the key from every shortcut
            return True
        return False

    def _settle_release(self, window: QWindow, event: QKeyEvent, repeat: bool) -> None:
        """A release whose key is down again looks like a repeat, until a press of its own follows."""
        code = event.nativeScanCode()
        withheld = self._withheld.pop(code, None)
        if event.type() == QEvent.Type.KeyRelease:
            if repeat and not event.isAutoRepeat():
                self._withheld[code] = window, QKeyEvent(event.type(), event.key(), event.modifiers())
        elif withheld and not repeat and isValid(withheld[0]):
            self._replaying = True
            try:
                QApplication.sendEvent(*withheld)
            finally:
                self._replaying = False


@cache
def key_filter() -> KeyFilter:
    return KeyFilter()


def _application() -> QObject:
    application = QApplication.instance()
    assert application
    return application
