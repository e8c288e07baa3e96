"""The console's keys, and above all push to talk, which a USB foot switch can send too."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QKeySequenceEdit,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from ui.common.context import WindowContext

DEFAULT_PTT_KEY = "F12"
SHORTCUTS = {
    "F1": "Acknowledge the selected alarm, or else the first that is waiting",
    "F2": "Silence the tone until the next alarm",
    "F3": "Go to the alarm queue",
    "F4": "Answer the private call that is ringing",
    "F5": "Go to the groups",
    "F6": "Go to the private calls",
    "F7": "Write a note on the selected alarm",
    "F8": "Cancel the selected alarm",
    "F11": "Full screen",
    "Ctrl+G": "Find a group",
    "Ctrl+U": "Find a unit",
    "Ctrl+M": "Show the map",
    "Ctrl+F": "Search the event log",
    "Ctrl+,": "Settings",
    "Ctrl+/": "This sheet",
    "Ctrl+Q": "Quit",
}
_NEEDED_TO_GET_ABOUT = ("Tab", "Esc", "Return", "Enter", "Up", "Down", "Left", "Right")
_EVEN_IN_A_MENU = (Qt.Key.Key_F1, Qt.Key.Key_F2, Qt.Key.Key_F4)
_BOUNCE_MILLISECONDS = 30  # a pedal's contact bounces, and X11 does not mark every repeat as one
_MODIFIERS = (Qt.Key.Key_Control, Qt.Key.Key_Shift, Qt.Key.Key_Alt, Qt.Key.Key_Meta)


def key_mistake(name: str) -> str:
    """A sentence, if this cannot be the push-to-talk key."""
    sequence = QKeySequence(name)
    spelling = sequence.toString()
    if sequence.count() != 1 or not spelling:
        return f'"{name}" is not the name of a key.'
    if spelling in SHORTCUTS or spelling in _NEEDED_TO_GET_ABOUT:
        return f"{spelling} has another use in the console."
    return ""


class PttKey(QObject):
    """Watches the whole application, because an open menu takes the keyboard from its window."""

    def __init__(self, context: WindowContext, window: QWidget) -> None:
        super().__init__(window)
        self._context, self._window = context, window
        self._down = False
        self._settling = QTimer(self, singleShot=True, interval=_BOUNCE_MILLISECONDS)
        self._settling.timeout.connect(self._release)
        self.warning = ""
        self.use(context.desk.settings.media.ptt_key)

    def use(self, name: str) -> None:
        mistake = key_mistake(name)
        self.warning = mistake and f"Push to talk is on {DEFAULT_PTT_KEY}: {mistake}"
        sequence = QKeySequence(DEFAULT_PTT_KEY if mistake else name)
        self.name = sequence.toString(QKeySequence.SequenceFormat.NativeText)
        self._combination = sequence[0]  # type: ignore[index]

    def listen(self, wanted: bool) -> None:
        """Ceasing to listen ends any transmission, since the release would go unseen."""
        application = QApplication.instance()
        assert application
        if wanted and not self._context.read_only:
            application.installEventFilter(self)
        else:
            application.removeEventFilter(self)
            self.let_go()

    def let_go(self) -> None:
        self._down = False
        self._settling.stop()
        self._context.ptt.stop()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent):
            return False
        pressed, repeated = event.type() == QEvent.Type.KeyPress, event.isAutoRepeat()
        if event.key() != self._combination.key():
            return pressed and not repeated and self._reach_past_menu(event.key())
        if not (self._down or self._is_for_talking(event)):
            return False
        if pressed:
            self._settling.stop()
            if not self._down and not repeated:
                self._press()
        elif event.type() == QEvent.Type.KeyRelease and self._down and not repeated:
            self._settling.start()
        return True

    def _reach_past_menu(self, key: int) -> bool:
        if key not in _EVEN_IN_A_MENU or not QApplication.activePopupWidget():
            return False
        for action in self._window.findChildren(QAction):
            if action.shortcut() == QKeySequence(key):
                action.trigger()
        return True

    def _is_for_talking(self, event: QKeyEvent) -> bool:
        focus = QApplication.focusWidget()
        typing = isinstance(focus, QLineEdit | QPlainTextEdit | QAbstractSpinBox)
        if isinstance(focus, QKeySequenceEdit) or (typing and event.text() and event.text().isprintable()):
            return False
        wanted = self._combination.keyboardModifiers()
        return event.key() in _MODIFIERS or event.modifiers() & wanted == wanted

    def _press(self) -> None:
        self._down = True
        if targets := self._context.talk_targets:
            self._context.ptt.press(targets)
        else:
            self._context.warn(f"No group is selected. Select one to talk with {self.name}.")

    def _release(self) -> None:
        self._down = False
        self._context.ptt.release()
