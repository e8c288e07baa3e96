"""Reads a position file: checked, with its paths made absolute and its imports merged in."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from console.json_values import decode_identity, encode_identity
from console.mcptt.identity import Identity
from console.settings.checks import doubts_about, file_mistake, mistakes_in, named_files
from console.settings.files.toml_file import TomlFile
from console.settings.files.toml_lines import Keys
from console.settings.files.toml_shape import key_name
from console.settings.model import UNKNOWN, Imports, Settings
from console.settings.secrets import PASSWORD_VARIABLE, TOKEN_VARIABLE

log = logging.getLogger(__name__)

_SECRET_KEY = re.compile(r"pass(word|wd)?$|secret|token(?!_endpoint)|transport_key", re.IGNORECASE)
_SUPPLIED_BY_NETWORK = (("user", "mcptt_id"), ("server", "participating_function"))


class Loaded(NamedTuple):
    settings: Settings
    notes: tuple[str, ...]  # sentences on what was assumed, left out or looks unintended


def load_settings(path: Path) -> Settings:
    settings, notes = read_position(TomlFile(path))
    for note in notes:
        log.warning("%s", note)
    return settings


def read_position(file: TomlFile) -> Loaded:
    _refuse_secrets(file)
    if "network" in file.values:
        _leave_identities_to_network(file)
    settings = _with_absolute_paths(file.convert(Settings), file.path.parent)
    for keys, cause in mistakes_in(settings):
        raise file.problem(keys, cause)
    notes = [file.note] if file.note else []
    if settings.imports != Imports():
        settings = _with_imports(settings, file, notes)
    if settings.network:
        settings = replace(settings, network=replace(settings.network, stated=_stated(file)))
    return Loaded(settings, (*notes, *doubts_about(settings)))


def plain_values(settings: Settings) -> dict[str, Any]:
    """As a TOML file would hold them, without the keys that have their default."""
    values: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(settings, enc_hook=encode_identity))
    if settings.network:
        values["network"].pop("stated", None)
        for table, key in _SUPPLIED_BY_NETWORK:
            if values[table][key] == UNKNOWN:
                del values[table][key]
    return {key: value for key, value in values.items() if value}


def _leave_identities_to_network(file: TomlFile) -> None:
    file.values.setdefault("user", {})
    for table, key in _SUPPLIED_BY_NETWORK:
        if isinstance(file.values.get(table), dict):
            file.values[table].setdefault(key, str(UNKNOWN))


def _stated(file: TomlFile) -> tuple[str, ...]:
    """The keys that the file writes out, of those whose default a document could not be told from."""
    groups = file.values.get("groups", ())
    return (
        *(f"priorities.{key}" for key in file.values.get("priorities", ())),
        *(f"{Identity(group['id']).canonical}.{key}" for group in groups for key in group),
    )


def _refuse_secrets(file: TomlFile) -> None:
    tables = [((), file.values), *(((name,), table) for name, table in file.values.items())]
    for keys, table in tables:
        for key in filter(_SECRET_KEY.search, table if isinstance(table, dict) else ()):
            advice = f"set {PASSWORD_VARIABLE} or {TOKEN_VARIABLE} in the environment, or use the keyring"
            raise file.problem(
                (*keys, key), f"{key_name((*keys, key))}: no secret belongs in this file; {advice}"
            )


def _with_absolute_paths(settings: Settings, folder: Path) -> Settings:
    for name, written in named_files(settings).items():
        table, key = name.split(".")
        section = replace(getattr(settings, table), **{key: _absolute(written, folder)})
        settings = replace(settings, **{table: section})
    return settings


def _absolute(written: str, folder: Path) -> str:
    return written if "\0" in written else os.path.abspath(folder / os.path.expanduser(written))


def _with_imports(written: Settings, file: TomlFile, notes: list[str]) -> Settings:
    from console.settings.imports import import_file  # slow to load, and most positions import nothing

    settings = written
    for keys, name in _import_keys(written.imports):
        path = _absolute(name, file.path.parent)
        if cause := file_mistake(path):
            raise file.problem(keys, f"{key_name(keys)} {cause}")
        settings, _, more_notes = import_file(settings, Path(path), written.imports.roster_encoding)
        notes += more_notes
    # The position file has the last word. Its own groups and units come first, in its order.
    values, in_file = plain_values(settings), file.value_for(Settings)
    for table in ("priorities", "limits", "rights", "patch"):
        values[table] = values.get(table, {}) | in_file.get(table, {})
    for table in ("groups", "units"):
        own = {Identity(entry["id"]): entry for entry in in_file.get(table, ())}
        values[table] = [entry | own.get(Identity(entry["id"]), {}) for entry in values.get(table, ())]
    for table, key in _SUPPLIED_BY_NETWORK:
        values.setdefault(table, {}).setdefault(key, str(UNKNOWN))
    return msgspec.convert(values, Settings, dec_hook=decode_identity)


def _import_keys(imports: Imports) -> Iterator[tuple[Keys, str]]:
    """In rising order of precedence."""
    named: list[tuple[Keys, str]] = [
        (("user_profile",), imports.user_profile),
        (("service_configuration",), imports.service_configuration),
        *((("groups", index), name) for index, name in enumerate(imports.groups)),
        (("roster",), imports.roster),
    ]
    return ((("imports", *keys), name) for keys, name in named if name)
