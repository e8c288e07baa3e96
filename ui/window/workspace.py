"""Everything below the alarm queue: groups, private calls, the selected alarm, the map, units and the log."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSplitter, QTabWidget, QVBoxLayout, QWidget

from console.client.states import CallState
from console.desk import Desk, Update
from console.mcptt.terms import Channel
from ui.alarms.pane import AlarmPane
from ui.channels.bar import TalkBar
from ui.channels.grid import ChannelGrid
from ui.common.context import WindowContext
from ui.log.pane import LogPane
from ui.map.dock import MapDock
from ui.units.pane import UnitDirectory
from ui.widgets.button import Button


def splitter(name: str, orientation: Qt.Orientation, *panes: QWidget) -> QSplitter:
    made = QSplitter(orientation, childrenCollapsible=False, handleWidth=6)
    made.setObjectName(name)
    for pane in panes:
        made.addWidget(pane)
    return made


class Workspace(QWidget):
    def __init__(self, desk: Desk, is_replay: bool) -> None:
        super().__init__()
        self.context = context = WindowContext(desk, self, is_replay)
        self.ringing: Channel | None = None
        self._channels: Sequence[Channel] = ()
        self._private_channels: list[Channel] = []
        self._link = context.status.link
        self._lines: dict[Channel, bool] = {}  # each private line on show, and whether it is ringing
        self.bar = TalkBar(context)
        self.groups = ChannelGrid(
            context, "Groups", "This position has no groups. Add them in File > Settings."
        )
        self.log = LogPane(context)
        self.pane = AlarmPane(context)
        self.map = MapDock(desk)
        self.map.setTitleBarWidget(QWidget())
        self.map.setFeatures(MapDock.DockWidgetFeature.NoDockWidgetFeatures)
        self.private = ChannelGrid(context, "Private calls", "No private calls. Start one under Units.")
        self.units = UnitDirectory(context)
        self.tabs = QTabWidget()
        self._lay_out()
        self.bar.search.textChanged.connect(self.groups.seek)
        self.bar.search.returnPressed.connect(self.groups.focus_on)
        self.map.alarm_chosen.connect(lambda alarm_id: context.select_alarm(context.alarms.get(alarm_id)))
        context.alarm_selected.connect(self._show_selection)

    def follow(self, update: Update) -> None:
        channels = self.context.desk.channels()
        if channels != self._channels:
            self._channels = channels
            self._private_channels = [channel for channel in channels if channel.private]
            groups = [channel for channel in channels if not channel.private]
            if groups != self.groups.channels:
                self.groups.show_channels(groups)
                self.log.offer_groups(groups)
        self._follow_private_lines()
        for grid in (self.groups, self.private):
            if self.context.status.link is self._link:
                grid.refresh_only(update.channels)
            else:
                grid.refresh()
        self._link = self.context.status.link

    def show_private_calls(self) -> None:
        self.tabs.setCurrentWidget(self._private_page)

    def set_proportions(self, width: int, height: int) -> None:
        side = max(350, width * 26 // 100)
        log = max(112, (height - 512) * 2 // 5 + 134)
        lower = max(200, height * 43 // 100)
        self._across.setSizes([width - side, side])
        self._left.setSizes([height - log, log])
        self._right.setSizes([height - lower, lower])

    def _follow_private_lines(self) -> None:
        views, before = map(self.context.desk.channel, self._private_channels), self._lines
        self._lines = {
            view.channel: view.call is CallState.RINGING
            for view in views
            if view.alarms or view.call is not CallState.IDLE
        }
        channels = list(self._lines)
        self.ringing = next((channel for channel, rings in self._lines.items() if rings), None)
        self.private.show_channels(channels)
        if len(channels) != len(before):
            self.tabs.setTabText(1, f"Private calls ({len(channels)})" if channels else "Private calls")
        for channel, rings in self._lines.items():
            if channel not in before or (rings and not before[channel]):
                self._bring_forward(channel)

    def _bring_forward(self, channel: Channel) -> None:
        if not self.private.isVisible():
            self.show_private_calls()
            for button in self.private.findChildren(Button):
                button.unsettle()  # they now stand where something else was
        if not self.private.held:
            self.private.reveal(channel)

    def _show_selection(self, by_operator: bool) -> None:
        alarm = self.context.alarm
        self.map.show_alarm(alarm.id if alarm else None)
        if by_operator and alarm and alarm.channel:
            grid = self.private if alarm.channel.private else self.groups
            if not grid.held:
                grid.reveal(alarm.channel)

    def _lay_out(self) -> None:
        upper = _page(QWidget(), (0, 0, 0, 0), self.bar, self.groups)
        self._private_page = _page(QWidget(), (8, 6, 0, 6), self.private)
        self.tabs.tabBar().setAccessibleName("Map, private calls and units")
        for page, title in ((self.map, "Map"), (self._private_page, "Private calls"), (self.units, "Units")):
            self.tabs.addTab(page, title)
        card = _page(QFrame(), (0, 0, 0, 0), self.tabs)
        card.setObjectName("card")
        self._left = splitter(
            "left", Qt.Orientation.Vertical, upper, _page(QWidget(), (0, 0, 14, 0), self.log)
        )
        self._right = splitter("right", Qt.Orientation.Vertical, self.pane, card)
        self._across = splitter("across", Qt.Orientation.Horizontal, self._left, self._right)
        self._across.setHandleWidth(2)
        _page(self, (8, 0, 8, 8), self._across)


def _page(page: QWidget, margins: tuple[int, int, int, int], *widgets: QWidget) -> QWidget:
    column = QVBoxLayout(page)
    column.setContentsMargins(*margins)
    column.setSpacing(6)
    for widget in widgets:
        column.addWidget(widget)
    return page
