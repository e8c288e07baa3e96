import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import ConsoleError
from console.maps.town import load_town
from console.mcptt.identity import Identity
from console.training.exercises.script.exercise import Cue, InjectKind, Verb
from console.training.exercises.script.file import Mistakes, find_exercise, load_exercise, shipped_exercises
from console.training.exercises.script.tables import AvoidTable, ExpectTable, InjectTable
from console.training.world import load_world

MANUAL = Path(__file__).parents[3] / "docs/exercises.md"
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
RIDDLED = """\
titel = "Test"            # wrong
duration = "1:30"
// a remark               # wrong

[[inject]]
name = alert              # wrong
at = "2:00"               # wrong
do = "allert"             # wrong
who = "Enginne 7"         # wrong
place = "Old Mil"         # wrong
unless = "seen it"        # wrong

[[inject]]
after = "alert"
do = "cancel_alert"
who = "Medic 3"
whose = "Engine 7"
group = ["Major Incident"]  # wrong

[[expect]]
name = "seen"
after = "alart"           # wrong
within = 0:20             # wrong
do = "acknowledge"
points = "two"            # wrong
group = "Fire Nort"       # wrong

[[avoids]]                # wrong
if_missed = "alert"       # wrong
until = "sen"             # wrong
do = "clear"
critical = 1              # wrong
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


def test_the_word_after_do_is_read_in_any_case(write):
    exercise = load_exercise(write(SMALLEST.replace('do = "alert"', 'do = "ALERT"')))
    assert exercise.injects[0].kind is InjectKind.ALERT


def test_words_on_an_alarm_are_spoken_just_after_it(write):
    alert, speech = load_exercise(
        write(SMALLEST.replace('do = "alert"', 'do = "alert"\nsays = "Help"'))
    ).injects
    assert (alert.says, speech.kind, speech.says, speech.cue.step) == ("", InjectKind.SAY, "Help", "alert")


def test_a_briefing_is_joined_into_paragraphs_and_keeps_its_lists(write):
    briefing = "A storm\nhas hit.\n\n\nRemember:\n  - acknowledge\n    first\n2. then talk\n"
    exercise = load_exercise(write(f'briefing = """\n{briefing}"""\n{SMALLEST}'))
    assert exercise.briefing == "A storm has hit.\n\nRemember:\n- acknowledge first\n2. then talk"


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
        ("within = 20", "", 10, "within is missing"),
        ("within = 20", "withn = 20", 12, 'did you mean "within"?'),
        ('name = "Alert"', 'nmae = "Alert"', 5, 'did you mean "name"?'),
        ('name = "Alert"', "name = Alert", 5, "quotes"),
        ('name = "Alert"', "name = \u201cAlert\u201d", 5, "curly quotes"),
        ('at = "0:05"', "at = true", 6, "should be a number or text"),
        ('who = "engine  7"', "who = 7", 8, "should be text"),
        ('who = "engine  7"', 'Who = "Engine 7"', 8, 'did you mean "who"?'),
        ('who = "engine  7"', 'who = "Engine 7"\nsays = "Help,\nwe are trapped"', 9, "closing quote"),
        ('do = "alert"', "", 4, "do is missing"),
        ('after = "alert"', 'aftr = "alert"\nwait = 3', 11, 'did you mean "after"?'),
        ('after = "alert"', 'name = "me"\nafter = "me"\nwait = 50', 12, "waits for itself"),
        ("within = 20", "within = 20\ncritical = yes", 13, "true or false"),
        ("[[inject]]", "[inject]", 4, "double brackets"),
        ("[[inject]]", "[[injects]]", 4, 'did you mean "inject"?'),
        ("[[expect]]", "[[task]]", 10, "not a known key"),
        ("[[expect]]", "", 13, "already given above"),
        ('duration = "1:30"', "duration = true", 2, "should be a number or text"),
        ("within = 20", "within = 200", 12, "cannot run out"),
        ('do = "acknowledge"', 'do = "declare_alert"', 14, "who has no meaning"),
        ('title = "Test"', 'format = 2\ntitle = "Test"', 1, "format 1, not 2"),
        ('title = "Test"', 'title = "Test"\nworld = "absent.toml"', 2, "absent.toml"),
        ("[[expect]]", "[[avoid]]", None, "nothing can be scored"),
    ],
)
def test_a_mistake_is_told_with_its_line(write, right, wrong, line, cause):
    [(told_line, told_cause)] = mistakes_in(write(SMALLEST.replace(right, wrong)))
    assert cause in told_cause
    assert told_line == line


def test_every_mistake_is_told_at_once_and_none_causes_another(write):
    marked = [number for number, line in enumerate(RIDDLED.splitlines(), 1) if line.endswith("# wrong")]
    assert [line for line, _ in mistakes_in(write(RIDDLED))] == marked


@pytest.mark.parametrize("world", ['world = "absent.toml"', 'wrold = "harbour.toml"', "world = 7"])
def test_without_its_world_all_but_the_names_of_people_and_groups_is_checked(write, world):
    text = SMALLEST.replace("engine  7", "Tug 1").replace('after = "alert"', 'after = "alart"')
    assert [line for line, _ in mistakes_in(write(f"{world}\n{text}"))] == [1, 12]


def test_having_nothing_to_score_is_told_beside_other_mistakes(write):
    text = SMALLEST.replace("engine  7", "Enginne 7") + "points = 0"
    assert [line for line, _ in mistakes_in(write(text))] == [None, 8]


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
    "no quotes",
    '"unclosed',
    '"""',
    "[1,",
]


@pytest.mark.fuzz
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


def test_the_manual_names_every_word_of_the_format_and_its_example_loads(write):
    manual = MANUAL.read_text(encoding="utf-8")
    (exercise,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert len(load_exercise(write(exercise)).expectations) == 3
    keys = [key for table in (InjectTable, ExpectTable, AvoidTable) for key in table.__struct_fields__]
    words = [*InjectKind, *Verb, *keys, *shipped_exercises()]
    assert [word for word in words if f"`{word}`" not in manual] == []
    assert [place for place in load_town().places() if place not in manual] == []


def test_the_manual_gives_each_radio_of_the_town_under_its_first_group():
    world = load_world()
    rows = {line.split(" | ")[0]: line for line in MANUAL.read_text(encoding="utf-8").splitlines()}
    assert [group.name for group in world.groups if f"| {group.name}" not in rows] == []
    radios = [user for user in world.users if not user.desk]
    assert [user.name for user in radios if user.name not in rows[f"| {world.name_of(user.groups[0])}"]] == []
