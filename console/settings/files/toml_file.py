"""The one reader of position, world and exercise files. Each mistake is told with its key and line."""

import re
import tomllib
import unicodedata
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from console.errors import FileProblem
from console.json_values import decode_identity
from console.settings.files.text_file import read_text
from console.settings.files.toml_case import respelled
from console.settings.files.toml_lines import KeyLines, Keys
from console.settings.files.toml_shape import key_name, mistakes

Parsed = TypeVar("Parsed")

_KEY = r"\s*[\w.\-]+\s*"
# How a line that does not parse looks, and its likely cause. None quotes the line: it may hold a secret.
_SYNTAX_CAUSES = (
    (
        r"[^\"']*[\u2018\u2019\u201c-\u201e\xab\xbb]|[^\"]*\"[^\"]*[\u201c\u201d][^\"]*$",
        'curly quotes cannot enclose text; type straight ones (")',
    ),
    (
        r"[^\"'#]*[\u2000-\u200d\u202f\u2060\u3000]",
        "there is an unusual or invisible space; retype the line",
    ),
    (r"[^\"'#]*[\u2010-\u2015\u2212]", "there is a typographic dash; type a plain one (-)"),
    (r"\s*(;|//)", "a comment starts with #"),
    (rf"{_KEY}:", "write = between a key and its value, not a colon"),
    (rf"{_KEY}=\s*(#|$)", "the value is missing"),
    (rf'{_KEY}=\s*"[^"]*\\', "a backslash starts an escape in double quotes; put a path in single quotes"),
    (rf'{_KEY}=\s*"[^"]*$', "the closing quote is missing"),
    (rf"{_KEY}=\s*(?i:true|false|yes|no|on|off)\s*(#|$)", "write true or false, in lower case"),
    (rf"{_KEY}=\s*-?\d+,\d+\s*(#|$)", "write a number with a decimal point and no comma"),
    (rf"{_KEY}=\s*-?0\d+\s*(#|$)", "write a number with no leading zero"),
    (rf"{_KEY}=\s*[^\s\"'\[{{]", "this is not a plain number, and text needs double quotes around it"),
)


class TomlFile:
    """A parsed file that can still say where each of its keys stands."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        text, self.note = read_text(path) if text is None else (text, "")
        # Names must match however they were typed: pasted no-break spaces, accents stored apart from letters.
        self.text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
        try:
            self.values = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            raise self._syntax_problem(error) from None

    def convert(self, struct_type: type[Parsed], keys: Keys = ()) -> Parsed:
        """The whole file, or the value at `keys`. Raises the first mistake."""
        if problems := self.problems(struct_type, keys):
            raise problems[0]
        try:
            return msgspec.convert(self.value_for(struct_type, keys), struct_type, dec_hook=decode_identity)
        except msgspec.ValidationError as error:
            cause, _, place = str(error).partition(" - at `")
            keys += tuple(name or int(index) for name, index in re.findall(r"\.([\w\-]+)|\[(\d+)]", place))
            raise self.problem(keys, f"{key_name(keys)}: {cause}" if keys else cause) from None

    def problems(self, struct_type: object, keys: Keys = ()) -> list[FileProblem]:
        """Every wrong key, type and value in the whole file, or in the value at `keys`."""
        found = mistakes(self.value_for(struct_type, keys), msgspec.inspect.type_info(struct_type), keys)
        return [self.problem(*mistake) for mistake in found]

    def line(self, keys: Keys) -> int | None:
        """The line of a key such as ("groups", 2, "id") or, if it is not written, of the table around it."""
        return self._key_lines.line(keys)

    def problem(self, keys: Keys, cause: str) -> FileProblem:
        return FileProblem(self.path, self.line(keys), cause)

    def value_for(self, struct_type: object, keys: Keys = ()) -> Any:
        """The plain value at `keys`, with its enumerated words spelt as the type has them."""
        value: Any = self.values
        for key in keys:
            value = value[key]
        return respelled(value, msgspec.inspect.type_info(struct_type))

    @cached_property
    def _key_lines(self) -> KeyLines:
        return KeyLines(self.text)

    def _syntax_problem(self, error: Exception) -> FileProblem:
        if not isinstance(error, tomllib.TOMLDecodeError):
            return FileProblem(self.path, None, "a value is too long or nested too deeply")
        lines = self.text.rstrip().split("\n")
        reason, _, place = str(error).rpartition(" (at ")
        at = re.match(r"line (\d+)", place)
        number = min(int(at[1]), len(lines)) if at else len(lines)
        line = lines[number - 1]
        key = re.match(rf"({_KEY})[=:]", line)
        if reason.startswith("Cannot "):
            twice = "key" if key else "table"
            cause = f"this {twice} is already given above"
        else:
            likely = (cause for pattern, cause in _SYNTAX_CAUSES if re.match(pattern, line))
            cause = next(likely, f"this is not valid TOML ({reason[:1].lower()}{reason[1:]})")
        return FileProblem(self.path, number, f"{key[1].strip()}: {cause}" if key else cause)
