"""An operator at the real window. Clicks enter by the window, so they reach only what is in sight."""

import asyncio
import contextlib

from msgspec.structs import replace
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QCursor, QKeyEvent, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QRadioButton

from console.client import commands
from console.client.states import LinkState
from console.mcptt.terms import Channel
from console.position import Position
from console.settings.load import load_settings
from tests.support.rig import training_rig, until
from tests.support.sip.notifier import Notifier
from ui.application import application
from ui.layout_path import layout_path
from ui.theme import THEMES, apply_theme
from ui.widgets.sheet import Sheet
from ui.window.main_window import MainWindow

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


@contextlib.asynccontextmanager
async def qt_running():
    """Serves Qt's events from the test's own event loop."""

    async def serve():
        while True:
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            await asyncio.sleep(0.004)

    application()
    task = asyncio.create_task(serve())
    try:
        yield
    finally:
        task.cancel()
        apply_theme(THEMES[0])  # it is the application's, and would outlast the test


class AwaitedNetwork:
    """An in-process network, as the window expects one."""

    def __init__(self, network):
        self._network = network
        self.world, self.subscribe = network.world, network.subscribe

    async def perform(self, action):
        self._network.perform(action)

    async def truth(self):
        return self._network.truth()


class Operator:
    def __init__(self, window, rig=None):
        self.window, self.rig = window, rig
        self.desk, self.queue, self.workspace = window.context.desk, window.queue, window.workspace

    @property
    def message(self):
        return self.workspace.bar.message.text

    @property
    def sheet(self):
        return next((sheet for sheet in reversed(self.window.findChildren(Sheet)) if sheet.isVisible()), None)

    def events(self, *kinds):
        return [event for event in self.rig.events[self.desk.settings.user.mcptt_id] if event.kind in kinds]

    def row(self, user):
        return next((row for row in self.queue.rows.shown if row.alarm.user == user), None)

    def panel(self, group):
        return self.workspace.groups.slot_of(Channel(group))

    def line(self, user):
        return self.workspace.private.slot_of(Channel(user, private=True))

    async def radio(self, user, command):
        """A radio raises an alarm; returns its row."""
        self.rig.act(user, command)
        return await until(lambda: self.row(user))

    async def alert(self, user, group):
        return await self.radio(user, commands.DeclareAlert(group))

    async def press(self, widget, at=None):
        await until(lambda: widget.isVisible() and widget.isEnabled() and getattr(widget, "steady", True))
        QApplication.processEvents()  # so that it has its place
        QTest.mousePress(widget.window().windowHandle(), LEFT, PLAIN, self.spot(widget, at))

    def release(self, widget, at=None):
        QTest.mouseRelease(widget.window().windowHandle(), LEFT, PLAIN, self.spot(widget, at))

    async def click(self, widget, at=None):
        await self.press(widget, at)
        self.release(widget, at)

    def spot(self, widget, at=None):
        return widget.mapTo(widget.window(), at or widget.rect().center())

    def point_at(self, widget):
        QCursor.setPos(widget.mapToGlobal(widget.rect().center()))
        QTest.mouseMove(self.window.windowHandle(), self.spot(widget))

    def key(self, name):
        QTest.keySequence(self.window.windowHandle(), QKeySequence(name))

    def key_event(self, key, down, repeated=False):
        kind = QEvent.Type.KeyPress if down else QEvent.Type.KeyRelease
        QApplication.sendEvent(self.window.windowHandle(), QKeyEvent(kind, key, PLAIN, "", repeated))

    def type(self, text):
        for letter in text:
            QTest.keyClick(self.window.windowHandle(), letter)

    def choose_file(self, path):
        """In the file chooser that is open."""
        self.key("Ctrl+A")
        self.type(str(path))
        if completions := QApplication.activePopupWidget():
            completions.close()
        self.key("Return")

    async def choose(self, *path):
        """Clicks through the open menu, by the start of each item's text."""
        for text in path:
            menu = await until(QApplication.activePopupWidget)
            action = menu_item(menu, text)
            assert action.isEnabled(), action.text()
            if action.menu():
                menu.setActiveAction(action)
                await until(action.menu().isVisible)
            else:
                QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        await asyncio.sleep(0)  # an item may do its work in a task, which must start before the test goes on
        await self.activate()

    async def activate(self):
        """As a window manager would, once a menu or another window has gone."""
        self.window.activateWindow()
        await until(lambda: QApplication.focusWindow() is self.window.windowHandle())

    async def menu(self, title, *path):
        bar = self.window.menuBar()
        QTest.mouseClick(bar, LEFT, PLAIN, bar.actionGeometry(menu_item(bar, title)).center())
        await self.choose(*path)

    async def confirm(self, option=None):
        sheet = await until(lambda: self.sheet)
        if option:
            (button,) = (each for each in sheet.findChildren(QRadioButton) if each.accessibleName() == option)
            await self.click(button, QPoint(8, button.height() // 2))
        await self.click(sheet.confirm_button)

    async def pick(self, name):
        """By keyboard, in the list that is open; then presses its button."""
        sheet = await until(lambda: self.sheet)
        sheet.search.setFocus()
        self.key("Ctrl+A")
        self.type(name)
        self.key("Down")
        self.key("Space")
        await self.click(sheet.confirm_button)


def menu_item(menu, text):
    texts = {action.text().replace("&", ""): action for action in menu.actions()}
    return next(action for shown, action in texts.items() if shown.startswith(text))


@contextlib.asynccontextmanager
async def window_on(desk, folder, rig=None, network=None, is_replay=False):
    """It has a Training menu if given a rig or a network."""
    training = AwaitedNetwork(rig.network) if rig else network
    window = MainWindow(desk, layout_path(folder), training, folder / "position.toml", is_replay=is_replay)
    window.resize(1366, 768)
    window.show()
    try:
        operator = Operator(window, rig)
        await operator.activate()
        yield operator
    finally:
        while popup := QApplication.activePopupWidget():
            popup.close()
        QCursor.setPos(0, 0)
        window.close()
        window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@contextlib.asynccontextmanager
async def live_positions(folder):
    """Opens one when asked, with changes to its settings, on a server that sends what it is told to."""
    async with contextlib.AsyncExitStack() as exits:
        server = exits.enter_context(Notifier())

        async def open_live(**changes):
            settings = replace(load_settings(server.position_file(folder)), **changes)
            position = await Position.open(settings, folder)
            exits.push_async_callback(position.close)
            await until(lambda: position.status().link is LinkState.REGISTERED)
            operator = await exits.enter_async_context(window_on(position, folder))
            operator.notify = lambda *alert: server.send([alert], patience=0)
            return operator

        yield open_live


@contextlib.asynccontextmanager
async def operator_at_desk(folder, world=None, stack="auto", **sip):
    """Desk 1 on pjsua2, where that is installed, registered with a training network over loopback."""
    async with qt_running(), training_rig(folder, **(world or {})) as rig:
        position = await rig.position(stack, **sip)
        async with window_on(position, folder, rig) as operator:
            yield operator
