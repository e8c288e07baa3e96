"""Journal entries as flat records, for `log export` and `--stdio`."""

import base64
import csv
import json
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TextIO

from console.client.events import Entry

CSV_COLUMNS = (
    *("number", "time", "event", "group", "user", "by", "operator", "text", "request", "outcome"),
    *("alarm", "alarm_state", "conditions", "org", "latitude", "longitude", "verdict", "recording"),
)
# A spreadsheet may split the row at semicolons or tabs instead of commas, so a formula can start there too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def flat_entry(entry: Entry, with_sip: bool = False) -> dict[str, object]:
    """An object of plain JSON values. Keys that do not apply to the event are left out."""
    event = entry.event
    record: dict[str, object] = {
        "event": event.kind.value,
        "number": entry.number,
        "time": iso_time(event.time),
        "text": event.text,
    }
    optional = {
        "group": event.group,
        "user": event.user,
        "by": event.by,
        "operator": event.operator,
        "request": event.request,
        "outcome": event.outcome,
        "recording": event.recording,
    }
    if alarm := event.alarm:
        optional |= {
            "alarm": alarm.id,
            "alarm_state": alarm.state,
            "org": alarm.org,
            "verdict": alarm.verdict,
        }
    record |= {key: str(value) for key, value in optional.items() if value}
    if alarm:
        record["conditions"] = sorted(condition.value for condition in alarm.conditions)
        if alarm.services:
            record["forms"] = sorted(form.value for form in alarm.forms)
        record |= alarm.location._asdict() if alarm.location else {}
        record |= {"taken_by": [str(claim.desk) for claim in alarm.claims]} if alarm.claims else {}
    if message := event.message:
        record |= {"message": message.id, "message_state": message.state.value, "body": message.text}
        record |= {} if message.status is None else {"status": message.status}
        record |= {"delivered_to": list(map(str, message.delivered_to))} if message.delivered_to else {}
        record |= {"read_by": list(map(str, message.read_by))} if message.read_by else {}
    if event.call_back:
        record["urgency"] = event.call_back.urgency.value
    if fix := event.fix:
        record |= {**fix.coordinate._asdict(), "fixed_at": iso_time(fix.time), "source": fix.source.value}
        record |= {} if fix.accuracy is None else {"accuracy": round(fix.accuracy, 1)}
    if event.groups:
        record["groups"] = list(map(str, event.groups))
    if with_sip and event.sip:
        try:
            record["sip"] = [message.decode() for message in event.sip]
        except UnicodeDecodeError:
            record["sip"] = [message.decode("utf-8", "backslashreplace") for message in event.sip]
            record["sip_base64"] = [base64.b64encode(message).decode() for message in event.sip]
    return record


def iso_time(unix_time: float) -> str:
    """In UTC, to the millisecond. Empty for a time that no calendar holds."""
    try:
        return (
            datetime.fromtimestamp(unix_time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        )
    except (OverflowError, OSError, ValueError):
        return ""


def write_jsonl(entries: Iterable[Entry], output: TextIO) -> None:
    for entry in entries:
        output.write(json.dumps(flat_entry(entry, with_sip=True)) + "\n")


def write_csv(entries: Iterable[Entry], output: TextIO) -> None:
    writer = csv.DictWriter(output, CSV_COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for entry in entries:
        writer.writerow({key: _cell(value) for key, value in flat_entry(entry).items()})


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula. Numbers stay numbers."""
    if isinstance(value, list):
        value = " ".join(value)
    return _FORMULA_START.sub(r"\1'", _CONTROL.sub("\ufffd", value)) if isinstance(value, str) else value
