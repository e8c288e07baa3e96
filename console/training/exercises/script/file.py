"""Finds and reads exercise files, and names the line of every mistake in one."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from console.errors import ConsoleError, FileProblem
from console.server.world import World
from console.settings.files.toml_file import TomlFile
from console.settings.files.toml_lines import Keys
from console.settings.files.toml_shape import suggestion
from console.training.exercises.script.exercise import (
    Exercise,
    Expectation,
    Inject,
    InjectKind,
    Verb,
    clock_text,
)
from console.training.exercises.script.lenient_toml import meant_by, parse_past_mistakes, read_partly
from console.training.exercises.script.steps import StepReader, plain
from console.training.exercises.script.tables import FORMAT, AvoidTable, ExpectTable, Heading, InjectTable
from console.training.world import load_world

Step = Inject | Expectation

# Each kind of step's table, and what stands in for a required key that cannot be read.
_SECTIONS: dict[str, tuple[type[InjectTable | ExpectTable | AvoidTable], dict[str, object]]] = {
    "inject": (InjectTable, {"do": InjectKind.MOVE.value}),
    "expect": (ExpectTable, {"do": Verb.TALK.value, "within": 1}),
    "avoid": (AvoidTable, {"do": Verb.TALK.value}),
}
_BEFORE_LIST_ITEM = re.compile(r"\n(?=(?:[-*\u2022]|[0-9]{1,2}[.)])\s)")

log = logging.getLogger(__name__)


class Mistakes(ConsoleError):
    """All that is wrong with one file, a line each."""

    def __init__(self, problems: Sequence[FileProblem]) -> None:
        self.problems = sorted(problems, key=lambda problem: problem.line or 0)
        super().__init__("\n".join(dict.fromkeys(map(str, self.problems))))


def shipped_exercises() -> dict[str, Path]:
    """By name, in the order in which to take them: each file's name begins with its number."""
    folder = Path(str(files("resources") / "exercises"))
    return {path.stem.partition("-")[2]: path for path in sorted(folder.glob("*.toml"))}


def exercises_for(world: World) -> list[Exercise]:
    """The shipped exercises whose people and groups it has."""
    exercises = []
    for path in shipped_exercises().values():
        with suppress(Mistakes):
            exercises.append(load_exercise(path, world))
    return exercises


def find_exercise(name: str) -> Path:
    shipped = shipped_exercises()
    if name in shipped:
        return shipped[name]
    path = Path(name).expanduser()
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise ConsoleError(f'There is no exercise or file called "{name}"; {suggestion(name, shipped)}')
    return path


def load_exercise(path: Path, running: World | None = None) -> Exercise:
    """Raises `Mistakes`. With `running`, the exercise must fit that world, whose network is already up."""
    try:
        file, syntax_problems = parse_past_mistakes(path)
        if file is None:
            raise Mistakes(syntax_problems)
        return _Reader(file, syntax_problems).read(running)
    except FileProblem as problem:
        raise Mistakes([problem]) from None


