import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.client.events import Event, EventKind
from console.journal.format import decode_row
from console.journal.reader import JournalReader
from console.journal.search import Filter
from console.journal.store import Journal
from console.journal.writer import CATCH_UP_EVERY
from console.mcptt.identity import Identity
from tests.support.journals import EMS, ENGINE, FIRE, NOON, alert, notice, tamper, write_journal

SHIFT = [
    alert("a1"),
    Event(EventKind.ACKNOWLEDGED, NOON, "Zoë saw it.", FIRE, operator="Zoë Müller", alarm=alert("a1").alarm),
    Event(EventKind.REFUSED, NOON, 'The "Straße" is 100% shut.', EMS, outcome="refused"),
    Event(EventKind.CALL_STARTED, NOON, "Private call.", user=ENGINE),
    alert("a10", text="Медик 3 raised an alert.", group=EMS, user=None, by=None),
]


def numbers(entries):
    return [entry.number for entry in entries]


@pytest.fixture(params=[0, CATCH_UP_EVERY], ids=["recent", "indexed"])
def shift(tmp_path, request):
    with closing(JournalReader(write_journal(tmp_path, SHIFT + [notice("-")] * request.param))) as reader:
        yield reader


@pytest.fixture
def long_journal(tmp_path):
    with closing(Journal.open(tmp_path, training=False)) as journal:
        for start in range(1, 1301, 50):
            journal.append([notice("odd" if n % 2 else "even", NOON + n) for n in range(start, start + 50)])
        yield journal.reader


@pytest.mark.parametrize(
    ("only", "found"),
    [
        (Filter("ALERT"), [1, 5]),
        (Filter("7 eng"), [1, 4]),
        (Filter("sip:engine7@example.org"), [1, 4]),
        (Filter("zoe muller"), [2]),
        (Filter("strasse"), [3]),
        (Filter("мед"), [5]),
        (Filter('"Straße" 100% *'), [3]),
        (Filter("alert OR shut"), []),
        (Filter("absent"), []),
        (Filter("refu"), [3]),
        (Filter("cal pri engine"), [4]),
        (Filter(group=Identity("sip:fire-north@EXAMPLE.org")), [1, 2]),
        (Filter(group=ENGINE), [4]),
        (Filter(kinds=frozenset({EventKind.REFUSED, EventKind.ACKNOWLEDGED})), [2, 3]),
        (Filter("alert", EMS, frozenset({EventKind.ALERT_RAISED})), [5]),
        (Filter(alarm="a1"), [1, 2]),
    ],
)
def test_search_and_filters(shift, only, found):
    assert numbers(shift.after(0, 50, only)) == found
    assert numbers(shift.before(None, 50, only)) == found[::-1]


@pytest.mark.parametrize(
    ("only", "expected"), [(Filter(), range(1, 1301)), (Filter("even"), range(2, 1301, 2))]
)
def test_paging_either_way_meets_every_entry_once(long_journal, only, expected):
    assert numbers(long_journal.entries(only)) == list(expected)
    backwards = long_journal.before(None, 37, only)
    while page := long_journal.before(backwards[-1].number, 37, only):
        backwards += page
    assert numbers(backwards) == list(reversed(expected))


@pytest.mark.parametrize("count", [3, 200])
def test_a_beginning_finds_all_the_words_that_share_it(tmp_path, count):
    events = [notice("uni" + "t" * length) for length in range(count)] + [notice("unj")] * CATCH_UP_EVERY
    with closing(JournalReader(write_journal(tmp_path, events))) as reader:
        assert numbers(reader.entries(Filter("uni"))) == list(range(1, count + 1))


def test_a_replay_sees_nothing_later_than_its_moment(long_journal):
    long_journal.last = 10
    assert (long_journal.last_number, long_journal.entry(11)) == (10, None)
    assert numbers(long_journal.before(None, 2, Filter("odd"))) == [9, 7]
    assert numbers(long_journal.after(8, 5)) == [9, 10]


def test_a_damaged_entry_is_shown_as_such_among_the_rest(shift):
    tamper(shift.path, "UPDATE entries SET event = CAST(x'7bff' AS TEXT) WHERE number = 2")
    first, second, third = (entry.event for entry in shift.after(0, 3))
    assert (first, third) == (SHIFT[0], SHIFT[2])
    assert second.text == "Entry 2 of the journal is damaged and cannot be read."


@pytest.mark.fuzz
@given(st.lists(st.text(), min_size=1, max_size=5), st.data())
def test_the_index_and_the_live_filter_agree_on_any_text(sentences, data):
    only = Filter(data.draw(st.text() | st.sampled_from(sentences).map(lambda text: text[:3])))
    events = [notice(text) for text in sentences] + [notice("")] * CATCH_UP_EVERY
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(JournalReader(write_journal(Path(folder), events))) as reader,
    ):
        assert [entry.event for entry in reader.entries(only)] == list(filter(only.matches, events))


@pytest.mark.fuzz
@given(st.binary() | st.none(), st.binary() | st.none())
def test_any_row_becomes_an_entry(event, sip):
    assert decode_row(7, event, sip).number == 7
