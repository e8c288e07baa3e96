"""The global talk key under Wayland, against a mock of the GlobalShortcuts portal on a private bus."""

import asyncio
import contextlib
import shutil
import subprocess
import threading

import pytest
from PySide6.QtCore import Qt

from tests.support.program import running
from tests.support.rig import until
from tests.support.ui.x11_screen import OFF, ON, keyings_of

jeepney = pytest.importorskip("jeepney")
pytestmark = pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="needs dbus-daemon")

BUS = """<busconfig><type>session</type><listen>unix:dir=/tmp</listen><policy context="default">
<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>"""
DESKTOP = "/org/freedesktop/portal/desktop"
SESSION = f"{DESKTOP}/session/1_1/console"


class MockPortal:
    def __init__(self, agrees=True):
        from jeepney.io.threading import open_dbus_connection

        self.bound, self._agrees = [], agrees
        self._bus = open_dbus_connection()
        self._bus.send(jeepney.message_bus.RequestName("org.freedesktop.portal.Desktop"))
        while self._bus.receive().body != (1,):
            pass
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        if self._thread.is_alive():
            self._bus.interrupt()
            self._thread.join()
            self._bus.close()

    def signal(self, path, interface, member, signature, *body):
        source = jeepney.DBusAddress(path, interface=f"org.freedesktop.{interface}")
        self._bus.send(jeepney.new_signal(source, member, signature, body))

    def key(self, member, shortcut="talk"):
        self.signal(DESKTOP, "portal.GlobalShortcuts", member, "osta{sv}", SESSION, shortcut, 0, {})

    def _serve(self):
        from jeepney.io.threading import ReceiveStopped

        with contextlib.suppress(ReceiveStopped):
            while call := self._bus.receive():
                if call.header.message_type is jeepney.MessageType.method_call:
                    self._answer(
                        call,
                        *map(
                            call.header.fields.get,
                            (jeepney.HeaderFields.member, jeepney.HeaderFields.signature),
                        ),
                    )

    def _answer(self, call, method, signature):
        if (method, signature) == ("CreateSession", "a{sv}"):
            status, results = 0, {"session_handle": ("s", SESSION)}
        elif (method, signature) == ("BindShortcuts", "oa(sa{sv})sa{sv}") and call.body[0] == SESSION:
            self.bound += call.body[1]
            status, results = (0, {"shortcuts": ("a(sa{sv})", call.body[1])}) if self._agrees else (1, {})
        else:
            self._bus.send(jeepney.new_error(call, "org.freedesktop.DBus.Error.UnknownMethod"))
            return
        request = f"{DESKTOP}/request/1_1/{call.body[-1]['handle_token'][1]}"
        self._bus.send(jeepney.new_method_return(call, "o", (request,)))
        self.signal(request, "portal.Request", "Response", "ua{sv}", status, results)


@pytest.fixture
def wayland(tmp_path, monkeypatch):
    (tmp_path / "bus.xml").write_text(BUS)
    command = ["dbus-daemon", "--config-file", tmp_path / "bus.xml", "--print-address", "--nofork"]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as daemon:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", daemon.stdout.readline().strip())
        monkeypatch.setenv("WAYLAND_DISPLAY", "none")
        yield


async def test_the_portal_s_key_talks_and_nothing_leaves_the_transmitter_on(wayland, operator, monkeypatch):
    key, keyings = operator.window.ptt_key, keyings_of(operator)

    async def press():
        keyings.clear()
        portal.key("Activated")
        await until(lambda: keyings == [ON])

    with contextlib.closing(MockPortal()) as portal:
        key.use("Ctrl+F12", is_global=True)
        await until(lambda: portal.bound and not key.warning)
        assert portal.bound == [
            ("talk", {"description": ("s", "Talk"), "preferred_trigger": ("s", "CTRL+F12")})
        ]
        await press()
        portal.key("Activated")  # a desktop may repeat it
        portal.key("Deactivated")
        portal.key("Activated", "another program's shortcut")
        await until(lambda: keyings == [ON, OFF])

        await press()
        portal.signal("/ScreenSaver", "ScreenSaver", "ActiveChanged", "b", True)
        await until(lambda: keyings == [ON, OFF] and "screen was locked" in operator.message)

        with monkeypatch.context() as patch:
            await press()
            patch.setattr("ui.talk.system.portal.LONGEST_PRESS_SECONDS", 0)
            await until(lambda: keyings == [ON, OFF] and "down for a minute" in operator.message)

        await press()
        portal.close()
        await until(lambda: keyings == [ON, OFF])
        assert key.warning.endswith("the desktop's portal has stopped.")

    monkeypatch.setattr("ui.talk.system.portal._SECONDS_TO_TRY_AGAIN", 0.02)
    key.use("F9", is_global=True)
    await until(lambda: "portal is missing" in key.warning)
    keyings.clear()
    operator.key_event(Qt.Key.Key_F9, down=True)
    await asyncio.sleep(0.3)
    assert keyings == [ON], "the key works in the window, however often the portal is tried"
    operator.key_event(Qt.Key.Key_F9, down=False)
    with contextlib.closing(MockPortal(agrees=False)):
        await until(lambda: "was not allowed" in key.warning)
