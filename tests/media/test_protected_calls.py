"""Protected calls between the real sound engine, the relay and radios."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from console.client.media_plane import OpenStream
from console.mcptt.floor import Floor, FloorMessage
from console.mcptt.identity import Identity
from console.mcptt.sdp import Sdp
from console.mcptt.terms import Channel, Coordinate
from console.media.engine.sockets import bind_ports
from console.media.interface import Transmit
from console.media.stream.network import Port
from console.media.stream.rtcp import is_rtcp
from console.security.keys import Purpose, TrafficKey
from console.security.srtp.sending import FloorSender
from tests.support.media.rig import DESK, ENGINE, FIRE, G722, MEDIC, keys_for
from tests.support.media.sound import find, read_wav, samples, sweep
from tests.support.rig import until

GMK = TrafficKey.generate(Purpose.GMK)
CHIEF, BRIDGE = Identity("sip:chief@example.org"), Coordinate(52.2, 0.12)


async def test_a_desk_hears_two_radios_at_once_with_their_places_and_overrides_an_open_microphone(
    rig, caplog
):
    caplog.set_level("DEBUG")
    desk, engine, medic = await rig.desk(secured=True), rig.radio(), rig.radio(MEDIC)
    engine.alias, engine.locate, medic.locate = CHIEF, lambda: BRIDGE, lambda: BRIDGE
    for voice in (desk, engine, medic):
        terms = {"max_talkers": 2, "shares_location": voice is engine}
        rig.join(voice, keys=keys_for(voice.user, GMK), priority=10 if voice is desk else 5, **terms)
    await until(lambda: desk.events.problem("microphone"))
    engine.open_microphone(FIRE)
    medic.play(FIRE, sweep(0.6))
    first, second = await until(
        lambda: next((f.talkers for f in desk.events.floors() if f.talkers[1:]), None)
    )
    assert (first.user, first.alias, first.location) == (ENGINE, CHIEF, pytest.approx(BRIDGE, abs=3e-5))
    assert (second.user, second.location) == (MEDIC, None)
    (said,) = await until(desk.events.transmissions)
    assert said.talker == MEDIC
    assert find(sweep(0.6), read_wav(desk.recording_file(said.recording)))[0] > 0.9

    medic.open_microphone(FIRE, 60)
    await until(lambda: len(desk.events.floor().talkers) == 2)
    desk.key(FIRE, True)
    await until(lambda: desk.events.floor().transmit is Transmit.QUEUED)
    desk.key(FIRE, True, override=True)
    await until(lambda: engine.events.floor().transmit is Transmit.DENIED)
    await until(lambda: [each.user for each in engine.events.floor().talkers] == [MEDIC, DESK])
    surroundings = (await until(lambda: desk.events.transmissions()[1:]))[0]
    assert surroundings.talker == ENGINE
    assert 100 < samples(read_wav(desk.recording_file(surroundings.recording))).std() < 3000
    medic.open_microphone(FIRE, 0.1)
    await until(lambda: desk.events.floor().talkers == ())
    assert (desk.events.floor().transmit, desk.events.causes()) == (Transmit.GRANTED, [])

    exposed = caplog.text.encode() + b"".join(
        Path(f"/proc/{desk.engine_pid}/{name}").read_bytes() for name in ("cmdline", "environ")
    )
    assert not any(
        form in exposed for form in (GMK.secret, GMK.secret.hex().encode(), repr(GMK.secret).encode())
    )


class Eavesdropper:
    """A server that gives every call the same SSRC, asks for a flood of Acks, and notes each nonce."""

    def __init__(self):
        self.ports, self.sockets = bind_ports("127.0.0.1")
        self.nonces, self.speech = Counter(), Counter()
        for sock in self.sockets.values():
            sock.setblocking(False)

    def collect(self):
        for sock in self.sockets.values():
            try:
                while True:
                    self._note(*sock.recvfrom(2048))
            except BlockingIOError:
                pass

    def _note(self, data, source):
        if is_rtcp(data):
            self.nonces["CSK", data[-4:], data[4:8], data[-8:-4]] += 1
            return
        is_group = data[-12:-8] == GMK.id.to_bytes(4)
        self.nonces["speech", data[-12:] if is_group else data[-4:], data[8:12], data[2:4]] += 1
        self.speech[is_group] += len(data) > 160

    async def hear(self, desk, csk, channels):
        self.speech.clear()
        sender = FloorSender(csk, time.time(), is_server=True)
        grant = FloorMessage(Floor.GRANTED, wants_ack=True, talker_ssrc=77).to_bytes()
        acks = self._floor_packets() + 80

        def has_heard_enough():
            for ports, channel in zip(desk.ports, channels, strict=True):
                desk.key(channel, True)
                for _ in range(3):
                    self.sockets[Port.FLOOR].sendto(sender.protect(grant), (ports.host, ports.floor))
            self.collect()
            return min(self.speech[True], self.speech[False]) >= 10 and self._floor_packets() >= acks

        await until(has_heard_enough, pause=0.02)

    def _floor_packets(self):
        return sum(count for nonce, count in self.nonces.items() if nonce[0] == "CSK")


async def test_no_nonce_is_used_twice_across_kills_of_the_engine_and_a_restart_of_the_console(rig):
    server, channels = Eavesdropper(), (FIRE, Channel(ENGINE, private=True))
    remote = Sdp(server.ports, (G722,), floor_ssrc=77)
    for kills in (2, 1):
        desk = await rig.desk(secured=True)
        csk, pck = TrafficKey.generate(Purpose.CSK), TrafficKey.generate(Purpose.PCK)
        for ports, channel, key in zip(desk.ports, channels, (GMK, pck), strict=True):
            keys = replace(keys_for(DESK, key, csk), began_at=time.monotonic())
            desk.apply(OpenStream(ports, channel, remote, G722, keys=keys))
        for kill in range(kills):
            await server.hear(desk, csk, channels)
            os.kill(desk.engine_pid, signal.SIGKILL)
            await until(lambda desk=desk: desk.events.problem("engine"))
            server.collect()
            if kill + 1 < kills:
                await until(lambda desk=desk: not desk.events.problem("engine"))
        await rig.voices.pop().close()
    for sock in server.sockets.values():
        sock.close()
    kinds = Counter(kind for kind, _, ssrc, _ in server.nonces if ssrc == (77).to_bytes(4))
    assert kinds["CSK"] >= 200
    assert kinds["speech"] >= 60
    assert [nonce for nonce, count in server.nonces.items() if count > 1] == []


def test_a_clear_engine_and_relay_load_no_cryptography():
    code = (
        "import sys, console.media.engine.main, console.position.audio, console.training.network.radio_voice;"
        "sys.exit(bool({'cryptography', 'gmpy2'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
