"""Override, a dual floor and a patch, through a real position and the training network."""

from dataclasses import replace

import pytest

from console.client import commands
from console.client.events import EventKind
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Coordinate
from console.media.interface import Transmit
from console.training.world import load_world
from tests.support.rig import DESK1, EMS, ENGINE7, FIRE, MEDIC3, training_rig, until

CHIEF, BRIDGE = Identity("sip:chief@example.org"), Coordinate(52.2, 0.12)


async def test_a_stuck_talker_is_located_and_overridden_and_a_patched_group_can_be_talked_on(tmp_path):
    world = load_world()
    users = tuple(replace(user, alias=CHIEF) if user.id == ENGINE7 else user for user in world.users)
    groups = tuple(replace(group, dual_floor=group.id == EMS) for group in world.groups)
    async with training_rig(tmp_path, users=users, groups=groups) as rig:
        desk = await rig.position()
        rig.network.radios[ENGINE7].move(BRIDGE)
        for group, radio, talks_on in ((FIRE, ENGINE7, False), (EMS, MEDIC3, True)):
            channel = Channel(group)
            rig.act(radio, commands.Ptt(group, down=True))
            await until(lambda channel=channel: desk.floor(channel).receiving and desk.floor(channel).talker)
            assert desk.floor(channel).why_no_override == ""
            desk.submit(commands.Ptt(group, down=True))
            await until(lambda channel=channel: desk.floor(channel).transmit is Transmit.QUEUED)
            assert rig.standing(group).talker == radio
            desk.submit(commands.Ptt(group, down=True, override=True))
            await until(lambda channel=channel: desk.floor(channel).transmit is Transmit.GRANTED)
            assert [each.user for each in desk.floor(channel).talkers] == [radio] * talks_on
            desk.submit(commands.Ptt(group, down=False))
            rig.act(radio, commands.Ptt(group, down=False))
        unit = desk.services.unit(ENGINE7)
        assert (unit.alias, unit.location) == (CHIEF, pytest.approx(BRIDGE, abs=3e-5))
        grants = [event.text for event in rig.events[DESK1] if event.kind is EventKind.FLOOR_GRANTED]
        assert "overriding Engine 7" in grants[0]

        desk.submit(commands.Patch((FIRE, EMS)))
        await until(desk.services.patches)
        heard = bytearray()
        rig.network.radios[MEDIC3].voice.listen(lambda channel, pcm: heard.extend(pcm))
        desk.submit(commands.Ptt(FIRE, down=True))
        await until(lambda: heard and desk.floor(Channel(EMS)).transmit is Transmit.GRANTED)
        desk.submit(commands.Ptt(FIRE, down=False))
        await until(lambda: desk.floor(Channel(FIRE)).transmit is Transmit.OFF)
