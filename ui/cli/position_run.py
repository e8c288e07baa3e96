"""One run of a position, from opening it to closing it, with its events on standard output."""

import argparse
import asyncio
import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from pathlib import Path

from msgspec.structs import replace

from console.client.commands import DeclareAlert, SignIn
from console.client.states import LinkState
from console.desk import Update
from console.errors import ConsoleError
from console.journal.format import JournalError, journal_path
from console.journal.reader import JournalReader
from console.position import Position
from console.runtime import failures
from console.runtime.children import take_standard_output
from console.runtime.folders import default_config_file
from console.settings.load import load_settings
from console.settings.model import Settings
from console.settings.sound import with_own_sound
from console.training.actions import Act
from console.training.network.child import NetworkProcess
from console.training.world import desk_settings
from ui.cli.lines import TextWriter
from ui.cli.restart_state import RestartState
from ui.cli.stdio import Stdio
from ui.cli.stopping import stop_event
from ui.cli.supervisor import RESTART

_SECONDS_BEFORE_WINDOW = 0.1
_SECONDS_TO_FIRST_ALERT = 2.0
_SECONDS_TO_SETTLE = 2.0
_SECONDS_BETWEEN_LOGINS = 30.0
_CRASHES_TO_CHANGE_STACK = 2

# Shows a position, and returns what takes it off the screen again.
ShowWindow = Callable[[Position], Callable[[], object]]

log = logging.getLogger(__name__)


class PositionRun:
    """Make it on the running event loop. Setting `stop` ends it."""

    def __init__(self, args: argparse.Namespace, restart: RestartState) -> None:
        self.operator = ""  # instead of the one that the settings name
        self._args = args
        self._restart = restart
        descriptor = take_standard_output()
        self._stdio = Stdio(descriptor) if args.stdio else None
        self._text = TextWriter(descriptor) if args.no_window and not args.stdio else None
        self._output = self._stdio.writer if self._stdio else self._text
        self.stop = stop_event(self._output if args.no_window else None)
        self._exit_status = 0
        self._login_url = ""

    def restart(self) -> None:
        """Ends the run, and has the supervisor start another, which restores the alarms from the journal."""
        self._exit_status = RESTART
        self.stop.set()

    async def work(self, source: Path | NetworkProcess, show_window: ShowWindow | None = None) -> int:
        """On the position in a file, or on the training network."""
        network = source if isinstance(source, NetworkProcess) else None
        try:
            async with AsyncExitStack() as undo:
                if network:
                    undo.push_async_callback(network.close)
                settings = await self._settings(source)
                position = await Position.open(settings, self._args.data_dir, self._print)
                undo.push_async_callback(position.close)
                self._restart.reached("training" if network else "live")
                undo.enter_context(self._faults_shown_at(position))
                if show_window:
                    # Building the window holds the loop, so a server that answers at once is heard first.
                    await _until(lambda: _is_registered(position), _SECONDS_BEFORE_WINDOW)
                    undo.callback(show_window(position))
                elif settings.network:
                    undo.callback(position.subscribe(lambda _: self._tell_login_address(position)))
                    if not self._stdio:
                        undo.callback(asyncio.create_task(_sign_in_when_asked(position)).cancel)
                if self._stdio:
                    undo.callback(asyncio.create_task(self._serve(self._stdio, position)).cancel)
                if network and not (self._restart.recent_crashes or self._restart.requested):
                    undo.callback(asyncio.create_task(_raise_first_alert(position, network)).cancel)
                gc.freeze()  # what start-up made stays, so no collection need pause an alarm to look at it
                gc.enable()
                await self.stop.wait()
                if self._exit_status != RESTART:
                    self._restart.reached("stopping")
        finally:
            if self._output and not self._output.finish():
                log.warning("The last lines of output were not read; their events are in the journal.")
        return self._exit_status

    async def _settings(self, source: Path | NetworkProcess) -> Settings:
        if isinstance(source, NetworkProcess):
            await source.ready()
            settings = with_own_sound(desk_settings(source.world, source.address), default_config_file())
            if settings.network and not self._signs_in_by_itself:
                settings = replace(settings, network=replace(settings.network, automatic_sign_in=False))
        else:
            settings = load_settings(source)
        if self._restart.stage_before_crash() and not self.operator:
            self.operator = _last_operator(journal_path(self._args.data_dir, settings.server.training))
        if self.operator:
            settings = replace(settings, user=replace(settings.user, operator=self.operator))
        if self._restart.recent_crashes >= _CRASHES_TO_CHANGE_STACK and settings.sip.stack == "auto":
            # What aborted pjsua2 twice may well be sent again.
            return replace(settings, sip=replace(settings.sip, stack="asyncio"))
        return settings

    @property
    def _signs_in_by_itself(self) -> bool:
        """In training, unless someone is at the window who has not yet been through the login."""
        return bool(self._args.no_window or self._args.stdio or self._restart.stage_before_crash())

    def _tell_login_address(self, position: Position) -> None:
        """Without a window there may be no browser either. The address is not for the journal."""
        security = position.status().security
        before, self._login_url = self._login_url, security.login_url if security else ""
        if self._login_url and self._login_url != before:
            failures.reporter.tell(f"To sign in, open this address in a browser: {self._login_url}")

    def _print(self, update: Update) -> None:
        if self._stdio:
            self._stdio.show(update)
        elif self._text:
            for entry in update.entries:
                self._text.say_at(entry.event.time, entry.event.text)

    @contextmanager
    def _faults_shown_at(self, position: Position) -> Iterator[None]:
        """An operator has no terminal, so the event log tells of crashes and internal errors."""
        loop = asyncio.get_running_loop()
        failures.log_crashes()
        if self._restart.recent_crashes and not self._restart.requested:
            position.warn("The console crashed and has started again. Its calls were cut off.")
        failures.reporter.on_fault = lambda sentence: loop.call_soon_threadsafe(position.warn, sentence)
        try:
            yield
        finally:
            failures.reporter.on_fault = None

    async def _serve(self, stdio: Stdio, position: Position) -> None:
        try:
            await stdio.serve(position)
            # The last commands of a script are still on their way.
            await _until(lambda: not position.busy, _SECONDS_TO_SETTLE)
        finally:
            self.stop.set()


