import hashlib
import sqlite3
from contextlib import closing

import pytest

from console.journal.format import JournalError
from console.journal.reader import JournalReader
from console.journal.verify import BrokenChain, verify
from tests.support.journals import alert, notice, tamper, write_journal


@pytest.fixture
def path(tmp_path):
    return write_journal(
        tmp_path, [alert(f"a{n}", text=f"Alert {n}.", sip=(b"MESSAGE",)) for n in range(1, 601)]
    )


def verified(path):
    with closing(JournalReader(path)) as reader:
        return verify(reader)


def test_the_chain_is_the_one_that_the_manual_describes(path):
    digest = b""
    with closing(sqlite3.connect(path)) as database:
        for number, event, sip in database.execute("SELECT number, event, sip FROM entries"):
            digest = hashlib.sha256(digest + f"{number}\n{event}\n".encode() + sip).digest()
    assert verified(path) == (1, 600, digest.hex())


@pytest.mark.parametrize(
    ("script", "number", "fault"),
    [
        ("UPDATE entries SET event = replace(event, 'Alert', 'Test') WHERE number IN (7, 9)", 7, "altered"),
        ("UPDATE entries SET sip = x'90' WHERE number = 555", 555, "altered"),
        ("UPDATE entries SET hash = 'x' WHERE number = 600", 600, "altered"),
        ("DELETE FROM entries WHERE number = 1", 1, "missing"),
        ("DELETE FROM entries WHERE number BETWEEN 500 AND 502", 500, "missing, and so are those up to 502"),
        ("DELETE FROM entries WHERE number > 597", 598, "missing, and so are those up to 600"),
        ("DELETE FROM entries", 1, "missing"),
        ("DELETE FROM entries WHERE number = 600; UPDATE head SET last = 599", 600, "missing"),
        ("DELETE FROM entries WHERE number < 4; UPDATE head SET first = 4", 4, "altered"),
        (
            "DELETE FROM entries WHERE number = 3; UPDATE entries SET number = 3 WHERE number = 4",
            3,
            "altered",
        ),
        (
            "INSERT INTO entries SELECT 601, hash, event, sip FROM entries WHERE number = 1",
            601,
            "not written by",
        ),
        ("INSERT INTO entries SELECT 0, hash, event, sip FROM entries WHERE number = 1", 0, "not written by"),
    ],
)
def test_the_first_fault_is_named(path, script, number, fault):
    tamper(path, script)
    with pytest.raises(BrokenChain, match=f"^Entry {number} of .*{fault}"):
        verified(path)


def test_a_removed_tail_stays_visible_after_the_console_writes_on(path):
    tamper(path, "DELETE FROM entries WHERE number > 597")
    write_journal(path.parent, [notice()] * 5)
    with pytest.raises(BrokenChain, match=r"Entry 598 .* missing"):
        verified(path)


def test_a_destroyed_page_is_named_by_its_first_entry(path):
    data = path.read_bytes()
    start = data.rindex(b"Alert 300.") // 4096 * 4096
    lost = [n for n in range(1, 601) if b"Alert %d." % n in data[start : start + 4096]]
    path.write_bytes(data[:start] + bytes(4096) + data[start + 4096 :])
    with pytest.raises(BrokenChain, match="cannot be read") as raised:
        verified(path)
    assert raised.value.number in (lost[0] - 1, lost[0])  # SQLite reads one row ahead


def test_a_journal_without_its_head_does_not_pass(path):
    tamper(path, "DELETE FROM head")
    with pytest.raises(JournalError, match="no record of its first and last"):
        verified(path)
