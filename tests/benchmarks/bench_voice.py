"""Speech through real positions, the training network in its own process, and PulseAudio's null sinks."""

import asyncio
import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from console.client import commands
from console.client.media_plane import OpenStream
from console.client.states import LinkState
from console.mcptt.sdp import Sdp
from console.mcptt.terms import Channel
from console.media.engine.sockets import bind_ports
from console.media.interface import Transmit
from console.media.stream.plane import MediaPlane
from console.position import Position
from console.runtime.children import start_child
from console.security.keys import Purpose, TrafficKey
from console.server.media_plane import JoinSession, OpenLeg
from console.server.world import World, WorldGroup, WorldUser
from console.settings.model import Media, Sip
from console.training.network.host import TrainingNetwork
from console.training.network.relay import MediaRelay
from console.training.world import desk_settings
from tests.support.media.pulse import MICROPHONE, SPEAKER, Pulse
from tests.support.media.rig import G722, keys_for
from tests.support.media.sound import RATE, samples, tone
from tests.support.rig import DESK1, DESK2, until, uri

GROUPS = [uri(f"group{number}") for number in range(32)]
RADIOS = [uri(f"radio{number}") for number in range(32)]
PITCHES = [300 + 100 * number for number in range(32)]  # each has its own bin in a 20 ms window
WORLD = World(
    "Bench",
    "example.org",
    (
        WorldUser(DESK1, "Desk 1", desk=True, groups=tuple(GROUPS)),
        WorldUser(DESK2, "Desk 2", desk=True, groups=(GROUPS[0],)),
        *(
            WorldUser(radio, radio.short, groups=(group,))
            for radio, group in zip(RADIOS, GROUPS, strict=True)
        ),
    ),
    tuple(
        WorldGroup(group, group.short, members=(DESK1, radio, *([DESK2] if group is GROUPS[0] else [])))
        for radio, group in zip(RADIOS, GROUPS, strict=True)
    ),
    talk_seconds=300,
)
FIRST = Channel(GROUPS[0])
PRESSES = 500
BURSTS, CLICKS_IN_A_BURST = 10, 6
BUSY_SECONDS = 60
FRAMES = 500


def main(arguments):
    """The network's process. A line on its input sets every radio talking."""

    async def serve():
        network = await TrainingNetwork.start(WORLD)
        print(network.address, flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        for radio, group, pitch in zip(RADIOS, GROUPS, PITCHES, strict=True):
            network.radios[radio].submit(commands.Call(group))
            network.radios[radio].voice.play(Channel(group), tone(pitch, 1, 0.06) * (BUSY_SECONDS + 30))
        await asyncio.Event().wait()

    asyncio.run(serve())


@contextlib.asynccontextmanager
async def desk_at(address, user, codec="G722", speaker=SPEAKER, stack="asyncio", calls=4):
    settings = desk_settings(WORLD, address, user)
    settings = replace(settings, media=Media((codec,), MICROPHONE, speaker), sip=Sip(stack, max_calls=calls))
    with tempfile.TemporaryDirectory() as folder:
        desk = await Position.open(settings, Path(folder))
        try:
            await until(lambda: desk.status().link is LinkState.REGISTERED)
            await asyncio.sleep(1)
            yield desk
        finally:
            await desk.close()


async def key(desk, down):
    """Seconds until the desk shows it."""
    shown = asyncio.Event()
    wanted = Transmit.GRANTED if down else Transmit.OFF
    stop = desk.subscribe(lambda update: desk.floor(FIRST).transmit is wanted and shown.set())
    start = time.perf_counter()
    desk.submit(commands.Ptt(FIRST.id, down=down))
    await asyncio.wait_for(shown.wait(), 10)
    stop()
    return time.perf_counter() - start


async def press_to_granted(address):
    async with desk_at(address, DESK1, stack="auto") as desk:
        waits = []
        for _ in range(PRESSES + 1):
            waits.append(await key(desk, True))
            await asyncio.sleep(0.02)
            await key(desk, False)
            await asyncio.sleep(0.02)
    print(f"  the first press, which sets the call up: {waits[0] * 1000:.0f} ms")
    return np.array(waits[1:]) * 1000


class Onsets(list):
    """The time at which each click left a sink."""

    def __call__(self, pcm):
        now = time.perf_counter()
        (loud,) = np.nonzero(np.abs(samples(pcm)) > 1500)
        if len(loud) and (not self or now - self[-1] > 0.25):
            self.append(now - (len(pcm) / 2 - loud[0]) / RATE)


async def mouth_to_ear(address, pulse, codec):
    """From one desk's microphone to another's speaker, the sound devices' own buffers included."""
    clicks = (tone(1000, 0.04, 0.5) + bytes(2 * 6451)) * CLICKS_IN_A_BURST
    mouth, ear = Onsets(), Onsets()
    async with (
        desk_at(address, DESK1, codec, speaker="Elsewhere") as talker,
        desk_at(address, DESK2, codec) as listener,
    ):
        listener.submit(commands.Call(FIRST.id))
        with pulse.listening("DeskAir", mouth), pulse.listening(SPEAKER, ear):
            for _ in range(BURSTS):
                await key(talker, True)
                await asyncio.sleep(0.4)
                with pulse.speaking(clicks) as speech:
                    await until(lambda speech=speech: speech.poll() is not None, pause=0.1)
                await key(talker, False)
                await asyncio.sleep(0.3)
    assert len(mouth) == BURSTS * CLICKS_IN_A_BURST
    return np.array([min((at - said for at in ear if at > said), default=1.0) for said in mouth]) * 1000


class Endpoint:
    """A desk's media plane on real sockets, without the sound devices, whose buffers would hide 2 ms."""

    def __init__(self, relay, user, session, gmk):
        self.ports, self.sockets = bind_ports("127.0.0.1")
        self.heard_at = asyncio.Queue()
        self.plane = MediaPlane(user, relay.timers, self, self, lambda event: None)
        for port, sock in self.sockets.items():
            asyncio.get_running_loop().add_reader(sock, self._read, port, sock)
        keys = gmk and keys_for(user, gmk)
        leg, csks = f"{user} {session}", keys.csks if keys else ()
        self.plane.apply(OpenStream(self.ports, FIRST, Sdp(relay.ports, (G722,)), G722, keys=keys))
        relay.apply(OpenLeg(leg, user, Sdp(self.ports, (G722,)), G722, (), csks, bool(keys)))
        relay.apply(JoinSession(leg, session, 5))

    def _read(self, port, sock):
        self.plane.receive(self.ports, port, sock.recv(2048), "127.0.0.1")

    def send(self, ports, port, data, destination):
        self.sockets[port].sendto(data, destination)

    def is_server(self, address, names):
        return True

    def on_speech(self, voice, pcm):
        self.heard_at.put_nowait(time.perf_counter())

    def on_pause(self, voice, seconds):
        """Only arrivals count."""

    def on_burst_end(self, voice, talker):
        """The same."""


async def frame_to_frame():
    """Milliseconds from one desk's encoder, through the relay, to another's decoder: clear, and protected."""
    relay = await MediaRelay.start("127.0.0.1", lambda event: None, 300)
    calls = [
        (Endpoint(relay, DESK1, name, gmk), Endpoint(relay, DESK2, name, gmk), [])
        for name, gmk in (("clear", None), ("protected", TrafficKey.generate(Purpose.GMK)))
    ]
    for talker, _, _ in calls:
        talker.plane.key(FIRST, True)
    await asyncio.sleep(0.5)
    frame = tone(1000, 0.02)
    for talker, listener, delays in calls * FRAMES:
        start = time.perf_counter()
        talker.plane.transmit(FIRST, frame)
        delays.append((await asyncio.wait_for(listener.heard_at.get(), 5) - start) * 1000)
        await asyncio.sleep(0.01)
    relay.close()
    return [np.array(delays) for _, _, delays in calls]


def processor_seconds(*pids):
    ticks = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13] for pid in pids]
    return sum(int(count) for pair in ticks for count in pair) / os.sysconf("SC_CLK_TCK")


