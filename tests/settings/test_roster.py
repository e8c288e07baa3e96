import csv
import io
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.errors import FileProblem
from console.mcptt.identity import Identity
from console.settings.model import Unit
from console.settings.roster import read_roster

CLEAN = 'id,name,org\nsip:e7@example.org,Engine 7,City Fire\ntel:+4930123,"Müller, José",Café\n'
UNITS = (
    Unit(Identity("sip:e7@example.org"), "Engine 7", "City Fire"),
    Unit(Identity("tel:+4930123"), "Müller, José", "Café"),
)
SEMICOLONS = "id;name;org\r\nsip:e7@example.org;Engine 7;City Fire\r\ntel:+4930123;Müller, José;Café\r\n"


def roster(saved, encoding="", domain=""):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "units.csv")
        path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
        return read_roster(path, encoding, domain)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        SEMICOLONS.encode("cp1252"),
        "sep=;\r\n" + SEMICOLONS,
        "Units, January;;\r\n;;\r\n" + SEMICOLONS + ";;\r\n",
        "Kept by ada@example.org,ada@example.org\n" + CLEAN,
        CLEAN.replace("id,name,org", " MCPTT ID ,Call sign,Organisation"),
        CLEAN.replace("id,name,org\n", ""),
        CLEAN.replace("sip:e7", "e7").replace("tel:", "'tel:"),
        CLEAN + CLEAN,
        "ID,Agency,Name,Kennung,\n1,City Fire,Engine\xa07,sip:e7@example.org,\n"
        '2,Café,"Müller,\nJosé",tel:+4930123',
    ],
)
def test_every_way_of_saving_gives_the_same_units(saved):
    assert roster(saved).units == UNITS


def test_a_lone_column_keeps_the_parameters_of_its_uris():
    assert roster("id\ntel:7;phone-context=example.org\n").units == (
        Unit(Identity("tel:7;phone-context=example.org")),
    )


@pytest.mark.parametrize(
    ("name", "code_page"), [("Łódź 1", "cp1250"), ("Скорая", "cp1251"), ("Müller", "cp850")]
)
def test_another_code_page_is_not_guessed_but_can_be_named(name, code_page):
    saved = f"id,name\ntel:1,{name}\n".encode(code_page)
    with pytest.raises(FileProblem, match=r"line 2: .*roster_encoding"):
        roster(saved)
    assert roster(saved, code_page).units[0].name == name


@pytest.mark.parametrize(
    "saved",
    [
        "id,name,org\n007,Engine 7,Fire\n1234,Medic 3,EMS\n",
        "007;Engine 7;Fire\n1234;Medic 3;EMS\n",
        "Fleet,2026\nAgency,Call sign,ISSI,Seats\nFire,Engine 7,007,4\nEMS,Medic 3,1234,2\n",
        "Nummer,Name,Org\n007,Engine 7,Fire\n1234,Medic 3,EMS\n",
        "ID,Name,Org,E-mail\n007,Engine 7,Fire,e7@mail.example\n1234,Medic 3,EMS,m3@mail.example\n",
        "id,name,org\n'007,Engine 7,Fire\nsip:1234@example.org,Medic 3,EMS\n",
    ],
)
def test_bare_numbers_need_a_domain_and_are_told_so(saved):
    with pytest.raises(FileProblem, match=r'"007" is a bare number.*roster_domain'):
        roster(saved)
    assert [(unit.id, unit.name, unit.org) for unit in roster(saved, domain="example.org").units] == [
        ("sip:007@example.org", "Engine 7", "Fire"),
        ("sip:1234@example.org", "Medic 3", "EMS"),
    ]


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ("id,name\n4.93012E+11,Medic 3", "is not a SIP or tel URI"),
        ("id,name\n1234.0,Medic 3", "a spreadsheet has changed the number"),
        ("Nr,Funk,Name\n1,1234,Medic 3", "several columns hold numbers"),
        ("Kennung,Rufname\n1234,Eins", "no heading row.*bare number"),
    ],
)
def test_a_domain_does_not_turn_a_doubtful_number_into_an_id(saved, cause):
    with pytest.raises(FileProblem, match=cause):
        roster(saved, domain="example.org")


def test_assumptions_are_noted():
    assert roster(CLEAN).notes == ()
    assert "no units" in roster("id,name,org\n").notes[0]
    assert "Windows-1252" in roster(CLEAN.encode("cp1252")).notes[0]
    assert (
        roster("id,name,Wache\ntel:1,One,Nord").notes[0].endswith('no column headed "org"; not used: Wache.')
    )


@pytest.mark.parametrize(
    ("saved", "line", "cause"),
    [
        (CLEAN + "4.93012E+11,Medic 3,EMS", 4, '"4.93012E\\+11" is not a SIP or tel URI'),
        ("id,name\nengine 7,Seven\ntel:1,One", 2, "is not a SIP or tel URI"),
        (CLEAN + ",Medic 3,EMS", 4, "no MCPTT ID"),
        (CLEAN + "sip:e7@EXAMPLE.org,Engine 8,City Fire", 4, "also on line 2"),
        (CLEAN + "tel:2,Smith, Ada,EMS", 4, "more cells than the heading"),
        ('id,name,org\ntel:2,Smith, Ada\ntel:3,"Open,EMS\ntel:4,Four,EMS\n', 3, "not closed"),
        (CLEAN + 'tel:2,"Open,EMS', 4, "not closed"),
        ("Kennung,Rufname\ntel:1,Eins", 1, "no heading row"),
        (b"PK\x03\x04....", None, "workbook"),
        (";;\n", None, "empty"),
    ],
)
def test_a_mistake_is_told_with_its_line(saved, line, cause):
    with pytest.raises(FileProblem, match=cause) as raised:
        roster(saved)
    assert raised.value.line == line


@pytest.mark.fuzz
@given(
    st.lists(st.text('aé7,;|"', min_size=1), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_what_a_spreadsheet_writes_is_read_back(names, separator, encoding):
    rows = [(f"sip:u{index}@example.org", name, name[::-1]) for index, name in enumerate(names)]
    sheet = io.StringIO()
    csv.writer(sheet, delimiter=separator).writerows([("Roster", "", ""), ("ID", "Name", "Org"), *rows])
    assert [
        (unit.id, unit.name, unit.org) for unit in roster(sheet.getvalue().encode(encoding)).units
    ] == rows


@pytest.mark.fuzz
@given(
    st.binary() | st.lists(st.sampled_from([*',;"\n\t é', "id", "name", "tel:1", "a@b", "sep="])).map("".join)
)
def test_any_file_gives_valid_units_or_a_sentence(saved):
    try:
        units = roster(saved).units
    except FileProblem:
        return
    assert all(Identity.parse(unit.id) for unit in units)
