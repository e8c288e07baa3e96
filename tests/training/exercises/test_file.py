import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import ConsoleError
from console.maps.town import load_town
from console.mcptt.identity import Identity
from console.mcptt.terms import Right
from console.training.exercises.exercise import Cue, InjectKind, Verb
from console.training.exercises.file import Mistakes, find_exercise, load_exercise, shipped_exercises
from console.training.exercises.tables import AvoidTable, ExpectTable, InjectTable
from console.training.world import load_world

SMALLEST = """\
title = "Test"
duration = "1:30"

[[inject]]
name = "Alert"
at = "0:05"
do = "alert"
who = "engine  7"

[[expect]]
after = "alert"
within = 20
do = "acknowledge"
who = "Engine 7"
"""
HARBOUR = 'name = "Harbour"\n[[groups]]\nname = "Tugs"\n[[users]]\nname = "Tug 1"\n'


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "test.toml").write_text(text, encoding=encoding)
        return tmp_path / "test.toml"

    return write


def mistakes_in(path, running=None):
    with pytest.raises(Mistakes) as caught:
        load_exercise(path, running)
    return [(problem.line, problem.cause) for problem in caught.value.problems]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_become_identities_and_times_become_seconds(write, encoding):
    exercise = load_exercise(write(SMALLEST, encoding))
    (inject,), (expectation,) = exercise.injects, exercise.expectations
    assert exercise.duration == 90
    assert (inject.who, inject.group) == (
        Identity("sip:engine7@example.org"),
        Identity("sip:fire-north@example.org"),
    )
    assert (inject.cue, expectation.cue) == (Cue(wait=5), Cue("alert"))
    assert expectation.text == "Acknowledge Engine 7's alarm"


def test_words_on_an_alarm_are_spoken_just_after_it(write):
    alert, speech = load_exercise(
        write(SMALLEST.replace('do = "alert"', 'do = "alert"\nsays = "Help"'))
    ).injects
    assert (alert.says, speech.kind, speech.says, speech.cue.step) == ("", InjectKind.SAY, "Help", "alert")


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ('who = "engine  7"', 'who = "Enginne 7"', 8, 'did you mean "Engine 7"?'),
        ('who = "engine  7"', 'who = "Desk 1"', 8, "a trainee's seat"),
        ('who = "engine  7"', "", 7, "who is missing"),
        ('who = "engine  7"', 'who = "Engine 7"\ngroup = "Police 1"', 9, "not a member of Police 1"),
        ('who = "engine  7"', 'who = "Engine 7"\nplace = "Old Mil"', 9, 'did you mean "Old Mill"?'),
        ('who = "engine  7"', 'who = "Engine 7"\nplace = [152.0, -1.0]', 9, "latitude from -90 to 90"),
        ('who = "engine  7"', 'who = "Engine 7"\nright = "alert"', 9, 'right has no meaning for "alert"'),
        ('do = "alert"', 'do = "allert"', 7, 'did you mean "alert"?'),
        ('at = "0:05"', 'at = "0:75"', 6, "minutes:seconds"),
        ('at = "0:05"', "at = -5", 6, "from 0 s to 24 hours"),
        ('at = "0:05"', "at = 0:05", 6, "quotes"),
        ('at = "0:05"', 'at = "2:00"', 6, "the exercise ends at 1:30"),
        ('at = "0:05"', "", 4, "say when this happens"),
        ('at = "0:05"', 'after = "alert"', 6, "waits for itself"),
        ('at = "0:05"', "at = 5\nwait = 3", 7, "wait counts from after"),
        ('after = "alert"', 'after = "alart"', 11, 'did you mean "alert"?'),
        ('after = "alert"', 'after = "alert"\nat = 3', 11, "only one of at and after"),
        ('after = "alert"', 'if_missed = "alert"', 11, "cannot be missed"),
        ('after = "alert"', 'after = "alert"\nname = "ALERT"', 12, "already used on line 5"),
        ("within = 20", "withn = 20", 10, "within is missing"),
        ("within = 20", "within = 200", 12, "cannot run out"),
        ('do = "acknowledge"', 'do = "declare_alert"', 14, "who has no meaning"),
        ('title = "Test"', 'format = 2\ntitle = "Test"', 1, "format 1, not 2"),
        ('title = "Test"', 'title = "Test"\nworld = "absent.toml"', 2, "absent.toml"),
        ("[[expect]]", "[[avoid]]", None, "nothing can be scored"),
    ],
)
def test_a_mistake_is_told_with_its_line(write, right, wrong, line, cause):
    first_line, first_cause = mistakes_in(write(SMALLEST.replace(right, wrong)))[0]
    assert cause in first_cause
    assert first_line == line


def test_every_mistake_is_told_at_once_and_none_causes_another(write):
    text = (
        SMALLEST.replace("title", "titel")
        .replace('"alert"\nwho', '"allert"\nwho')
        .replace('"Engine 7"', '"X"')
    )
    assert [line for line, _ in mistakes_in(write(text))] == [None, 1, 7, 14]


def test_an_exercise_brings_its_own_world_but_cannot_change_a_running_one(write, tmp_path):
    (tmp_path / "harbour.toml").write_text(HARBOUR)
    path = write(
        'world = "harbour.toml"\n' + SMALLEST.replace("engine  7", "Tug 1").replace("Engine 7", "Tug 1")
    )
    assert load_exercise(path).injects[0].group == "sip:tugs@example.org"
    assert load_exercise(path, load_world(tmp_path / "harbour.toml")).world.name == "Harbour"
    assert "another world is running" in mistakes_in(path, load_world())[0][1]


def test_an_unknown_name_suggests_a_shipped_exercise():
    with pytest.raises(ConsoleError, match='did you mean "first-tour"'):
        find_exercise("first-tor")


_LINES = shipped_exercises()["lone-worker"].read_text(encoding="utf-8").splitlines()
_VALUES = [
    '""',
    '"call"',
    '"Desk 1"',
    "0",
    "-1",
    "1e99",
    "nan",
    "true",
    "[]",
    "[1, 2]",
    "{}",
    '"9999:59"',
    '"\\u0000"',
]


@given(st.lists(st.tuples(st.integers(0, len(_LINES) - 1), st.sampled_from([None, *_VALUES])), max_size=4))
def test_any_edit_gives_an_exercise_or_mistakes_on_lines_of_the_file(tmp_path_factory, edits):
    lines = list(_LINES)
    for index, value in edits:
        lines[index] = f"{lines[index].partition('=')[0]}= {value}" if value and "=" in lines[index] else ""
    path = tmp_path_factory.getbasetemp() / "edited.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    try:
        expectations, problems = load_exercise(path).expectations, []
    except Mistakes as mistakes:
        expectations, problems = (), mistakes.problems
    assert expectations or problems
    assert all(problem.line is None or 1 <= problem.line <= len(lines) for problem in problems)


def test_the_manual_names_every_word_of_the_format_and_its_examples_load(write):
    manual = (Path(__file__).parents[3] / "docs/exercises.md").read_text(encoding="utf-8")
    exercise, world = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert len(load_exercise(write(exercise)).expectations) == 3
    assert load_world(write(world)).user_named("Tug 1").id == "sip:tug1@example.org"
    keys = [key for table in (InjectTable, ExpectTable, AvoidTable) for key in table.__struct_fields__]
    words = [*InjectKind, *Verb, *Right, *keys, *shipped_exercises()]
    assert [word for word in words if f"`{word}`" not in manual] == []
    assert [place for place in load_town().places() if place not in manual] == []
