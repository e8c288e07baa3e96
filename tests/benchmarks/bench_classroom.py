"""A class of 30 console processes on a network of 1,000 radios: how soon an alert reaches the last desk."""

import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from console.client.commands import CancelAlert, DeclareAlert
from console.client.events import EventKind
from console.sip.addresses import parse_address
from console.training.actions import Act
from console.training.classroom.server import Classroom
from console.training.exercises.local import local_network
from console.training.exercises.session import TrainingSession
from console.training.world import load_world
from tests.support.program import Program
from tests.support.rig import until

DESKS, RADIOS, SECTORS, ALERTS = 30, 1000, 8, 10
TARGET_MILLISECONDS = 300


class WatchedSession(TrainingSession):
    """Keeps the time that each desk wrote in its own journal; all share this machine's clock."""

    def __init__(self, network):
        super().__init__(network)
        self.times = {EventKind.ALERT_RAISED: {}, EventKind.ALERT_CANCELLED: {}}

    def read_journal(self, desk, events):
        for event in events:
            self.times.get(event.kind, {})[desk] = event.time


def write_world(path):
    groups = ["All call", *(f"Sector {number}" for number in range(SECTORS))]
    tables = [f'[[groups]]\nname = "{name}"' for name in groups]
    tables += [
        f'[[users]]\nname = "Unit {n}"\ngroups = ["All call", "Sector {n % SECTORS}"]\n'
        "latitude = 52.0\nlongitude = -1.0"
        for n in range(RADIOS)
    ]
    path.write_text("\n".join([f"desks = {DESKS}", *tables]), encoding="utf-8")
    return path


async def idle():
    """Until the radios, which live in this process, have dealt with everything."""
    used = -1
    while time.process_time() - used > 0.01:
        used = time.process_time()
        await asyncio.sleep(0.5)


async def milliseconds_to_last_desk(session, radio, command, kind):
    times = session.times[kind]
    times.clear()
    pressed = time.time()
    await session.network.perform(Act(radio, command))
    await until(lambda: len(times) == DESKS, 60)
    await idle()
    return (max(times.values()) - pressed) * 1000


async def measure(session, name):
    world = session.network.world
    group = world.group_named(name)
    radios = [member for member in group.members if not world.user_by_id[member].desk]
    figures = []
    for radio in radios[:ALERTS]:
        figures.append(
            await milliseconds_to_last_desk(session, radio, DeclareAlert(group.id), EventKind.ALERT_RAISED)
        )
        await milliseconds_to_last_desk(session, radio, CancelAlert(group.id), EventKind.ALERT_CANCELLED)
    met = max(figures) <= TARGET_MILLISECONDS
    print(
        f"Alert on a group of {len(radios)} radios to the last of {DESKS} desks: worst of {ALERTS} "
        f"{max(figures):.0f} ms, median {statistics.median(figures):.0f} ms "
        f"(target {TARGET_MILLISECONDS} ms){'' if met else '  MISSED'}"
    )
    return met


async def main(home):
    async with local_network(load_world(write_world(home / "world.toml"))) as network:
        session = WatchedSession(network)
        classroom = Classroom(session, parse_address(network.address, 0)[1], lambda _: None)
        await classroom.open("127.0.0.1")
        with ExitStack() as programs:
            for _ in range(DESKS):
                joining = ("exercise", "join", f"127.0.0.1:{classroom.port}", "--no-window")
                console = programs.enter_context(Program(home, *joining, TMPDIR=str(home)))
                await asyncio.to_thread(console.line_with, "Registered")
            await idle()
            met = [await measure(session, name) for name in ("Sector 0", "All call")]
        await classroom.close()
    return 0 if all(met) else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(asyncio.run(main(Path(folder))))
