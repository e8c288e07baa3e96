"""Picks the parts for the window system in use. Each is imported only there."""

import os
import sys
import threading
from functools import cache

from PySide6.QtCore import QKeyCombination
from PySide6.QtGui import QGuiApplication

from ui.talk.system.interface import GlobalKey, PhysicalKeys


class _NoGlobalKey(GlobalKey):
    def watch(self, stop: threading.Event) -> None:
        self.checked.emit("that is possible only under X11, Wayland and Windows")


@cache
def physical_keys() -> PhysicalKeys:
    if QGuiApplication.platformName() == "xcb":
        from ui.talk.system.x11 import X11Keys

        return X11Keys()
    if QGuiApplication.platformName() == "windows":
        from ui.talk.system.windows import WindowsKeys

        return WindowsKeys()
    return PhysicalKeys()


def global_key(key: QKeyCombination) -> GlobalKey:
    if _is_wayland_desktop():
        from ui.talk.system.portal import PortalGlobalKey

        return PortalGlobalKey(key)
    if QGuiApplication.platformName() == "xcb":
        from ui.talk.system.x11 import X11GlobalKey

        return X11GlobalKey(key)
    if QGuiApplication.platformName() == "windows":
        from ui.talk.system.windows import WindowsGlobalKey

        return WindowsGlobalKey(key)
    return _NoGlobalKey(key)


def _is_wayland_desktop() -> bool:
    """Qt may be using XWayland there, where a grab misses the keys that go to Wayland's own programs."""
    return sys.platform == "linux" and bool(os.environ.get("WAYLAND_DISPLAY"))
