"""The line on which each key of a valid TOML text stands, which `tomllib` does not keep."""

import re
import tomllib
from collections import deque

Keys = tuple[str | int, ...]  # such as ("groups", 2, "id")

_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*"{3,5}'
    r"|'''.*?'{3,5}"
    r'|"(?:[^"\\]|\\.)*"'
    r"|'[^']*'"
    r"|#[^\n]*"
    r"|[\[\]{}=,.\n]"
    r"|[^\s\[\]{}=,.#\"']+",
    re.DOTALL,
)
_END_OF_VALUE = (",", "]", "}", "\n")


class KeyLines:
    def __init__(self, text: str) -> None:
        self._lines: dict[Keys, int] = {}
        self._last_index: dict[Keys, int] = {}  # of each array of tables
        self._tokens = deque[str](token for token in _TOKEN.findall(text + "\n") if token[0] != "#")
        self._line = 1
        table: Keys = ()
        while self._tokens:
            if self._tokens[0] == "\n":
                self._take()
            elif self._tokens[0] == "[":
                table = self._header()
            else:
                self._pair(table)

    def line(self, keys: Keys) -> int | None:
        """The key's line or, if it is not written, that of the nearest table around it."""
        while keys and keys not in self._lines:
            keys = keys[:-1]
        return self._lines.get(keys)

    def _take(self) -> str:
        token = self._tokens.popleft()
        self._line += token.count("\n")
        return token

    def _header(self) -> Keys:
        self._take()
        is_array = self._tokens[0] == "["
        if is_array:
            self._take()
        keys = self._dotted_key(())
        if is_array:
            self._take()
            self._last_index[keys] = self._last_index.get(keys, -1) + 1
            keys = (*keys, self._last_index[keys])
        self._lines[keys] = self._line
        return keys

    def _dotted_key(self, keys: Keys) -> Keys:
        """Reads a key and the bracket or equals sign after it."""
        while True:
            name = self._take()
            keys = (*keys, tomllib.loads(f"key = {name}")["key"] if name[0] in "\"'" else name)
            self._lines.setdefault(keys, self._line)
            if self._take() != ".":
                return keys
            if keys in self._last_index:
                keys = (*keys, self._last_index[keys])

    def _pair(self, table: Keys) -> None:
        self._value(self._dotted_key(table))

    def _value(self, keys: Keys) -> None:
        self._lines.setdefault(keys, self._line)
        opening = self._take()
        if opening not in ("[", "{"):
            while self._tokens[0] not in _END_OF_VALUE:
                self._take()
            return
        index = 0
        while self._tokens[0] not in ("]", "}"):
            if self._tokens[0] in (",", "\n"):
                self._take()
            elif opening == "{":
                self._pair(keys)
            else:
                self._value((*keys, index))
                index += 1
        self._take()
