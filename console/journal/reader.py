"""Reads a journal in pages, whether or not a console is writing it."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from console.client.events import Entry
from console.journal.format import ROW, JournalError, connect_read_only, decode_row, stored_version
from console.journal.search import EVERYTHING, Filter

PAGE = 500
_BEYOND_LAST = 2**63 - 1


class JournalReader:
    """Order is by entry number, never by time: clocks jump. A file that is not there yet reads as empty.

    Every method raises `JournalError` if the file cannot be read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last: int | None = None  # a replay sets this to hide every later entry
        self._database: sqlite3.Connection | None = None

    @property
    def last_number(self) -> int:
        """0 in an empty journal."""
        return sum(
            last or 0
            for (last,) in self.select("SELECT max(number) FROM entries WHERE number < ?", self._end)
        )

    def entry(self, number: int) -> Entry | None:
        rows = self.select(f"SELECT {ROW} FROM entries WHERE number = ? AND number < ?", number, self._end)
        return decode_row(*rows[0]) if rows else None

    def before(self, number: int | None, limit: int, only: Filter = EVERYTHING) -> list[Entry]:
        """The entries just before `number` (None: the latest), newest first."""
        return self._page(0, _BEYOND_LAST if number is None else number, limit, only, newest_first=True)

    def after(self, number: int, limit: int, only: Filter = EVERYTHING) -> list[Entry]:
        """The entries just after `number` (0: the earliest), oldest first."""
        return self._page(number, _BEYOND_LAST, limit, only, newest_first=False)

    def entries(self, only: Filter = EVERYTHING, after: int = 0) -> Iterator[Entry]:
        """All that were there at the first step, oldest first, in bounded memory."""
        end = self.last_number + 1
        while page := self._page(after, end, PAGE, only, newest_first=False):
            yield from page
            after = page[-1].number

    def timeline(self, alarm_id: str) -> list[Entry]:
        """Every entry that carries this alarm, oldest first."""
        return list(self.entries(Filter(alarm=alarm_id)))

    def close(self) -> None:
        """Lets go of the file. A later read opens it again."""
        if self._database:
            self._database.close()
            self._database = None

    def select(self, query: str, *parameters: object) -> list[Any]:
        try:
            if self._database is None:
                if not self.path.is_file():
                    return []
                self._database = connect_read_only(self.path)
                if not stored_version(self._database, self.path):
                    self.close()
                    return []
            return self._database.execute(query, parameters).fetchall()
        except JournalError:
            self.close()
            raise
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            self.close()
            raise JournalError(f"The journal {self.path} cannot be read: {error}.") from None

    @property
    def _end(self) -> int:
        return _BEYOND_LAST if self.last is None else self.last + 1

    def _first_word_from(self, start: str) -> str:
        return "".join(
            term for (term,) in self.select("SELECT term FROM vocabulary WHERE term >= ? LIMIT 1", start)
        )

    def _page(self, low: int, high: int, limit: int, only: Filter, newest_first: bool) -> list[Entry]:
        """Entries numbered strictly between `low` and `high`."""
        high = min(high, self._end)
        order = "DESC" if newest_first else "ASC"
        in_range = (
            f"SELECT {ROW} FROM entries WHERE number > ? AND number < ? ORDER BY number {order} LIMIT ?"
        )
        indexed = sum(number for (number,) in self.select("SELECT indexed FROM head"))
        query = only.query(self._first_word_from)
        if not query:
            return [decode_row(*row) for row in self.select(in_range, low, high, limit)]
        found = self.select(
            f"SELECT {ROW} FROM entries WHERE number IN (SELECT rowid FROM words WHERE words MATCH ?"
            f" AND rowid > ? AND rowid < ? ORDER BY rowid {order} LIMIT ?)",
            *(query, low, min(high, indexed + 1), limit),
        )
        recent = (decode_row(*row) for row in self.select(in_range, max(low, indexed), high, -1))
        page = [decode_row(*row) for row in found] + [entry for entry in recent if only.matches(entry.event)]
        return sorted(page, key=lambda entry: entry.number, reverse=newest_first)[:limit]
