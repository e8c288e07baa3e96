"""Checks a journal's hash chain from its first entry to the last that its head records."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from console.journal.format import ROW, JournalError, chain
from console.journal.reader import PAGE, JournalReader


class Intact(NamedTuple):
    first: int
    last: int
    digest: str  # of the last entry; it vouches for all before it


class BrokenChain(JournalError):
    def __init__(self, reader: JournalReader, number: int, fault: str) -> None:
        super().__init__(f"Entry {number} of {reader.path} {fault}.")
        self.number = number


def verify(reader: JournalReader) -> Intact:
    """Raises `BrokenChain` for the first entry that is altered, missing or unreadable."""
    match reader.select("SELECT first, last, hash, (SELECT max(number) FROM entries) FROM head"):
        case [(int(first), int(last), bytes(last_digest), highest)]:
            pass
        case _:
            raise JournalError(f"{reader.path} has no record of its first and last entries.")
    expected, digest = first, b""
    for number, event, sip, stored in _rows(reader, first, highest or 0):
        if number > expected:
            raise _missing(reader, expected, number - 1)
        if not first <= number <= last:
            raise BrokenChain(reader, number, "was not written by the console")
        digest = chain(digest, number, event or b"", sip or b"")
        if digest != stored:
            raise BrokenChain(reader, number, "has been altered")
        expected += 1
    if expected <= last:
        raise _missing(reader, expected, last)
    if digest != last_digest:
        raise BrokenChain(reader, last + 1, "is missing, or the entries before it have been rewritten")
    if reader.select("PRAGMA quick_check(1)") != [("ok",)]:
        raise JournalError(f"Every entry of {reader.path} is intact, but the file around them is damaged.")
    return Intact(first, last, digest.hex())


def _rows(reader: JournalReader, first: int, highest: int) -> Iterator[Any]:
    query = f"SELECT {ROW}, hash FROM entries WHERE number > ? AND number <= ? ORDER BY number LIMIT ?"
    after, size = -(2**63), PAGE
    while True:
        try:
            rows = reader.select(query, after, highest, size)
        except JournalError:
            if size == 1:
                raise BrokenChain(
                    reader, max(first, after + 1), "cannot be read: the file is damaged"
                ) from None
            size = 1  # to find the very entry
            continue
        if not rows:
            return
        yield from rows
        after = rows[-1][0]


def _missing(reader: JournalReader, first: int, last: int) -> BrokenChain:
    return BrokenChain(
        reader, first, "is missing" + (f", and so are those up to {last}" if last > first else "")
    )
