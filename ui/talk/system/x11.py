"""The keyboard under X11."""

import ctypes
import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from PySide6.QtCore import QEvent, QKeyCombination, Qt
from PySide6.QtGui import QKeyEvent

from ui.talk.system.interface import GlobalKey, PhysicalKeys
from ui.talk.system.key_codes import KNOWN_KEYS, accepts_modifiers, character_of, key_codes, modifiers_of
from ui.talk.system.xcb import KEY_PRESS, KEY_RELEASE, MAPPING_NOTIFY, Connection

_Answer = TypeVar("_Answer")
_Keysyms = dict[int, tuple[int, ...]]

_FIRST_KEYCODE = 8  # added to Linux's number for a key
_MASKS = {
    Qt.KeyboardModifier.ShiftModifier: 0x01,
    Qt.KeyboardModifier.ControlModifier: 0x04,
    Qt.KeyboardModifier.AltModifier: 0x08,
    Qt.KeyboardModifier.MetaModifier: 0x40,
}
_CAPS_LOCK, _NUM_LOCK = 0x02, 0x10
_SECONDS_TO_NOTICE_STOP = 0.05
_SECONDS_TO_TRY_AGAIN = 1.0

log = logging.getLogger(__name__)


class X11Keys(PhysicalKeys):
    """X11 repeats a key as a release and a press that bear the same time.

    Qt marks the pair only if it has read the press by the time that it handles the release, which on a busy
    computer it often has not. So a press is judged by its time, and a release by the key's true state.
    """

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._released_at: dict[int, int] = {}

    def is_repeat(self, event: QKeyEvent) -> bool:
        code = event.nativeScanCode()
        if not code:  # made by a program, such as an input method
            return event.isAutoRepeat()
        if event.type() != QEvent.Type.KeyRelease:
            return self._released_at.get(code) == event.timestamp()
        self._released_at[code] = event.timestamp()
        return event.isAutoRepeat() or bool(self.is_down(code))

    def codes_for(self, key: QKeyCombination) -> frozenset[int]:
        return _keycodes(key, self._ask(Connection.keysyms, {}))

    def key_at(self, code: int) -> QKeyCombination | None:
        keysyms: _Keysyms = self._ask(Connection.keysyms, {})
        return next((key for key in KNOWN_KEYS if code in _keycodes(key, keysyms)), None)

    def is_down(self, code: int) -> bool | None:
        """A key that cannot be seen is up."""
        return self._ask(lambda connection: connection.is_down(code), False) if 0 < code < 256 else None

    def is_captured(self) -> bool:
        return self._ask(Connection.is_keyboard_grabbed, True)

    def _ask(self, question: Callable[[Connection], _Answer], if_lost: _Answer) -> _Answer:
        try:
            self._connection = self._connection or Connection()
            for _unwanted in self._connection.events(0):  # every client is told of each change of layout
                pass
            return question(self._connection)
        except ConnectionError as problem:
            log.warning("The keyboard cannot be read: %s.", problem)
            if self._connection:
                self._connection.close()
            self._connection = None
            return if_lost


class X11GlobalKey(GlobalKey):
    """A passive grab, by which the server sends us that key and no other."""

    def watch(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with closing(Connection()) as connection, ExitStack() as undo:
                    problem = self._hold_key(connection, undo, stop)
            except ConnectionError as lost:
                problem = str(lost)
            if problem:
                self.checked.emit(problem)
                stop.wait(_SECONDS_TO_TRY_AGAIN)

    def _hold_key(self, connection: Connection, undo: ExitStack, stop: threading.Event) -> str:
        """Returns when it is stopped or the key moves, or with the reason why the key cannot be had."""
        if not (codes := _keycodes(self.key, connection.keysyms())):
            return "its place on the keyboard is not known"
        needed = sum(mask for modifier, mask in _MASKS.items() if modifier & modifiers_of(self.key))
        masks = [mask for mask in range(256) if accepts_modifiers(self.key, _modifiers_in(mask))]
        for code in codes:
            if any(mask & ~(_CAPS_LOCK | _NUM_LOCK) == needed for mask in connection.grab_key(code, masks)):
                return "another program has taken that key"
            if connection.repeats(code):  # each repeat would take the keyboard from the other program again
                connection.set_repeat(code, False)
                undo.callback(connection.set_repeat, code, True)
        self.checked.emit("")
        released_at = None
        while not stop.is_set():
            for event in connection.events(_SECONDS_TO_NOTICE_STOP):
                if event.kind == KEY_PRESS:
                    # The press has given us the whole keyboard, and the operator may type while talking.
                    connection.ungrab_keyboard()
                    if event.code in codes and event.time != released_at:
                        self.pressed.emit(event.code)
                elif event.kind == KEY_RELEASE and event.code in codes:
                    released_at = event.time
                elif event.kind == MAPPING_NOTIFY and _keycodes(self.key, connection.keysyms()) != codes:
                    return ""
        return ""


def _modifiers_in(mask: int) -> Qt.KeyboardModifier:
    return Qt.KeyboardModifier(sum(modifier.value for modifier, bit in _MASKS.items() if mask & bit))


def _keycodes(key: QKeyCombination, keysyms: _Keysyms) -> frozenset[int]:
    """Where the first Latin layout has the key, or else where a US keyboard has it."""
    known, character = key_codes(key), character_of(key)
    if not known and not character:
        return frozenset()
    keysym = known.keysym if known else _keysym_of(character)
    columns = [0, 1, 2, 3]
    if character and character.isascii():
        latin = (first for first in (0, 2) if _having(ord("a"), first, keysyms))
        columns = [column for first in latin for column in (first, first + 1)]
    found = next(filter(None, (_having(keysym, column, keysyms) for column in columns)), frozenset[int]())
    return found or frozenset([known.position + _FIRST_KEYCODE] if known else [])


def _having(keysym: int, column: int, keysyms: _Keysyms) -> frozenset[int]:
    return frozenset(code for code, row in keysyms.items() if row[column : column + 1] == (keysym,))


def _keysym_of(character: str) -> int:
    """libxkbcommon, which Qt has loaded, knows the older numbers of such alphabets as Cyrillic."""
    convert = getattr(ctypes.CDLL("libxkbcommon.so.0"), "xkb_utf32_to_keysym", int)
    return int(convert(ord(character)))
