"""A dispatcher's emergencies, written once to run in memory and over sockets, whatever the world's quirks.

A flow is a generator. It acts through a Stage, and yields each condition that must then come true.
"""

import inspect
import random
from collections.abc import Callable
from typing import NamedTuple

from console.client.alarm import Condition, Progress
from console.client.commands import (
    Call,
    CancelAlert,
    CancelEmergency,
    DeclareAlert,
    Dismiss,
    HangUp,
    addressed_to,
)
from console.client.states import CallState
from console.mcptt.terms import Channel, Priority
from console.server.world import Quirk
from tests.support.rig import CHAT, ENGINE2, ENGINE7, FIRE, MEDIC3, until

RADIOS = ENGINE7, ENGINE2, MEDIC3
OUTAGES = Quirk.SERVER_OUTAGE, Quirk.SERVER_TIMEOUT, Quirk.SERVER_SILENCE
FAULTS = (
    *OUTAGES,
    Quirk.DROPPED_USER,
    Quirk.REGISTRAR_RESTART,
    Quirk.DEREGISTRATION,
    Quirk.DROPPED_AFFILIATIONS,
    Quirk.FORGOTTEN_AFFILIATIONS,
    Quirk.DEACTIVATED_SUBSCRIPTIONS,
    Quirk.LOCATION_REQUESTS,
)
HABITS = tuple(quirk for quirk in Quirk if quirk not in FAULTS)


def mix(seed, faults=3, habits=8):
    chance = random.Random(seed)
    return *chance.sample(FAULTS, faults), *chance.sample(HABITS, habits)


class Stage(NamedTuple):
    desk: str
    quirks: frozenset
    submit: Callable  # a command of the desk
    act: Callable  # a radio, and its command
    alarms: Callable  # the desk's queue
    view: Callable  # of a channel, at the desk
    busy: Callable
    at_server: Callable  # the users who have any alarm there

    def standing(self, condition):
        return {alarm.user: alarm for alarm in self.alarms() if condition in alarm.conditions}

    def is_calm(self):
        return not self.at_server() and not any(alarm.conditions for alarm in self.alarms())


def mayday(**to):
    return Call(priority=Priority.EMERGENCY, alert=True, **to)


def cancel_alert(stage, user):
    """With no receipt the alarm must stay, marked as such, until the operator dismisses it."""
    alarm = stage.standing(Condition.ALERT)[user]
    stage.submit(CancelAlert(alarm.channel.id, None if user == stage.desk else user))
    if Quirk.NO_CANCEL_RECEIPTS in stage.quirks:
        yield (
            lambda: (
                stage.standing(Condition.ALERT)[user].progress in (Progress.NOT_CONFIRMED, Progress.REFUSED)
            )
        )
        stage.submit(Dismiss(alarm.id, "Checked by radio"))
    yield lambda: user not in stage.standing(Condition.ALERT) and not stage.busy()


def end_emergency(stage, user):
    """The first try may meet a server that has forgotten the call; the operator then tries again."""
    for _ in range(1 + (Quirk.FORGOTTEN_CALLS in stage.quirks)):
        if alarm := stage.standing(Condition.EMERGENCY).get(user):
            owner = None if user == stage.desk else user
            stage.submit(
                CancelEmergency(*addressed_to(alarm.channel), cancel_alert=True, originated_by=owner)
            )
            yield lambda: not stage.busy()
    yield lambda: user not in stage.standing(Condition.EMERGENCY)
    if user in stage.standing(Condition.ALERT):  # it came in another form than its emergency
        yield from cancel_alert(stage, user)


def alerts_of_radios(stage):
    stage.act(ENGINE7, DeclareAlert(FIRE))
    stage.act(ENGINE2, DeclareAlert(FIRE))
    yield lambda: stage.standing(Condition.ALERT).keys() == {ENGINE7, ENGINE2}
    assert all(alarm.location for alarm in stage.standing(Condition.ALERT).values())
    yield from cancel_alert(stage, ENGINE7)
    assert stage.at_server() == stage.standing(Condition.ALERT).keys() == {ENGINE2}
    stage.act(ENGINE2, CancelAlert(FIRE))
    yield stage.is_calm


