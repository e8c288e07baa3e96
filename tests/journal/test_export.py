import base64
import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.client.events import Entry
from console.journal.export import flat_entry, write_csv, write_jsonl
from tests.support.journals import alert, notice


def exported(write, event):
    output = io.StringIO(newline="")
    write([Entry(1, event)], output)
    output.seek(0)
    return output


def test_a_flat_entry_is_plain_json():
    assert json.loads(json.dumps(flat_entry(Entry(4, alert(operator="Ada", sip=(b"MESSAGE",)))))) == {
        "event": "alert_raised",
        "number": 4,
        "time": "2027-01-15T12:00:00.000Z",
        "text": "Engine 7 raised an alert on Fire North.",
        "group": "sip:fire-north@example.org",
        "user": "sip:engine7@example.org",
        "by": "sip:engine7@example.org",
        "operator": "Ada",
        "alarm": "a1",
        "alarm_state": "unacknowledged",
        "conditions": ["alert"],
        "org": "City Fire",
        "latitude": -33.8688,
        "longitude": 151.2093,
    }


def test_jsonl_keeps_every_byte_of_sip_that_is_not_utf8():
    record = json.load(exported(write_jsonl, notice(sip=(b"OK", b"caf\xe9"))))
    assert record["sip"] == ["OK", "caf\\xe9"]
    assert [base64.b64decode(text) for text in record["sip_base64"]] == [b"OK", b"caf\xe9"]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_csv_text_is_never_a_formula_and_numbers_stay_numbers(text):
    (row,) = csv.DictReader(exported(write_csv, alert(text=text, operator=text)))
    assert row["text"] == row["operator"]
    assert row["text"].startswith("'")
    assert row["text"].replace("'", "") == text
    assert row["latitude"] == "-33.8688"


@pytest.mark.fuzz
@given(st.text() | st.text('=+-@;,"\t\r\n a'), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(text, separator):
    for row in csv.reader(exported(write_csv, notice(text, outcome=text)), delimiter=separator):
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


@pytest.mark.fuzz
@given(st.text(), st.floats(), st.binary())
def test_any_event_is_one_line_of_json(text, time, sip):
    (line,) = exported(write_jsonl, notice(text, time, sip=(sip,))).read().splitlines()
    assert json.loads(line)["text"] == text
