"""The dispatcher's window."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QVBoxLayout, QWidget

from console.client.commands import Listen, SetOperator
from console.client.events import EventKind
from console.desk import Desk, Update
from console.wording import counted
from ui.alarms.cancel import CancelSheet
from ui.alarms.queue import AlarmQueue, height_for
from ui.application import PRODUCT
from ui.common.coalescer import Coalescer
from ui.talk.keys import PttKey
from ui.theme import apply_theme
from ui.widgets.sheet import Sheet, TextSheet
from ui.window.layout_file import LayoutFile
from ui.window.menus import add_menus
from ui.window.strip import StatusStrip, mode_of
from ui.window.workspace import Workspace, splitter

if TYPE_CHECKING:
    from console.training.exercises.runner import Network

_URGENT_SECONDS = 0.008  # the alarm queue
_PANELS_SECONDS = 0.06
_LEISURELY_SECONDS = 0.25  # the log and the lists
_FRAME = QSize(4, 36)  # room for the title bar, whose size is not known before the window is shown
_HALF_BLINK_MILLISECONDS = 500
_SHORTFALLS = (EventKind.REFUSED, EventKind.NOT_CONFIRMED, EventKind.FLOOR_REFUSED, EventKind.CALL_MISSED)


class MainWindow(QMainWindow):
    """Signals: `closed`, once the window has let go of the desk."""

    closed = Signal()

    def __init__(
        self,
        desk: Desk,
        layout_file: Path,
        training: "Network | None" = None,
        config_file: Path | None = None,
        *,
        is_replay: bool = False,
    ) -> None:
        super().__init__()
        self._layout_file = LayoutFile(layout_file)
        self.workspace = Workspace(desk, is_replay)
        self.context = context = self.workspace.context
        self.strip = StatusStrip(context)
        self.queue = AlarmQueue(context)
        self.ptt_key = PttKey(context, self)
        self._is_laid_out = self._is_closed = self._may_close = self._has_news = False
        self._lay_out()
        add_menus(self, training, config_file)
        self._urgent = Coalescer(_URGENT_SECONDS, self._show_alarms, self)
        self._panels = Coalescer(_PANELS_SECONDS, self._show_channels, self)
        self._leisurely = Coalescer(_LEISURELY_SECONDS, self._show_entries, self)
        self._unsubscribe = desk.subscribe(self._on_update)
        self._ticker = QTimer(self, interval=_HALF_BLINK_MILLISECONDS, timerType=Qt.TimerType.PreciseTimer)
        self._ticker.timeout.connect(self._tick)
        self._ticker.start()
        self.queue.raised.connect(self._call_for_attention)
        self.strip.desk_button.clicked.connect(self.ask_for_operator)
        context.ptt.changed.connect(self._show_keying)
        self.ptt_key.changed.connect(self._show_talk_bar)
        apply_theme(self._layout_file.theme)
        self._restore_selection()
        self.refresh()
        if not self._layout_file.restore_geometry(self):
            self.resize(self.screen().availableSize() - _FRAME)

    def add_bar(self, bar: QWidget) -> None:
        """Between the status strip and the alarm queue, at full width."""
        self._column.insertWidget(self._column.count() - 1, bar)

    def reload(self) -> None:
        """For a desk whose history has changed, as when a replay goes back."""
        for coalescer in (self._urgent, self._panels, self._leisurely):
            coalescer.discard()
        self.context.select_alarm(None, by_operator=False)
        self.workspace.log.reload()
        self.workspace.map.refresh()
        self.refresh()

    def refresh(self) -> None:
        everything = Update(channels=frozenset(self.context.desk.channels()))
        self._show_alarms(everything)
        self._show_channels(everything)
        self._show_entries(everything)

    def reset_layout(self) -> None:
        height = self._split.height()
        queue = height_for(3 if height < 860 else 5 if height < 1300 else 8)
        self._split.setSizes([queue, height - queue - self._split.handleWidth()])
        self.workspace.set_proportions(self.width(), height - queue)

    def ask_for_operator(self) -> None:
        def take_over(name: str) -> str:
            return self.context.attempt(SetOperator(name))

        about = "The name that the journal records for what is done at this desk:"
        self.context.open(
            TextSheet("Change the operator", about, "Take over", take_over, self.context.status.operator)
        )

    def come_forward(self) -> None:
        if self.isMinimized():
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.raise_()

    def close_now(self) -> None:
        """Without asking about standing alarms."""
        self._may_close = True
        self.close()

    def showEvent(self, event: QShowEvent) -> None:
        if not self._is_laid_out:
            self._is_laid_out = True
            self.reset_layout()
            self._layout_file.restore_splitters(self)
            self.setFocus()

    def closeEvent(self, event: QCloseEvent) -> None:
        context = self.context
        self.ptt_key.let_go()
        if event.spontaneous() and not self._may_close and self.ask_before_quitting():
            event.ignore()
        elif not self._is_closed:
            self._is_closed = True
            self.ptt_key.close()
            self._unsubscribe()
            self._ticker.stop()
            for coalescer in (self._urgent, self._panels, self._leisurely):
                coalescer.discard()
            for sheet in self.workspace.findChildren(Sheet):
                sheet.close()
            if not context.read_only:
                self._layout_file.save(self, context.selected)
            self.closed.emit()

    def ask_before_quitting(self) -> bool:
        """False if there is nothing to ask: the queue is empty."""
        if self.context.read_only or not self.context.alarms:
            return False
        sheet = Sheet(f"Quit with {counted(len(self.context.alarms), 'alarm')} in the queue?")
        sheet.problem.setText("Nobody will hear this desk's alarms until the console is started again.")
        sheet.add_action("Quit", self.close_now)
        self.context.open(sheet)
        return True

    def _lay_out(self) -> None:
        self._split = splitter("queue", Qt.Orientation.Vertical, self.queue, self.workspace)
        self._split.setStretchFactor(1, 1)
        self.setCentralWidget(page := QWidget())
        self._column = QVBoxLayout(page)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._column.addWidget(self.strip)
        self._column.addWidget(self._split, 1)

    def _restore_selection(self) -> None:
        context = self.context
        groups = [channel for channel in context.desk.channels() if not channel.private]
        if not context.selected and not context.read_only:
            remembered = [channel for channel in self._layout_file.selected if channel in groups]
            context.submit(*(Listen(channel.id, selected=True) for channel in remembered or groups[:1]))

    def _on_update(self, update: Update) -> None:
        self._urgent.add(update)
        self.context.ptt.follow()

    def _show_alarms(self, update: Update) -> None:
        self.context.follow(update)
        self.queue.refresh()
        self._panels.add(update)

    def _show_channels(self, update: Update) -> None:
        context, workspace = self.context, self.workspace
        workspace.follow(update)
        self._show_talk_bar()
        self._show_status()
        for sheet in workspace.findChildren(CancelSheet, options=Qt.FindChildOption.FindDirectChildrenOnly):
            sheet.refresh()
        for entry in update.entries:
            if entry.event.kind in _SHORTFALLS:
                context.warn(entry.event.text)
        self._leisurely.add(update)

    def _show_entries(self, update: Update) -> None:
        context, workspace = self.context, self.workspace
        workspace.log.add_entries(update.entries)
        workspace.pane.timeline.add_entries(update.entries)
        pane_is_free = (
            context.alarm is None or context.alarm.id not in context.alarms
        ) and not workspace.pane.in_use
        if context.alarms and pane_is_free and (self._has_news or context.alarm is None):
            context.select_alarm(next(iter(context.alarms.values())), by_operator=False)
        self._has_news = False
        workspace.pane.refresh()
        workspace.units.refresh()
        count = f"{counted(len(context.alarms), 'alarm')} · " if context.alarms else ""
        desk = context.desk.name(context.desk.settings.user.mcptt_id)
        self.setWindowTitle(f"{count}{mode_of(context)} · {desk} · {PRODUCT}")

    def _show_status(self) -> None:
        self.strip.refresh((self.ptt_key.warning,) if self.ptt_key.warning else ())

    def _show_talk_bar(self) -> None:
        key = self.ptt_key.name if self.ptt_key.is_live else "keys inactive"
        self.workspace.bar.refresh(key, self.workspace.ringing)

    def _show_keying(self) -> None:
        workspace = self.workspace
        for grid in (self.queue.rows, workspace.groups, workspace.private):
            grid.refresh()
        self._show_talk_bar()
        workspace.bar.show_levels()

    def _tick(self) -> None:
        context, workspace = self.context, self.workspace
        context.blink = not context.blink
        context.status = context.desk.status()
        self._show_status()
        workspace.bar.show_levels()
        if context.alarms:
            self.queue.rows.refresh()
            workspace.groups.show_ages()
            workspace.private.show_ages()

    def _call_for_attention(self) -> None:
        """Comes forward without taking the keyboard from another program."""
        self._has_news = True
        if (
            self.context.read_only
            or not self.isVisible()
            or (self.isActiveWindow() and not self.isMinimized())
        ):
            return
        self.come_forward()
        if QApplication.activeWindow():  # another window of ours, now hidden, must not keep F1
            self.activateWindow()
        QApplication.alert(self)
