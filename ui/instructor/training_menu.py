"""The Training menu: makes any simulated radio do what its user could."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace
from PySide6.QtWidgets import QMenu, QWidget

from console.client import commands
from console.client.alarm import Alarm
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority
from console.server.world import WorldUser
from console.training.actions import Act, NetworkAction, Say, SetCongestion, SetLink
from ui.common import choices, wording
from ui.common.context import WindowContext
from ui.widgets.plain import caption

if TYPE_CHECKING:
    from console.training.exercises.runner import Network


class TrainingMenu(QMenu):
    """Its submenus are filled as they open, so a world of a thousand radios costs nothing until then."""

    def __init__(self, context: WindowContext, training: "Network", parent: QWidget) -> None:
        super().__init__("&Training", parent)
        self._context, self._training = context, training
        self._tasks: set[asyncio.Task[None]] = set()
        _submenu(self, "A radio on a group", self._list_groups)
        _submenu(self, "A radio calls this desk", self._list_organisations)
        _submenu(self, "Another desk cancels", self._list_alarms)
        self.addSeparator()
        self._offer(self, "Cut the link", SetLink(up=False))
        self._offer(self, "Restore the link", SetLink(up=True))
        self._offer(self, "Congest the network", SetCongestion(congested=True))
        self._offer(self, "End the congestion", SetCongestion(congested=False))

    @property
    def _radios(self) -> list[WorldUser]:
        return [user for user in self._training.world.users if not user.desk]

    def _list_groups(self, menu: QMenu) -> None:
        for group in self._training.world.groups:
            _submenu(menu, group.name, partial(self._list_members, group.id))

    def _list_members(self, group: Identity, menu: QMenu) -> None:
        for radio in self._radios:
            if group in radio.groups:
                _submenu(menu, radio.name, partial(self._list_group_deeds, radio, group))

    def _list_group_deeds(self, radio: WorldUser, group: Identity, menu: QMenu) -> None:
        self._list_deeds(
            menu,
            radio,
            {
                "Raises an alert": commands.DeclareAlert(group),
                "Starts an emergency call": commands.Call(group, priority=Priority.EMERGENCY),
                "Starts an emergency call with alert": commands.Call(
                    group, priority=Priority.EMERGENCY, alert=True
                ),
                "Starts an imminent peril call": commands.Call(group, priority=Priority.IMMINENT_PERIL),
                "Starts a normal call": commands.Call(group),
            },
            {
                "Cancels its alert": commands.CancelAlert(group),
                "Cancels its emergency": commands.CancelEmergency(group),
                "Cancels imminent peril": commands.CancelImminentPeril(group),
                "Leaves the call": commands.HangUp(group),
            },
            partial(Say, radio.id, group=group),
        )

    def _list_organisations(self, menu: QMenu) -> None:
        for org in dict.fromkeys(radio.org for radio in self._radios):
            _submenu(menu, org or "Others", partial(self._list_callers, org))

    def _list_callers(self, org: str, menu: QMenu) -> None:
        for radio in self._radios:
            if radio.org == org:
                _submenu(menu, radio.name, partial(self._list_private_deeds, radio))

    def _list_private_deeds(self, radio: WorldUser, menu: QMenu) -> None:
        me = self._context.desk.settings.user.mcptt_id
        self._list_deeds(
            menu,
            radio,
            {
                "Starts a private call": commands.Call(user=me),
                "Starts an emergency call": commands.Call(user=me, priority=Priority.EMERGENCY),
                "Starts an emergency call with alert": commands.Call(
                    user=me, priority=Priority.EMERGENCY, alert=True
                ),
            },
            {
                "Cancels its emergency": commands.CancelEmergency(user=me),
                "Cancels its emergency and alert": commands.CancelEmergency(user=me, cancel_alert=True),
                "Hangs up": commands.HangUp(user=me),
            },
            partial(Say, radio.id, user=me),
        )

    def _list_deeds(
        self,
        menu: QMenu,
        radio: WorldUser,
        starts: dict[str, commands.Command],
        ends: dict[str, commands.Command],
        say: Callable[[str], Say],
    ) -> None:
        for deeds in (starts, ends):
            for text, command in deeds.items():
                self._offer(menu, text, Act(radio.id, command))
            menu.addSeparator()
        self._offer(menu, "Says Mayday", say(f"Mayday, mayday, mayday. This is {radio.name}. I need help."))
        self._offer(menu, "Asks for a radio check", say(f"Control, this is {radio.name}. Radio check, over."))

    def _list_alarms(self, menu: QMenu) -> None:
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


def _submenu(parent: QMenu, title: str, fill: Callable[[QMenu], None]) -> None:
    menu = QMenu(caption(title), parent)
    parent.addMenu(menu)

    def refill() -> None:
        for child in menu.children():
            if isinstance(child, QMenu):
                child.deleteLater()
        menu.clear()
        fill(menu)

    menu.aboutToShow.connect(refill)
