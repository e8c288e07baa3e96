"""A training network, the desks that train on it, and the exercise that they are on."""

import asyncio
from collections.abc import Callable, Iterable
from enum import StrEnum

import msgspec

from console.client.events import Event
from console.desk import Desk
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.training.actions import Move
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.scoring import Trainee
from console.training.exercises.pace import Pace
from console.training.exercises.reset import dismiss_leftovers, reset_network
from console.training.exercises.runner import Network, Runner
from console.training.exercises.script.exercise import Exercise, Inject
from console.training.exercises.script.injects import actions_of

REAL_TIME_SECONDS = 10.0  # seconds at the start of each deadline that pass in real time, whatever the speed


class Stage(StrEnum):
    READY = "ready"
    RUNNING = "running"
    PAUSED = "paused"
    OVER = "over"


class Progress(msgspec.Struct, frozen=True):
    """All that a trainee is shown of an exercise before its debrief."""

    stage: Stage = Stage.READY
    title: str = ""
    briefing: str = ""
    hint: str = ""
    seconds: float = 0
    duration: float = 0
    speed: float = 1


class TrainingSession:
    def __init__(
        self, network: Network, speed: float = 1.0, real_time_seconds: float = REAL_TIME_SECONDS
    ) -> None:
        self.network = network
        self.pace = Pace(speed)
        self.exercise: Exercise | None = None
        self.runner: Runner | None = None
        self.operators: dict[Identity, str] = {}  # of each desk whose journal we read
        self.busy = False  # from the moment an exercise is asked to start until it is over
        self._real_time_seconds = real_time_seconds
        self._own_desks: list[Desk] = []
        self._listeners: list[Callable[[list[Result]], None]] = []

    def add_desk(self, desk: Desk) -> None:
        """Read the journal of a console in this process."""
        self._own_desks.append(desk)
        identity = desk.settings.user.mcptt_id
        self.operators[identity] = desk.status().operator
        desk.subscribe(lambda update: self.read_journal(identity, [entry.event for entry in update.entries]))

    def read_journal(self, desk: Identity, events: Iterable[Event]) -> None:
        if self.runner:
            self.runner.read_journal(desk, events)

    def on_debrief(self, listener: Callable[[list[Result]], None]) -> None:
        self._listeners.append(listener)

    def choose(self, exercise: Exercise) -> None:
        """Trainees can read its briefing from now on."""
        self._require_idle()
        self.exercise, self.runner = exercise, None

    async def desks(self) -> list[Identity]:
        """The seats at which a console is registered."""
        registered = set((await self.network.truth()).registered)
        return [user.id for user in self.network.world.users if user.desk and user.id in registered]

    async def run(self) -> list[Result]:
        """Plays the chosen exercise for every desk that is there when it starts."""
        self._require_idle()
        if self.exercise is None:
            raise ConsoleError("Choose an exercise first.")
        self.busy, self.pace.paused = True, False
        try:
            trainees = {
                d: Trainee(d, self.operators.get(d, ""), d in self.operators) for d in await self.desks()
            }
            if not trainees:
                raise ConsoleError("No console is registered with the training network yet.")
            await self._prepare(self.exercise)
            runner = self.runner = Runner(
                self.exercise, self.network, trainees, self.pace, self._real_time_seconds
            )
            try:
                await runner.run()
            finally:  # a run that is cancelled has its debrief too
                results = [runner.result(desk) for desk in trainees]
                for listener in self._listeners:
                    listener(results)
        finally:
            self.busy = False
        return results

    def stop(self) -> None:
        if self.runner:
            self.runner.timeline.stop()

    async def inject(self, steps: Iterable[Inject]) -> None:
        """By hand, during an exercise or outside one."""
        for step in steps:
            await asyncio.sleep(step.cue.wait)
            if self.runner and not self.runner.history.ended:
                await self.runner.play(step)
            else:
                for action in actions_of(step, await self.desks()):
                    await self.network.perform(action)

    def progress(self) -> Progress:
        exercise, runner = self.exercise, self.runner
        if exercise is None:
            return Progress()
        stage, seconds, hint = Stage.READY, 0.0, ""
        if runner and runner.history.ended:
            stage, seconds = Stage.OVER, runner.history.now
        elif runner:
            stage, seconds = Stage.PAUSED if self.pace.paused else Stage.RUNNING, runner.history.now
            hint = next((each.hint for each in runner.timeline.awaited if each.hint), "")
        return Progress(
            stage, exercise.title, exercise.briefing, hint, seconds, exercise.duration, self.pace.speed
        )

    def _require_idle(self) -> None:
        if self.busy:
            raise ConsoleError("An exercise is running. Stop it first.")

    async def _prepare(self, exercise: Exercise) -> None:
        await reset_network(self.network)
        for desk in self._own_desks:
            dismiss_leftovers(desk)
        for radio in {inject.who for inject in exercise.injects if inject.who}:
            user = exercise.world.user_by_id[radio]
            if user.location and not user.desk:
                await self.network.perform(Move(radio, user.location))
