"""The call flows with a real position on each stack, against the training network in each edition."""

import pytest

from console.client.alarm import Condition
from console.client.commands import (
    Call,
    CancelAlert,
    CancelEmergency,
    CancelImminentPeril,
    DeclareAlert,
    HangUp,
    Locate,
)
from console.client.events import EventKind
from console.client.states import CallState
from console.mcptt.terms import Channel, Coordinate, Priority, Right
from console.training.actions import ExpireEmergency, Move, Say, SetRight
from tests.support.rig import (
    CHAT,
    DESK1,
    EMS,
    ENGINE2,
    ENGINE7,
    FIRE,
    INTERWORKING,
    MEDIC3,
    SUPERVISOR,
    training_rig,
    until,
    uri,
)


@pytest.fixture(params=["published", "draft"])
async def rig(request, tmp_path):
    async with training_rig(tmp_path, edition=request.param) as rig:
        yield rig


@pytest.fixture(params=["pjsua2", "asyncio"])
async def desk(request, rig):
    position = await rig.position(request.param)
    assert position.status().stack == request.param
    return position


def holders(desk, channel, condition=Condition.EMERGENCY):
    view = desk.channel(channel if isinstance(channel, Channel) else Channel(channel))
    return {alarm.user for alarm in view.alarms if condition in alarm.conditions}


def call_state(desk, group):
    return desk.channel(Channel(group)).call


def mayday(**to):
    return Call(priority=Priority.EMERGENCY, alert=True, **to)


async def test_alerts_are_raised_and_cancelled_both_ways(rig, desk):
    rig.act(ENGINE7, DeclareAlert(FIRE))
    rig.act(ENGINE2, DeclareAlert(FIRE))
    desk.submit(DeclareAlert(FIRE))
    await until(lambda: holders(desk, FIRE, Condition.ALERT) == {ENGINE7, ENGINE2, DESK1})
    alarm = next(alarm for alarm in desk.alarms() if alarm.user == ENGINE7)
    assert alarm.org == "City Fire"
    assert alarm.location == pytest.approx(rig.network.world.user_by_id[ENGINE7].location, abs=1e-4)
    desk.submit(CancelAlert(FIRE, ENGINE7))
    rig.act(SUPERVISOR, CancelAlert(FIRE, DESK1))
    await until(lambda: holders(desk, FIRE, Condition.ALERT) == {ENGINE2})
    await until(lambda: rig.radio_states(ENGINE7, FIRE)["mea"] == "no-alert")
    assert rig.standing(FIRE).alerts == (ENGINE2,)
    cancelled = next(
        e for e in rig.events[DESK1] if e.kind is EventKind.ALERT_CANCELLED and e.user == ENGINE7
    )
    assert b"originated-by" in cancelled.sip[0]


@pytest.mark.parametrize(
    ("group", "first", "second"),
    [(FIRE, ENGINE7, ENGINE2), (CHAT, MEDIC3, uri("medic1"))],
    ids=["prearranged", "chat"],
)
async def test_two_emergencies_are_cancelled_for_their_holders_one_by_one(rig, desk, group, first, second):
    rig.act(first, mayday(group=group))
    await until(lambda: call_state(desk, group) is CallState.ACTIVE)
    rig.act(second, mayday(group=group))
    await until(lambda: holders(desk, group) == {first, second})
    desk.submit(CancelEmergency(group, cancel_alert=True, originated_by=first))
    await until(lambda: holders(desk, group) == holders(desk, group, Condition.ALERT) == {second})
    desk.submit(CancelEmergency(group, cancel_alert=True, originated_by=second))
    await until(lambda: not desk.alarms())
    for radio in (first, second):
        await until(
            lambda radio=radio: [*rig.radio_states(radio, group).values()][:2] == ["no-alert", "no-emergency"]
        )
    assert call_state(desk, group) is CallState.ACTIVE


