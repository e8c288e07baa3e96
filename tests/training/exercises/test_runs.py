"""Whole exercises over real SIP. They mostly wait, so those of one test run side by side."""

import asyncio

import pytest

from console.client import commands
from console.client.events import EventKind
from console.client.states import LinkState
from console.errors import ConsoleError
from console.mcptt.terms import Priority
from console.training.actions import Act
from console.training.exercises.dispatcher import model_dispatcher_at
from console.training.exercises.exercise import Inject, InjectKind
from console.training.exercises.file import shipped_exercises
from console.training.exercises.result import Outcome
from tests.support.exercises import course_on
from tests.support.rig import DESK1, EMS, ENGINE7, FIRE, MEDIC3, until, uri


async def played(name, folder, by_model):
    async with course_on(name, folder, **({"speed": 20} if by_model else {"speed": 100, "patience": 0})) as (
        course,
        desk,
    ):
        if not by_model:
            return (await course.run())[0]
        with model_dispatcher_at(desk):
            return (await course.run())[0]


@pytest.mark.timeout(400)
async def test_the_model_dispatcher_passes_every_shipped_exercise_and_an_empty_desk_fails_every_one(tmp_path):
    names = list(shipped_exercises())
    runs = [
        played(name, tmp_path / f"{name}-{by_model}", by_model)
        for by_model in (True, False)
        for name in names
    ]
    results = await asyncio.gather(*runs)
    model, nobody = (
        dict(zip(names, half, strict=True)) for half in (results[: len(names)], results[len(names) :])
    )

    assert len(names) >= 8
    assert [(r.exercise, f.text, f.reason) for r in model.values() for f in r.expectations if not f.met] == []
    assert {(result.passed, result.score) for result in model.values()} == {(True, 100)}
    assert {(result.passed, result.score) for result in nobody.values()} == {(False, 0)}
    assert [
        moment.text for result in results for moment in result.injects if "did not happen" in moment.text
    ] == []
    for name in ("refused-cancel", "right-withdrawn"):
        assert any(action.refused for action in model[name].actions), f"{name} must teach a real refusal"
    assert [alarm.condition for alarm in nobody["link-loss"].alarms] == ["alert", "link_lost"]
    ladder, engine = model["two-originators"].alarms
    assert (ladder.who, ladder.to_resolve) == ("Ladder 4", None)
    assert 0 <= engine.to_acknowledge <= engine.to_answer < engine.to_resolve


async def test_cancelling_the_wrong_persons_alert_fails_the_two_originator_exercise(tmp_path):
    async with course_on("two-originators", tmp_path, speed=20) as (course, desk):

        def also_cancel_ladder_4(update):
            if any(
                e.event.kind is EventKind.ALERT_CANCELLED and e.event.user == ENGINE7 for e in update.entries
            ):
                asyncio.get_running_loop().call_soon(desk.submit, commands.CancelAlert(FIRE, uri("ladder4")))

        desk.subscribe(also_cancel_ladder_4)
        with model_dispatcher_at(desk):
            (result,) = await course.run()
    missed = [finding.text for finding in result.expectations if finding.outcome is Outcome.MISSED]
    assert (result.passed, missed) == (False, ["Do not clear Ladder 4's alarm"])


async def test_an_exercise_starts_from_calm_and_undoes_its_faults_when_stopped(tmp_path):
    async with course_on("right-withdrawn", tmp_path, speed=0.1) as (course, desk):
        await course.network.perform(
            Act(ENGINE7, commands.Call(FIRE, priority=Priority.EMERGENCY, alert=True))
        )
        await course.network.perform(Act(MEDIC3, commands.Call(user=DESK1, priority=Priority.EMERGENCY)))
        desk.submit(commands.DeclareAlert(EMS))
        await until(lambda: len(desk.alarms()) == 3)

        running = asyncio.create_task(course.run())
        await until(lambda: course.runner and course.runner.history.played)
        standing = (await course.network.truth()).standing
        assert [each for each in standing if each.alerts or each.in_emergency] == []
        assert list(desk.alarms()) == []
        with pytest.raises(ConsoleError, match="An exercise is running"):
            await course.run()
        await course.inject([Inject(InjectKind.LINK_DOWN)])
        course.stop()
        assert "stopped before its end" in (await running)[0].verdict

        await course.network.perform(Act(ENGINE7, commands.DeclareAlert(FIRE)))
        await until(desk.alarms)
        desk.submit(commands.CancelAlert(FIRE, ENGINE7))
        await until(lambda: not desk.alarms())
        assert desk.status().link is LinkState.REGISTERED
