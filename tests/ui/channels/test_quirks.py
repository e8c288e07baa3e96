"""What a panel and a row say about a network that is more awkward than the standard."""

from console.client import commands
from console.server.world import Quirk
from console.training.actions import SetLink, StartFault
from tests.support.rig import EMS, ENGINE7, FIRE, MEDIC3, until
from tests.support.ui.window import operator_at_desk

QUIRKS = frozenset(map(Quirk, ("adhoc-alerts", "mcdata-alerts", "broadcast-calls", "dropped-affiliations")))


async def test_services_broadcasts_lost_affiliations_and_withdrawal(qt, tmp_path):
    world = {"quirks": QUIRKS, "quirk_seconds": 3600}
    async with operator_at_desk(tmp_path, world, stack="asyncio") as operator:
        rig, seen = operator.rig, set()
        rig.act(ENGINE7, commands.Call(FIRE))
        await until(lambda: operator.panel(FIRE).look.state == "Broadcast")
        for user, group in ((ENGINE7, FIRE), (MEDIC3, EMS)):
            seen.add((await operator.alert(user, group)).look.service)
        assert seen == {"Ad hoc", "MCData"}

        rig.network.perform(StartFault(Quirk("dropped-affiliations")))
        await until(lambda: operator.panel(EMS).look.unaffiliated)
        assert "gets no emergencies" in operator.panel(EMS).look.notice
        await until(lambda: not operator.panel(EMS).look.unaffiliated)

        rig.network.perform(SetLink(up=False))
        await operator.click(operator.panel(EMS).declare_button)
        await operator.choose("Emergency alert")
        await operator.click(operator.panel(EMS).withdraw_button)
        await until(operator.panel(EMS).withdraw_button.isHidden)
