import pytest
from msgspec.structs import replace

from console.client.alarm import Alarm, AlarmState, Condition
from console.client.commands import DeclareAlert
from console.client.directory import Fix, FixSource
from console.client.events import Event, EventKind
from console.client.states import ChannelState, LinkState
from console.errors import CommandRefused, ConsoleError
from console.journal.store import Journal
from console.mcptt.terms import Channel, Coordinate
from console.replay import Replay
from console.training.world import desk_settings, load_world
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE, uri

TRAINING = desk_settings(load_world(), "127.0.0.1:5060")
LIVE = replace(TRAINING, server=replace(TRAINING.server, training=False))
NOON = 1_800_000_000
EMERGENCY = frozenset({Condition.EMERGENCY})
RAISED = Alarm(
    "a",
    Channel(FIRE),
    ENGINE7,
    EMERGENCY,
    EMERGENCY,
    AlarmState.UNACKNOWLEDGED,
    NOON + 10,
    0,
    location=Coordinate(52, -1),
)
SEEN = replace(RAISED, state=AlarmState.ACKNOWLEDGED)
OVER = replace(RAISED, state=AlarmState.CLOSED, conditions=frozenset())


def event(second, kind, alarm=None):
    return Event(kind, NOON + second, kind.value, alarm=alarm)


@pytest.fixture
def replay_of(tmp_path):
    opened = []

    def replay_of(events, known=LIVE):
        journal = Journal.open(tmp_path, training=False)
        journal.append(events)
        opened.append(journal)
        opened.append(Replay(journal.reader.path, known))
        return opened[-1]

    yield replay_of
    for each in opened:
        each.close()


def at(replay, second):
    while not replay.seek(NOON + second, quietly=True):
        pass
    return list(replay.alarms())


STORY = [
    event(0, EventKind.STARTED),
    event(1, EventKind.REGISTERED),
    event(10, EventKind.EMERGENCY_STARTED, RAISED),
    event(20, EventKind.ACKNOWLEDGED, SEEN),
    event(30, EventKind.EMERGENCY_ENDED, OVER),
    event(40, EventKind.LINK_LOST),
]


def test_the_desk_stands_as_it_did_at_any_time_in_either_direction(replay_of):
    replay = replay_of(STORY)
    assert [at(replay, second) for second in (35, 25, 5, 10, 99, 15)] == [
        [],
        [SEEN],
        [],
        [RAISED],
        [],
        [RAISED],
    ]
    assert (replay.age(RAISED), replay.time(), replay.journal.last_number) == (5, NOON + 15, 3)
    assert replay.channel(Channel(FIRE)).emergency is ChannelState.IN_PROGRESS
    assert [(unit.name, unit.location) for unit in replay.units() if unit.location] == [
        ("Engine 7", (52, -1))
    ]
    assert replay.status().link is LinkState.REGISTERED
    at(replay, 40)
    assert replay.status().link is LinkState.LOST


def test_playing_tells_listeners_each_entry_once_and_takes_no_command(replay_of):
    replay, heard = replay_of(STORY), []
    replay.subscribe(lambda update: heard.extend(entry.event for entry in update.entries))
    for second in range(0, 50, 7):
        replay.seek(NOON + second)
    assert heard == STORY
    with pytest.raises(CommandRefused, match="This is a replay"):
        replay.submit(DeclareAlert(FIRE))


def test_each_run_of_the_console_is_a_shift_even_if_the_clock_went_back_between_them(replay_of):
    later = [
        event(-500, EventKind.STARTED),
        event(-500, EventKind.RESTORED, SEEN),
        event(-400, EventKind.STOPPED),
    ]
    replay = replay_of([*STORY[:4], *later])
    assert at(replay, -450) == [SEEN]
    replay.choose(replay.shifts[0])
    assert (len(replay.shifts), at(replay, 15)) == (2, [RAISED])


def test_a_long_jump_goes_in_steps_and_a_second_one_does_not_start_again(replay_of):
    chatter = [event(11 + number / 1000, EventKind.NOTICE) for number in range(3500)]
    replay = replay_of([*STORY[:3], *chatter, *STORY[3:]])
    assert not replay.seek(NOON + 25, quietly=True)
    assert (at(replay, 25), at(replay, 5)) == ([SEEN], [])
    assert replay.seek(NOON + 25, quietly=True)
    assert list(replay.alarms()) == [SEEN]


def test_a_live_journal_is_not_dressed_in_the_training_world(replay_of):
    settings = replay_of(STORY, known=TRAINING).settings
    assert (settings.server.training, settings.groups) == (False, ())


def test_a_missing_journal_is_one_sentence(tmp_path):
    with pytest.raises(ConsoleError, match="no entries to replay"):
        Replay(tmp_path / "live.sqlite", LIVE)


def test_it_shows_where_a_user_in_alarm_went_and_which_groups_were_patched(replay_of):
    moved, patch = Fix(Coordinate(52.01, -1), NOON + 18, FixSource.REPORT, 9.5), uri("patch-1")
    replay = replay_of(
        [
            event(0, EventKind.STARTED),
            event(10, EventKind.EMERGENCY_STARTED, RAISED),
            Event(EventKind.LOCATED, NOON + 15, "", user=ENGINE2, fix=moved),
            replace(
                event(20, EventKind.ALARM_UPDATED, replace(RAISED, location=moved.coordinate)),
                user=ENGINE7,
                fix=moved,
            ),
            event(25, EventKind.ACKNOWLEDGED, replace(SEEN, location=moved.coordinate)),
            Event(EventKind.PATCHED, NOON + 30, "", patch, groups=(FIRE, EMS)),
            Event(EventKind.UNPATCHED, NOON + 40, "", patch, groups=(FIRE, EMS)),
        ]
    )
    replay.seek(NOON + 35)
    assert replay.services.unit(ENGINE7).trail == (Fix(RAISED.location, NOON + 10, FixSource.ALARM), moved)
    assert [(each.unit.name, each.metres) for each in replay.services.nearest(replay.alarms()[0])] == [
        ("Engine 2", 0)
    ]
    assert (replay.channel(Channel(EMS)).patch, replay.name(patch)) == (patch, "Fire North + EMS Central")
    replay.seek(NOON + 12, quietly=True)
    assert (replay.services.unit(ENGINE7).location, replay.services.patches()) == (RAISED.location, [])
    replay.seek(NOON + 40)
    assert Channel(patch) not in replay.channels()
