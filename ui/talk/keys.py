"""The talk key, which a USB foot switch can send too."""

import time
from typing import Protocol

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QKeySequenceEdit, QWidget

from console.desk import Desk
from console.mcptt.terms import Channel
from ui.talk.key_filter import is_typing, key_filter
from ui.talk.shortcuts import SHORTCUTS
from ui.talk.system.choose import global_key, physical_keys
from ui.talk.system.interface import GlobalKey
from ui.talk.system.key_codes import accepts_modifiers
from ui.talk.transmitter import PushToTalk

DEFAULT_PTT_KEY = "F12"
_NEEDED_TO_GET_ABOUT = ("Tab", "Esc", "Return", "Enter", "Up", "Down", "Left", "Right")
_EVEN_IN_A_MENU = (Qt.Key.Key_F1, Qt.Key.Key_F2, Qt.Key.Key_F4)
_BOUNCE_MILLISECONDS = 30  # a pedal's contact opens and closes again within this
_CHECK_MILLISECONDS = 20
_CAPTURED_SECONDS = 1.0  # longer than switching windows takes


class TalkContext(Protocol):
    desk: Desk
    ptt: PushToTalk
    read_only: str

    @property
    def talk_targets(self) -> tuple[Channel, ...]: ...

    def warn(self, sentence: str) -> None: ...


def key_mistake(name: str) -> str:
    """A sentence, if this cannot be the talk key."""
    sequence = QKeySequence(name)
    spelling = sequence.toString()
    if sequence.count() != 1 or not spelling:
        return f'"{name}" is not the name of a key.'
    if spelling in SHORTCUTS or spelling in _NEEDED_TO_GET_ABOUT:
        return f"{spelling} has another use in the console."
    return ""


