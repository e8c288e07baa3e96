"""The event log: paging a long journal, and what can be done with an entry."""

import wave
from unittest.mock import Mock

import pytest
from PySide6.QtCore import QPoint

from console.client.commands import Recall
from console.client.events import Entry, EventKind
from console.journal.reader import JournalReader
from console.journal.search import Filter
from console.journal.store import Journal
from console.training.actions import Say
from tests.support.journals import notice
from tests.support.rig import EMS, ENGINE7, FIRE, MEDIC3, until
from ui.log.pages import RECENT_ENTRIES, LogPages

COUNT = 3000


@pytest.fixture
def journal(tmp_path):
    journal = Journal.open(tmp_path, training=False)
    journal.append([notice(f"Entry {n}{' hundredth' * (n % 100 == 0)}") for n in range(1, COUNT + 1)])
    yield journal
    journal.close()


@pytest.fixture
def pages(journal):
    pages = LogPages(journal.reader)
    pages.resize(3)
    return pages


def numbers(pages):
    return [entry.number for entry in pages.rows]


def test_it_pages_to_either_end_and_back(pages):
    assert (numbers(pages), pages.following) == ([3000, 2999, 2998], True)
    pages.scroll(10)
    assert (numbers(pages), pages.following) == ([2990, 2989, 2988], False)
    pages.go_to(0)
    pages.scroll(5)
    assert numbers(pages) == [3, 2, 1]
    pages.scroll(-COUNT)
    assert (numbers(pages), pages.following) == ([3000, 2999, 2998], True)


def test_new_entries_move_the_page_only_while_it_follows(pages, journal):
    pages.add(journal.append([notice()]))
    assert numbers(pages) == [3001, 3000, 2999]
    pages.scroll(1)
    pages.add(journal.append([notice()]))
    assert numbers(pages) == [3000, 2999, 2998]
    pages.scroll(-2)
    assert numbers(pages) == [3002, 3001, 3000]


def test_a_filter_scrolls_by_matching_entries_and_applies_to_new_ones(pages, journal):
    pages.show_only(Filter("hundredth"))
    pages.add(journal.append([notice("No"), notice("Another hundredth")]))
    assert numbers(pages) == [3002, 3000, 2900]
    pages.scroll(2)
    assert numbers(pages) == [2900, 2800, 2700]


def test_entries_that_the_journal_could_not_take_are_shown_once_and_in_bounded_memory(pages, journal):
    unsaved = [notice(f"Unsaved {n}") for n in range(RECENT_ENTRIES + 5)]
    pages.add(Entry(0, event) for event in unsaved)
    assert pages.rows[0].event == unsaved[-1]
    pages.scroll(RECENT_ENTRIES - 1)
    assert [entry.event.text for entry in pages.rows] == ["Unsaved 5", "Entry 3000 hundredth", "Entry 2999"]
    pages.go_to(pages.last)
    journal.append(unsaved)
    pages.add(journal.append([notice("Recovered")]))
    assert [entry.event.text for entry in pages.rows[:2]] == ["Recovered", unsaved[-1].text]
    assert pages.rows[2].event == unsaved[-2]


def test_a_journal_that_cannot_be_read_is_named_and_new_entries_still_show(tmp_path):
    (path := tmp_path / "broken.sqlite").write_bytes(b"not a database" * 100)
    pages = LogPages(JournalReader(path))
    pages.resize(3)
    pages.add([Entry(0, notice("Still here"))])
    assert [entry.event.text for entry in pages.rows] == ["Still here"]
    assert "cannot be read" in pages.problem


def texts(operator):
    return [entry.event.text for entry in operator.workspace.log.table.rows.rows]


async def test_search_filters_and_the_raw_sip_of_an_entry(operator):
    log = operator.workspace.log
    await operator.alert(ENGINE7, FIRE)
    await operator.alert(MEDIC3, EMS)
    log.kind.setCurrentText("Alarms")
    await until(lambda: len(texts(operator)) == 2)
    log.group.setCurrentText("EMS Central")
    assert texts(operator) == ["Medic 3 raised an emergency alert on EMS Central."]
    operator.key("Ctrl+F")
    operator.type("engine")
    await until(lambda: log.remark.text() == "No entry matches.")
    log.group.setCurrentIndex(0)
    await operator.click(log.table.viewport(), QPoint(300, 10))
    operator.key("Return")
    shown = operator.sheet.text.toPlainText()
    assert operator.sheet.title.text() == "Engine 7 raised an emergency alert on Fire North."
    assert "MESSAGE sip:" in shown
    assert "\n    <alert-ind" in shown
    operator.key("Escape")
    assert operator.sheet is None


async def test_a_transmission_is_played_and_saved(operator, tmp_path, monkeypatch):
    log = operator.workspace.log
    operator.rig.network.perform(Say(ENGINE7, "Radio check.", group=FIRE))
    await until(lambda: operator.events(EventKind.TRANSMISSION))
    log.search.setText("talked")
    await until(lambda: len(texts(operator)) == 1)
    await operator.click(log.table.viewport(), QPoint(300, 10))
    monkeypatch.setattr(operator.desk, "submit", submit := Mock(wraps=operator.desk.submit))
    await operator.click(log.play_button)
    submit.assert_called_once_with(Recall(operator.events(EventKind.TRANSMISSION)[0].recording))
    assert operator.message == ""
    await operator.click(log.save_button)
    operator.choose_file(tmp_path / "heard.wav")
    with wave.open(str(tmp_path / "heard.wav")) as sound:
        assert sound.getnframes() > sound.getframerate() / 4
