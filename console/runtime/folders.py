"""Where a position's files are kept unless the command line says otherwise."""

from pathlib import Path

import platformdirs

APPLICATION = "mcptt-console"


def default_config_file() -> Path:
    return platformdirs.user_config_path(APPLICATION, appauthor=False) / "position.toml"


def default_data_dir() -> Path:
    return platformdirs.user_data_path(APPLICATION, appauthor=False)