async def test_our_own_call_goes_through_peril_a_refused_upgrade_emergency_and_back(rig, desk):
    desk.submit(Call(INTERWORKING))
    desk.submit(Call(INTERWORKING, priority=Priority.IMMINENT_PERIL))
    desk.submit(CancelImminentPeril(INTERWORKING))
    rig.network.perform(SetRight(DESK1, Right.EMERGENCY_CALL, False))
    desk.submit(mayday(group=INTERWORKING))
    await until(lambda: not desk.busy)
    assert [
        event.kind for event in rig.events[DESK1] if event.request and event.kind is not EventKind.REQUESTED
    ] == [
        EventKind.CONFIRMED,
        EventKind.CONFIRMED,
        EventKind.REFUSED,
    ]
    rig.network.perform(SetRight(DESK1, Right.EMERGENCY_CALL, True))
    desk.submit(mayday(group=INTERWORKING))
    await until(
        lambda: rig.radio_states(uri("traffic31"), INTERWORKING)["meg"] == "in-progress" and not desk.busy
    )
    desk.submit(CancelEmergency(INTERWORKING, cancel_alert=True))
    await until(lambda: not desk.alarms())
    desk.submit(HangUp(INTERWORKING))
    await until(lambda: DESK1 not in rig.standing(INTERWORKING).in_call)


async def test_a_private_emergency_is_cancelled_for_its_caller(rig, desk):
    line = Channel(MEDIC3, private=True)
    rig.act(MEDIC3, mayday(user=DESK1))
    await until(lambda: holders(desk, line) == {MEDIC3} and desk.channel(line).call is CallState.ACTIVE)
    desk.submit(CancelEmergency(user=MEDIC3, cancel_alert=True, originated_by=MEDIC3))
    await until(lambda: not desk.alarms())
    calm = {"mpea": "no-alert", "mepp": "no-emergency", "mepc": "emergency-pc-capable"}
    assert rig.radio_states(MEDIC3, Channel(DESK1, private=True)) == calm
    desk.submit(HangUp(user=MEDIC3))
    await until(lambda: not any(channel.in_call for channel in rig.network.truth().channels))


async def test_an_emergency_gets_through_with_every_slot_in_use(rig, desk):
    busy = [EMS, CHAT, uri("police-1"), uri("rail-control")]
    for group in busy:
        desk.submit(Call(group))
        await until(lambda group=group: call_state(desk, group) is CallState.ACTIVE)
    rig.act(ENGINE7, mayday(group=FIRE))
    await until(lambda: call_state(desk, FIRE) is CallState.ACTIVE)
    assert holders(desk, FIRE) == {ENGINE7}
    assert [call_state(desk, group) for group in busy] == [CallState.IDLE, *[CallState.ACTIVE] * 3]
    rig.network.perform(ExpireEmergency(FIRE))
    await until(lambda: not holders(desk, FIRE))
    assert holders(desk, FIRE, Condition.ALERT) == {ENGINE7}


async def test_a_pre_established_session_carries_an_emergency_call_by_refer(rig):
    desk = await rig.position("auto", pre_established=True)
    await until(lambda: any("pre-established session is ready" in event.text for event in rig.events[DESK1]))
    desk.submit(mayday(group=FIRE))
    await until(lambda: holders(desk, FIRE) == {DESK1} and call_state(desk, FIRE) is CallState.ACTIVE)
    confirmed = next(event for event in rig.events[DESK1] if event.kind is EventKind.CONFIRMED)
    assert confirmed.sip[0].startswith(b"INVITE ")
    desk.submit(CancelEmergency(FIRE, cancel_alert=True))
    await until(lambda: not desk.alarms())
    desk.submit(HangUp(FIRE))
    await until(lambda: DESK1 not in rig.standing(FIRE).in_call)
    desk.submit(Call(EMS))
    await until(lambda: call_state(desk, EMS) is CallState.ACTIVE)


async def test_no_cancel_while_the_radio_is_speaking_and_its_words_and_moves_reach_the_desk(rig):
    desk = await rig.position()
    rig.act(ENGINE7, mayday(group=FIRE))
    await until(lambda: call_state(desk, FIRE) is CallState.ACTIVE)
    rig.network.perform(Move(ENGINE7, Coordinate(52.01, -1.01)))
    desk.submit(Locate(ENGINE7))
    await until(lambda: desk.alarms()[0].location == pytest.approx((52.01, -1.01), abs=1e-4))
    rig.network.perform(
        Say(ENGINE7, "Mayday, mayday, mayday. Engine seven is trapped on the second floor.", FIRE)
    )
    await until(lambda: desk.floor(Channel(FIRE)).talker == ENGINE7)
    desk.submit(CancelEmergency(FIRE, originated_by=ENGINE7))
    await until(lambda: not desk.busy)
    assert holders(desk, FIRE) == {ENGINE7}
    assert any(event.kind is EventKind.TEXT and "trapped" in event.text for event in rig.events[DESK1])
