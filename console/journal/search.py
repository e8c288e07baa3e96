"""What a search means, both for the full-text index and for entries that are not in it yet."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from console.client.events import Event, EventKind
from console.mcptt.identity import Identity

_WORD = re.compile(r"[^\W\d_]+|\d+")  # "engine7" is two words, as "Engine 7" is
_INDEXED_PREFIX = 2  # characters
_MOST_COMPLETIONS = 50
_ACCENTS = re.compile("[\u0300-\u036f]")


@dataclass(frozen=True)
class Filter:
    """Entries that meet every condition given."""

    text: str = ""  # each word must begin a word of the entry; case and accents do not count
    group: Identity | None = None  # a group, or the other party of a private line
    kinds: frozenset[EventKind] = frozenset()
    alarm: str = ""

    def matches(self, event: Event) -> bool:
        if self.kinds and event.kind not in self.kinds:
            return False
        if self.group and self.group != _channel(event):
            return False
        if self.alarm and (event.alarm is None or event.alarm.id != self.alarm):
            return False
        if not self.text:
            return True
        present = f" {_searchable(event)}"
        return all(f" {word}" in present for word in _words(self.text))

    def query(self, first_word_from: Callable[[str], str]) -> str:
        """The same conditions for FTS5; empty if there are none. The argument seeks in the index's words."""
        terms = [_beginning_with(word, first_word_from) for word in dict.fromkeys(_words(self.text))]
        if self.group:
            terms.append(f'"{_tag("group", self.group.canonical)}"')
        if self.alarm:
            terms.append(f'"{_tag("alarm", self.alarm)}"')
        if self.kinds:
            terms.append("(" + " OR ".join(f'"{_tag("kind", kind)}"' for kind in self.kinds) + ")")
        return " AND ".join(terms)


EVERYTHING = Filter()


def index_text(event: Event) -> str:
    """The event's words, and a tag for each filter, so that one index serves all and appends update none."""
    terms = [_searchable(event), _tag("kind", event.kind)]
    if channel := _channel(event):
        terms.append(_tag("group", channel.canonical))
    if event.alarm:
        terms.append(_tag("alarm", event.alarm.id))
    return " ".join(terms)


def _beginning_with(start: str, first_word_from: Callable[[str], str]) -> str:
    """FTS5 gathers every match of a long prefix before it gives the first, but walks whole words lazily."""
    words: list[str] = []
    while len(start) > _INDEXED_PREFIX and len(words) < _MOST_COMPLETIONS:
        word = first_word_from(f"{words[-1]}!" if words else start)  # "!" sorts before any letter or digit
        if not word.startswith(start):
            return "(" + " OR ".join(f'"{whole}"' for whole in words or [start]) + ")"
        words.append(word)
    return f'"{start}"*'


def _channel(event: Event) -> Identity | None:
    return event.group or event.user


def _searchable(event: Event) -> str:
    fields = (event.text, event.outcome, event.operator, event.group, event.user, event.by)
    return " ".join(_words(" ".join(filter(None, fields))))


def _words(text: str) -> list[str]:
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
    return _WORD.findall(text.lower())


@lru_cache(maxsize=1024)
def _tag(facet: str, value: str) -> str:
    return "#" + hashlib.sha256(f"{facet} {value}".encode("utf-8", "replace")).hexdigest()[:16]
