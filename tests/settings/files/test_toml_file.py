import codecs
from pathlib import Path
from typing import Annotated

import msgspec
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from console.errors import FileProblem
from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate, Right
from console.settings.files.toml_file import TomlFile


class Wait(msgspec.Struct, tag_field="do", tag="wait"):
    seconds: Annotated[float, msgspec.Meta(gt=0)]


class Move(msgspec.Struct, tag_field="do", tag="move"):
    unit: Identity
    to: Coordinate

    def __post_init__(self):
        if self.to == (0, 0):
            raise ValueError("nobody is there")


class Plan(msgspec.Struct):
    title: str
    repeat: int = 1
    urgent: bool = False
    author: Annotated[str, msgspec.Meta(pattern=r"\S")] = "nobody"
    rights: dict[Right, bool] = {}
    steps: list[Wait | Move] = []


CLEAN = 'title = "Übung Süd"\n\n[[steps]]\ndo = "move"\nunit = "sip:e7@example.org"\nto = [1.5, 2]\n'


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        CLEAN.encode() + b"\x1a",
        CLEAN.encode("cp1252"),
        CLEAN.replace(" ", "\xa0").replace("ü", "u\u0308").encode(),
    ],
)
def test_every_way_of_saving_gives_the_clean_result(tmp_path, saved):
    (tmp_path / "plan.toml").write_bytes(saved)
    step = Move(Identity("sip:e7@example.org"), Coordinate(1.5, 2))
    assert TomlFile(tmp_path / "plan.toml").convert(Plan) == Plan("Übung Süd", steps=[step])


def test_an_assumed_code_page_leaves_a_note(tmp_path):
    (tmp_path / "plan.toml").write_bytes(CLEAN.encode("cp1252"))
    assert 'Windows-1252). If "Übung" is misspelt' in TomlFile(tmp_path / "plan.toml").note


@pytest.mark.parametrize(
    ("saved", "line", "cause"),
    [
        ('\ntitle = "Учения"'.encode("cp1251"), 2, "save the file as UTF-8"),
        ('title = "Süd"\n# Süd'.encode() + b"\xfc", 1, "save the file as UTF-8"),
        ('\n\ntitle = "x"'.encode("utf-16") + b"x", 3, "not valid UTF-16"),
        (b'title = "x"\nrepeat\0 = 1', 2, "binary data"),
        (b"{\\rtf1 title}", None, "rich text"),
        (b"", None, "the file is empty"),
    ],
)
def test_a_file_that_is_not_clear_text_is_refused(tmp_path, saved, line, cause):
    (tmp_path / "plan.toml").write_bytes(saved)
    with pytest.raises(FileProblem, match=cause) as raised:
        TomlFile(tmp_path / "plan.toml")
    assert raised.value.line == line


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(FileProblem, match="no such file"):
        TomlFile(tmp_path / "plan.toml")
    with pytest.raises(FileProblem, match="it is a folder"):
        TomlFile(tmp_path)


