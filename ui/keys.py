"""The push-to-talk key, which a USB foot switch can send too."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QWindow
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QKeySequenceEdit,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from ui.seat import Seat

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
    """Watches the window itself, so it sees the key before whichever control has the keyboard."""

    def __init__(self, seat: Seat, window: QWidget) -> None:
        super().__init__(window)
        self._seat, self._window = seat, window
        self._down = False
        self.warning = ""
        self.use(seat.desk.settings.media.ptt_key)

    def use(self, name: str) -> None:
        mistake = key_mistake(name)
        self.warning = mistake and f"Push to talk is on {DEFAULT_PTT_KEY}: {mistake}"
        sequence = QKeySequence(DEFAULT_PTT_KEY if mistake else name)
        self.name = sequence.toString(QKeySequence.SequenceFormat.NativeText)
        self._combination = sequence[0]  # type: ignore[index]

    def watch(self, window: QWindow) -> None:
        window.installEventFilter(self)

    def let_go(self) -> None:
        """For when the key's release may go elsewhere."""
        self._down = False
        self._seat.ptt.stop()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.key() != self._combination.key() or self._seat.read_only:
            return False
        if event.type() == QEvent.Type.KeyRelease:
            was_down = self._down
            if was_down and not event.isAutoRepeat():
                self._down = False
                self._seat.ptt.release()
            return was_down
        if event.type() != QEvent.Type.KeyPress or not (self._down or self._is_for_talking(event)):
            return False
        if not event.isAutoRepeat():
            self._down = True
            self._press()
        return True

    def _is_for_talking(self, event: QKeyEvent) -> bool:
        focus = QApplication.focusWidget()
        typing = isinstance(focus, QLineEdit | QPlainTextEdit | QAbstractSpinBox)
        if isinstance(focus, QKeySequenceEdit) or (typing and event.text() and event.text().isprintable()):
            return False
        wanted = self._combination.keyboardModifiers()
        return event.key() in _MODIFIERS or event.modifiers() & wanted == wanted

    def _press(self) -> None:
        seat = self._seat
        if seat.selected or seat.ptt.keyed:
            seat.ptt.press(tuple(seat.selected or seat.ptt.keyed))
        else:
            seat.warn(f"No group is selected. Select one to talk with {self.name}.")
