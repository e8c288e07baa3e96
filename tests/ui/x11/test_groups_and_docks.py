"""Many groups and floating panes, with a real keyboard and mouse."""

import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QApplication

from console.client import commands
from console.client.alarm import Condition
from console.client.events import EventKind
from console.mcptt.terms import Channel
from console.server.world import WorldGroup
from console.training.actions import Say
from console.training.world import load_world
from tests.support.rig import CHAT, DESK1, EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, until, uri
from tests.support.ui.window import window_on
from tests.support.ui.x11 import on_x11
from ui.layout_path import layout_path
from ui.theme import theme_name
from ui.widgets.painting import Canvas
from ui.window.main_window import MainWindow

LONG = "Metropolitan Fire and Rescue Service Northern Division Technical Rescue Team"
ON_THE_NAME = QPoint(80, 12)


def world_of_sixty():
    world = load_world()
    more = [WorldGroup(uri(f"works-{number}"), f"Works {number}", members=(DESK1,)) for number in range(52)]
    added = tuple(group.id for group in more)
    users = (replace(user, groups=user.groups + added) if user.id == DESK1 else user for user in world.users)
    return {"groups": (*world.groups, *more), "users": tuple(users)}


def names(grid):
    return [slot.look.name for slot in grid.shown]


async def choose_in_menu(screen, window, title, *path):
    bar = window.menuBar()
    action = next(each for each in bar.actions() if each.text().replace("&", "") == title)
    await screen.click(bar, bar.actionGeometry(action).center())
    await screen.choose(*path)


async def reopen(screen, operator):
    operator.window.close()
    operator = await screen.exits.enter_async_context(window_on(operator.desk, screen.folder, operator.rig))
    await screen.activate(operator.window)
    return operator


@on_x11
async def test_space_on_a_panels_button_does_not_toggle_its_group(screen):
    operator = await screen.open_desk()
    talk, panel = operator.window.context.talk, operator.panel(EMS)
    changes = []
    talk.changed.connect(lambda: changes.append(talk.channels))
    for control in (panel.call_button, panel.talk_button, panel.mute_button, panel.volume):
        control.setFocus()
        await screen.hold("space", 0.3)
    assert operator.desk.listening(Channel(EMS)).muted
    assert changes == []
    panel.setFocus()
    await screen.key("space")
    assert changes == [(Channel(FIRE), Channel(EMS))]


@on_x11
async def test_names_that_differ_only_at_the_end_are_never_painted_alike(screen):
    world = load_world()
    renamed = {FIRE: f"{LONG} 1", EMS: f"{LONG} 2", ENGINE7: f"{LONG} Leader 1", MEDIC3: f"{LONG} Leader 2"}
    operator = await screen.open_desk(
        world={
            table: tuple(
                replace(each, name=renamed.get(each.id, each.name)) for each in getattr(world, table)
            )
            for table in ("groups", "users")
        }
    )
    await operator.alert(ENGINE7, FIRE)
    await screen.click((await operator.alert(MEDIC3, EMS)).ack_button)
    await screen.click(operator.workspace.board.view_button)
    painted, draw = [], Canvas.drawText

    def note(canvas, *arguments):
        painted.append(arguments[-1])
        draw(canvas, *arguments)

    with patch.object(Canvas, "drawText", note):
        for pane in (
            operator.queue,
            operator.workspace.bar,
            operator.workspace.board,
            operator.workspace.pane,
        ):
            pane.grab()
    cut = [text for text in painted if "…" in text and "Met" in text]
    assert len(cut) >= 12
    assert [text for text in cut if not text.endswith(("1", "2"))] == []


