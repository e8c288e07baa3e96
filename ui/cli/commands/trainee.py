"""`exercise run` and `exercise join`: a console that is scored, with or without its window."""

import argparse
import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from console.client.states import LinkState
from console.desk import Update
from console.errors import ConsoleError
from console.json_values import to_json
from console.position import Position
from console.runtime.children import take_standard_output
from console.runtime.folders import default_config_file, default_data_dir
from console.runtime.terminal import say
from console.settings.model import Settings
from console.settings.sound import with_own_sound
from console.sip.addresses import parse_address
from console.training.classroom.client import ClassroomClient
from console.training.classroom.protocol import ConnectionClosed
from console.training.classroom.server import PORT_ABOVE_SIP
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import debrief_lines, debrief_page
from console.training.exercises.dispatcher import model_dispatcher_at
from console.training.exercises.local import local_network
from console.training.exercises.reset import dismiss_leftovers
from console.training.exercises.script.exercise import Exercise
from console.training.exercises.session import REAL_TIME_SECONDS, TrainingSession
from console.training.world import desk_settings
from ui.cli.display import has_display
from ui.cli.lines import TextWriter
from ui.cli.stopping import stop_event, until_stopped
from ui.layout_path import layout_path

_SECONDS_TO_REGISTER = 60


def train(args: argparse.Namespace, exercise: Exercise | None) -> None:
    """With no exercise, the classroom at `args.address` supplies them."""
    if args.report and args.report.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise ConsoleError("--report takes a file whose name ends in .html or .pdf.")
    if args.report and not args.report.parent.is_dir():
        raise ConsoleError(f"There is no folder {args.report.parent} for the report.")
    if not args.no_window and not has_display():
        say("The exercise runs without its window: there is no display.")
        args.no_window = True
    output = TextWriter(take_standard_output())
    try:
        with TemporaryDirectory(prefix="mcptt-exercise-", ignore_cleanup_errors=True) as scratch:
            trainee = _Trainee(args, args.data_dir or Path(scratch), output)
            work = trainee.run(exercise) if exercise else trainee.join()
            if args.no_window:
                asyncio.run(work)
            else:
                from ui.application import run_with_qt
                from ui.text_size import start_application

                start_application(layout_path(args.data_dir or default_data_dir()))
                run_with_qt(work)
    finally:
        output.finish()


def print_result(result: Result, as_json: bool, output: TextWriter) -> None:
    if as_json:
        output.write(to_json(result), essential=True)
    else:
        for line in debrief_lines(result):
            output.say(line)


class _Trainee:
    def __init__(self, args: argparse.Namespace, data_dir: Path, output: TextWriter) -> None:
        self._args, self._data_dir, self._output = args, data_dir, output
        self._layout_file = layout_path(args.data_dir or default_data_dir())
        # Somebody at a window starts when ready, and closes it when done.
        self._attended = not args.no_window and not args.json

    async def run(self, exercise: Exercise) -> int:
        args, stop = self._args, stop_event(self._output)
        async with AsyncExitStack() as undo:
            world = replace(exercise.world, secured=exercise.world.secured or args.secured)
            network = await undo.enter_async_context(local_network(world))
            position = await undo.enter_async_context(
                self._position(desk_settings(network.world, network.address))
            )
            session = TrainingSession(
                network, args.speed, REAL_TIME_SECONDS if args.auto or not args.no_window else 0
            )
            session.add_desk(position)
            session.choose(exercise)
            session.on_debrief(self._deliver_all)
            if not args.no_window:
                from ui.start.training import console_for_session

                undo.enter_context(console_for_session(position, self._layout_file, session, stop.set))
            await until_stopped(self._take(session, position), stop)
        return 0

    async def join(self) -> int:
        args, stop = self._args, stop_event(self._output)
        async with AsyncExitStack() as undo:
            classroom = await ClassroomClient.join(
                *parse_address(args.address, 5060 + PORT_ABOVE_SIP), args.desk
            )
            undo.callback(classroom.leave)
            position = await undo.enter_async_context(self._position(classroom.settings))
            dismiss_leftovers(position)
            position.subscribe(classroom.report)
            classroom.on_debrief(self._deliver_all)
            if not args.no_window:
                from ui.start.training import console_for_class

                undo.enter_context(console_for_class(position, self._layout_file, classroom, stop.set))
            await until_stopped(self._attend(classroom), stop)
        return 0

    async def _take(self, session: TrainingSession, position: Position) -> None:
        await _registration(position)
        if self._args.auto or not self._attended:
            if self._args.no_window and not self._args.json:
                for line in session.progress().briefing.splitlines():
                    self._output.say(line)
            await session.run()
        if self._attended:
            await asyncio.Future()

    async def _attend(self, classroom: ClassroomClient) -> None:
        try:
            await classroom.listen(once=not self._attended)
        except ConnectionClosed:
            if not self._attended:
                raise ConsoleError("The classroom closed before the exercise was over.") from None
            await asyncio.Future()

    @asynccontextmanager
    async def _position(self, settings: Settings) -> AsyncIterator[Position]:
        settings = with_own_sound(settings, default_config_file())
        position = await Position.open(settings, self._data_dir, self._print)
        try:
            with model_dispatcher_at(position) if self._args.auto else nullcontext():
                yield position
        finally:
            await position.close()

    def _print(self, update: Update) -> None:
        if self._args.no_window and not self._args.json:
            for entry in update.entries:
                self._output.say_at(entry.event.time, entry.event.text)

    def _deliver_all(self, results: list[Result]) -> None:
        for result in results:
            print_result(result, self._args.json, self._output)
            if report := self._args.report:
                _save(result, report)


async def _registration(position: Position) -> None:
    for _ in range(_SECONDS_TO_REGISTER * 20):
        if position.status().link is LinkState.REGISTERED:
            return
        await asyncio.sleep(0.05)
    raise ConsoleError(
        f"The console did not register with the training network. {position.status().link_detail}"
    )


def _save(result: Result, path: Path) -> None:
    if path.suffix.lower() == ".pdf":  # only Qt can write one
        from ui.debrief.document import save_debrief

        save_debrief(result, path)
    else:
        path.write_text(debrief_page(result), encoding="utf-8")
