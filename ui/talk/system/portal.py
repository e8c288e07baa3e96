"""The talk key under Wayland, where the desktop watches it for us: the XDG GlobalShortcuts portal."""

import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

from jeepney import (
    DBusAddress,
    DBusErrorResponse,
    HeaderFields,
    MatchRule,
    Message,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import DBusConnection, open_dbus_connection
from jeepney.wrappers import unwrap_msg
from PySide6.QtCore import Qt

from ui.talk.system.interface import GlobalKey
from ui.talk.system.key_codes import key_codes, modifiers_of

# No key can be read here, so this is all that ends a transmission whose release the desktop has lost.
LONGEST_PRESS_SECONDS = 60.0

_NAME, _PATH = "org.freedesktop.portal.Desktop", "/org/freedesktop/portal/desktop"
_SHORTCUTS = DBusAddress(_PATH, _NAME, "org.freedesktop.portal.GlobalShortcuts")
_REGISTRY = DBusAddress(_PATH, _NAME, "org.freedesktop.host.portal.Registry")
_SHORTCUT_ID = "talk"
_MODIFIER_NAMES = {
    Qt.KeyboardModifier.ControlModifier: "CTRL",
    Qt.KeyboardModifier.AltModifier: "ALT",
    Qt.KeyboardModifier.ShiftModifier: "SHIFT",
    Qt.KeyboardModifier.MetaModifier: "LOGO",
}
_SECONDS_TO_ANSWER = 10.0
_SECONDS_TO_NOTICE_STOP = 0.1
_SECONDS_TO_TRY_AGAIN = 5.0


class _Unavailable(Exception):
    """With the reason, for the operator."""


class _Declined(_Unavailable):
    """The operator said no to the desktop's question, and is not asked again."""


class PortalGlobalKey(GlobalKey):
    always_on = True

    def watch(self, stop: threading.Event) -> None:
        self.checked.emit("the desktop has not yet agreed to it")
        while not stop.is_set():
            try:
                with _session_bus() as bus:
                    portal = _Portal(bus, stop)
                    self._follow(portal, portal.bind(self._trigger()))
            except _Unavailable as problem:
                self.checked.emit(str(problem))
                stop.wait(None if isinstance(problem, _Declined) else _SECONDS_TO_TRY_AGAIN)
            except (OSError, DBusErrorResponse):
                self.checked.emit("this desktop's global shortcuts portal is missing, or does not answer")
                stop.wait(_SECONDS_TO_TRY_AGAIN)

    def _trigger(self) -> str:
        """As the XDG shortcuts specification spells it. Given none, the desktop asks for a key."""
        held = (name for modifier, name in _MODIFIER_NAMES.items() if modifier & modifiers_of(self.key))
        return "+".join((*held, codes.keysym_name)) if (codes := key_codes(self.key)) else ""

    def _follow(self, portal: "_Portal", session: str) -> None:
        self.checked.emit("")
        pressed_at = None
        while True:
            member, path, body = portal.next_signal()
            is_ours = body[:2] == (session, _SHORTCUT_ID)
            if member == "Activated" and is_ours and pressed_at is None:
                pressed_at = time.monotonic()
                self.pressed.emit(0)
            elif member == "Deactivated" and is_ours:
                pressed_at = None
                self.released.emit()
            elif member == "ActiveChanged" and body == (True,):
                pressed_at = None
                self.interrupted.emit("the screen was locked")
            elif member == "Closed" and path == session:
                raise _Unavailable("the desktop has withdrawn it")
            elif pressed_at is not None and time.monotonic() - pressed_at > LONGEST_PRESS_SECONDS:
                pressed_at = None
                self.interrupted.emit("the talk key has been down for a minute")


def _session_bus() -> DBusConnection:
    try:
        return open_dbus_connection()
    except (KeyError, RuntimeError, ValueError, OSError):
        raise _Unavailable("the desktop's message bus cannot be reached") from None


class _Portal:
    """The desktop ends our session when this connection closes."""

    def __init__(self, bus: DBusConnection, stop: threading.Event) -> None:
        self._bus, self._stop = bus, stop
        self._signals: deque[Message] = deque()
        bus.filter(MatchRule(type="signal"), queue=self._signals)
        owner_changed = MatchRule(type="signal", sender="org.freedesktop.DBus", member="NameOwnerChanged")
        owner_changed.add_arg_condition(0, _NAME)
        locks = (
            MatchRule(type="signal", interface=f"org.{desktop}.ScreenSaver", member="ActiveChanged")
            for desktop in ("freedesktop", "gnome")
        )
        for rule in (MatchRule(type="signal", sender=_NAME), owner_changed, *locks):
            self._call(message_bus.AddMatch(rule))
        with suppress(DBusErrorResponse):  # older portals have no registry, and need none
            self._call(new_method_call(_REGISTRY, "Register", "sa{sv}", ("mcptt-console", {})))

    def bind(self, trigger: str) -> str:
        """Returns the session's path. The desktop may first ask the operator."""
        created = self._request("CreateSession", "a{sv}", ({"session_handle_token": _token()},))
        session: str = created["session_handle"][1]
        about = {"description": ("s", "Talk")} | ({"preferred_trigger": ("s", trigger)} if trigger else {})
        bound = self._request("BindShortcuts", "oa(sa{sv})sa{sv}", (session, [(_SHORTCUT_ID, about)], "", {}))
        if _SHORTCUT_ID not in dict(bound.get("shortcuts", ("", []))[1]):
            raise _Declined("the desktop was not allowed to give it to the console")
        return session

    def next_signal(self) -> tuple[str, str, tuple[Any, ...]]:
        """Its name, path and arguments; all empty if none comes soon."""
        if self._stop.is_set():
            raise _Unavailable("it is switched off")
        try:
            signal = self._bus.recv_until_filtered(self._signals, timeout=_SECONDS_TO_NOTICE_STOP)
        except TimeoutError:
            return "", "", ()
        member, path = (signal.header.fields[field] for field in (HeaderFields.member, HeaderFields.path))
        if member == "NameOwnerChanged" and signal.body[1]:
            raise _Unavailable("the desktop's portal has stopped")
        return member, path, signal.body

    def _request(self, method: str, signature: str, arguments: tuple[Any, ...]) -> dict[str, Any]:
        """The last argument is the options. The results come later, in a Response signal."""
        arguments[-1]["handle_token"] = _token()
        (request,) = self._call(new_method_call(_SHORTCUTS, method, signature, arguments))
        while (signal := self.next_signal())[:2] != ("Response", request):
            pass
        status, results = signal[2]
        if status:
            raise _Declined("the desktop was not allowed to give it to the console")
        return dict(results)

    def _call(self, message: Message) -> tuple[Any, ...]:
        return tuple(unwrap_msg(self._bus.send_and_get_reply(message, timeout=_SECONDS_TO_ANSWER)))


def _token() -> tuple[str, str]:
    return "s", f"mcptt_{secrets.token_hex(8)}"
