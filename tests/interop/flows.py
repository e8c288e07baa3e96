"""Third-party cancels between a console and the training network, whatever lies between them."""

from console.client.commands import Call, DeclareAlert
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority
from tests.interop.desk import CALM, PRIVATE_CALM
from tests.interop.sipp.mcptt import FIRE
from tests.support.rig import DESK1, ENGINE2, ENGINE7, until

GROUP = Identity(FIRE)


async def cancel_one_of_two_alerts(rig, desk):
    """Then the other, so that the group is calm again."""
    for radio in (ENGINE7, ENGINE2):
        rig.act(radio, DeclareAlert(GROUP))
    await desk.reaches(FIRE, alerts=[ENGINE2, ENGINE7])
    for radio, left in ((ENGINE7, [ENGINE2]), (ENGINE2, [])):
        desk.do("cancel_alert", group=FIRE, originated_by=radio)
        await desk.reaches(FIRE, alerts=left, mea="no-alert")
        assert list(rig.standing(GROUP).alerts) == left
        await until(lambda radio=radio: rig.radio_states(radio, GROUP)["mea"] == "no-alert")


async def join_an_emergency_call(rig, *desks):
    rig.act(ENGINE7, Call(GROUP, priority=Priority.EMERGENCY, alert=True))
    for desk in desks:
        await desk.reaches(FIRE, in_call=True, meg="in-progress", alerts=[ENGINE7])


async def cancel_the_emergency(rig, desk):
    desk.do("cancel_emergency", group=FIRE, cancel_alert=True, originated_by=ENGINE7)
    await desk.reaches(FIRE, **CALM, in_call=True)
    assert (rig.standing(GROUP).in_emergency, rig.standing(GROUP).alerts) == ((), ())
    await until(lambda: rig.radio_states(ENGINE7, GROUP)["mea"] == "no-alert")


async def cancel_in_a_group_call(rig, desk):
    await join_an_emergency_call(rig, desk)
    await cancel_the_emergency(rig, desk)
    desk.do("hang_up", group=FIRE)
    await until(lambda: DESK1 not in rig.standing(GROUP).in_call)


async def cancel_in_our_private_call(rig, desk):
    """The console starts this dialog, and the network upgrades it."""
    desk.do("call", user=ENGINE2)
    await desk.reaches(ENGINE2, in_call=True)
    rig.act(ENGINE2, Call(user=DESK1, priority=Priority.EMERGENCY, alert=True))
    await desk.reaches(ENGINE2, mepp="in-progress", alerts=[ENGINE2])
    desk.do("cancel_emergency", user=ENGINE2, cancel_alert=True, originated_by=ENGINE2)
    await desk.reaches(ENGINE2, **PRIVATE_CALM, in_call=True)
    await until(lambda: rig.radio_states(ENGINE2, Channel(DESK1, private=True))["mpea"] == "no-alert")


async def every_cancel(rig, desk):
    await desk.reaches(link="registered")
    await cancel_one_of_two_alerts(rig, desk)
    await cancel_in_a_group_call(rig, desk)
    await cancel_in_our_private_call(rig, desk)
    assert not desk.told("link_lost"), desk.log()
