"""Reads on past the mistakes in a TOML file, so that one does not hide the next."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
import msgspec.inspect

from console.errors import FileProblem
from console.settings.files.text_file import read_text
from console.settings.files.toml_case import respelled
from console.settings.files.toml_file import TomlFile
from console.settings.files.toml_lines import Keys
from console.settings.files.toml_shape import mistakes

Table = TypeVar("Table", bound=msgspec.Struct)

# A value that may run on to further lines is left out: there is no telling where it ends.
_KEY_AND_VALUE = re.compile(r"\s*(\w+)\s*[=:](?!\s*(?:\"\"\"|'''|\[[^\]]*$))([^#]*)")
_COMMENT = re.compile(r"\s*(;|//)")
_QUOTES = "\"'\u2018\u2019\u201c\u201d\u201e\xab\xbb"
_MOST_SYNTAX_MISTAKES = 100  # each costs a parse of the whole file


def parse_past_mistakes(path: Path) -> tuple[TomlFile | None, list[FileProblem]]:
    """Takes each value that does not parse as text. There is no file if that is not enough."""
    text, note = read_text(path)
    lines = text.split("\n")
    problems: list[FileProblem] = []
    while len(problems) < _MOST_SYNTAX_MISTAKES:
        try:
            file = TomlFile(path, "\n".join(lines))
        except FileProblem as problem:
            previous = problems[-1].line if problems else None
            number = problem.line
            mended = _mended(lines[number - 1]) if number and number != previous else None
            # What cannot be mended just after a mistake is most likely the rest of the same value.
            if mended is not None or previous is None or number not in (previous, previous + 1):
                problems.append(problem)
            if number is None or mended is None:
                break
            lines[number - 1] = mended
        else:
            file.note = note
            return file, problems
    return None, problems


def _mended(line: str) -> str | None:
    if written := _KEY_AND_VALUE.match(line):
        return f"{written[1]} = {json.dumps(written[2].strip().strip(_QUOTES), ensure_ascii=False)}"
    return "" if _COMMENT.match(line) else None


def meant_by(key: str, known: Iterable[str]) -> str | None:
    """The known key that this one is, or is a misspelling of."""
    return next(iter(difflib.get_close_matches(key.lower(), list(known), 1, 0.7)), None)


@dataclass(frozen=True)
class PartialTable(Generic[Table]):
    table: Table
    unread: frozenset[str]  # keys whose value in `table` is a default or a stand-in, because of a mistake
    problems: list[FileProblem]


def read_partly(
    file: TomlFile, keys: Keys, written: Mapping[str, Any], table_type: type[Table], **stand_ins: object
) -> PartialTable[Table]:
    """All that is sound in the table at `keys`. Each required key must have a stand-in."""
    fields, shape = table_type.__struct_fields__, msgspec.inspect.type_info(table_type)
    written = respelled(dict(written), shape)
    absent = [field for field in fields if field not in written]
    misspelt = {meant for key in written if key not in fields and (meant := meant_by(key, absent))}
    not_missing = {key: value for key, value in stand_ins.items() if key in misspelt}
    found = list(mistakes({**not_missing, **written}, shape, keys))
    wrong = {str(mistake.keys[len(keys)]) for mistake in found if mistake.keys != keys}
    sound = {key: value for key, value in written.items() if key not in wrong}
    return PartialTable(
        msgspec.convert(stand_ins | sound, table_type),
        frozenset(wrong.intersection(fields) | misspelt | (stand_ins.keys() - sound.keys())),
        [file.problem(*mistake) for mistake in found],
    )
