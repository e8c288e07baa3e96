"""Third-party cancels between a console and the training network, whatever lies between them."""

from console.client.commands import Call, DeclareAlert
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority
from tests.interop.mcptt import FIRE
from tests.interop.seat import CALM, PRIVATE_CALM
from tests.support.rig import DESK1, ENGINE2, ENGINE7, until

GROUP = Identity(FIRE)


async def cancel_one_of_two_alerts(rig, seat):
    """Then the other, so that the group is calm again."""
    for radio in (ENGINE7, ENGINE2):
        rig.act(radio, DeclareAlert(GROUP))
    await seat.reaches(FIRE, alerts=[ENGINE2, ENGINE7])
    for radio, left in ((ENGINE7, [ENGINE2]), (ENGINE2, [])):
        seat.do("cancel_alert", group=FIRE, originated_by=radio)
        await seat.reaches(FIRE, alerts=left, mea="no-alert")
        assert list(rig.standing(GROUP).alerts) == left
        await until(lambda radio=radio: rig.radio_states(radio, GROUP)["mea"] == "no-alert")


async def join_an_emergency_call(rig, *seats):
    rig.act(ENGINE7, Call(GROUP, priority=Priority.EMERGENCY, alert=True))
    for seat in seats:
        await seat.reaches(FIRE, in_call=True, meg="in-progress", alerts=[ENGINE7])


async def cancel_the_emergency(rig, seat):
    seat.do("cancel_emergency", group=FIRE, cancel_alert=True, originated_by=ENGINE7)
    await seat.reaches(FIRE, **CALM, in_call=True)
    assert (rig.standing(GROUP).in_emergency, rig.standing(GROUP).alerts) == ((), ())
    await until(lambda: rig.radio_states(ENGINE7, GROUP)["mea"] == "no-alert")


async def cancel_in_a_group_call(rig, seat):
    await join_an_emergency_call(rig, seat)
    await cancel_the_emergency(rig, seat)
    seat.do("hang_up", group=FIRE)
    await until(lambda: DESK1 not in rig.standing(GROUP).in_call)


async def cancel_in_our_private_call(rig, seat):
    """The console starts this dialog, and the network upgrades it."""
    seat.do("call", user=ENGINE2)
    await seat.reaches(ENGINE2, in_call=True)
    rig.act(ENGINE2, Call(user=DESK1, priority=Priority.EMERGENCY, alert=True))
    await seat.reaches(ENGINE2, mepp="in-progress", alerts=[ENGINE2])
    seat.do("cancel_emergency", user=ENGINE2, cancel_alert=True, originated_by=ENGINE2)
    await seat.reaches(ENGINE2, **PRIVATE_CALM, in_call=True)
    await until(lambda: rig.radio_states(ENGINE2, Channel(DESK1, private=True))["mpea"] == "no-alert")


async def every_cancel(rig, seat):
    await seat.reaches(link="registered")
    await cancel_one_of_two_alerts(rig, seat)
    await cancel_in_a_group_call(rig, seat)
    await cancel_in_our_private_call(rig, seat)
    assert not seat.told("link_lost"), seat.log()
