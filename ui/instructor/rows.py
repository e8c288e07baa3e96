"""What each of the instructor's tables says."""

from collections.abc import Iterable, Sequence

from console.mcptt.identity import Identity
from console.server.world import World
from console.training.actions import ChannelStatus, NetworkStatus
from console.training.exercises.debrief.result import Finding, Outcome, Result
from console.training.exercises.debrief.text import outcome_text
from console.training.exercises.script.exercise import Cue, Exercise, Expectation, Inject, clock_text
from console.training.exercises.script.injects import sentence
from console.training.exercises.session import TrainingSession
from ui.instructor.listing import Row
from ui.theme import theme


def script_rows(session: TrainingSession) -> list[Row]:
    """What has been played, by the file or by hand, and then what may yet be."""
    exercise, history = session.exercise, session.runner.history if session.runner else None
    if exercise is None:
        return []
    played = (
        [Row((f"✓ {clock_text(time)}", text), theme().muted) for time, _, text in history.played]
        if history
        else []
    )
    to_come = (each for each in exercise.injects if not history or each.name not in history.happened)
    return played + [Row((_when(each.cue), _told(each, exercise))) for each in to_come]


def trainee_rows(results: Sequence[Result], over: bool) -> list[Row]:
    rows = []
    for result in results:
        counts = [
            str(sum(each.outcome is o for each in result.expectations)) for o in (Outcome.MET, Outcome.MISSED)
        ]
        awaited = (
            each.text for each in result.expectations if each.outcome is Outcome.OPEN and not each.avoid
        )
        state, colour = next(awaited, ""), ""
        if over:
            state, colour = (
                ("✓ Passed", theme().speech.line)
                if result.passed
                else ("✗ Not passed", theme().emergency.line)
            )
        who = " · ".join(filter(None, (result.desk, result.operator)))
        rows.append(Row((who, *counts, str(result.score), state), colour))
    return rows


def waiting_rows(desks: Iterable[Identity], session: TrainingSession) -> list[Row]:
    rows = []
    for desk in desks:
        who = " · ".join(filter(None, (session.network.world.name_of(desk), session.operators.get(desk))))
        rows.append(
            Row((who, "", "", "", "Ready" if desk in session.operators else "Ready, but sends no journal"))
        )
    return rows


def finding_rows(findings: Iterable[Finding]) -> list[Row]:
    looks = {Outcome.MET: theme().speech.line, Outcome.MISSED: theme().emergency.line, Outcome.OPEN: ""}
    return [
        Row((outcome_text(each), each.text, each.reason), looks.get(each.outcome, theme().muted))
        for each in findings
    ]


def expectation_rows(expectations: Iterable[Expectation]) -> list[Row]:
    """Before the start."""
    return [
        Row(("To come", each.text, f"within {each.within:g} s" if each.within else ""))
        for each in expectations
    ]


def truth_rows(truth: NetworkStatus, world: World) -> list[Row]:
    rows = []
    for each in sorted(
        truth.channels, key=lambda each: not (each.in_emergency or each.alerts or each.in_peril)
    ):
        name = world.name_of(each.group) if each.group else " and ".join(map(world.name_of, each.parties))
        talker = world.name_of(each.talker) if each.talker else ""
        call = f"{talker} talks" if talker else f"{len(each.in_call)} in call" if each.in_call else ""
        for index, (state, colour) in enumerate(_states(each, world)):
            rows.append(Row(("", state, "") if index else (name, state, call), colour))
    return rows or [Row(("All groups", "Calm", ""), theme().muted)]


def _states(status: ChannelStatus, world: World) -> list[tuple[str, str]]:
    conditions = (
        ("▲ Emergency", status.in_emergency, theme().emergency.line),
        ("▲ Alert", status.alerts, theme().emergency.line),
        ("◆ Peril", status.in_peril, theme().peril.line),
    )
    states = [
        (f"{word}: {world.name_of(user)}", colour) for word, users, colour in conditions for user in users
    ]
    return states or [("Calm", theme().muted)]


def _when(cue: Cue) -> str:
    return f"+{cue.wait:g} s" if cue.step else clock_text(cue.wait)


def _told(inject: Inject, exercise: Exercise) -> str:
    told, step = sentence(inject, exercise.world), inject.cue.step
    if expectation := next((each for each in exercise.expectations if each.name == step), None):
        return f"{told} (once “{expectation.text}” is {'missed' if inject.cue.missed else 'done'})"
    return told
