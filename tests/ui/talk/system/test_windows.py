"""The Windows hook's logic, against a stand-in for user32. Nothing here has run on Windows."""

import ctypes
import threading

from PySide6.QtGui import QKeySequence

from ui.talk.system import windows

KEY_DOWN, KEY_UP = 0x100, 0x101
T, U, CTRL = 0x54, 0x55, 0x11


class User32:
    """Gives the hook each event before the key's state changes, as Windows does."""

    def __init__(self, events, stop):
        self.events, self.stop = events, stop
        self.down, self.passed_on, self.hook = set(), 0, None

    def SetWindowsHookExW(self, kind, procedure, module, thread):
        self.hook = procedure
        return 1

    def UnhookWindowsHookEx(self, hook):
        self.hook = None

    def MsgWaitForMultipleObjects(self, *_):
        self.stop.set()

    def PeekMessageW(self, *_):
        for message, code in self.events:
            details = (ctypes.c_uint32 * 6)(code)
            self.hook(0, message, ctypes.addressof(details))
            (self.down.add if message == KEY_DOWN else self.down.discard)(code)

    def CallNextHookEx(self, *_):
        self.passed_on += 1
        return 0

    def GetAsyncKeyState(self, code):
        return 0x8000 * (code in self.down)


def test_the_hook_reports_each_press_of_its_key_once_and_passes_every_key_on(qapp, monkeypatch):
    held = [(KEY_DOWN, T), (KEY_DOWN, T), (KEY_UP, T)]
    events = [(KEY_DOWN, U), *held, (KEY_DOWN, CTRL), *held, (KEY_UP, CTRL), *held]
    system = User32(events, threading.Event())
    monkeypatch.setattr(windows, "user32", lambda: system)
    key, presses = windows.WindowsGlobalKey(QKeySequence("T")[0]), []
    key.pressed.connect(presses.append)
    key.watch(system.stop)
    assert (presses, system.passed_on, system.hook) == ([T, T], len(events), None)
