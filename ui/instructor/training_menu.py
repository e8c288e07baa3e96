"""The Training menu: exercises, and making the simulated radios and network act."""

import asyncio
from typing import TYPE_CHECKING

from msgspec.structs import replace
from PySide6.QtWidgets import QMenu

from console.client.alarm import Alarm
from console.errors import ConsoleError
from console.server.world import WorldUser
from console.training.actions import Act, NetworkAction, SetCongestion, SetLink
from ui.common import choices, wording
from ui.common.context import WindowContext
from ui.instructor.console_window import ConsoleWindow
from ui.widgets.plain import caption

if TYPE_CHECKING:
    from console.training.exercises.runner import Network
    from ui.instructor.session_bar import SessionBar


class TrainingMenu(QMenu):
    """What it opens is imported when it is first asked for, to keep start-up quick."""

    def __init__(self, context: WindowContext, training: "Network", console: ConsoleWindow) -> None:
        super().__init__("&Training", console.window())
        self._context, self._training, self._console = context, training, console
        self._tasks: set[asyncio.Task[None]] = set()
        self._radio_choice = (0, 0)
        self.addAction("&Exercises…", lambda: self._session_bar().open_picker())
        self.addAction("&Instructor's window…", lambda: self._session_bar().open_instructor())
        self.addSeparator()
        self.addAction("Make a &radio act…", self._open_radios).setEnabled(bool(self._radios))
        self._alarms = self.addMenu("&Another desk cancels")
        self._alarms.aboutToShow.connect(self._list_alarms)
        self.addSeparator()
        self._offer(self, "Cut the link", SetLink(up=False))
        self._offer(self, "Restore the link", SetLink(up=True))
        self._offer(self, "Congest the network", SetCongestion(congested=True))
        self._offer(self, "End the congestion", SetCongestion(congested=False))

    @property
    def _radios(self) -> list[WorldUser]:
        return [user for user in self._training.world.users if not user.desk]

    def _session_bar(self) -> "SessionBar":
        from ui.instructor.session_bar import SessionBar

        return SessionBar.of(self._console, self._training)

    def _open_radios(self) -> None:
        from ui.instructor.radio_sheet import RadioSheet

        def perform(action: NetworkAction) -> None:
            self._radio_choice = sheet.choice
            self._start(action)

        desk = self._context.desk.settings.user.mcptt_id
        sheet = RadioSheet(self._training.world, desk, perform, self._radio_choice)
        self._context.open(sheet)

    def _list_alarms(self) -> None:
        menu = self._alarms
        menu.clear()
        for alarm in self._context.alarms.values():
            if action := self._cancel_by_colleague(alarm):
                self._offer(menu, wording.summary(alarm, self._context.desk), action)
        if menu.isEmpty():
            menu.addAction("No group alarm is standing").setEnabled(False)

    def _cancel_by_colleague(self, alarm: Alarm) -> Act | None:
        """By the simulated member of the group who is on the most groups: the supervisor, if there is one."""
        channel = alarm.channel
        if channel is None or channel.private or not choices.can_cancel(alarm):
            return None
        members = [radio for radio in self._radios if channel.id in radio.groups and radio.id != alarm.user]
        if not members:
            return None
        colleague = max(members, key=lambda radio: len(radio.groups))
        as_theirs = replace(alarm, own=False)
        return Act(
            colleague.id, choices.cancellations(as_theirs, self._context.desk.channel(channel))[0].command
        )

    def _offer(self, menu: QMenu, text: str, action: NetworkAction) -> None:
        menu.addAction(caption(text)).triggered.connect(lambda: self._start(action))

    def _start(self, action: NetworkAction) -> None:
        task = asyncio.ensure_future(self._perform(action))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _perform(self, action: NetworkAction) -> None:
        try:
            await self._training.perform(action)
        except ConsoleError as problem:
            self._context.warn(f"Training: {problem}")
