"""What the commands that sign in or out share."""

import argparse
from pathlib import Path

from console.errors import ConsoleError
from console.runtime.folders import default_config_file, default_data_dir
from console.runtime.terminal import printable
from console.settings.load import load_settings
from console.settings.model import Settings


def secured_position(args: argparse.Namespace) -> tuple[Settings, Path]:
    """Its settings and its data folder."""
    path = args.config or default_config_file()
    if not args.config and not path.exists():
        raise ConsoleError("No position is saved; name its file with --config.")
    settings = load_settings(path)
    if settings.network is None:
        raise ConsoleError(f"{path} has no [network] table, so this position has no login.")
    return settings, args.data_dir or default_data_dir()


def show_login_url(url: str) -> None:
    print("Sign in in the browser. If none opens, go to this address on this computer:", flush=True)
    print(printable(url), flush=True)
