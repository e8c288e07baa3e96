"""This desk's headset and talk key, which hold in training as they do live."""

import logging
from pathlib import Path

from msgspec.structs import replace

from console.errors import FileProblem
from console.settings.files.toml_file import TomlFile
from console.settings.model import Media, Settings
from console.settings.save import write_atomically

SOUND_KEYS = ("speaker", "microphone", "ptt_key", "ptt_mode", "ptt_global")

log = logging.getLogger(__name__)


def with_own_sound(training: Settings, position_file: Path) -> Settings:
    """From the live position, or else from the file of a trainee who has none."""
    path = position_file if position_file.exists() else _sound_file(position_file)
    try:
        file = TomlFile(path) if path.exists() else None
        own = file.convert(Media, ("media",)) if file and "media" in file.values else Media()
    except FileProblem as problem:
        log.warning("%s. Training uses the default sound devices and talk key.", problem)
        return training
    return replace(training, media=replace(training.media, **{key: getattr(own, key) for key in SOUND_KEYS}))


def save_own_sound(position_file: Path, media: Media) -> None:
    import tomlkit

    table = {key: getattr(media, key) for key in SOUND_KEYS}
    write_atomically(_sound_file(position_file), tomlkit.dumps({"media": table}))


def has_own_sound(position_file: Path) -> bool:
    return _sound_file(position_file).exists()


def _sound_file(position_file: Path) -> Path:
    return position_file.with_name("sound.toml")
