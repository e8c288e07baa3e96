"""`mcptt-console logout`: revokes the remembered login, and forgets it and its keys."""

import argparse
import asyncio
from pathlib import Path

from console.provisioning.kms import kept_keys
from console.provisioning.login.standalone import standalone_login
from console.provisioning.storage import network_folder
from console.runtime.terminal import printable
from console.settings.model import Settings
from ui.cli.secured_position import secured_position


def run(args: argparse.Namespace) -> int:
    asyncio.run(_log_out(*secured_position(args)))
    return 0


async def _log_out(settings: Settings, data_dir: Path) -> None:
    async with standalone_login(settings, data_dir, settings.user.client_id, needs_endpoints=False) as login:
        outcome = await login.sign_out()
    kept_keys(network_folder(data_dir, settings.server.training)).remove()
    print(printable(outcome))
