"""Whole exercises over real SIP. They mostly wait, so those of one test run side by side."""

import asyncio

import pytest

from console.client import commands
from console.client.events import EventKind
from console.client.states import CallState, LinkState
from console.errors import ConsoleError
from console.mcptt.terms import Channel, Priority
from console.training.actions import Act
from console.training.exercises.debrief.result import Outcome
from console.training.exercises.dispatcher import model_dispatcher_at
from console.training.exercises.script.exercise import Inject, InjectKind
from console.training.exercises.script.file import shipped_exercises
from tests.support.exercises import session_on
from tests.support.rig import DESK1, EMS, ENGINE7, FIRE, MEDIC3, until, uri

NAMES = list(shipped_exercises())
POLICE = uri("police-1")

pytestmark = pytest.mark.timeout(400)


async def by_the_model(name, folder, meddle=lambda desk, event: None):
    async with session_on(name, folder, speed=20) as (session, desk):
        desk.subscribe(lambda update: [meddle(desk, entry.event) for entry in update.entries])
        with model_dispatcher_at(desk):
            return (await session.run())[0]


async def by_nobody(name, folder):
    async with session_on(name, folder, speed=100, real_time_seconds=0) as (session, _):
        return (await session.run())[0]


def also_cancel_ladder_4(desk, event):
    if event.kind is EventKind.ALERT_CANCELLED and event.user == ENGINE7:
        desk.submit(commands.CancelAlert(FIRE, uri("ladder4")))


@pytest.fixture
async def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp
    runs = {("model", name): by_the_model(name, folder(name)) for name in NAMES}
    runs |= {("nobody", name): by_nobody(name, folder(name)) for name in NAMES}
    runs["blunderer"] = by_the_model("two-originators", folder("blunder"), also_cancel_ladder_4)
    return dict(zip(runs, await asyncio.gather(*runs.values()), strict=True))


async def test_the_model_passes_every_exercise_and_nobody_or_the_wrong_cancel_fails(results):
    model, nobody = ({name: results[who, name] for name in NAMES} for who in ("model", "nobody"))
    assert len(NAMES) >= 8
    assert [(r.exercise, f.text, f.reason) for r in model.values() for f in r.expectations if not f.met] == []
    assert {(result.passed, result.score) for result in model.values()} == {(True, 100)}
    assert {(result.passed, result.score) for result in nobody.values()} == {(False, 0)}

    blunder = results["blunderer"]
    missed = [finding.text for finding in blunder.expectations if finding.outcome is Outcome.MISSED]
    assert (blunder.passed, missed) == (False, ["Do not clear Ladder 4's alarm"])

    assert [each.text for r in results.values() for each in r.injects if "did not happen" in each.text] == []
    for name in ("refused-cancel", "right-withdrawn"):
        assert any(action.refused for action in model[name].actions), f"{name} must teach a real refusal"
    assert [alarm.condition for alarm in nobody["link-loss"].alarms] == ["alert", "link_lost"]
    ladder, engine = model["two-originators"].alarms
    assert (ladder.who, ladder.to_resolve) == ("Ladder 4", None)
    assert 0 <= engine.to_acknowledge <= engine.to_answer < engine.to_resolve


async def test_an_exercise_starts_from_calm_and_undoes_its_faults_when_stopped(tmp_path):
    async with session_on("right-withdrawn", tmp_path, speed=0.1) as (session, desk):
        await session.network.perform(
            Act(ENGINE7, commands.Call(FIRE, priority=Priority.EMERGENCY, alert=True))
        )
        await session.network.perform(Act(MEDIC3, commands.Call(user=DESK1, priority=Priority.EMERGENCY)))
        desk.submit(commands.DeclareAlert(EMS))
        await until(lambda: len(desk.alarms()) == 3)

        running = asyncio.create_task(session.run())
        await until(lambda: session.runner and session.runner.history.played)
        standing = (await session.network.truth()).channels
        assert [each for each in standing if each.alerts or each.in_emergency] == []
        assert list(desk.alarms()) == []
        with pytest.raises(ConsoleError, match="An exercise is running"):
            await session.run()
        await session.inject([Inject(InjectKind.CONGESTION), Inject(InjectKind.LINK_DOWN)])
        session.stop()
        assert "stopped before its end" in (await running)[0].verdict

        await session.network.perform(Act(ENGINE7, commands.DeclareAlert(FIRE)))
        await until(desk.alarms)
        desk.submit(commands.CancelAlert(FIRE, ENGINE7))
        await until(lambda: not desk.alarms())
        assert desk.status().link is LinkState.REGISTERED
        desk.submit(commands.Call(POLICE))
        await until(lambda: desk.channel(Channel(POLICE)).call is CallState.ACTIVE)