class PttKey(QObject):
    """Works while `window` or one of its docks has the keyboard, and if it is global, everywhere.

    A transmission ends at the key's release, or when the system says that the key is up, or when the key can
    no longer reach us. Signals: `changed`, for `name`, `warning` and `is_live`.
    """

    changed = Signal()

    def __init__(self, context: TalkContext, window: QWidget) -> None:
        super().__init__(window)
        self._context, self._window = context, window
        self._held: int | None = None  # the code of the key that is down
        self._global: GlobalKey | None = None
        self._global_problem = ""
        self._has_focus = False
        self._reachable_at = 0.0
        self._settling = QTimer(self, singleShot=True, interval=_BOUNCE_MILLISECONDS)
        self._settling.timeout.connect(self._release)
        self._checking = QTimer(self, interval=_CHECK_MILLISECONDS)
        self._checking.timeout.connect(self._check_keyboard)
        _application().focusWindowChanged.connect(self._follow_focus)
        key_filter().add(self, self._take)
        self.use(context.desk.settings.media.ptt_key, context.desk.settings.media.ptt_global)

    @property
    def is_down(self) -> bool:
        return self._held is not None

    @property
    def is_live(self) -> bool:
        """Whether a press would reach the console now."""
        return self._has_focus or (self._global is not None and not self._global_problem)

    @property
    def warning(self) -> str:
        if self._mistake:
            return f"The talk key is {DEFAULT_PTT_KEY}: {self._mistake}"
        return (
            self._global_problem and f"{self.name} does not talk from other programs: {self._global_problem}."
        )

    def use(self, name: str, is_global: bool = False) -> None:
        self._mistake = key_mistake(name)
        sequence = QKeySequence(DEFAULT_PTT_KEY if self._mistake else name)
        self.name = sequence.toString(QKeySequence.SequenceFormat.NativeText)
        self._key = sequence[0]  # type: ignore[index]
        is_global = is_global and not self._context.read_only
        if not (is_global and self._global and self._global.key == self._key):
            self._drop_global_key()
            if is_global:
                self._global = global_key(self._key)
                self._global.pressed.connect(self._press)
                self._global.released.connect(self._release)
                self._global.interrupted.connect(self._interrupt)
                self._global.checked.connect(self._note_global_problem)
                self._global.start()  # even if we have the focus, so that a problem is known at once
        self.changed.emit()

    def let_go(self) -> None:
        """Ends any transmission, in either mode."""
        self._held = None
        self._settling.stop()
        self._context.ptt.stop()

    def close(self) -> None:
        _application().focusWindowChanged.disconnect(self._follow_focus)
        key_filter().remove(self)
        self._checking.stop()
        self._drop_global_key()
        self.let_go()

    def _drop_global_key(self) -> None:
        if self._global:
            self._global.blockSignals(True)
            self._global.stop()
        self._global, self._global_problem = None, ""

    def _follow_focus(self) -> None:
        focus = QApplication.focusWindow()
        widget = QWidget.find(focus.winId()) if focus else None
        while widget and widget is not self._window:
            widget = widget.parentWidget()
        if self._has_focus != (widget is not None):
            self._has_focus = widget is not None
            self._reachable_at = time.monotonic()
            self._checking.start()
            self._apply_reach()

    def _note_global_problem(self, problem: str) -> None:
        if self._global:
            if problem and not self._global_problem and self._global.always_on and self.is_down:
                self.let_go()  # its release would have come the same way
            self._global_problem = problem
            self._apply_reach()

    def _apply_reach(self) -> None:
        """In our own window the key comes as Qt's events, so that a letter can still be typed."""
        if self._global and self._has_focus and not self._global.always_on:
            self._global.stop()
        elif self._global:
            self._global.start()
        if not self.is_live:
            self.let_go()  # the release would go unseen
        self.changed.emit()

    def _take(self, event: QKeyEvent, repeat: bool) -> bool:
        if self._context.read_only or not self._has_focus:
            return False
        pressed = event.type() == QEvent.Type.KeyPress and not repeat
        code = physical_keys().code_of(event)
        if self.is_down and (code == self._held if code else event.key() == self._key.key()):
            if event.type() == QEvent.Type.KeyRelease and not repeat:
                self._settling.start()
        elif event.type() == QEvent.Type.KeyRelease or not self._is_talk_key(event, code):
            return pressed and self._reach_past_menu(event.key())
        if pressed:
            self._press(code)
        return True

    def _is_talk_key(self, event: QKeyEvent, code: int) -> bool:
        if isinstance(QApplication.focusWidget(), QKeySequenceEdit) or is_typing(event):
            return False
        codes = physical_keys().codes_for(self._key) if code else None
        is_the_key = code in codes if codes else event.key() == self._key.key()
        return is_the_key and accepts_modifiers(self._key, event.modifiers())

    def _reach_past_menu(self, key: int) -> bool:
        if key not in _EVEN_IN_A_MENU or not QApplication.activePopupWidget():
            return False
        for action in self._window.findChildren(QAction):
            if action.shortcut() == QKeySequence(key):
                action.trigger()
        return True

    def _press(self, code: int) -> None:
        self._settling.stop()
        if self.is_down or not self.is_live:
            return
        self._held, self._reachable_at = code, time.monotonic()
        self._checking.start()
        if targets := self._context.talk_targets:
            self._context.ptt.press(targets)
        else:
            self._context.warn(f"No group is selected. Select one to talk with {self.name}.")

    def _release(self) -> None:
        if self.is_down:
            self._held = None
            self._context.ptt.release()

    def _interrupt(self, reason: str) -> None:
        if self._context.ptt.keyed:
            self._context.warn(f"Your transmission was ended, because {reason}.")
        self.let_go()

    def _check_keyboard(self) -> None:
        """A release can be lost, and a screen lock can keep from us the press that would end a toggle."""
        keys, now = physical_keys(), time.monotonic()
        if self._held is not None:
            self._reachable_at = now
            if keys.is_down(self._held) is False and not self._settling.isActive():
                self._settling.start()
        elif self._has_focus or not self._context.ptt.keyed:
            self._checking.stop()
        elif not keys.is_captured():
            self._reachable_at = now
        elif now - self._reachable_at > _CAPTURED_SECONDS:
            self._interrupt("a screen lock or another program took the whole keyboard")


def _application() -> QApplication:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    return application
