"""The flood exercise, from the menu to the debrief. The trainee acts only on what the window shows."""

import pytest

from console.client.alarm import AlarmState
from tests.support.rig import until
from tests.support.ui.window import menu_item
from tests.support.ui.x11 import on_x11
from ui.debrief.view import DebriefSheet
from ui.instructor.session_bar import SessionBar

TITLE = "Alarm flood"


class Trainee:
    def __init__(self, screen, operator):
        self.screen, self.operator = screen, operator
        self.queue, self.context = operator.queue, operator.window.context

    def row(self, name):
        return next((row for row in self.queue.rows.shown if row.look.who == name), None)

    def flood_s_place(self):
        return [row.cells[0] for row in self.operator.sheet.titles.rows].index(TITLE)


class ByKeyboard(Trainee):
    async def start(self):
        await self.screen.key("alt+t", "e")
        await until(lambda: self.operator.sheet)
        await self.screen.xdotool("key", *["Down"] * self.flood_s_place(), "Return")

    async def acknowledge(self):
        await until(lambda: self.context.aim.steady)
        await self.screen.key("F1")

    async def answer(self, name):
        await self.screen.key_down("F12")
        await until(lambda: self.operator.workspace.bar.talk_button.face.text == "ON AIR", 15)
        await self.screen.key_up("F12")

    async def cancel(self, name):
        await self.screen.key("F3", "Home")
        for _ in self.queue.rows.keys:
            if (row := self.row(name)) and row.look.selected:
                break
            await self.screen.key("Down")
        await self.screen.key("F8")
        await until(lambda: self.operator.sheet and self.operator.sheet.confirm_button.steady)
        assert name in self.operator.sheet.title.text()
        await self.screen.key("Return")


class ByMouse(Trainee):
    async def start(self):
        bar = self.operator.window.menuBar()
        await self.screen.click(bar, bar.actionGeometry(menu_item(bar, "Training")).center())
        await self.screen.choose("Exercises")
        titles = (await until(lambda: self.operator.sheet)).titles
        spot = titles.visualRect(titles.model().index(self.flood_s_place(), 0)).center()
        assert titles.viewport().rect().contains(spot)
        await self.screen.click(titles.viewport(), spot)
        await self.screen.click(self.operator.sheet.start_button)

    async def acknowledge(self):
        await self.screen.click(self.queue.ack_button)

    async def answer(self, name):
        button = self.row(name).talk_button
        await self.screen.mouse_down(button)
        await until(lambda: button.face.text == "ON AIR", 15)
        await self.screen.mouse_up()

    async def cancel(self, name):
        for wheel in [5] * 8 + [4] * 8:
            if self.row(name):
                break
            await self.screen.click(self.queue.rows, button=wheel)
        await self.screen.click(self.row(name).cancel_button)
        sheet = await until(lambda: self.operator.sheet)
        assert name in sheet.title.text()
        await self.screen.click(sheet.confirm_button)


@pytest.mark.parametrize("means", ["keyboard", "mouse"])
@on_x11
async def test_the_flood_is_passed_by_one_means_alone(screen, means):
    operator = await screen.open_desk()
    trainee = {"keyboard": ByKeyboard, "mouse": ByMouse}[means](screen, operator)
    await trainee.start()
    bar = await until(lambda: operator.window.findChild(SessionBar))
    await until(bar.clock.text)
    bar.session.pace.speed = 20  # which shortens only the waiting between the steps

    def all_clear():
        return "Patrol 21 and Patrol 24 are safe" in bar.words.accessibleName()

    answered = False
    while not all_clear() or trainee.context.aim.alarm:
        await until(lambda: all_clear() or trainee.queue.ack_button.isEnabled())
        if trainee.queue.ack_button.isEnabled():
            await trainee.acknowledge()
        mayday = trainee.row("Medic 8")
        if not answered and mayday and mayday.look.state is AlarmState.ACKNOWLEDGED:
            await trainee.answer("Medic 8")
            answered = True
    assert screen.in_sight(trainee.row("Medic 8").talk_button)
    for name in ("Patrol 21", "Patrol 24"):
        await trainee.cancel(name)
        await until(lambda: not operator.sheet or isinstance(operator.sheet, DebriefSheet))
    await until(lambda: isinstance(operator.sheet, DebriefSheet))
    result = operator.sheet.view.result
    assert [(each.text, each.reason) for each in result.expectations if not each.met] == []
    assert (result.title, result.passed, result.score) == (TITLE, True, 100)
