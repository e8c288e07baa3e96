"""Text as people's editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from console.errors import FileProblem

MAX_FILE_BYTES = 16 * 2**20

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "this is a workbook, a word-processor document or a ZIP archive, not plain text",
    b"\xd0\xcf\x11\xe0": "this is an Excel or Word document, not plain text",
    b"{\\rtf": "this is rich text (RTF), not plain text",
    b"%PDF": "this is a PDF document, not plain text",
    b"\x1f\x8b": "this is a compressed file, not plain text",
}
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rb"[^\x00-\x7f\xc0-\xff\xa0\x80\x85\x8a\x8c\x8e\x91-\x94\x96\x97\x9a\x9c\x9e\xa3\xa7\xaa\xab\xb0\xb7\xba\xbb]"
    rb"|[\xc0-\xff]{3}|[a-z][\x8a\x8c\x8e\xc0-\xde]|[a-z][\x80\x85\x91\x93\x94\xa3\xa7\xd7\xf7][a-z]|\xa3[a-z\xe0-\xff]"
    rb"|[\xc2-\xc5][\x80-\xbf]"
)


class Text(NamedTuple):
    text: str  # with "\n" line ends
    note: str = ""  # a sentence, if the encoding had to be assumed


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise FileProblem(path, None, "there is no such file") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if path.is_dir() else getattr(error, "strerror", None) or error
        raise FileProblem(path, None, f"the file cannot be read ({cause})") from None
    if len(data) > MAX_FILE_BYTES:
        raise FileProblem(path, None, f"the file is larger than {MAX_FILE_BYTES // 2**20} MB")
    return data


def read_text(path: Path, encoding: str = "", advice: str = "save the file as UTF-8") -> Text:
    """`encoding` applies only to a file that is not Unicode. `advice` says how to settle an unclear one."""
    data = read_bytes(path)
    for signature, cause in _NOT_TEXT.items():
        if data.startswith(signature):
            raise FileProblem(path, None, cause)
    note = ""
    chosen = marked_encoding(data) or ("utf-8" if _is_utf8(data) else encoding)
    if not chosen:
        chosen, note = "cp1252", _assume_western(path, data, advice)
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        line = _plain_lines(data[: error.start].decode(chosen, "replace")).count("\n") + 1
        raise FileProblem(path, line, f"this is not valid {chosen.upper()} text; {advice}") from None
    # Joined files keep a mark in mid-text; DOS tools end a file with Ctrl-Z.
    text = _plain_lines(text).replace("\ufeff", "").rstrip("\0\x1a")
    if not text.strip():
        raise FileProblem(path, None, "the file is empty")
    if "\0" in text:
        raise FileProblem(path, text.count("\n", 0, text.index("\0")) + 1, "this is binary data, not text")
    return Text(text, note)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", "ignore").encode() == data


def _assume_western(path: Path, data: bytes, advice: str) -> str:
    if doubtful := _NOT_WESTERN.search(data):
        line = len(data[: doubtful.end()].splitlines())
        raise FileProblem(path, line, f"this text is neither UTF-8 nor Western European; {advice}")
    first = next(word for word in re.findall(rb"[\w\x80-\xff]+", data) if not word.isascii())
    return (
        f"{path} does not say its encoding and was read as Western European (Windows-1252). "
        f'If "{first.decode("cp1252")}" is misspelt, {advice}.'
    )


def _plain_lines(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text)
