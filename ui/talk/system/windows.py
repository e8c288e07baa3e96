"""The keyboard under Windows."""

import ctypes
import threading
from ctypes import c_int, c_size_t, c_ssize_t, c_uint32, c_void_p
from functools import cache
from typing import Any

from PySide6.QtCore import QKeyCombination, Qt
from PySide6.QtGui import QKeyEvent

from ui.talk.system.interface import GlobalKey, PhysicalKeys
from ui.talk.system.key_codes import KNOWN_KEYS, accepts_modifiers, key_codes

_WH_KEYBOARD_LL, _HC_ACTION, _MAPVK_VSC_TO_VK, _QS_ALLINPUT, _PM_REMOVE = 13, 0, 1, 0x04FF, 1
_WM_KEYDOWN, _WM_SYSKEYDOWN = 0x0100, 0x0104
_IS_DOWN = 0x8000
_MODIFIER_KEYS = {
    Qt.KeyboardModifier.ShiftModifier: (0x10,),
    Qt.KeyboardModifier.ControlModifier: (0x11,),
    Qt.KeyboardModifier.AltModifier: (0x12,),
    Qt.KeyboardModifier.MetaModifier: (0x5B, 0x5C),
}
_MILLISECONDS_TO_NOTICE_STOP = 50
_HookProcedure = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(c_ssize_t, c_int, c_size_t, c_void_p)


@cache
def user32() -> Any:
    library = vars(ctypes)["WinDLL"]("user32")
    library.SetWindowsHookExW.restype = library.OpenInputDesktop.restype = c_void_p
    library.CallNextHookEx.restype = c_ssize_t
    return library


class WindowsKeys(PhysicalKeys):
    """A key's code is its virtual key, which for a letter stays Latin under such layouts as Russian."""

    def code_of(self, event: QKeyEvent) -> int:
        return event.nativeVirtualKey()

    def codes_for(self, key: QKeyCombination) -> frozenset[int]:
        if not (known := key_codes(key)):
            return frozenset()
        return frozenset(
            {known.virtual_key or user32().MapVirtualKeyW(known.position, _MAPVK_VSC_TO_VK)} - {0}
        )

    def key_at(self, code: int) -> QKeyCombination | None:
        return next((key for key in KNOWN_KEYS if code in self.codes_for(key)), None)

    def is_down(self, code: int) -> bool | None:
        """Every key is up while the screen is locked."""
        return bool(user32().GetAsyncKeyState(code) & _IS_DOWN) if code else None

    def is_captured(self) -> bool:
        if desktop := user32().OpenInputDesktop(0, False, 0):
            user32().CloseDesktop(c_void_p(desktop))
        return not desktop


class WindowsGlobalKey(GlobalKey):
    """A low-level hook. It passes our key on too, because Windows keeps no state for one that is eaten."""

    def watch(self, stop: threading.Event) -> None:
        system, keys = user32(), WindowsKeys()
        if not (codes := keys.codes_for(self.key)):
            self.checked.emit("its place on the keyboard is not known")
            return

        def on_key(action: int, message: int, details: int) -> int:
            if action == _HC_ACTION and message in (_WM_KEYDOWN, _WM_SYSKEYDOWN):
                code = c_uint32.from_address(details).value  # the first field of KBDLLHOOKSTRUCT
                # The hook runs before the key's state changes, so a key that is down already is repeating.
                if code in codes and not keys.is_down(code) and self._has_modifiers(keys):
                    self.pressed.emit(code)
            return int(system.CallNextHookEx(None, action, c_size_t(message), c_void_p(details)))

        procedure = _HookProcedure(on_key)
        if not (hook := system.SetWindowsHookExW(_WH_KEYBOARD_LL, procedure, None, 0)):
            self.checked.emit("Windows has refused the keyboard hook")
            return
        self.checked.emit("")
        message = ctypes.create_string_buffer(64)  # room for a MSG
        try:
            while not stop.is_set():  # Windows calls the hook from within PeekMessageW
                system.MsgWaitForMultipleObjects(0, None, False, _MILLISECONDS_TO_NOTICE_STOP, _QS_ALLINPUT)
                while system.PeekMessageW(message, None, 0, 0, _PM_REMOVE):
                    pass
        finally:
            system.UnhookWindowsHookEx(c_void_p(hook))

    def _has_modifiers(self, keys: WindowsKeys) -> bool:
        held = Qt.KeyboardModifier.NoModifier
        for modifier, codes in _MODIFIER_KEYS.items():
            if any(map(keys.is_down, codes)):
                held |= modifier
        return accepts_modifiers(self.key, held)
