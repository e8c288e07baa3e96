"""Finds and reads exercise files, and names the line of every mistake in one."""

import logging
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from console.errors import ConsoleError, FileProblem
from console.server.world import World
from console.settings.toml_file import TomlFile
from console.settings.toml_lines import Keys
from console.settings.toml_shape import suggestion
from console.training.exercises.exercise import Exercise, Expectation, Inject, clock_text
from console.training.exercises.steps import StepReader, plain
from console.training.exercises.tables import FORMAT, AvoidTable, ExpectTable, Heading, InjectTable
from console.training.world import load_world

Table = TypeVar("Table")
Step = Inject | Expectation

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
        return _Reader(TomlFile(path)).read(running)
    except FileProblem as problem:
        raise Mistakes([problem]) from None


class _Reader:
    def __init__(self, file: TomlFile) -> None:
        self._file = file
        self._problems: list[FileProblem] = []
        self._written_at: dict[str, Keys] = {}  # each step's name, also of steps that could not be read
        self._steps: dict[str, Step] = {}

    def read(self, running: World | None) -> Exercise:
        file = self._file
        if isinstance(version := file.values.get("format"), int) and version != FORMAT:
            raise file.problem(("format",), f"this release reads exercises of format {FORMAT}, not {version}")
        if file.note:
            log.warning("%s", file.note)
        heading = self._convert(Heading, ())
        world = self._world(running)
        for section in ("inject", "expect", "avoid"):
            tables = file.values.get(section)
            for index, table in enumerate(tables if isinstance(tables, list) else ()):
                if isinstance(table, dict):
                    self._read_step(world, (section, index), str(table.get("name", "")))
        for step in self._steps.values():
            self._check_references(step)
        if heading is None:
            raise Mistakes(self._problems)
        if not heading.title.strip():
            self._fault(("title",), "title is empty")
        duration = self._duration(heading, world)
        expectations = tuple(step for step in self._steps.values() if isinstance(step, Expectation))
        if not self._problems and not any(each.points for each in expectations if not each.avoid):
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

    def _world(self, running: World | None) -> World:
        written = self._file.values.get("world")
        if not written or not isinstance(written, str):
            return running or load_world()
        try:
            world = load_world(self._file.path.parent / written.replace("\\", "/"))
        except FileProblem as problem:
            raise Mistakes(
                [*self._problems, self._file.problem(("world",), f"in its world, {problem}")]
            ) from None
        if running and running != world:
            self._fault(
                ("world",), "another world is running; start this one with `mcptt-console exercise run`"
            )
        return world

    def _read_step(self, world: World, keys: Keys, written_name: str) -> None:
        unnamed = f"\n{keys}"  # no name that is written holds a line break
        name = plain(written_name) or unnamed
        if name in self._written_at:
            line = self._file.line((*self._written_at[name], "name"))
            self._fault((*keys, "name"), f'the name "{written_name}" is already used on line {line}')
            name = unnamed
        self._written_at[name] = keys
        reader = StepReader(world)
        steps: Sequence[Step] = ()
        if keys[0] == "inject" and (inject := self._convert(InjectTable, keys)):
            if inject.at is None and not inject.after and not inject.if_missed:
                self._fault(keys, "say when this happens, with at, after or if_missed")
            steps = reader.inject(inject, name)
        elif keys[0] == "expect" and (expect := self._convert(ExpectTable, keys)):
            steps = [reader.expectation(expect, name)]
        elif keys[0] == "avoid" and (avoid := self._convert(AvoidTable, keys)):
            steps = [reader.expectation(avoid, name)]
        for step in steps:
            self._steps[step.name] = step
            self._written_at[step.name] = keys
        for key, cause in reader.mistakes:
            self._fault((*keys, key), cause)

    def _check_references(self, step: Step) -> None:
        keys, cue_key = self._written_at[step.name], "if_missed" if step.cue.missed else "after"
        other = ("until", step.until) if isinstance(step, Expectation) else ("unless", step.unless)
        for key, name in ((cue_key, step.cue.step), other):
            if name and name not in self._written_at:
                names = [known for known in self._written_at if "\n" not in known]
                hint = suggestion(name, names) if names else "give that step a name"
                self._fault((*keys, key), f'no step has the name "{name}"; {hint}')
        if step.cue.missed and self._written_at.get(step.cue.step, ("expect",))[0] != "expect":
            self._fault((*keys, cue_key), f'"{step.cue.step}" is not an [[expect]], so it cannot be missed')
        if step in self._awaited_by(step):
            self._fault((*keys, cue_key), "this step waits for itself, so it would never happen")

    def _awaited_by(self, step: Step) -> list[Step]:
        chain: list[Step] = []
        while (earlier := self._steps.get(step.cue.step)) and earlier not in chain:
            chain.append(step := earlier)
        return chain

    def _duration(self, heading: Heading, world: World) -> float:
        reader = StepReader(world)
        duration = reader.seconds(heading.duration, "duration", least=1)
        for key, cause in reader.mistakes:
            self._fault((key,), cause)
        if reader.mistakes:
            return duration
        ends = f"the exercise ends at {clock_text(duration)}"
        for step in self._steps.values():
            keys = self._written_at[step.name]
            soonest = sum(each.cue.wait for each in (step, *self._awaited_by(step)))
            if soonest - step.cue.wait >= duration:
                continue  # the mistake is in the step that it waits for
            if soonest >= duration:
                key = "wait" if step.cue.step else "at"
                self._fault((*keys, key), f"this cannot happen before {clock_text(soonest)}, but {ends}")
            elif isinstance(step, Expectation) and not step.avoid and soonest + (step.within or 0) > duration:
                self._fault((*keys, "within"), f"this deadline cannot run out, because {ends}")
        return duration

    def _convert(self, table_type: type[Table], keys: Keys) -> Table | None:
        problems = self._file.problems(table_type, keys)
        self._problems += problems
        return None if problems else self._file.convert(table_type, keys)

    def _fault(self, keys: Keys, cause: str) -> None:
        self._problems.append(self._file.problem(keys, cause))


def _paragraphs(text: str) -> str:
    """Joins the lines of each paragraph, so that a window can wrap them."""
    paragraphs = "\n".join(line.strip() for line in text.splitlines()).split("\n\n")
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs if paragraph.strip())
