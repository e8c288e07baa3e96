"""Real positions on each stack against the training network's quirks, on loopback."""

import asyncio

import pytest

from console.client.alarm import Condition
from console.client.commands import DeclareAlert
from console.client.states import LinkState
from console.server.quirks.proxy import DEFAULT_PASSWORD
from console.server.world import Quirk
from console.training.actions import StartFault
from tests.support.flows import HABITS, run_over_sockets
from tests.support.reachability import REPAIRED_SECONDS
from tests.support.rig import DESK1, DESK2, ENGINE7, FIRE, training_rig, until

# Each flow would wait five seconds for a receipt; the simulation has that time.
SLOW = Quirk.NO_CANCEL_RECEIPTS
ALERT_FORMS = Quirk.ADHOC_ALERTS, Quirk.MCDATA_ALERTS, Quirk.ADHOC_CALLS
OTHERS = [quirk for quirk in HABITS if quirk not in (SLOW, *ALERT_FORMS)]
# Between them the mixes have every other habit.
MIXES = {form.value: {form, *OTHERS[number::3]} for number, form in enumerate(ALERT_FORMS)}


@pytest.fixture(autouse=True)
def secrets(monkeypatch):
    monkeypatch.setenv("MCPTT_PASSWORD", DEFAULT_PASSWORD)
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", "token")


@pytest.mark.parametrize("stack", ["pjsua2", "asyncio"])
@pytest.mark.parametrize("quirks", MIXES.values(), ids=MIXES)
async def test_the_flows_under_a_mix_of_habits(tmp_path, stack, quirks):
    async with training_rig(tmp_path, quirks=frozenset(quirks)) as rig:
        desk = await rig.position(stack)
        await run_over_sockets(rig, desk)
        assert desk.status().link is LinkState.REGISTERED


@pytest.mark.parametrize(
    "faults",
    [(Quirk.DROPPED_USER,), (Quirk.REGISTRAR_RESTART, Quirk.FORGOTTEN_AFFILIATIONS)],
    ids=lambda faults: faults[0].value,
)
async def test_an_alert_sent_just_after_a_silent_fault_reaches_both_stacks(tmp_path, faults):
    async with training_rig(tmp_path, quirks=frozenset(faults), quirk_seconds=10**6) as rig:
        desks = await asyncio.gather(rig.position("pjsua2", DESK1), rig.position("asyncio", DESK2))
        for fault in faults:
            rig.network.perform(StartFault(fault))
        rig.act(ENGINE7, DeclareAlert(FIRE))

        def has_alert(desk):
            return any(
                alarm.user == ENGINE7 and Condition.ALERT in alarm.conditions for alarm in desk.alarms()
            )

        await until(lambda: rig.standing(FIRE).alerts)
        assert not any(map(has_alert, desks))
        await until(lambda: all(map(has_alert, desks)), 2 * REPAIRED_SECONDS, pause=0.1)
