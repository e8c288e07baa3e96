"""The real position and the training network, over each kind of path."""

import asyncio
import contextlib
from collections import Counter
from dataclasses import replace

import pytest

from console.client.commands import CancelAlert, DeclareAlert
from console.mcptt.identity import Identity
from console.training.network.host import TrainingNetwork
from console.training.world import load_world
from tests.interop import flows
from tests.interop.desk import open_desk
from tests.interop.sipp.mcptt import CHAT, FIRE
from tests.support.ports import LOOPBACK, needs_ipv6
from tests.support.rig import DESK1, ENGINE2, ENGINE7, Rig, training_rig, until
from tests.support.sip.lossy_relay import LONGEST_DELAY, lossy_relay


@contextlib.asynccontextmanager
async def listening_on(host):
    network = await TrainingNetwork.start(load_world(), (host, 0))
    try:
        yield Rig(network, None, None), int(network.address.rpartition(":")[2])
    finally:
        await network.close()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize(
    ("listen", "host"), [(LOOPBACK, "localhost"), pytest.param("::1", "[::1]", marks=needs_ipv6)]
)
async def test_third_party_cancels_by_host_name_and_over_ipv6(tmp_path, stack, listen, host, transport):
    async with (
        listening_on(listen) as (rig, port),
        open_desk(tmp_path, stack, f"{host}:{port}", transport=transport) as desk,
    ):
        await flows.every_cancel(rig, desk)


async def test_off_loopback_the_training_server_demands_digest(tmp_path, stack, monkeypatch):
    async with listening_on("0.0.0.0") as (rig, port):
        async with open_desk(tmp_path / "without", stack, f"{LOOPBACK}:{port}") as desk:
            refusal = await desk.is_told("link_lost")
            assert b"WWW-Authenticate: Digest" in refusal.sip[-1]
            assert DESK1 not in rig.network.truth().registered
        monkeypatch.setenv("MCPTT_PASSWORD", rig.network.world.user_by_id[DESK1].password)
        async with open_desk(tmp_path / "with", stack, f"{LOOPBACK}:{port}") as desk:
            await flows.every_cancel(rig, desk)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_an_alert_of_5000_bytes_is_an_alarm_and_so_is_the_next(tmp_path, stack, transport):
    users = [replace(user, org="x" * 3600) if user.id == ENGINE7 else user for user in load_world().users]
    async with (
        training_rig(tmp_path, users=tuple(users)) as rig,
        open_desk(tmp_path, stack, rig.network.address, transport=transport) as desk,
    ):
        await desk.reaches(link="registered")
        for radio in (ENGINE7, ENGINE2):
            rig.act(radio, DeclareAlert(flows.GROUP))
        await desk.reaches(FIRE, alerts=[ENGINE2, ENGINE7])
        kept = max(len(event.sip[0]) for event in desk.told("alert_raised"))
        assert kept >= (3600 if stack == "pjsua2" else 5000)  # pjsua2 keeps less than 4,000
        assert not desk.told("link_lost"), desk.log()


async def test_on_a_lossy_path_each_alarm_is_raised_exactly_once(tmp_path, stack):
    group = Identity(CHAT)
    async with (
        listening_on(LOOPBACK) as (rig, port),
        lossy_relay(port, seed=1) as relay,
        open_desk(tmp_path, stack, relay.address) as desk,
    ):
        radios = sorted(
            user for user in rig.network.world.group_by_id[group].members if user in rig.network.radios
        )
        await desk.reaches(link="registered")
        for radio in radios:
            rig.act(radio, DeclareAlert(group))
        await desk.reaches(CHAT, alerts=radios, within=60)

        # A late copy of an alert must not bring it back after its cancel.
        cancelled, standing = radios[::2], radios[1::2]
        for radio in cancelled[1:]:
            rig.act(radio, CancelAlert(group))
        desk.do("cancel_alert", group=CHAT, originated_by=cancelled[0])
        await desk.reaches(CHAT, alerts=standing, within=60)
        await until(lambda: not desk.position.busy)
        await asyncio.sleep(LONGEST_DELAY)

        desk.shows(CHAT, alerts=standing)
        assert Counter(event.user for event in desk.told("alert_raised")) == Counter(radios), desk.log()
        assert Counter(event.user for event in desk.told("alert_cancelled")) == Counter(cancelled), desk.log()
        assert all(relay.harm[fate] for fate in ("dropped", "duplicated", "reordered")), relay.harm


async def test_on_a_lossy_path_calls_and_their_cancels_work(tmp_path, stack):
    async with (
        listening_on(LOOPBACK) as (rig, port),
        lossy_relay(port, seed=2) as relay,
        open_desk(tmp_path, stack, relay.address) as desk,
    ):
        await flows.every_cancel(rig, desk)
        assert [event.user for event in desk.told("emergency_started")] == [ENGINE7, ENGINE2], desk.log()
        assert len(desk.told("alert_raised")) == 4, desk.log()
