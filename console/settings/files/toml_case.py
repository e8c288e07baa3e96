"""Lets a value that is one of a few words be written in any letter case."""

from typing import Any

from msgspec import inspect as shape

from console.settings.files.toml_shape import LIST_TYPES, choices_of


def respelled(value: Any, kind: shape.Type) -> Any:
    """A copy in which each such word is spelt as `kind` has it. All else, right or wrong, is unchanged."""
    if isinstance(kind, shape.Metadata):
        return respelled(value, kind.type)
    if isinstance(kind, shape.UnionType):
        for option in kind.types:
            value = respelled(value, option)
        return value
    if isinstance(value, str):
        by_lower_case = {choice.lower(): choice for choice in choices_of(kind) if isinstance(choice, str)}
        return by_lower_case.get(value.strip().lower(), value)
    if isinstance(value, list) and isinstance(kind, LIST_TYPES):
        return [respelled(item, kind.item_type) for item in value]
    if isinstance(value, dict) and isinstance(kind, shape.StructType):
        kinds = {field.encode_name: field.type for field in kind.fields}
        return {key: respelled(item, kinds[key]) if key in kinds else item for key, item in value.items()}
    if isinstance(value, dict) and isinstance(kind, shape.DictType):
        table = {respelled(key, kind.key_type): respelled(value[key], kind.value_type) for key in value}
        # Two spellings of one key stay apart, so that one is refused and neither is silently lost.
        return table if len(table) == len(value) else value
    return value
