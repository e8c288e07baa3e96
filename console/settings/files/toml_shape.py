"""Compares what a TOML file holds with the structure it should have, and words each difference."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec import inspect as shape

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.settings.files.toml_lines import Keys

LIST_TYPES = (shape.ListType, shape.VarTupleType, shape.SetType, shape.FrozenSetType)
_FORMS: dict[type[shape.Type], tuple[tuple[type, ...], str]] = {
    shape.BoolType: ((bool,), "true or false"),
    shape.IntType: ((int,), "a whole number"),
    shape.FloatType: ((int, float), "a number"),
    shape.StrType: ((str,), "text in quotes"),
    shape.CustomType: ((str,), 'a URI in quotes, such as "sip:engine7@example.org"'),
    shape.StructType: ((dict,), "a table of keys"),
    shape.DictType: ((dict,), "a table of keys"),
    **dict.fromkeys((*LIST_TYPES, shape.TupleType, shape.NamedTupleType), ((list,), "a list in [brackets]")),
}


class Mistake(NamedTuple):
    keys: Keys
    cause: str


def key_name(keys: Keys) -> str:
    """A key as it is written; the line tells which element of a list is meant."""
    return ".".join(key for key in keys if isinstance(key, str)) or "the file"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence about a word that is not among `choices`."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, 1, 0.7):
        return f'did you mean "{by_lower_case[close[0]]}"?'
    return f"the choices are {', '.join(by_lower_case.values())}"


def mistakes(value: Any, kind: shape.Type, keys: Keys = ()) -> Iterator[Mistake]:
    if isinstance(kind, shape.Metadata):
        yield from mistakes(value, kind.type, keys)
    elif isinstance(kind, shape.UnionType):
        yield from _in_union(value, [one for one in kind.types if not isinstance(one, shape.NoneType)], keys)
    elif not _has_form(value, kind):
        yield _wrong_form(value, [kind], keys)
    elif isinstance(kind, shape.StructType):
        yield from _in_table(value, kind, keys)
    elif isinstance(kind, shape.DictType):
        for key, item in value.items():
            if (names := choices_of(kind.key_type)) and key not in names:
                yield _unknown_key((*keys, key), names)
            yield from mistakes(key, kind.key_type, (*keys, key))
            yield from mistakes(item, kind.value_type, (*keys, key))
    elif isinstance(kind, LIST_TYPES):
        if kind.min_length and not value:
            yield Mistake(keys, f"{key_name(keys)} cannot be empty")
        for index, item in enumerate(value):
            yield from mistakes(item, kind.item_type, (*keys, index))
    elif isinstance(kind, shape.NamedTupleType):
        if not sum(field.required for field in kind.fields) <= len(value) <= len(kind.fields):
            yield Mistake(keys, f"{key_name(keys)} should be [{', '.join(f.name for f in kind.fields)}]")
        for index, (item, field) in enumerate(zip(value, kind.fields, strict=False)):
            yield from mistakes(item, field.type, (*keys, index))
    elif cause := _in_value(value, kind):
        yield Mistake(keys, f"{key_name(keys)}{cause}")


def _in_value(value: Any, kind: shape.Type) -> str:
    if (choices := choices_of(kind)) and value not in choices:
        return f' cannot be "{value}"; {suggestion(str(value), map(str, choices))}'
    if isinstance(value, float) and not math.isfinite(value):
        return f" should be a number, not {value}"
    if isinstance(kind, shape.IntType | shape.FloatType):
        if kind.ge is not None and value < kind.ge:
            return f" should be at least {kind.ge:g}, not {value}"
        if kind.gt is not None and value <= kind.gt:
            return f" should be more than {kind.gt:g}, not {value}"
        if kind.le is not None and value > kind.le:
            return f" should be at most {kind.le:g}, not {value}"
    if isinstance(kind, shape.StrType) and kind.pattern and not re.search(kind.pattern, value):
        return f' cannot be "{value}"' if value.strip() else " cannot be empty"
    if isinstance(kind, shape.CustomType) and kind.cls is Identity:
        try:
            Identity.parse(value)
        except MalformedInput as error:
            return f": {error}"
    return ""


def _in_union(value: Any, options: list[shape.Type], keys: Keys) -> Iterator[Mistake]:
    fitting = [option for option in options if _has_form(value, option)]
    tagged = {str(one.tag): one for one in fitting if isinstance(one, shape.StructType) and one.tag_field}
    if not fitting:
        yield _wrong_form(value, options, keys)
    elif len(tagged) > 1:
        field = str(next(iter(tagged.values())).tag_field)
        name = key_name((*keys, field))
        if field not in value:
            yield Mistake(keys, f"{name} is missing; the choices are {', '.join(tagged)}")
        elif (tag := str(value[field])) not in tagged:
            yield Mistake((*keys, field), f'{name} cannot be "{tag}"; {suggestion(tag, tagged)}')
        else:
            yield from mistakes(value, tagged[tag], keys)
    elif all(any(mistakes(value, option, keys)) for option in fitting):
        yield from mistakes(value, fitting[0], keys)


def _in_table(table: dict[str, Any], kind: shape.StructType, keys: Keys) -> Iterator[Mistake]:
    fields = {field.encode_name: field for field in kind.fields}
    for key, value in table.items():
        if key in fields:
            yield from mistakes(value, fields[key].type, (*keys, key))
        elif key != kind.tag_field:
            yield _unknown_key((*keys, key), fields)
    for key, field in fields.items():
        if field.required and key not in table:
            is_table = isinstance(field.type, shape.StructType)
            name = key_name((*keys, key))
            yield Mistake(keys, f"the table [{name}] is missing" if is_table else f"{name} is missing")


def _unknown_key(keys: Keys, known: Iterable[str]) -> Mistake:
    return Mistake(keys, f"{key_name(keys)} is not a known key; {suggestion(str(keys[-1]), known)}")


def choices_of(kind: shape.Type) -> list[Any]:
    if isinstance(kind, shape.EnumType):
        return [member.value for member in kind.cls]
    return list(kind.values) if isinstance(kind, shape.LiteralType) else []


def _form(kind: shape.Type) -> tuple[tuple[type, ...], str]:
    """The Python types that a value may have (none: any), and what to call them."""
    if choices := choices_of(kind):
        return tuple(map(type, choices)), "one of " + ", ".join(f'"{choice}"' for choice in choices)
    return _FORMS.get(type(kind), ((), ""))


def _has_form(value: Any, kind: shape.Type) -> bool:
    types, _ = _form(kind)
    return not types or type(value) in types


def _wrong_form(value: Any, kinds: list[shape.Type], keys: Keys) -> Mistake:
    name = key_name(keys)
    first = kinds[0]
    if isinstance(value, dict) and isinstance(first, LIST_TYPES):
        return Mistake(keys, f"{name} is a list: write [[{name}]], with double brackets, above each entry")
    if isinstance(value, list) and isinstance(first, shape.StructType) and isinstance(keys[-1], str):
        return Mistake(keys, f"{name} is one table: write [{name}], with single brackets")
    wanted = " or ".join(dict.fromkeys(_form(kind)[1] for kind in kinds))
    found = {str: f'the text "{value}"', bool: str(value).lower(), list: "a list", dict: "a table"}
    return Mistake(keys, f"{name} should be {wanted}, not {found.get(type(value), value)}")
