"""Judges one trainee from the history of a run. It works as well in mid-run, for the instructor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from console.client.alarm import Condition
from console.mcptt.identity import Identity
from console.training.exercises.debrief.result import Action, AlarmTimes, Finding, Moment, Outcome, Result
from console.training.exercises.history import History, Response, SeenAlarm
from console.training.exercises.script.exercise import (
    Exercise,
    Expectation,
    Inject,
    Verb,
    clock_text,
    seconds_text,
)
from console.training.exercises.timeline import closing_time

_STOPPED = "The exercise was stopped before its end. Only the steps that it reached are scored."

_Assessment = tuple[Outcome, str, Response | None]


@dataclass(frozen=True)
class Trainee:
    desk: Identity
    operator: str = ""
    has_journal: bool = True  # false for a console that is on the network but has not joined the class


def score(exercise: Exercise, history: History, trainee: Trainee, started: str = "") -> Result:
    """Points are won by what was done in time and lost by what was to be avoided; doing nothing wins none."""
    scorer = _Scorer(exercise, history, trainee)
    findings = sorted(
        map(scorer.finding, exercise.expectations),
        key=lambda each: math.inf if each.opened is None else each.opened,
    )
    counted = [each for each in findings if each.outcome is not Outcome.NOT_COUNTED]
    missed = [each for each in counted if each.outcome is Outcome.MISSED]
    possible = sum(each.points for each in counted if not each.avoid)
    won = sum(each.points for each in counted if each.met and not each.avoid)
    lost = sum(each.points for each in missed if each.avoid)
    percent = math.floor(round(100 * max(0, won - lost) / possible, 6)) if possible else 0
    failure = _failure(exercise, history, percent, [each for each in missed if each.critical])
    return Result(
        exercise.name,
        exercise.title,
        exercise.world.name_of(trainee.desk),
        trainee.operator,
        started,
        _rounded(history.now),
        not failure,
        percent,
        exercise.pass_mark,
        failure
        or f"The score reaches the pass mark of {exercise.pass_mark:g}, and nothing critical was missed.",
        exercise.lesson,
        tuple(findings),
        tuple(map(scorer.times, history.alarms_seen.get(trainee.desk, {}).values())),
        tuple(Moment(_rounded(time), kind, text) for time, kind, text in history.played),
        tuple(
            Action(_rounded(each.time), each.verb, each.text, not each.granted) for each in _told(scorer.own)
        ),
    )


def _failure(exercise: Exercise, history: History, percent: int, critical: list[Finding]) -> str:
    if history.cut_short or not history.ended:
        return _STOPPED if history.ended else "The exercise is still running."
    if critical:
        gravest = max(critical, key=lambda each: each.avoid)
        more = f", and {len(critical) - 1} more" if len(critical) > 1 else ""
        return f"A critical expectation was missed: “{gravest.text}”{more}."
    return (
        f"The score is below the pass mark of {exercise.pass_mark:g}." if percent < exercise.pass_mark else ""
    )


class _Scorer:
    def __init__(self, exercise: Exercise, history: History, trainee: Trainee) -> None:
        self._exercise, self._history, self._trainee = exercise, history, trainee
        self.own = [response for response in history.responses if response.desk == trainee.desk]

    def finding(self, expectation: Expectation) -> Finding:
        opened, closed = self._history.opened.get(expectation.name), None
        assessment: _Assessment
        if expectation.verb.needs_journal and not self._trainee.has_journal:
            assessment = (
                Outcome.NOT_COUNTED,
                "Only the desk's journal could show this, and it was not sent.",
                None,
            )
        elif opened is None:
            assessment = *self._never_opened(expectation), None
        else:
            closed = max(opened, min(closing_time(expectation, self._history), self._exercise.duration))
            assessment = (self._avoided if expectation.avoid else self._done)(expectation, opened, closed)
        outcome, reason, response = assessment
        return Finding(
            expectation.text,
            outcome,
            outcome is Outcome.MET,
            reason,
            expectation.avoid,
            expectation.critical,
            expectation.points,
            expectation.why,
            None if opened is None else _rounded(opened),
            None if closed is None else _rounded(closed),
            _rounded(response.time) if response else None,
        )

    def times(self, alarm: SeenAlarm) -> AlarmTimes:
        name_of = self._exercise.world.name_of
        answer = Expectation(Verb.TALK, "", "", who=alarm.user, group=alarm.group)
        answers = (each.time for each in self.own if each.time >= alarm.raised and each.fulfils(answer))
        answered = next(answers, None) if alarm.user or alarm.group else None
        acknowledge, talk, resolve = (
            None if time is None else _rounded(time - alarm.raised)
            for time in (alarm.acknowledged, answered, alarm.over)
        )
        who = (
            name_of(alarm.user)
            if alarm.user
            else "This desk"
            if alarm.condition is Condition.LINK_LOST
            else "Unknown"
        )
        groups = self._history.patches.get(alarm.group) or ((alarm.group,) if alarm.group else ())
        where = " + ".join(map(name_of, groups)) or ("Private line" if alarm.user else "")
        return AlarmTimes(who, where, alarm.condition, _rounded(alarm.raised), acknowledge, talk, resolve)

    def _done(self, expectation: Expectation, opened: float, closed: float) -> _Assessment:
        allowed = seconds_text(closed - opened)
        tries = [each for each in self.own if each.concerns(expectation)]
        done = next((each for each in tries if each.time >= opened and each.fulfils(expectation)), None)
        if done and done.time <= closed:
            taken = f"in {seconds_text(done.time - opened)}, of {allowed} allowed"
            return (
                Outcome.MET,
                f"Done {taken}." if done.granted else f"Tried {taken}; the network refused.",
                done,
            )
        if colleague := self._colleague(expectation, opened, closed):
            return Outcome.NOT_COUNTED, f"{self._exercise.world.name_of(colleague.desk)} did it first.", None
        if done:
            return (
                Outcome.MISSED,
                f"Late: done after {seconds_text(done.time - opened)}, of {allowed} allowed.",
                done,
            )
        if self._history.now < closed:
            if self._history.ended:
                return Outcome.NOT_COUNTED, "The exercise was stopped before the time was up.", None
            return Outcome.OPEN, f"{math.ceil(closed - self._history.now)} s left.", None
        if tries and tries[-1].time >= opened:
            return Outcome.MISSED, f"Tried at {clock_text(tries[-1].time)}, but the network refused.", None
        if tries and expectation.verb is not Verb.TALK:
            return (
                Outcome.MISSED,
                f"Last done at {clock_text(tries[-1].time)}, before it was called for.",
                None,
            )
        return Outcome.MISSED, f"Not done within {allowed}.", None

    def _colleague(self, expectation: Expectation, opened: float, closed: float) -> Response | None:
        """In a class, what one desk has done on the network the others cannot, or need not, do again."""
        if expectation.verb.is_local:
            return None
        since = 0 if Verb.CLEAR.covers(expectation.verb) else opened
        others = (each for each in self._history.responses if each.desk != self._trainee.desk)
        return next(
            (
                each
                for each in others
                if since <= each.time <= closed and each.granted and not each.verb.is_local
                if each.concerns(expectation) and each.group  # a private line is each desk's own
            ),
            None,
        )

    def _avoided(self, expectation: Expectation, opened: float, closed: float) -> _Assessment:
        for each in self.own:
            if opened <= each.time < closed and each.concerns(expectation):
                how = "Done" if each.granted else "Tried"
                return Outcome.MISSED, f"{how} at {clock_text(each.time)}. {each.text}".strip(), each
        if self._history.cut_short and self._history.now < closed:
            return Outcome.MET, "Avoided until the exercise was stopped.", None
        if self._history.ended or self._history.now >= closed:
            return Outcome.MET, "Avoided.", None
        return Outcome.OPEN, "Avoided so far.", None

    def _never_opened(self, expectation: Expectation) -> tuple[Outcome, str]:
        if not self._history.ended:
            return Outcome.TO_COME, ""
        if self._history.cut_short:
            return Outcome.NOT_COUNTED, "The exercise was stopped before this."
        chain = list(self._chain(expectation))
        if any(map(_is_optional, chain)):
            return Outcome.NOT_COUNTED, "This did not come up."
        for step in chain:
            reached = step.name in self._history.opened and step.name not in self._history.happened
            if reached and isinstance(step, Expectation):
                return Outcome.MISSED, f"Never reached, because “{step.text}” was not done."
        return Outcome.MISSED, "Not reached before the exercise ended."

    def _chain(self, step: Inject | Expectation) -> Iterator[Inject | Expectation]:
        """A step, and each that it waits for."""
        steps: tuple[Inject | Expectation, ...] = (*self._exercise.injects, *self._exercise.expectations)
        yield step
        if step.cue.step:
            yield from self._chain(next(earlier for earlier in steps if earlier.name == step.cue.step))


def _told(responses: list[Response]) -> Iterator[Response]:
    """Following a user asks for their position again and again, which the debrief tells once."""
    located = set()
    for response in responses:
        if response.verb is not Verb.LOCATE or response.user not in located:
            yield response
        if response.verb is Verb.LOCATE:
            located.add(response.user)


def _is_optional(step: Inject | Expectation) -> bool:
    """True if a run in which all is done well can pass it by."""
    return step.cue.missed or (step.avoid if isinstance(step, Expectation) else bool(step.unless))


def _rounded(seconds: float) -> float:
    return round(seconds, 1)
