"""Which step of an exercise comes when. It is told the time and what trainees do, and does no I/O."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from console.mcptt.identity import Identity
from console.runtime.timers import Timers
from console.training.exercises.history import History, Response
from console.training.exercises.script.exercise import Exercise, Expectation, Inject

_CLOSING_SECONDS = 10.0  # after the last step: time for a note, or for a last mistake


class Timeline:
    def __init__(self, exercise: Exercise, desks: Collection[Identity] = ()) -> None:
        """`desks` are those whose journals we read: each must acknowledge for itself."""
        self._desks = frozenset(desks)
        self.exercise = exercise
        self.history = History()
        self._timers = Timers()
        self._due: list[Inject] = []
        self._under_way: set[str] = set()  # injects that are due and have not landed
        self._idle_since: float | None = None
        self._cue("", missed=False)

    @property
    def awaited(self) -> list[Expectation]:
        """What some trainee should be doing now."""
        expectations = (each for each in self.exercise.expectations if not each.avoid)
        return [each for each in expectations if self._timers.is_running(("deadline", each.name))]

    def advance(self, seconds: float) -> list[Inject]:
        """Move the clock, but never past a step, so that each falls on its exact time at any speed."""
        history, deadline = self.history, self._timers.deadline
        if history.ended:
            return []
        end = self.exercise.duration
        if deadline is not None or self._under_way or any(not each.avoid for each in self._undone()):
            self._idle_since = None
        else:
            self._idle_since = history.now if self._idle_since is None else self._idle_since
            end = min(end, self._idle_since + _CLOSING_SECONDS)
        history.now = min(history.now + seconds, end, end if deadline is None else deadline)
        self._timers.advance(history.now)
        history.ended = history.now >= end
        due, self._due = self._due, []
        return [] if history.ended else due

    def stop(self) -> None:
        if not self.history.ended:
            self.history.ended = self.history.cut_short = True

    def landed(self, inject: Inject) -> None:
        """The inject has had its effect: whatever waits for it counts from now."""
        self._under_way.discard(inject.name)
        if inject.name:
            self._happened(inject.name)
            self._timers.advance(self.history.now)

    def observe(self, response: Response) -> None:
        if self.history.ended:
            return
        response = replace(response, patched=self.history.patches.get(response.group, ()))
        self.history.responses.append(response)
        for expectation in self._undone():
            if response.fulfils(expectation):
                self._happened(expectation.name)
        for expectation in self.awaited:
            if response.fulfils(expectation) and not self._still_owed(expectation):
                self._timers.stop(("deadline", expectation.name))
        self._timers.advance(self.history.now)

    def _undone(self) -> list[Expectation]:
        """Those that have opened, and that it still matters whether anyone does."""
        history = self.history
        return [
            each
            for each in self.exercise.expectations
            if each.name in history.opened
            and each.name not in history.happened
            and not (each.avoid and history.now > closing_time(each, history))
        ]

    def _still_owed(self, expectation: Expectation) -> bool:
        opened, responses = self.history.opened[expectation.name], self.history.responses
        done_at = {each.desk for each in responses if each.time >= opened and each.fulfils(expectation)}
        return not done_at or (expectation.verb.is_local and not self._desks <= done_at)

    def _run_out(self, name: str) -> None:
        if name not in self.history.happened:
            self._cue(name, missed=True)

    def _happened(self, name: str) -> None:
        self.history.happened[name] = self.history.now
        self._cue(name, missed=False)

    def _cue(self, name: str, missed: bool) -> None:
        steps: tuple[Inject | Expectation, ...] = (*self.exercise.expectations, *self.exercise.injects)
        for step in steps:
            if (step.cue.step, step.cue.missed) == (name, missed):
                self._timers.start(("cue", step.name), step.cue.wait, partial(self._begin, step))

    def _begin(self, step: Inject | Expectation) -> None:
        if isinstance(step, Inject):
            if step.unless not in self.history.happened:
                self._due.append(step)
                self._under_way.add(step.name)
            return
        now = self.history.opened[step.name] = self.history.now
        if any(response.time >= now and response.fulfils(step) for response in self.history.responses):
            self._happened(step.name)
        if step.within is not None and self._still_owed(step):
            self._timers.start(("deadline", step.name), step.within, partial(self._run_out, step.name))


def closing_time(expectation: Expectation, history: History) -> float:
    """When its time is up; infinity if that is not known yet."""
    never = float("inf")
    allowed = never if expectation.within is None else expectation.within
    return min(history.opened[expectation.name] + allowed, history.happened.get(expectation.until, never))
