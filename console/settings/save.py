"""Writes a position file. Only what changed is touched, so a technician's comments and layout stay."""

import os
import shutil
from pathlib import Path
from typing import Any

import msgspec

from console.errors import ConsoleError, FileProblem
from console.json_values import to_json
from console.mcptt.identity import Identity
from console.settings.files.text_file import read_bytes
from console.settings.files.toml_file import TomlFile
from console.settings.load import Loaded, plain_values, read_position
from console.settings.model import Group, Settings, Unit

_LISTS = {"groups": Group(Identity("")), "units": Unit(Identity(""))}  # each with an entry of defaults


def settings_text(settings: Settings) -> str:
    """A new position file."""
    import tomlkit

    return tomlkit.dumps(plain_values(settings))


def check_settings(path: Path, settings: Settings) -> Loaded:
    """What `settings` would load as if they were saved at `path`. Raises the first mistake."""
    return _render(path, settings, _readable(path))[1]


def save_settings(path: Path, settings: Settings) -> Settings:
    """Returns the settings as they now load. A file too wrong to edit is kept beside the new one."""
    existing = _readable(path)
    text, loaded = _render(path, settings, existing)
    write_atomically(path, text, keep_old=existing is None)
    return loaded.settings


def write_atomically(path: Path, text: str, *, keep_old: bool = False) -> None:
    target = path.resolve()
    draft = target.with_name(f"{target.name}.{os.getpid()}.new")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        uses_crlf = target.exists() and b"\r\n" in read_bytes(target)
        with draft.open("w", encoding="utf-8", newline="\r\n" if uses_crlf else "\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
            if keep_old:
                shutil.copy2(target, target.with_name(f"{target.name}.old"))
        draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise FileProblem(path, None, f"the settings cannot be saved ({error.strerror})") from None


def _readable(path: Path) -> tuple[str, Settings] | None:
    try:
        file = TomlFile(path)
        return file.text, read_position(file).settings
    except FileProblem:
        return None


def _render(path: Path, settings: Settings, existing: tuple[str, Settings] | None) -> tuple[str, Loaded]:
    import tomlkit

    document = tomlkit.parse(existing[0] if existing else "")
    old, new = (plain_values(existing[1]) if existing else {}), plain_values(settings)
    for name in Settings.__struct_fields__:
        if name in _LISTS:
            _update_list(document, name, old.get(name, []), new.get(name, []))
        elif getattr(settings, name) is None:
            document.pop(name, None)
        elif old.get(name) != new.get(name):
            table = document.setdefault(name, tomlkit.table())
            _update_table(table, old.get(name, {}), new.get(name, {}), getattr(settings, name))
    text = tomlkit.dumps(document)
    try:
        loaded = read_position(TomlFile(path, text))
    except FileProblem as problem:
        # A line of a text that was never written would only confuse.
        raise ConsoleError(f"{problem.cause}." if problem.path == path else str(problem)) from None
    for name in _LISTS if existing and existing[1].imports == settings.imports else ():
        wanted = {entry.id for entry in getattr(settings, name)}
        for entry in getattr(loaded.settings, name):
            if entry.id not in wanted:
                raise ConsoleError(
                    f"{entry.id} comes from a file under [imports], so it cannot be removed here."
                )
    return text, loaded


def _update_table(table: Any, old: dict[str, Any], new: dict[str, Any], section: object) -> None:
    for key in new | old:
        if old.get(key) == new.get(key):
            continue
        # A value that went back to its default is written out: that keeps its comment and outranks an import.
        value = new[key] if key in new else msgspec.json.decode(to_json(getattr(section, key, None)))
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value


def _update_list(document: Any, name: str, old: list[Any], new: list[Any]) -> None:
    import tomlkit
    from tomlkit.items import AoT

    if old == new:
        return
    current = document.get(name, [])
    written = {Identity(table["id"]): table for table in current}
    before = {Identity(entry["id"]): entry for entry in old}
    # Entries that only an import supplies stay out of the file, unless they were changed.
    tables = []
    for entry in new:
        identity = Identity(entry["id"])
        if identity in written or before.get(identity) != entry:
            table = written.pop(identity, None) or tomlkit.table().add("id", entry["id"])
            _update_table(table, before.get(identity, {}), entry, _LISTS[name])
            tables.append(table)
    document[name] = AoT(tables) if isinstance(current, AoT) or not current else tables