@pytest.mark.parametrize(
    ("typed", "line", "cause"),
    [
        ("repeat = \u201c3\u201d", 2, "repeat: curly quotes"),
        ('name = "open\u201d', 2, "name: curly quotes"),
        ("repeat\u2003= 3", 2, "repeat: there is an unusual or invisible space"),
        ("repeat: 3", 2, "not a colon"),
        ("repeat =", 2, "repeat: the value is missing"),
        ("repeat = 1,5", 2, "decimal point"),
        ("urgent = True", 2, "urgent: write true or false"),
        ("address = 10.0.0.1:5060", 2, "address: this is not a plain number, and text needs double quotes"),
        ('file = "C:\\Users\\ca.pem"', 2, "single quotes"),
        ('name = "open', 2, "closing quote is missing"),
        ("; remark", 2, "a comment starts with #"),
        ('title = "again"', 2, "title: this key is already given above"),
        ("[rights]\n[rights]", 3, "this table is already given above"),
        ("steps = [\n", 2, "not valid TOML"),
        ("repaet = 3", 2, 'repaet is not a known key; did you mean "repeat"?'),
        ("zzz = 3", 2, "the choices are title, repeat, urgent"),
        ('repeat = "3"', 2, 'repeat should be a whole number, not the text "3"'),
        ('author = " "', 2, "author cannot be empty"),
        ("repeat = true", 2, "repeat should be a whole number, not true"),
        (
            "[rights]\nalert = true\nalerts = true",
            4,
            'rights.alerts is not a known key; did you mean "alert"?',
        ),
        ("[rights]\nalert = 1", 3, "rights.alert should be true or false"),
        ('[steps]\ndo = "wait"', 2, "write [[steps]], with double brackets"),
        ('[[steps]]\ndo = "wait"\nseconds = 1\n[[steps]]\ndo = "wait"', 5, "steps.seconds is missing"),
        ('[[steps]]\ndo = "wiat"', 3, 'steps.do cannot be "wiat"; did you mean "wait"?'),
        ("[[steps]]\nseconds = 1", 2, "steps.do is missing"),
        ('steps = [\n{do = "wait", seconds = 1},\n{do = "wait", seconds = 0}]', 4, "should be more than 0"),
        ('[[steps]]\ndo = "wait"\nseconds = nan', 4, "steps.seconds should be a number, not nan"),
        ('[[steps]]\ndo = "move"\nunit = "Engine 7"', 4, "steps.unit: 'Engine 7' is not a SIP or tel URI"),
        ('[[steps]]\ndo = "move"\nto = [1]', 4, "steps.to should be [latitude, longitude]"),
        ('\n[[steps]]\ndo = "move"\nunit = "tel:1"\nto = [0, 0]', 3, "steps: nobody is there"),
    ],
)
def test_a_mistake_is_told_with_its_key_and_line(typed, line, cause):
    with pytest.raises(FileProblem) as raised:
        TomlFile(Path("plan.toml"), f'title = "x"\n{typed}\n').convert(Plan)
    assert cause in raised.value.cause
    assert str(raised.value).startswith(f"plan.toml, line {line}: ")


def test_all_mistakes_can_be_listed_and_one_table_converted():
    file = TomlFile(Path("plan.toml"), 'title = 1\nrepeat = "x"\n[[steps]]\ndo = "wait"\nseconds = 2')
    assert [problem.line for problem in file.problems(Plan)] == [1, 2]
    assert file.convert(Wait, ("steps", 0)) == Wait(2)


def test_lines_are_found_past_text_that_looks_like_keys():
    text = (
        'a = """\n[b]\nc = 1"""\n# [b]\n[[b]]\n[[b]]\n[[b.d]]\n"e.f".g = 1979-05-27 07:32:00\n[b.h]\ni = 1.5'
    )
    file = TomlFile(Path("x"), text)
    keys = [("b", 0), ("b", 1, "c"), ("b", 1, "d", 0, "e.f", "g"), ("b", 1, "h", "i"), ("z",)]
    assert [file.line(key) for key in keys] == [5, 6, 8, 10, None]


KEYS = st.sampled_from(["title", "repeat", "rights", "steps", "do", "unit", "to", "seconds"]) | st.text(
    max_size=4
)
LEAVES = (
    st.booleans() | st.integers() | st.floats() | st.dates() | st.sampled_from(["wait", "move"]) | st.text()
)
TABLES = st.dictionaries(
    KEYS, st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8)
)


@pytest.mark.fuzz
@given(TABLES.map(tomlkit.dumps) | st.text() | st.text("a1=[]{}.,\"'#\n\\ "))
def test_any_text_gives_a_plan_or_a_problem_on_one_of_its_lines(text):
    try:
        file = TomlFile(Path("x"), text)
        assert all(file.line((key,)) for key in file.values)
        outcome = file.convert(Plan)
    except FileProblem as problem:
        outcome = problem
    assert isinstance(outcome, Plan) or (outcome.line or 1) <= text.count("\n") + 1