def _last_operator(journal: Path) -> str:
    try:
        with closing(JournalReader(journal)) as reader:
            return next((entry.event.operator for entry in reader.before(None, 1)), "")
    except JournalError:  # opening the position tells of it
        return ""


async def _raise_first_alert(position: Position, network: NetworkProcess) -> None:
    """A newcomer sees the main job without having to look for it."""
    await _until(lambda: _is_registered(position), math.inf if position.settings.network else 60, 0.1)
    groups = {group.id for group in position.settings.groups}
    radios = sorted(
        (user for user in network.world.users if not user.desk), key=lambda user: not user.location
    )
    alerts = (
        Act(radio.id, DeclareAlert(group)) for radio in radios for group in radio.groups if group in groups
    )
    await asyncio.sleep(_SECONDS_TO_FIRST_ALERT)
    if alert := next(alerts, None):
        try:
            await network.perform(alert)
        except ConsoleError as problem:
            log.warning("%s", problem)


async def _sign_in_when_asked(position: Position) -> None:
    """With neither a window nor `--stdio`, nobody can press Sign in."""
    while True:
        security = position.status().security
        if security and security.needs_sign_in:
            position.submit(SignIn())
            await asyncio.sleep(_SECONDS_BETWEEN_LOGINS)
        await asyncio.sleep(0.5)


def _is_registered(position: Position) -> bool:
    return position.status().link is LinkState.REGISTERED


async def _until(condition: Callable[[], bool], seconds: float, interval: float = 0.01) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(interval)