def our_own_alert(stage):
    stage.submit(DeclareAlert(FIRE))
    yield (
        lambda: (
            stage.at_server() == stage.standing(Condition.ALERT).keys() == {stage.desk} and not stage.busy()
        )
    )
    yield from cancel_alert(stage, stage.desk)
    yield stage.is_calm


def emergency_call_of_a_radio(stage):
    stage.act(ENGINE7, mayday(group=FIRE))
    yield (
        lambda: ENGINE7 in stage.standing(Condition.EMERGENCY) and ENGINE7 in stage.standing(Condition.ALERT)
    )
    channel = stage.standing(Condition.EMERGENCY)[ENGINE7].channel
    yield lambda: stage.view(channel).call is CallState.ACTIVE
    yield from end_emergency(stage, ENGINE7)
    yield stage.is_calm
    stage.submit(HangUp(channel.id))


def our_own_emergency_in_a_chat_group(stage):
    stage.submit(mayday(group=CHAT))
    yield lambda: stage.view(Channel(CHAT)).call is CallState.ACTIVE and not stage.busy()
    assert stage.at_server() == stage.standing(Condition.EMERGENCY).keys() == {stage.desk}
    yield from end_emergency(stage, stage.desk)
    yield stage.is_calm
    stage.submit(HangUp(CHAT))


def private_emergency_of_a_radio(stage):
    line = Channel(MEDIC3, private=True)
    stage.act(MEDIC3, mayday(user=stage.desk))
    yield lambda: MEDIC3 in stage.standing(Condition.EMERGENCY)
    if Quirk.FIRST_TO_ANSWER in stage.quirks:
        assert stage.view(line).call is CallState.RINGING
        stage.submit(Call(user=MEDIC3))
    yield lambda: stage.view(line).call is CallState.ACTIVE
    yield from end_emergency(stage, MEDIC3)
    yield stage.is_calm
    stage.submit(HangUp(user=MEDIC3))


def our_own_private_emergency(stage):
    line = Channel(ENGINE2, private=True)
    stage.submit(Call(user=ENGINE2, priority=Priority.EMERGENCY))
    yield lambda: stage.at_server() == {stage.desk}
    stage.act(ENGINE2, Call(user=stage.desk))  # answers, if it rings
    yield lambda: stage.view(line).call is CallState.ACTIVE and not stage.busy()
    yield from end_emergency(stage, stage.desk)
    yield stage.is_calm
    stage.submit(HangUp(user=ENGINE2))


FLOWS = (
    alerts_of_radios,
    our_own_alert,
    emergency_call_of_a_radio,
    our_own_emergency_in_a_chat_group,
    private_emergency_of_a_radio,
    our_own_private_emergency,
)


def run_in_simulation(network, desk):
    stage = Stage(
        desk.id,
        network.world.quirks,
        desk.do,
        lambda radio, command: network.clients[radio].do(command),
        desk.core.board.queue,
        desk.core.view,
        lambda: desk.core.busy,
        lambda: {user for channel in network.server.core.channels() for user in channel.in_alarm},
    )
    for flow in FLOWS:
        for condition in flow(stage):
            deadline = network.now + 20
            while not condition():
                assert network.now < deadline, f"{flow.__name__}: {inspect.getsource(condition)}"
                network.wait(0.25)
        network.wait(4)  # for what a quirk sends later
        assert stage.is_calm(), flow.__name__


async def run_over_sockets(rig, desk):
    def at_server():
        return {user for held in rig.network.truth().channels for user in held.alerts + held.in_emergency}

    me, quirks = desk.settings.user.mcptt_id, rig.network.world.quirks
    stage = Stage(me, quirks, desk.submit, rig.act, desk.alarms, desk.channel, lambda: desk.busy, at_server)
    for flow in FLOWS:
        for condition in flow(stage):
            try:
                await until(condition, 20)
            except AssertionError:
                told = "\n".join(event.text for event in rig.events[me][-12:])
                raise AssertionError(f"{flow.__name__}: {inspect.getsource(condition)}\n{told}") from None
