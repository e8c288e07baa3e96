"""`mcptt-console doctor`: checks the installation and, if a position is configured, its servers."""

import argparse
import asyncio
from collections.abc import Callable
from pathlib import Path

from console.diagnosis.connection import check_connection
from console.diagnosis.installation import check_installation
from console.diagnosis.step import Outcome, Step, conclusion
from console.diagnosis.support_bundle import write_support_bundle
from console.errors import ConsoleError, FileProblem
from console.journal.folder import is_in_use
from console.runtime.folders import default_config_file, default_data_dir
from console.runtime.terminal import printable
from console.settings.files.toml_file import TomlFile
from console.settings.load import read_position
from console.settings.model import UNKNOWN, Settings
from console.training.world import desk_settings, load_world
from ui.cli.secured_position import show_login_url


def run(args: argparse.Namespace) -> int:
    steps: list[Step] = []

    def report(step: Step) -> None:
        steps.append(step)
        print(printable(str(step)), flush=True)

    data_dir = args.data_dir or default_data_dir()
    settings = _position(args.config, report)
    for step in check_installation(settings or desk_settings(load_world(), "127.0.0.1"), data_dir):
        report(step)
    if settings:
        in_use = is_in_use(data_dir)
        asyncio.run(
            check_connection(
                settings,
                report,
                in_use=in_use,
                off_duty=args.off_duty,
                data_dir=data_dir,
                show_login_url=show_login_url,
            )
        )
        for line in ("", *conclusion(steps)):
            print(printable(line), flush=True)
    if args.support_bundle:
        write_support_bundle(args.support_bundle, steps, settings, data_dir)
        print(printable(f"Saved {args.support_bundle}. It has no secrets, but may have names and locations."))
    if failed := next((step for step in steps if step.outcome is Outcome.FAILED), None):
        raise ConsoleError(f"{failed.name} failed: {failed.text}")
    return 0


def _position(config: Path | None, report: Callable[[Step], None]) -> Settings | None:
    name, path = "Position file", config or default_config_file()
    if not config and not path.exists():
        report(Step(name, Outcome.SKIPPED, f"There is none at {path}, so this checks the training position."))
        return None
    try:
        settings, notes = read_position(TomlFile(path))
    except FileProblem as problem:
        report(Step(name, Outcome.FAILED, str(problem)))
        return None
    who = "for whoever signs in," if settings.user.mcptt_id == UNKNOWN else settings.user.mcptt_id
    report(Step(name, Outcome.PASSED, f"{path} is {who} at {settings.server.address}."))
    for note in notes:
        report(Step(name, Outcome.WARNING, note))
    return settings