class _Reader:
    def __init__(self, file: TomlFile, syntax_problems: Sequence[FileProblem]) -> None:
        self._file = file
        self._problems = list(syntax_problems)
        self._mended_lines = {problem.line for problem in syntax_problems}
        self._written_at: dict[str, Keys] = {}  # by each step's name
        self._can_be_missed: set[str] = set()
        self._references: list[tuple[Keys, str]] = []  # where one step names another, and that name
        self._steps: dict[str, Step] = {}

    def read(self, running: World | None) -> Exercise:
        file = self._file
        if type(version := file.values.get("format")) is int and version != FORMAT:
            raise file.problem(("format",), f"this release reads exercises of format {FORMAT}, not {version}")
        if file.note:
            log.warning("%s", file.note)
        top = read_partly(file, (), file.values, Heading, title="Untitled", duration=1)
        self._tell(top.problems)
        heading = top.table
        if not heading.title.strip():
            self._fault(("title",), "title is empty")
        known_world = None if "world" in top.unread else self._world(heading.world, running)
        world = known_world or load_world()
        tables = list(_step_tables(file.values))
        for section, keys, written in tables:
            self._read_step(section, keys, written, world, set() if known_world else {"world"})
        self._check_references()
        reader = StepReader(world)
        duration = reader.seconds(heading.duration, "duration", least=1)
        for key, cause in reader.mistakes:
            self._fault((key,), cause)
        if not reader.mistakes and "duration" not in top.unread:
            self._check_times(duration)
        expectations = tuple(step for step in self._steps.values() if isinstance(step, Expectation))
        all_read = "expect" not in top.unread and all(section for section, _, _ in tables)
        if all_read and not any(each.points for each in expectations if not each.avoid):
            self._fault((), "nothing can be scored: add at least one [[expect]] that is worth points")
        if self._problems:
            raise Mistakes(self._problems)
        return Exercise(
            next((name for name, path in shipped_exercises().items() if path == file.path), file.path.stem),
            file.path,
            " ".join(heading.title.split()),
            world,
            duration,
            tuple(step for step in self._steps.values() if isinstance(step, Inject)),
            expectations,
            " ".join(heading.summary.split()),
            _paragraphs(heading.briefing),
            _paragraphs(heading.lesson),
            heading.pass_mark,
        )

    def _world(self, written: str, running: World | None) -> World | None:
        if not written:
            return running or load_world()
        try:
            world = load_world(self._file.path.parent / written.replace("\\", "/"))
        except FileProblem as problem:
            self._fault(("world",), f"in its world, {problem}")
            return None
        if running and running != world:
            self._fault(
                ("world",), "another world is running; start this one with `mcptt-console exercise run`"
            )
        return world

    def _read_step(
        self, section: str | None, keys: Keys, written: dict[str, Any], world: World, unread: set[str]
    ) -> None:
        name = self._claim_name(keys, written, can_be_missed=section in ("expect", None))
        if section is None:
            return
        table_type, stand_ins = _SECTIONS[section]
        partial = read_partly(self._file, keys, written, table_type, **stand_ins)
        self._tell(partial.problems)
        table, reader = partial.table, StepReader(world, partial.unread | unread)
        steps: Sequence[Step]
        if isinstance(table, InjectTable):
            cued = table.at is not None or table.after or table.if_missed
            if not cued and not partial.unread & {"at", "after", "if_missed"}:
                self._fault(keys, "say when this happens, with at, after or if_missed")
            steps = reader.inject(table, name)
        else:
            steps = [reader.expectation(table, name)]
        for step in steps:
            self._steps[step.name] = step
            self._written_at[step.name] = keys
        for key, cause in reader.mistakes:
            self._fault((*keys, key), cause)
        for key in ("after", "if_missed", "unless", "until"):
            if other := plain(getattr(table, key, "")):
                self._references.append(((*keys, key), other))

    def _claim_name(self, keys: Keys, written: dict[str, Any], can_be_missed: bool) -> str:
        """Also under a misspelt key, so that the steps that use the name are not blamed."""
        misspelt = (value for key, value in written.items() if meant_by(key, ["name"]))
        written_name = str(written.get("name", next(misspelt, "")))
        unnamed = f"\n{keys}"  # no name that is written holds a line break
        name = plain(written_name) or unnamed
        if can_be_missed:
            self._can_be_missed.add(name)
        if name in self._written_at:
            line = self._file.line((*self._written_at[name], "name"))
            self._fault((*keys, "name"), f'the name "{written_name}" is already used on line {line}')
            name = unnamed
        self._written_at[name] = keys
        return name

    def _check_references(self) -> None:
        names = [known for known in self._written_at if "\n" not in known]
        for keys, name in self._references:
            if name not in names:
                hint = suggestion(name, names) if names else "give that step a name"
                self._fault(keys, f'no step has the name "{name}"; {hint}')
            elif keys[-1] == "if_missed" and name not in self._can_be_missed:
                self._fault(keys, f'"{name}" is not an [[expect]], so it cannot be missed')
        for step in self._steps.values():
            if step in self._awaited_by(step):
                keys = (*self._written_at[step.name], "if_missed" if step.cue.missed else "after")
                self._fault(keys, "this step waits for itself, so it would never happen")

    def _awaited_by(self, step: Step) -> list[Step]:
        chain: list[Step] = []
        while (earlier := self._steps.get(step.cue.step)) and earlier not in chain:
            chain.append(step := earlier)
        return chain

    def _check_times(self, duration: float) -> None:
        ends = f"the exercise ends at {clock_text(duration)}"
        for step in self._steps.values():
            keys, earlier = self._written_at[step.name], self._awaited_by(step)
            cued = sum(each.cue.wait for each in earlier)
            if cued >= duration or (earlier and earlier[-1].cue.step in self._steps):
                continue  # the mistake is in what it waits for: that is too late, or goes round in a circle
            soonest = cued + step.cue.wait
            if soonest >= duration:
                key = "wait" if step.cue.step else "at"
                self._fault((*keys, key), f"this cannot happen before {clock_text(soonest)}, but {ends}")
            elif isinstance(step, Expectation) and not step.avoid and soonest + (step.within or 0) > duration:
                self._fault((*keys, "within"), f"this deadline cannot run out, because {ends}")

    def _fault(self, keys: Keys, cause: str) -> None:
        self._tell([self._file.problem(keys, cause)])

    def _tell(self, problems: Sequence[FileProblem]) -> None:
        """The value on a mended line is our guess, so it is not the writer's to answer for."""
        self._problems += [problem for problem in problems if problem.line not in self._mended_lines]


def _step_tables(values: dict[str, Any]) -> Iterator[tuple[str | None, Keys, dict[str, Any]]]:
    """Also those under a misspelt or single-bracket header. The section is None if it cannot be guessed."""
    sections = {key: meant_by(key, _SECTIONS) for key in values}
    for section in (*_SECTIONS, None):
        for key, value in values.items():
            if sections[key] != section:
                continue
            if isinstance(value, dict):
                yield section, (key,), value
            elif isinstance(value, list):
                yield from (
                    (section, (key, n), each) for n, each in enumerate(value) if isinstance(each, dict)
                )


def _paragraphs(text: str) -> str:
    """Joins the lines of each paragraph, so that a window can wrap them. Each item of a list keeps a line."""
    paragraphs = "\n".join(line.strip() for line in text.splitlines()).split("\n\n")
    return "\n\n".join(
        "\n".join(" ".join(item.split()) for item in _BEFORE_LIST_ITEM.split(paragraph.strip()))
        for paragraph in paragraphs
        if paragraph.strip()
    )
