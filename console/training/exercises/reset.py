"""Brings a training network back to calm, so that an exercise starts from a known state."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from console.client import commands
from console.client.state.board import FAULTS
from console.desk import Desk
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.server.world import World
from console.training.actions import Act, ChannelStatus
from console.training.exercises.runner import Network

_ROUNDS = 10
_SECONDS_A_ROUND = 0.5


async def reset_network(network: Network) -> None:
    """Simulated radios cancel what stands, by the ordinary procedures, so that every console is told."""
    world = network.world
    for _ in range(_ROUNDS):
        channels = (await network.truth()).channels
        acts = [act for each in channels for act in _next_acts(each, world)]
        if not acts:
            break
        for act in acts:
            with suppress(ConsoleError):  # whatever is left is named below
                await network.perform(act)
        await asyncio.sleep(_SECONDS_A_ROUND)
    for each in channels:
        if holders := (*each.alerts, *each.in_emergency, *each.in_peril):
            where = world.name_of(each.group) if each.group else "a private line"
            who = world.name_of(holders[0])
            raise ConsoleError(f"The exercise cannot start while {who} is in alarm on {where}.")


def dismiss_leftovers(desk: Desk) -> None:
    """Alarms restored from the journal of an earlier run belong to a network that is gone."""
    for alarm in tuple(desk.alarms()):
        if not alarm.conditions & FAULTS:
            desk.submit(commands.Dismiss(alarm.id, "Left from before the exercise."))
    for patch in desk.services.patches():
        if not desk.services.why_not(unpatch := commands.Unpatch(patch.id)):
            desk.submit(unpatch)


def _next_acts(status: ChannelStatus, world: World) -> Iterator[Act]:
    group = status.group
    known = world.group_by_id.get(group) if group else None  # a patch is no group of the world's
    holders = dict.fromkeys((*status.in_emergency, *status.alerts, *status.in_peril))
    members = known.members if known else (*status.parties, *holders, *status.in_call)
    radios = [member for member in members if not world.user_by_id[member].desk]
    if not radios:
        return

    def peer_of(radio: Identity) -> Identity | None:
        return next((party for party in status.parties if party != radio), None)

    for holder in holders:
        radio, other = (holder, None) if holder in radios else (radios[0], holder)
        alert = holder in status.alerts
        if holder in status.in_emergency or group is None:
            yield Act(radio, commands.CancelEmergency(group, peer_of(radio), alert, originated_by=other))
        else:
            yield Act(
                radio, commands.CancelAlert(group, other) if alert else commands.CancelImminentPeril(group)
            )
