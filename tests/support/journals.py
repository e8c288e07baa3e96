"""Events and journals for the tests of what stores, searches and reports them."""

import sqlite3
from contextlib import closing

from console.client.alarm import Alarm, AlarmState, Condition
from console.client.events import Event, EventKind
from console.journal.store import Journal
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Coordinate

NOON = 1_800_014_400.0  # 2027-01-15 12:00:00 UTC
FIRE = Identity("sip:fire-north@example.org")
EMS = Identity("sip:ems@example.org")
ENGINE = Identity("sip:engine7@example.org")


def alarm(alarm_id="a1", state=AlarmState.UNACKNOWLEDGED, **changes):
    standing = state in (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)
    fields = {
        "channel": Channel(FIRE),
        "user": ENGINE,
        "conditions": frozenset({Condition.ALERT} if standing else ()),
        "raised_as": frozenset({Condition.ALERT}),
        "raised_at": NOON,
        "since": 100.0,
        "org": "City Fire",
        "location": Coordinate(-33.8688, 151.2093),
    }
    return Alarm(id=alarm_id, state=state, **fields | changes)


def alert(alarm_id="a1", **changes):
    fields = {"text": "Engine 7 raised an alert on Fire North.", "group": FIRE, "user": ENGINE, "by": ENGINE}
    return Event(EventKind.ALERT_RAISED, NOON, **fields | {"alarm": alarm(alarm_id)} | changes)


def notice(text="Nothing much.", time=NOON, **fields):
    return Event(EventKind.NOTICE, time, text, **fields)


def write_journal(folder, events, training=False):
    with closing(Journal.open(folder, training)) as journal:
        journal.append(events)
        return journal.reader.path


def tamper(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def texts(reader):
    return [entry.event.text for entry in reader.entries()]
