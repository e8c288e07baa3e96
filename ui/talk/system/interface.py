"""What the console asks of a window system."""

import threading

from PySide6.QtCore import QKeyCombination, QObject, Signal
from PySide6.QtGui import QKeyEvent


class PhysicalKeys:
    """The answers of a system that cannot be asked, where Qt's events are all that there is."""

    def is_repeat(self, event: QKeyEvent) -> bool:
        """Whether auto-repeat made this press or release. Every key event is shown to it, in order."""
        return event.isAutoRepeat()

    def code_of(self, event: QKeyEvent) -> int:
        """Names the physical key, whatever the layout and the modifiers. 0 if that is not known."""
        return event.nativeScanCode()

    def codes_for(self, key: QKeyCombination) -> frozenset[int]:
        """The physical keys of that name. Empty if they are not known."""
        return frozenset()

    def key_at(self, code: int) -> QKeyCombination | None:
        """The reverse of `codes_for`."""
        return None

    def is_down(self, code: int) -> bool | None:
        """None if the system cannot tell."""
        return None

    def is_captured(self) -> bool:
        """Whether one program, such as a screen lock, is taking every key."""
        return False


class GlobalKey(QObject):
    """Reports one key while another program has the keyboard. Signals come from a thread of its own.

    Signals: `pressed(code)`; `released`, only where `PhysicalKeys.is_down` cannot tell;
    `interrupted(why)` when a transmission must end; `checked(why the key cannot be had, or nothing)`.
    """

    pressed = Signal(int)
    released = Signal()
    interrupted = Signal(str)
    checked = Signal(str)

    # True if the desktop delivers the key this way even while the console has the keyboard.
    always_on = False

    def __init__(self, key: QKeyCombination) -> None:
        super().__init__()
        self.key = key
        self._stop: threading.Event | None = None
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if self._stop is None:
            self._stop = threading.Event()
            self._thread = threading.Thread(
                target=self._run, args=(self._thread, self._stop), name="talk key", daemon=True
            )
            self._thread.start()

    def stop(self) -> None:
        if self._stop:
            self._stop.set()
            self._stop = None

    def watch(self, stop: threading.Event) -> None:
        """Runs on the thread until `stop` is set."""
        raise NotImplementedError

    def _run(self, previous: threading.Thread | None, stop: threading.Event) -> None:
        if previous:
            previous.join()  # it may still hold the key
        try:
            self.watch(stop)
        except Exception:
            self.checked.emit("an internal error stopped it")
            raise
