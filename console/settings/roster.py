"""A unit roster from CSV, as spreadsheets save it."""

import csv
import io
import itertools
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from console.errors import FileProblem, MalformedInput
from console.mcptt.identity import Identity
from console.settings.files.text_file import read_text
from console.settings.model import Unit

# Headings without case, spaces or punctuation. Where a file has several, the first listed counts.
_HEADINGS = {
    "id": (
        *("mcpttid", "mcptturi", "sipuri", "uri", "sipaddress", "identity", "id", "userid", "unitid", "sip"),
        *("radioid", "issi", "mcid"),
    ),
    "name": ("name", "displayname", "unitname", "callsign", "unit", "alias", "fullname"),
    "org": ("org", "organisation", "organization", "agency", "service", "department"),
}
MAX_TITLE_ROWS = 20
_DELIMITERS = ",;\t|"
_ENCODING_ADVICE = 'save it as "CSV UTF-8", or name its code page, as in roster_encoding = "cp1250"'
_END = "\x1e"  # a last line that is blank to `str.split`
_URI = re.compile(r"\b(sips?|tel):[\w+]")
_SWALLOWED_ROWS = re.compile(rf"\n.*({_URI.pattern}|{_END})")  # in a cell whose quote is left open
_NUMBER = re.compile(r"\+?[0-9]+")
_REFORMATTED = re.compile(r"[0-9][0-9., ]*(E\+[0-9]+)?", re.IGNORECASE)  # such as 1234.0 or 4.93E+11
_BARE_ID = re.compile(r"\+?[0-9][\w\-]*|[A-Za-z][\w.\-]*", re.ASCII)
_DOMAIN_ADVICE = 'give the domain that completes it, as in roster_domain = "example.org" under [imports]'
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")


class Roster(NamedTuple):
    units: tuple[Unit, ...]
    notes: tuple[str, ...]


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_roster(path: Path, encoding: str = "", domain: str = "") -> Roster:
    """`domain` makes a SIP URI of each ID that is a bare number or name."""
    text, note = read_text(path, encoding, _ENCODING_ADVICE)
    rows = _rows(path, text, _delimiter(text))
    if not any(cell.strip(_DELIMITERS) for row in rows for cell in row.cells):
        raise FileProblem(path, None, "the roster is empty")
    heading, columns = _find_columns(path, rows)
    units: dict[Identity, tuple[int, Unit]] = {}
    for row in rows:
        if heading and (row.line <= heading.line or row.cells == heading.cells):
            continue
        if heading and any(row.cells[len(heading.cells) :]):
            raise FileProblem(
                path,
                row.line,
                "this row has more cells than the heading; put quotes round a name with a separator in it",
            )
        unit = _unit(path, row, columns, domain)
        first_line, first = units.setdefault(unit.id, (row.line, unit))
        if first != unit:
            raise FileProblem(path, row.line, f"{unit.id} is also on line {first_line}, with other details")
    notes = [note] if note else []
    if not units:
        notes.append(f"{path} has a heading but no units.")
    if heading and len(columns) < len(_HEADINGS):
        unused = [cell for index, cell in enumerate(heading.cells) if cell and index not in columns.values()]
        absent = " or ".join(f'"{field}"' for field in _HEADINGS if field not in columns)
        notes += [f"{path} has no column headed {absent}; not used: {', '.join(unused)}."] if unused else []
    return Roster(tuple(unit for _, unit in units.values()), tuple(notes))


def _delimiter(text: str) -> str:
    """Excel's own "sep=" line, else the separator that sets most headings and IDs apart."""
    if stated := re.match(r'"?sep=([^\w\s"]|\t)', text, re.IGNORECASE):
        return stated[1]
    lines = [line[:1000] for line in text.split("\n", 50)[:50]]

    def score(delimiter: str) -> int:
        rows = [[_clean(cell).strip('"') for cell in line.split(delimiter)] for line in lines]
        headings = sum(len(_columns(cells)) for cells in rows if len(cells) > 1)
        return 100 * headings + sum(len(cells) > 1 and bool(_id_columns(cells)) for cells in rows)

    best = max(_DELIMITERS, key=score)
    # A single column is not split at the semicolons of its URIs.
    return "," if best == ";" and _columns([_clean(lines[0])]) else best


