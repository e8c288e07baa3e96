"""The operator's tabs, and what they say of groups that are out of sight."""

import dataclasses

from PySide6.QtCore import QSettings

from console.client import commands
from console.desk import Update
from console.mcptt.terms import Channel
from tests.support.rig import CHAT, EMS, FIRE, until, uri
from ui.groups.tabs import GroupTabs, Tab
from ui.window.layout_file import LayoutFile

GROUPS = [Channel(FIRE), Channel(EMS), Channel(CHAT)]


def test_the_first_tab_has_every_group_and_a_group_that_is_absent_is_not_forgotten():
    elsewhere = str(uri("live-only"))
    tabs = GroupTabs([Tab("All", [str(CHAT)]), Tab("Mine", [elsewhere, str(EMS), str(FIRE)])], index=1)
    assert tabs.members(tabs.tabs[0], GROUPS) == [GROUPS[2], *GROUPS[:2]]
    tabs.move_group(Channel(FIRE), -4, GROUPS)
    assert tabs.current.groups == [FIRE, EMS, elsewhere]
    assert tabs.name_mistake("mine", None) == "There is already a tab named mine."
    tabs.remove_tab(1)
    assert tabs.current.name == "All"


def test_tabs_are_read_from_another_copy_of_the_file_and_damaged_ones_give_the_default(qapp, tmp_path):
    tabs = GroupTabs([Tab("All"), Tab('Ωmega, "north"; @x', [str(FIRE), str(EMS)], tiles=True)], index=1)
    LayoutFile(tmp_path / "a.ini").save_tabs(tabs)
    (tmp_path / "b.ini").write_bytes((tmp_path / "a.ini").read_bytes())
    assert LayoutFile(tmp_path / "b.ini").tabs == tabs
    for damaged in ('{"tabs": []}', '{"index": 3}', "[", "7"):
        QSettings(str(tmp_path / "b.ini"), QSettings.Format.IniFormat).setValue("tabs", damaged)
        assert LayoutFile(tmp_path / "b.ini").tabs == GroupTabs()


def show_as(operator, monkeypatch, group, **changes):
    view_of = operator.desk.channel

    def changed(channel):
        return dataclasses.replace(view_of(channel), **changes if channel.id == group else {})

    monkeypatch.setattr(operator.desk, "channel", changed)
    operator.workspace.follow(Update(channels=frozenset({Channel(group)})))


async def test_a_group_that_is_not_affiliated_says_so_on_its_panel_its_tile_and_its_tab(
    operator, monkeypatch
):
    board = operator.workspace.board
    show_as(operator, monkeypatch, EMS, affiliated=False)
    assert operator.panel(EMS).look.notice == "Not affiliated: this desk gets no emergencies from this group."
    assert operator.panel(FIRE).look.notice == ""
    assert board.tab_bar.buttons[0].accessibleName() == "Tab All, 1 group not affiliated"
    await operator.click(board.view_button)
    tile = await until(lambda: board.tiles.slot_of(Channel(EMS)))
    assert tile.lines() == ["Not affiliated:", "gets no emergencies"]


async def test_a_declaration_that_is_being_repeated_can_be_withdrawn(operator):
    panel = operator.panel(FIRE)
    assert not panel.withdraw_button.isVisible()
    await operator.menu("Training", "Cut the link")
    operator.desk.submit(commands.DeclareAlert(FIRE))
    await operator.click(panel.withdraw_button)
    await until(lambda: operator.desk.channel(Channel(FIRE)).withdrawal is None and panel.volume.isVisible())