@on_x11
async def test_sixty_groups_on_the_operators_own_tabs(screen):
    operator = await screen.open_desk(world=world_of_sixty())
    board, tabs = operator.workspace.board, operator.workspace.board.tab_bar
    await until(lambda: len(board.tiles.shown) >= 25)
    await screen.click(tabs.new_button)
    await screen.key("Return")
    assert operator.sheet.problem.text() == "Give the tab a name."
    await screen.type("Medical\tems\t ")
    await screen.click(operator.sheet.confirm_button)
    assert names(board.panels) == ["EMS Central", "EMS Hospital"]

    await screen.click(tabs.buttons[0])
    await screen.drag(board.tiles.slot_of(Channel(uri("works-3"))), tabs.buttons[1])
    await screen.key("ctrl+Next")
    assert names(board.panels) == ["EMS Central", "EMS Hospital", "Works 3"]
    await screen.drag(board.panels.shown[2], board.panels.shown[0], ON_THE_NAME)
    assert names(board.panels) == ["Works 3", "EMS Central", "EMS Hospital"]
    await screen.key("F5", "ctrl+Right")
    assert names(board.panels) == ["EMS Central", "Works 3", "EMS Hospital"]
    assert QApplication.focusWidget().look.name == "Works 3"
    assert operator.window.context.talk_targets == (Channel(FIRE),)

    await operator.alert(ENGINE2, FIRE)
    operator.rig.network.perform(
        Say(ENGINE7, "Control, this is Engine 7, with a long message. " * 6, group=FIRE)
    )
    (talker,) = await until(lambda: board.now_talking.shown)
    assert talker.face.text == "Engine 7 on Fire North"
    assert tabs.buttons[0].badges[:4] == (Condition.ALERT, 1, True, True)
    assert tabs.buttons[1].badges[:4] == (None, 0, False, False)
    await screen.click(talker)
    assert screen.in_sight(operator.panel(FIRE).originators.shown[0].cancel_button)
    assert board.now_talking.shown == []

    await screen.click(board.tiles.slot_of(Channel(uri("works-7"))))
    assert operator.workspace.bar.talk_button.face.hint == "Works 7"
    await screen.click((await until(lambda: operator.panel(uri("works-7")))).declare_button)
    await screen.key("Down", "Return")
    await until(lambda: operator.rig.standing(uri("works-7")).alerts)

    operator = await reopen(screen, operator)
    await screen.key("ctrl+Next")
    assert names(operator.workspace.groups) == ["EMS Central", "Works 3", "EMS Hospital"]


@on_x11
async def test_a_floating_pane_has_the_keys_is_remembered_and_never_hides_an_alarm(screen):
    operator = await screen.open_desk()
    workspace, context = operator.workspace, operator.window.context
    await screen.click(workspace.map.titleBarWidget().float_button)
    await choose_in_menu(screen, operator.window, "View", "Float", "Event log")
    for dock, top in ((workspace.map, 0), (workspace.log_dock, 500)):
        assert dock.isFloating()
        await screen.activate(dock)  # the window manager has placed it
        dock.setGeometry(1380, top, 530, 400)
    await screen.activate(operator.window)
    await screen.key("ctrl+f")
    await until(lambda: QApplication.activeWindow() is workspace.log_dock)
    await operator.alert(MEDIC3, EMS)
    await screen.key("F1")
    assert operator.events(EventKind.ACKNOWLEDGED)
    assert QApplication.focusWidget() is workspace.log.search
    await screen.key_down("F12")
    assert list(context.ptt.keyed) == [Channel(EMS)]
    await screen.key_up("F12")
    await screen.key("F8")
    assert workspace.log_dock.isFloating()
    await until(lambda: QApplication.activeWindow() is operator.window)
    await screen.key("Return")
    await until(lambda: not operator.rig.standing(EMS).alerts)

    operator = await reopen(screen, operator)
    assert not workspace.map.isVisible()
    workspace = operator.workspace
    await until(lambda: workspace.map.isFloating() and workspace.map.x() > 1366)
    await until(lambda: screen.in_sight(workspace.map.view))
    workspace.map.move(screen.place(operator.queue).topLeft())
    await screen.settle()
    row = await operator.alert(ENGINE7, FIRE)
    await until(lambda: screen.in_sight(row))
    assert workspace.log_dock.isFloating()
    workspace.log_dock.move(screen.place(workspace.board).topLeft())
    await screen.click(row.cancel_button)
    await until(lambda: screen.in_sight(operator.sheet))
    await screen.key("Escape")
    await screen.click(workspace.map.titleBarWidget().float_button)
    await choose_in_menu(screen, operator.window, "View", "Reset the layout")
    assert not any(dock.isFloating() for dock in workspace.host.docks)
    await until(lambda: screen.in_sight(workspace.log.search) and screen.in_sight(workspace.map.view))
    assert len(workspace.groups.shown) == 8


@on_x11
async def test_a_layout_file_of_version_1_opens(screen):
    operator = await screen.open_desk()
    operator.window.close()
    operator.desk.submit(commands.Listen(FIRE, selected=False))
    shutil.copy(Path(__file__).with_name("layout-version-1.ini"), layout_path(screen.folder))
    window = MainWindow(operator.desk, layout_path(screen.folder))
    screen.exits.callback(window.close)
    window.show()
    await screen.activate(window)
    assert (theme_name(), window.width(), window.height()) == ("light", 1500, 900)
    await until(lambda: set(window.context.talk_targets) == {Channel(EMS), Channel(CHAT)})
    assert window.queue.rows.bar.pageStep() >= 8
    assert len(window.workspace.groups.shown) == 8
