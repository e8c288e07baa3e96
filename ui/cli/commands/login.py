"""`mcptt-console login`: signs in in the browser, and leaves the login in the keyring for the console."""

import argparse
import asyncio
import os
from pathlib import Path

from console.errors import ConsoleError
from console.journal.folder import client_id
from console.provisioning.errors import ProvisioningError
from console.provisioning.login.standalone import standalone_login
from console.provisioning.state import Step
from console.runtime.terminal import printable, say
from console.settings.model import Settings
from console.settings.secrets import TOKEN_VARIABLE
from ui.cli.secured_position import secured_position, show_login_url


def run(args: argparse.Namespace) -> int:
    asyncio.run(_log_in(*secured_position(args)))
    if os.environ.get(TOKEN_VARIABLE):
        say(f"While {TOKEN_VARIABLE} is set, the console uses it instead of this login.")
    return 0


async def _log_in(settings: Settings, data_dir: Path) -> None:
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    device_id = settings.user.client_id or client_id(data_dir)
    async with standalone_login(settings, data_dir, device_id, needs_endpoints=True) as login:
        await login.recall()
        before = login.session
        try:
            await login.sign_in(show_login_url, afresh=before is not None)
        except ProvisioningError as error:
            raise ConsoleError(f"{Step.LOGIN} failed: {error}") from None
        print(printable(login.describe()))
        await login.relieve(before)
        if settings.network and not settings.network.remember_login:
            say("The position file has remember_login = false, so the console will need a login of its own.")
