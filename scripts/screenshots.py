"""Photographs the real console on the training network.

    xvfb-run -s "-screen 0 1920x1080x24" .venv/bin/python scripts/screenshots.py FOLDER [--docs]

It takes each window size in both themes with 0, 3 and 30 alarms, and then each sheet. For 4K, give
Xvfb a screen of 3840x2160 and set QT_SCALE_FACTOR=2.
With --docs it also renews the picture in docs/images; on a machine with no sound device, load a
PulseAudio null sink first, or the picture shows that warning.
"""

import argparse
import asyncio
import itertools
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from console.client import commands
from console.client.states import LinkState
from console.mcptt.terms import Channel, Priority
from console.position import Position
from console.training.actions import Act, Say, SetLink
from console.training.network.child import NetworkProcess
from console.training.world import desk_settings
from ui.alarms.cancel import ask_to_cancel
from ui.application import run_with_qt
from ui.channels.originators import OriginatorSheet
from ui.layout_path import layout_path
from ui.start.dialog import StartDialog
from ui.theme import THEMES, apply_theme
from ui.widgets.sheet import Sheet
from ui.window.main_window import MainWindow

SIZES = ((1366, 768), (1366, 696), (1920, 1080))  # the second is less a title bar and a task bar
DOCS_PICTURE = Path(__file__).parent.parent / "docs" / "images" / "console.png"


async def until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


class AudioRouter:
    def __init__(self, window: MainWindow, network: NetworkProcess, folder: Path) -> None:
        self.window, self.network, self.folder = window, network, folder
        self.desk, self.world = window.context.desk, network.world

    async def take(self, name: str, widget: QWidget | None = None) -> None:
        await asyncio.sleep(0.4)
        await until(lambda: self.window.context.blink)
        (widget or self.window).grab().save(str(self.folder / f"{name}.png"))

    async def arrange(self, size: tuple[int, int], theme: str) -> None:
        apply_theme(theme)
        self.window.resize(*size)
        self.window.activateWindow()
        await asyncio.sleep(0.2)
        self.window.reset_layout()
        self.window.refresh()

    async def take_each(self, name: str) -> None:
        for size, theme in itertools.product(SIZES, THEMES):
            await self.arrange(size, theme)
            await self.take(f"{name}-{size[0]}x{size[1]}-{theme}")
        await self.arrange(SIZES[0], THEMES[0])

    async def take_sheet(self, name: str) -> None:
        await self.take(name)
        for sheet in self.window.findChildren(Sheet):
            sheet.close()

    async def raise_alarm(self, radio: str, command: commands.Command) -> None:
        count = len(self.desk.alarms())
        await self.network.perform(Act(self.world.user_named(radio).id, command))
        await until(lambda: len(self.desk.alarms()) > count)

    async def three_alarms(self) -> None:
        fire, ems = (self.world.group_named(name).id for name in ("Fire North", "EMS Central"))
        engine = self.world.user_named("Engine 7").id
        await self.raise_alarm("Medic 3", commands.Call(ems, priority=Priority.IMMINENT_PERIL))
        await self.raise_alarm("Ladder 4", commands.DeclareAlert(fire))
        await asyncio.sleep(2)
        self.desk.submit(commands.Acknowledge(group=ems))
        self.desk.submit(commands.Acknowledge(group=fire))
        await self.raise_alarm("Engine 7", commands.Call(fire, priority=Priority.EMERGENCY, alert=True))
        self.window.context.select_alarm(self.desk.alarms()[0])
        words = "Mayday, mayday. Engine 7, the stairs have gone."
        await self.network.perform(Say(engine, words, group=fire))
        await until(lambda: self.desk.floor(Channel(fire)).talker)
        await self.take_each("3-alarms")

    async def sheets(self) -> None:
        window, workspace = self.window, self.window.workspace
        ask_to_cancel(window.context, self.desk.alarms()[0])
        await self.take_sheet("cancel")
        for name, button in (
            ("details", workspace.pane.details_button),
            ("report", workspace.pane.report_button),
        ):
            button.click()
            await self.take_sheet(name)
        workspace.log.kind.setCurrentText("Alarms")
        workspace.log.table.selectRow(0)
        workspace.log.details_button.click()
        await self.take_sheet("raw-sip")
        workspace.log.kind.setCurrentIndex(0)
        actions = {action.text(): action for action in window.findChildren(QAction)}
        for name, text in (("keyboard", "&Keyboard"), ("about", "&About"), ("settings", "&Settings…")):
            actions[text].trigger()
            await self.take_sheet(name)
        workspace.tabs.setCurrentWidget(workspace.units)
        await self.take("units")
        start = StartDialog(self.folder / "position.toml")
        start.show()
        await self.take("start", start)
        start.close()

    async def thirty_alarms(self) -> None:
        me = self.desk.settings.user.mcptt_id
        await self.raise_alarm("Medic 1", commands.Call(user=me, priority=Priority.EMERGENCY))
        in_alarm = {alarm.user for alarm in self.desk.alarms()}
        radios = [user for user in self.world.users if not user.desk and user.id not in in_alarm]
        for radio in radios[: 30 - len(in_alarm)]:
            await self.raise_alarm(radio.name, commands.DeclareAlert(radio.groups[0]))
        await self.take_each("30-alarms")
        self.window.context.open(OriginatorSheet(self.window.context, self.desk.channels()[0]))
        await self.take_sheet("originators")

    async def link_loss(self) -> None:
        for alarm in self.desk.alarms()[2:]:
            self.desk.submit(commands.Dismiss(alarm.id, "Exercise"))
        await self.network.perform(SetLink(up=False))
        ask_to_cancel(self.window.context, self.desk.alarms()[0])
        self.window.findChildren(Sheet)[-1].confirm_button.click()
        await until(lambda: self.desk.status().link is LinkState.LOST)
        await self.take("link-lost")


async def photograph(folder: Path, data: Path) -> int:
    network = await NetworkProcess.start()
    position = await Position.open(desk_settings(network.world, network.address), data)
    try:
        position.submit(commands.SetOperator("A. Operator"))
        window = MainWindow(position, layout_path(data), config_file=data / "position.toml", training=network)
        window.show()
        await until(lambda: position.status().link is LinkState.REGISTERED)
        studio = AudioRouter(window, network, folder)
        await studio.take_each("0-alarms")
        for scene in (studio.three_alarms, studio.sheets, studio.thirty_alarms, studio.link_loss):
            await scene()
        window.close()
    finally:
        await position.close()
        await network.close()
    return 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--docs", action="store_true")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as data:
        run_with_qt(photograph(args.folder, Path(data)))
    if args.docs:
        DOCS_PICTURE.parent.mkdir(exist_ok=True)
        shutil.copy(args.folder / "3-alarms-1366x768-dark.png", DOCS_PICTURE)


if __name__ == "__main__":
    main()
