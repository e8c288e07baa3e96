"""Each thing to do or to avoid, done at a real desk on the real training network."""

import asyncio

from console.client import commands
from console.mcptt.terms import Priority
from console.training.actions import Act
from console.training.exercises.debrief.result import Outcome
from console.training.exercises.script.exercise import Verb
from console.training.exercises.script.file import load_exercise
from console.training.exercises.session import TrainingSession
from tests.support.exercises import network_and_desk
from tests.support.rig import DESK1, EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, SUPERVISOR, until, uri

POLICE, RAIL, LADDER4 = uri("police-1"), uri("rail-control"), uri("ladder4")
# The link-loss exercise acknowledges a lost link, which takes a console many seconds to notice.
VERBS = [verb for verb in Verb if verb is not Verb.ACKNOWLEDGE_LINK_LOSS]
# Each step's text, and its keys.
STEPS = {
    "silence": 'do = "silence"',
    "acknowledge": 'do = "acknowledge"\nwho = "Engine 7"',
    "note": 'do = "note"\nwho = "Engine 7"',
    "talk": 'do = "talk"\ngroup = "Fire North"',
    "talk privately": 'do = "talk"\nwho = "Ladder 4"',
    "dismiss": 'do = "dismiss"\nwho = "Engine 2"',
    "clear by dismissing": 'do = "clear"\nwho = "Engine 2"',
    "cancel_alert": 'do = "cancel_alert"\nwho = "Engine 7"',
    "end_emergency": 'do = "end_emergency"\nwho = "Engine 7"\ngroup = "Fire North"',
    "end_peril": 'do = "end_peril"\nwho = "Medic 3"',
    "clear on the network": 'do = "clear"\ngroup = "EMS Central"',
    "declare_alert": 'do = "declare_alert"\ngroup = "Police 1"',
    "declare_emergency": 'do = "declare_emergency"\ngroup = "Rail Control"',
    "declare_peril": 'do = "declare_peril"',
    "take": 'do = "take"\nwho = "Engine 7"',
    "take_over": 'do = "take_over"',
    "locate": 'do = "locate"\nwho = "Train 408"',
    "listen": 'do = "listen"\nwho = "Traffic 31"',
    "send_text": 'do = "send_text"\nwho = "Train 408"',
    "patch": 'do = "patch"\ngroup = "Fire South"',
    "talk on a patch": 'do = "talk"\ngroup = "Fire South"',
    "unpatch": 'do = "unpatch"\ngroup = "Police 2"',
}


def exercise_of_every_step(path):
    tables = (
        f'[[{section}]]\ntext = "{text}"\nwithin = 500\n{keys}\n'
        for text, keys in STEPS.items()
        for section in ("expect", "avoid")
    )
    path.write_text('title = "Everything"\nduration = 600\n' + "".join(tables))
    return load_exercise(path)


async def test_each_deed_meets_its_own_expectation_breaks_its_own_ban_and_touches_no_other(tmp_path):
    exercise = exercise_of_every_step(tmp_path / "everything.toml")
    assert {each.verb for each in exercise.expectations} == set(VERBS)
    async with network_and_desk(tmp_path) as (network, desk):
        session = TrainingSession(network)
        session.add_desk(desk)
        session.choose(exercise)
        running = asyncio.create_task(session.run())
        await until(lambda: session.runner and session.runner.history.opened)
        await network.perform(Act(ENGINE7, commands.Call(FIRE, priority=Priority.EMERGENCY, alert=True)))
        await network.perform(Act(ENGINE2, commands.DeclareAlert(FIRE)))
        await network.perform(Act(MEDIC3, commands.Call(EMS, priority=Priority.IMMINENT_PERIL)))
        await until(lambda: len(desk.alarms()) == 3)
        alarm_of = {alarm.user: alarm.id for alarm in desk.alarms()}
        done = set()

        def judged(outcome, avoid):
            findings = session.runner.result(DESK1).expectations
            return {each.text for each in findings if each.outcome is outcome and each.avoid is avoid}

        async def do(command, *steps):
            done.update(steps)
            desk.submit(command)
            await until(lambda: judged(Outcome.MET, avoid=False) >= done)
            assert judged(Outcome.MET, avoid=False) == judged(Outcome.MISSED, avoid=True) == done

        await do(commands.Silence(), "silence")
        colleague = network._network.radios[SUPERVISOR].client
        await until(lambda: any(alarm.user == ENGINE2 for alarm in colleague.board.queue()))
        await network.perform(Act(SUPERVISOR, commands.Acknowledge(user=ENGINE2)))
        await until(lambda: any(alarm.claims for alarm in desk.alarms()))
        await do(commands.Acknowledge(user=ENGINE2))
        await do(commands.Take(alarm_of[ENGINE2]), "take_over")
        await do(commands.Acknowledge(user=ENGINE7), "acknowledge", "take")
        await do(commands.Note(alarm_of[ENGINE7], "Crew is out."), "note")
        await do(commands.Ptt(FIRE, down=True), "talk")
        await do(commands.Ptt(FIRE, down=False))
        await do(commands.Dismiss(alarm_of[ENGINE2], "Lost cancel."), "dismiss", "clear by dismissing")
        await do(commands.CancelAlert(FIRE, ENGINE7), "cancel_alert")
        await do(commands.CancelEmergency(FIRE, originated_by=ENGINE7), "end_emergency")
        await do(commands.CancelImminentPeril(EMS), "end_peril", "clear on the network")
        await do(commands.Locate(uri("train408")), "locate")
        await do(commands.SendText(user=uri("train408"), text="Hold."), "send_text")
        await do(commands.ListenTo(uri("traffic31")), "listen")
        await do(commands.HangUp(user=uri("traffic31")))
        await do(commands.Patch((uri("fire-south"), uri("police-2"))), "patch")
        await do(commands.Ptt(uri("police-2"), down=True), "talk on a patch")
        await do(commands.Ptt(uri("police-2"), down=False))
        await do(commands.Unpatch(uri("fire-south")), "unpatch")
        await do(commands.Ptt(user=LADDER4, down=True), "talk privately")
        await do(commands.DeclareAlert(POLICE), "declare_alert")
        await do(commands.Call(RAIL, priority=Priority.EMERGENCY), "declare_emergency")
        await do(commands.Call(EMS, priority=Priority.IMMINENT_PERIL), "declare_peril")
        assert done == set(STEPS)
        session.stop()
        await running
