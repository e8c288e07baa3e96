"""An XML document in a file, which an editor may have saved in another encoding than it declares."""

import codecs
import re
from pathlib import Path

from console.errors import FileProblem
from console.mcptt.xml import Element, MalformedXml, parse_xml
from console.settings.files.text_file import read_bytes, read_text

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>\n]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w\-]+)""")
_CURLY_QUOTE_IN_TAG = re.compile("<[^<>]*[\u2018\u2019\u201c-\u201e]")


def read_xml(path: Path) -> tuple[Element, str]:
    """The root, and a note if the encoding had to be assumed."""
    text, note = read_text(path, _declared_code_page(read_bytes(path)))
    try:
        # With a declaration of our own in front, blank lines at the top keep their place in the count.
        return parse_xml(b'<?xml version="1.0"?>' + _DECLARATION.sub(r"\1", text).encode()), note
    except MalformedXml as error:
        # The parser notices a wrong closing quote only at the next tag.
        lines = text.split("\n")[: error.line or 0]
        for number in range(max(1, len(lines) - 1), len(lines) + 1):
            if _CURLY_QUOTE_IN_TAG.search(lines[number - 1]):
                cause = 'the XML is not well-formed: a curly quote stands where a straight one (") is needed'
                raise FileProblem(path, number, cause) from None
        raise FileProblem(path, error.line, error.cause) from None


def _declared_code_page(data: bytes) -> str:
    declared = _DECLARED_ENCODING.match(data)
    name = declared[1].decode() if declared else ""
    try:
        b"<".decode(name)
    except (LookupError, ValueError):
        return ""
    return "" if codecs.lookup(name).name.startswith("utf") else name
