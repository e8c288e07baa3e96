"""The server's end of a class: hands out seats, reads the journals, and sends briefings and debriefs."""

import asyncio
import gc
import hmac
import secrets
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.server.world import WorldUser
from console.training.classroom import protocol
from console.training.classroom.protocol import Link, LinkClosed
from console.training.exercises.course import Course, Progress
from console.training.exercises.debrief.result import Result
from console.training.world import desk_settings

PORT_ABOVE_SIP = 10
_SECONDS_BETWEEN_PROGRESS = 0.25


class Classroom:
    port: int

    def __init__(self, course: Course, sip_port: int, tell: Callable[[str], None]) -> None:
        self._course, self._sip_port, self._tell = course, sip_port, tell
        self._links: dict[Identity, Link] = {}
        self._visits: set[asyncio.Task[None]] = set()
        course.on_debrief(self._send_debriefs)

    async def open(self, host: str) -> None:
        """On a port that a firewall rule can foresee, if it is free."""
        gc.freeze()  # a collection that walks a thousand radios holds an alert up for a quarter of a second
        for port in (self._sip_port + PORT_ABOVE_SIP, 0):
            with suppress(OSError, OverflowError):
                self._server = await asyncio.start_server(
                    self._admit, host, port, limit=protocol.LONGEST_LINE
                )
                self.port = self._server.sockets[0].getsockname()[1]
                self._announcing = asyncio.create_task(self._announce_progress())
                return
        raise ConsoleError(f"No port for the classroom can be opened on {host}.")

    async def close(self) -> None:
        self._server.close()
        tasks = [self._announcing, *self._visits]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        visit = asyncio.create_task(self._serve(Link(reader, writer)))
        self._visits.add(visit)
        visit.add_done_callback(self._visits.discard)

    async def _serve(self, console: Link) -> None:
        try:
            nonce = secrets.token_hex(16)
            console.send(protocol.Greeting(protocol.VERSION, nonce))
            if isinstance(joining := await console.receive(protocol.SECONDS_TO_GREET), protocol.Joining):
                await self._attend(await self._seat_for(joining, nonce), console)
        except ConsoleError as problem:
            console.send(protocol.TurnedAway(str(problem)))
        finally:
            console.close()

    async def _seat_for(self, joining: protocol.Joining, nonce: str) -> WorldUser:
        world = self._course.network.world
        seats = [
            user
            for user in world.users
            if user.desk
            and hmac.compare_digest(protocol.proof_of(user.password, nonce).encode(), joining.proof.encode())
        ]
        if not seats:
            raise ConsoleError("The classroom's password is different; put it in MCPTT_PASSWORD.")
        if joining.desk:  # a console that crashed is still registered, and may take its own seat again
            wanted = world.user_named(joining.desk)
            if wanted not in seats or wanted.id in self._links:
                raise ConsoleError(f"{wanted.name} is not a free seat.")
            return wanted
        registered = await self._course.desks()
        for seat in seats:
            if seat.id not in self._links and seat.id not in registered:
                return seat
        raise ConsoleError(f"All {len(seats)} seats are taken; raise desks in the classroom's world file.")

    async def _attend(self, seat: WorldUser, console: Link) -> None:
        course = self._course
        self._links[seat.id], course.operators[seat.id] = console, ""
        console.send(protocol.Seated(self._sip_port, desk_settings(course.network.world, "", seat.id)))
        self._send_progress(seat.id, course.progress())
        self._tell(f"{seat.name} has joined the class.")
        try:
            while isinstance(message := await console.receive(), protocol.Journaled):
                for event in message.events:
                    course.operators[seat.id] = event.operator or course.operators[seat.id]
                course.read_journal(seat.id, message.events)
        except LinkClosed:
            self._tell(f"{seat.name} has left the class.")
        finally:
            del self._links[seat.id], course.operators[seat.id]

    async def _announce_progress(self) -> None:
        announced = None
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_PROGRESS)
            if (progress := self._course.progress()) != announced:
                announced = progress
                for desk in self._links:
                    self._send_progress(desk, progress)

    def _send_progress(self, desk: Identity, progress: Progress) -> None:
        if (runner := self._course.runner) and desk not in runner.trainees:
            progress = replace(
                progress, hint="You joined after the start, so this exercise is not scored for you."
            )
        self._links[desk].send(protocol.Progressed(progress))

    def _send_debriefs(self, results: list[Result]) -> None:
        for result in results:
            if console := self._links.get(self._course.network.world.user_named(result.desk).id):
                console.send(protocol.Progressed(self._course.progress()))
                console.send(protocol.Debriefed(result))
