"""Appends against a bare synced commit, and a journal of a million events against a small one."""

import random
import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from console.client.alarm import AlarmState
from console.client.events import Event, EventKind
from console.journal.search import Filter
from console.journal.store import Journal
from console.mcptt.identity import Identity
from tests.support.journals import NOON, alarm

EVENTS = 1_000_000
MESSAGE = b"MESSAGE sip:desk1@example.org SIP/2.0\r\n" + b"x" * 1200
GROUPS = [Identity(f"sip:group{number}@example.org") for number in range(200)]
USERS = [Identity(f"sip:unit{number}@example.org") for number in range(1000)]
STORY = (
    (EventKind.ALERT_RAISED, "{} raised an emergency alert on {}.", AlarmState.UNACKNOWLEDGED),
    (EventKind.ACKNOWLEDGED, "Ada acknowledged the alert of {} on {}.", AlarmState.ACKNOWLEDGED),
    (EventKind.TRANSMISSION, "{} spoke on {} for 4 s.", None),
    (EventKind.ALERT_CANCELLED, "Desk 1 cancelled the alert of {} on {}.", AlarmState.CLOSED),
)
SEARCHES = {
    "a word in every entry": Filter("engine"),
    "one letter": Filter("e"),
    "a word in one entry": Filter("zebra"),
    "an absent word": Filter("quagga"),
    "a whole sentence": Filter("cancelled the alert of Engine 7 on Sector 12"),
    "a URI": Filter("sip:unit999@example.org"),
    "common words that never meet": Filter("raised cancelled"),
    "word, group and kind": Filter("alert", GROUPS[7], frozenset({EventKind.ALERT_RAISED})),
    "an absent kind": Filter(kinds=frozenset({EventKind.LINK_LOST})),
}


def events(start, count, with_sip_every=1):
    for serial in range(start, start + count):
        incident, step = divmod(serial, len(STORY))
        kind, text, state = STORY[step]
        unit, group = incident * 7 % 997, incident % len(GROUPS)
        yield Event(
            kind,
            NOON + serial,
            text.format(f"Engine {unit}", f"Sector {group}") + (" Zebra." if serial == 12 else ""),
            GROUPS[group],
            USERS[unit],
            operator="Ada",
            alarm=state and alarm(f"alarm-{incident}", state),
            sip=() if serial % with_sip_every else (MESSAGE,),
        )


def milliseconds(action):
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1000


def report(name, figure, target, note=""):
    print(f"{name}: {figure:.3f} ms (target {target:.3f} ms{note}){'' if figure <= target else '  MISSED'}")
    return figure <= target


def append_cost(folder):
    """In alternating rounds, so that both see the same disk."""
    ours, floor = [], []
    with (
        closing(Journal.open(folder, False)) as journal,
        closing(sqlite3.connect(folder / "bare.sqlite")) as bare,
    ):
        bare.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (message)")

        def commit():
            with bare:
                bare.execute("INSERT INTO log VALUES (?)", (MESSAGE,))

        for start in range(0, 5120, 256):
            ours.append(
                statistics.mean(milliseconds(partial(journal.append, [e])) for e in events(start, 256))
            )
            floor.append(statistics.mean(milliseconds(commit) for _ in range(256)))
    least = statistics.median(floor)
    return report("Append", statistics.median(ours), 2 * least, f", floor {least:.3f} ms")


def start_up(folder):
    def start():
        with closing(Journal.open(folder, False)) as journal:
            journal.standing_alarms()
            journal.reader.before(None, 100)

    return statistics.median(milliseconds(start) for _ in range(9))


def fill(folder, count):
    with closing(Journal.open(folder, False)) as journal:
        for start in range(0, count, 1000):
            journal.append(list(events(start, 1000, with_sip_every=20)))
        journal.append(list(events(count, 101)))  # entries that the index has not caught up with


def main():
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        met = [append_cost(Path(scratch, "append"))]
        fill(small, 1000)
        fill(large, EVENTS)
        floor = start_up(small)
        met.append(
            report(f"Start-up, {EVENTS:,} events", start_up(large), floor + 5, f", floor {floor:.3f} ms")
        )
        with closing(Journal.open(large, False)) as journal:
            reader = journal.reader
            for name, only in SEARCHES.items():
                slowest = max(
                    milliseconds(partial(reader.before, before, 100, only)) for before in (None, EVENTS // 2)
                )
                met.append(report(f"Search for {name}", slowest, 200))
            places = random.Random(1).sample(range(EVENTS), 100)
            pages = [milliseconds(partial(reader.before, place, 100)) for place in places]
            met.append(report("A page of 100 entries, p99", statistics.quantiles(pages, n=100)[98], 16))
            met.append(report("An alarm's timeline", milliseconds(partial(reader.timeline, "alarm-3")), 200))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
