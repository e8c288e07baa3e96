"""What a desk's sockets see of a relay with each of its quirks."""

import contextlib
import socket

from console.mcptt.floor import Floor, parse_control
from console.mcptt.sdp import MediaPorts, Sdp
from console.media.stream.rtp import RtpPacket, parse_rtp
from console.server.media_plane import JoinSession, OpenLeg, TalkerChanged
from console.server.world import Quirk
from console.training.network import relay_quirks
from tests.support.media.rig import DESK, ENGINE, FIRE, G722, MEDIC, media_rig
from tests.support.media.sound import sweep
from tests.support.rig import until


class BareDesk:
    """Two sockets in a call, which send nothing by themselves."""

    def __init__(self, rig, speech, floor):
        self.rig, self.speech, self.floor = rig, speech, floor
        for sock in (speech, floor):
            sock.bind(("127.0.0.1", 0))
            sock.setblocking(False)
        ports = MediaPorts("127.0.0.1", speech.getsockname()[1], floor.getsockname()[1])
        rig.relay.apply(OpenLeg("desk", DESK, Sdp(ports, (G722,)), G722))
        rig.relay.apply(JoinSession("desk", FIRE.id, 5))
        self.radios = {user: rig.radio(user) for user in (ENGINE, MEDIC)}
        for radio in self.radios.values():
            rig.join(radio)

    async def hears(self, talker):
        """The speech and the floor datagrams of a burst of five packets."""
        self.rig.server_events.clear()
        self.radios[talker].play(FIRE, sweep(0.1))
        await until(lambda: TalkerChanged(FIRE.id, None) in self.rig.server_events)
        return [parse_rtp(data) for data, _ in drained(self.speech)], drained(self.floor)


def drained(sock):
    datagrams = []
    with contextlib.suppress(BlockingIOError):
        while True:
            datagrams.append(sock.recvfrom(2000))
    return datagrams


@contextlib.asynccontextmanager
async def desk_under(quirk, folder):
    async with media_rig(folder, quirks=frozenset([quirk])) as rig:
        with socket.socket(type=socket.SOCK_DGRAM) as speech, socket.socket(type=socket.SOCK_DGRAM) as floor:
            yield BareDesk(rig, speech, floor)


async def test_one_ssrc_numbers_each_burst_from_zero(tmp_path):
    async with desk_under(Quirk.ONE_SSRC, tmp_path) as desk:
        packets = (await desk.hears(ENGINE))[0] + (await desk.hears(MEDIC))[0]
    assert [(each.sequence, each.timestamp) for each in packets] == [(n, 160 * n) for n in range(5)] * 2
    assert len({each.ssrc for each in packets}) == 1


async def test_floor_control_comes_from_its_own_address(tmp_path):
    async with desk_under(Quirk.SEPARATE_FLOOR_ADDRESS, tmp_path) as desk:
        _, floor = await desk.hears(ENGINE)
        assert {source for _, source in floor} == {("127.0.0.2", desk.rig.relay.ports.floor)}
        assert desk.rig.relay.floor_host == "127.0.0.2"


async def test_a_silent_talker_is_announced_to_a_desk_and_heard_only_by_radios(tmp_path):
    async with desk_under(Quirk.SILENT_TALKERS, tmp_path) as desk:
        speech, floor = await desk.hears(ENGINE)
        assert (speech, len(desk.radios[MEDIC].heard)) == ([], 3200)
        assert Floor.TAKEN in [message.kind for data, _ in floor for message in parse_control(data)]


async def test_a_firewall_opens_for_a_while_to_a_port_that_sends(tmp_path, monkeypatch):
    async with desk_under(Quirk.MEDIA_FIREWALL, tmp_path) as desk:
        assert await desk.hears(ENGINE) == ([], [])
        desk.speech.sendto(RtpPacket(20, 0, 0, 1, b"").to_bytes(), desk.rig.relay.ports[:2])
        speech, floor = await desk.hears(ENGINE)
        assert (len(speech), floor, desk.radios[ENGINE].heard) == (5, [], b"")
        monkeypatch.setattr(relay_quirks, "FIREWALL_SECONDS", 0.001)
        assert await desk.hears(ENGINE) == ([], [])