def _rows(path: Path, text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(map(_SWALLOWED_ROWS.search, cells)):
                raise FileProblem(path, line, "a quote is opened here and not closed")
            cells = [_clean(cell) for cell in cells]
            if any(cells) and not cells[0].lower().startswith(("# ", "sep=")):
                rows.append(_Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise FileProblem(path, line, "a cell is too long; a quote may not be closed") from None
    return rows


def _find_columns(path: Path, rows: list[_Row]) -> tuple[_Row | None, dict[str, int]]:
    """The heading row, below any titles, and the place of each field. Without one: ID, name, organisation."""
    top = itertools.takewhile(lambda row: not any(map(_URI.match, row.cells)), rows[:MAX_TITLE_ROWS])
    headings = [row for row in top if _columns(row.cells) and not any(map(_identity, row.cells))]
    heading = max(headings, key=lambda row: len(_columns(row.cells)), default=None)
    columns = _columns(heading.cells) if heading else {}
    below = _without_email(rows[rows.index(heading) + 1 :], heading) if heading else rows[:1]
    if first_unit := _first_unit(below, has_id_column="id" in columns):
        with_ids = _id_columns(first_unit.cells)
        if len(with_ids) > 1 and not _identity(first_unit.cells[with_ids[0]]):
            raise FileProblem(path, first_unit.line, 'several columns hold numbers; head the right one "id"')
        if columns.get("id") not in with_ids:
            columns = {field: index for field, index in columns.items() if index != with_ids[0]}
            columns["id"] = with_ids[0]
        if heading is None:
            others = (index for index, cell in enumerate(first_unit.cells) if index != with_ids[0])
            columns |= zip(("name", "org"), others, strict=False)
    if "id" not in columns:
        cause = "no column of IDs was found" if heading else "no heading row was found"
        advice = 'head the columns "id", "name" and "org"'
        if not any(any(map(_identity, row.cells)) for row in rows) and _first_unit(rows, has_id_column=False):
            advice += f", and since each ID is a bare number, {_DOMAIN_ADVICE}"
        raise FileProblem(path, (heading or rows[0]).line, f"{cause}; {advice}")
    return heading, columns


def _without_email(rows: list[_Row], heading: _Row) -> list[_Row]:
    """An e-mail address looks like an ID without its scheme."""
    email = {index for index, cell in enumerate(heading.cells) if "mail" in cell.lower()}
    return [
        _Row(row.line, ["" if index in email else cell for index, cell in enumerate(row.cells)])
        for row in rows
    ]


def _first_unit(rows: list[_Row], *, has_id_column: bool) -> _Row | None:
    """The row that shows where the IDs are. URIs outrank a heading, and a heading outranks bare numbers."""
    with_uris = (row for row in rows if any(map(_identity, row.cells)))
    with_numbers = (row for row in rows if not has_id_column and _id_columns(row.cells))
    return next(itertools.chain(with_uris, with_numbers), None)


def _id_columns(cells: list[str]) -> list[int]:
    """Those that hold a URI or, if none does, a bare number."""
    with_uris = [index for index, cell in enumerate(cells) if _identity(cell)]
    return with_uris or [index for index, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]


def _columns(cells: list[str]) -> dict[str, int]:
    plain = [re.sub(r"\(.*|[\W_]", "", cell.lower()) for cell in cells]
    places = {
        field: [plain.index(name) for name in names if name in plain] for field, names in _HEADINGS.items()
    }
    return {field: found[0] for field, found in places.items() if found}


def _unit(path: Path, row: _Row, columns: dict[str, int], domain: str) -> Unit:
    cells = {field: row.cells[index] for field, index in columns.items() if index < len(row.cells)}
    written = cells.pop("id", "")
    is_bare = _BARE_ID.fullmatch(written)
    if identity := _identity(f"sip:{written}@{domain}" if is_bare and domain else written):
        return Unit(identity, cells.get("name", ""), cells.get("org", ""))
    if is_bare:
        kind = "number" if _NUMBER.fullmatch(written) else "name"
        cause = f'the ID "{written[:80]}" is a bare {kind}, not a SIP or tel URI; {_DOMAIN_ADVICE}'
        raise FileProblem(path, row.line, cause)
    cause = f'"{written[:80]}" is not a SIP or tel URI such as sip:engine7@example.org'
    if _REFORMATTED.fullmatch(written):
        cause += "; a spreadsheet has changed the number, so format the column as text and fill it again"
    raise FileProblem(path, row.line, cause if written else "this row has no MCPTT ID")


def _identity(cell: str) -> Identity | None:
    try:
        return Identity.parse(f"sip:{cell}" if re.fullmatch(r"[^:@,;]+@[^:@,;]+", cell) else cell)
    except MalformedInput:
        return None


def _clean(cell: str) -> str:
    """Without padding, or the ="..." or apostrophe that keeps a spreadsheet from changing a value."""
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    return re.sub(
        r"""^="(.*)"$|^'(?=[=+\-@0-9]|sips?:|tel:)(.*)""", lambda match: match[1] or match[2] or "", text
    )
