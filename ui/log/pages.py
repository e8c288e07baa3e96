"""The part of the event log that is on screen, read from the journal a page at a time."""

import itertools
from collections import deque
from collections.abc import Iterable

from console.client.events import Entry
from console.errors import ConsoleError
from console.journal.reader import JournalReader
from console.journal.search import EVERYTHING, Filter

RECENT_ENTRIES = 1000  # kept in memory: all that can be shown of what the journal could not take


class LogPages:
    """`rows` is newest first. Entries that the journal could not take are numbered on from its last."""

    def __init__(self, reader: JournalReader) -> None:
        self._reader = reader
        self._recent: deque[Entry] = deque(maxlen=RECENT_ENTRIES)
        self._only = EVERYTHING
        self._length = 1
        self.rows: list[Entry] = []
        self.following = True  # the newest entry is the top row, and stays so
        self.problem = ""
        try:
            self.last = reader.last_number
        except ConsoleError as problem:
            self.last, self.problem = 0, str(problem)

    def add(self, entries: Iterable[Entry]) -> None:
        added = []
        renumbered = False
        for entry in entries:
            if entry.number and entry.number != self.last + 1:
                # The journal has caught up on its backlog, or has been replaced.
                self._recent.clear()
                renumbered = True
            self.last = entry.number or self.last + 1
            added.append(entry if entry.number else Entry(self.last, entry.event))
            self._recent.append(added[-1])
        if renumbered:
            self.go_to(self.last)
        elif self.following:
            matching = (entry for entry in reversed(added) if self._only.matches(entry.event))
            self.rows = list(itertools.islice(itertools.chain(matching, self.rows), self._length))

    def show_only(self, only: Filter) -> None:
        self._only = only
        self.go_to(self.last)

    def resize(self, length: int) -> None:
        if length != self._length:
            self._length = length
            self.go_to(self.last if self.following or not self.rows else self.rows[0].number)

    def go_to(self, number: int) -> None:
        """Puts that entry, or the next older that matches, at the top; the page stays full at the old end."""
        self.problem = ""
        rows = self._older(number + 1, self._length)
        lacking = self._length - len(rows)
        newer = self._newer(number, lacking + 1) if number < self.last else []
        self.rows = [*reversed(newer[:lacking]), *rows]
        self.following = len(newer) <= lacking

    def scroll(self, steps: int) -> None:
        """Towards older entries if `steps` is positive."""
        if not self.rows:
            return
        top = self.rows[0].number
        passed = self._older(top, steps) if steps > 0 else self._newer(top, -steps)
        if passed:
            self.go_to(passed[-1].number)

    def _older(self, number: int, limit: int) -> list[Entry]:
        recent = (e for e in reversed(self._recent) if e.number < number and self._only.matches(e.event))
        found = list(itertools.islice(recent, limit))
        if len(found) < limit:
            try:
                found += self._reader.before(min(number, self._first_recent), limit - len(found), self._only)
            except ConsoleError as problem:
                self.problem = str(problem)
        return found

    def _newer(self, number: int, limit: int) -> list[Entry]:
        found = []
        if number + 1 < self._first_recent:
            try:
                found = [
                    e for e in self._reader.after(number, limit, self._only) if e.number < self._first_recent
                ]
            except ConsoleError as problem:
                self.problem = str(problem)
        recent = (e for e in self._recent if e.number > number and self._only.matches(e.event))
        return found + list(itertools.islice(recent, limit - len(found)))

    @property
    def _first_recent(self) -> int:
        return self._recent[0].number if self._recent else self.last + 1
