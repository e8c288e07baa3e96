"""One trainee's debrief, as `--json` prints it. Times are seconds on the exercise's clock."""

from enum import StrEnum

import msgspec

from console.client.alarm import Condition
from console.training.exercises.script.exercise import Verb


class Outcome(StrEnum):
    MET = "met"
    MISSED = "missed"
    NOT_COUNTED = "not_counted"
    OPEN = "open"  # this and the next only while the exercise runs
    TO_COME = "to_come"

    @property
    def words(self) -> str:
        return self.value.replace("_", " ").capitalize()


class Finding(msgspec.Struct, frozen=True):
    """How one expectation went."""

    text: str
    outcome: Outcome
    met: bool
    reason: str
    avoid: bool
    critical: bool
    points: float
    why: str
    opened: float | None = None
    closed: float | None = None  # the deadline, or the end of the time in which not to do it
    done: float | None = None


class AlarmTimes(msgspec.Struct, frozen=True):
    """The three durations count from `raised`."""

    who: str
    where: str
    condition: Condition
    raised: float
    to_acknowledge: float | None
    to_answer: float | None
    to_resolve: float | None


class Moment(msgspec.Struct, frozen=True):
    time: float
    kind: str
    text: str


class Action(msgspec.Struct, frozen=True):
    time: float
    kind: Verb
    text: str
    refused: bool


class Result(msgspec.Struct, frozen=True):
    exercise: str
    title: str
    desk: str
    operator: str
    started: str  # ISO 8601, with the offset
    seconds: float
    passed: bool
    score: int  # 0 to 100
    pass_mark: float
    verdict: str  # a sentence
    lesson: str
    expectations: tuple[Finding, ...]
    alarms: tuple[AlarmTimes, ...]
    injects: tuple[Moment, ...]
    actions: tuple[Action, ...]