async def all_groups_talking(address, pulse, network):
    async with desk_at(address, DESK1, calls=32) as desk:
        desk.submit(commands.Call(FIRST.id))  # its call is still up from the measurements before
        network.stdin.write(b"\n")
        network.stdin.flush()
        await until(lambda: all(desk.floor(Channel(group)).receiving for group in GROUPS))
        await asyncio.sleep(2)
        ours = (os.getpid(), desk._voice.engine_pid)
        with pulse.listening() as heard:
            before = processor_seconds(*ours), processor_seconds(network.pid)
            await asyncio.sleep(BUSY_SECONDS)
            load = (processor_seconds(*ours) - before[0]) / BUSY_SECONDS
            network_load = (processor_seconds(network.pid) - before[1]) / BUSY_SECONDS
    print(f"  the training network, with its 32 radios: {network_load:.0%} of a core")
    signal = samples(heard)[RATE // 10 :]
    windows = signal[: len(signal) // 320 * 320].reshape(-1, 320)
    levels = np.abs(np.fft.rfft(windows))[:, [pitch // 50 for pitch in PITCHES]] / 160 / 32767
    broken = (levels < 0.7 * 0.06 * Media().unselected_volume).any(axis=1)
    missing = max(0, round((BUSY_SECONDS - 0.5) * 50) - len(windows))
    return load * 100, int(broken.sum()) + missing


def report(name, figure, target, unit, note=""):
    met = figure <= target
    print(
        f"{name:48}{figure:7.1f} {unit:10} target {target:<5} {'met' if met else 'MISSED':7}{note}",
        flush=True,
    )
    return met


async def measure(pulse, network, parts):
    address = network.stdout.readline().decode().strip()
    results = []
    if "press" in parts:
        waits = await press_to_granted(address)
        note = f"median {np.median(waits):.1f}"
        results.append(report("Press to floor granted, p99", np.percentile(waits, 99), 30, "ms", note))
    for codec in ("G722", "AMR-WB") if "ear" in parts else ():
        delays = await mouth_to_ear(address, pulse, codec)
        note = f"median {np.median(delays):.0f}"
        results.append(report(f"Mouth to ear, {codec}, p95", np.percentile(delays, 95), 120, "ms", note))
    if "protection" in parts:
        clear, protected = await frame_to_frame()
        added = np.percentile(protected, 95) - np.percentile(clear, 95)
        note = f"median {np.median(protected):.2f} protected, {np.median(clear):.2f} clear"
        results.append(report("Protection adds to mouth to ear, p95", added, 2, "ms", note))
    if "busy" in parts:
        load, gaps = await all_groups_talking(address, pulse, network)
        results.append(report("32 groups talking: console and sound engine", load, 50, "% of core"))
        results.append(report("32 groups talking: 20 ms windows with a gap", gaps, 0, "a minute"))
    return all(results)


if __name__ == "__main__":
    pulse = Pulse()
    pulse.start()
    network = start_child("tests.benchmarks.bench_voice")
    try:
        pulse.plug("Elsewhere")
        os.environ.update(pulse.environment)
        sys.exit(
            not asyncio.run(measure(pulse, network, sys.argv[1:] or ("press", "ear", "protection", "busy")))
        )
    finally:
        network.kill()
        pulse.close()
