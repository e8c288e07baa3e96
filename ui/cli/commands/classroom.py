"""`mcptt-console server --exercise` and `--instructor`: one training network for a class."""

import argparse
import asyncio
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path

from console.errors import ConsoleError
from console.runtime.children import take_standard_output
from console.runtime.terminal import say
from console.server.world import World
from console.sip.addresses import format_address, parse_address
from console.training.classroom.server import Classroom
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import debrief_page, file_stem
from console.training.exercises.local import local_network
from console.training.exercises.script.exercise import Exercise
from console.training.exercises.script.file import Mistakes, find_exercise, load_exercise
from console.training.exercises.session import TrainingSession
from console.training.world import load_world
from ui.cli.commands.exercise import tell_mistakes
from ui.cli.commands.trainee import print_result
from ui.cli.display import has_display
from ui.cli.lines import TextWriter
from ui.cli.stopping import stop_event, until_stopped

_SECONDS_TO_READ_BRIEFING = 20


def run_classroom(args: argparse.Namespace, listen: tuple[str, int]) -> int:
    given = load_world(args.world) if args.world else None
    try:
        exercise = load_exercise(find_exercise(args.exercise), given) if args.exercise else None
    except Mistakes as mistakes:
        return tell_mistakes(mistakes)
    world = exercise.world if exercise else given or load_world()
    world = replace(world, secured=world.secured or args.secured)
    seats = sum(user.desk for user in world.users)
    if not 1 <= args.desks <= seats:
        raise ConsoleError(
            f"--desks must be from 1 to {seats}, the seats in {world.name}; a world file can set more."
        )
    if args.instructor and not has_display():
        raise ConsoleError(
            "The instructor's window needs a display. Without one, give only --exercise and --desks."
        )
    if args.report:
        args.report.mkdir(parents=True, exist_ok=True)
    output = TextWriter(take_standard_output())
    try:
        if args.instructor:
            from ui.application import run_with_qt

            return run_with_qt(_teach(args, world, listen, exercise, output))
        return asyncio.run(_teach(args, world, listen, exercise, output))
    finally:
        output.finish()


async def _teach(
    args: argparse.Namespace,
    world: World,
    listen: tuple[str, int],
    exercise: Exercise | None,
    output: TextWriter,
) -> int:
    stop = stop_event(output)
    tell = say if args.json else output.say
    async with AsyncExitStack() as undo:
        network = await undo.enter_async_context(local_network(world, listen))
        session = TrainingSession(network, args.speed)
        if exercise:
            session.choose(exercise)
        classroom = Classroom(session, parse_address(network.address, 0)[1], tell, network.authority)
        await classroom.open(listen[0])
        undo.push_async_callback(classroom.close)
        session.on_debrief(lambda results: _deliver(results, args.json, args.report, output))
        invitation = _invitation(listen[0], classroom.port, world, network.world)
        tell(f"Listening on {network.address}")
        tell(invitation)
        if args.instructor:
            from ui.instructor.window import InstructorWindow

            window = InstructorWindow(session, invitation)
            window.closed.connect(stop.set)
            window.show()
            await stop.wait()
            await window.finish()
        else:
            await until_stopped(_run_when_full(session, args.desks, tell), stop)
    return 0


def _invitation(host: str, port: int, written: World, running: World) -> str:
    host = socket.gethostname() if host in ("0.0.0.0", "::") else host
    made_up = {user.password for user in running.users if user.desk} - {
        user.password for user in written.users
    }
    password = f" (with MCPTT_PASSWORD set to {made_up.pop()})" if made_up else ""
    return f"Trainees join with: mcptt-console exercise join {format_address(host, port)}{password}"


async def _run_when_full(session: TrainingSession, desks: int, tell: Callable[[str], None]) -> None:
    while len(await session.desks()) < desks:
        await asyncio.sleep(0.25)
    lead_in = max(1.0, _SECONDS_TO_READ_BRIEFING / session.pace.speed)
    tell(f"The class is complete. {session.progress().title} starts in {lead_in:.0f} s.")
    await asyncio.sleep(lead_in)
    await session.run()


def _deliver(results: list[Result], as_json: bool, folder: Path | None, output: TextWriter) -> None:
    for result in results:
        print_result(result, as_json, output)
        if folder:
            path = folder / f"{file_stem(result)}.html"
            try:
                path.write_text(debrief_page(result), encoding="utf-8")
            except OSError as error:
                say(f"{path} cannot be written: {error.strerror}.")
