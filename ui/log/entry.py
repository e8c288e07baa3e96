"""One entry of the event log, with the messages behind it."""

import re

from console.client.events import Entry
from console.errors import ConsoleError
from console.journal.search import Filter
from console.wording import clock
from ui.common.context import WindowContext
from ui.widgets.button import Button
from ui.widgets.sheet import ReadingSheet

_XML_DOCUMENT = re.compile(rb"^<(?:\?xml[^>]*>\s*<)?([\w:.-]+).*?</\1>", re.DOTALL | re.MULTILINE)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def show_entry(context: WindowContext, entry: Entry) -> None:
    event = entry.event
    facts = {
        "Time": clock(event.time, "%Y-%m-%d %H:%M:%S"),
        "Event": event.kind.value,
        "Outcome": event.outcome,
        "Group": event.group,
        "Concerns": event.user,
        "Done by": event.by,
        "Operator": event.operator,
    }
    sheet = ReadingSheet(event.text, facts, "\n\n".join(map(_message, event.sip)))

    def show_alarm() -> None:
        assert event.alarm
        try:
            latest = context.desk.journal.before(None, 1, Filter(alarm=event.alarm.id))
        except ConsoleError as problem:
            sheet.problem.setText(str(problem))
            return
        context.select_alarm((latest or [entry])[0].event.alarm)
        sheet.close()

    if event.alarm:
        sheet.footer.insertWidget(1, Button("Show its alarm", show_alarm))
    context.open(sheet)


def _message(raw: bytes) -> str:
    """As it crossed the wire, then each XML body indented."""
    sections = [f"──── SIP, {len(raw)} bytes ────\n{_printable(raw)}"]
    body = raw.partition(b"\r\n\r\n")[2]
    sections += [
        f"──── Its XML, indented ────\n{_indented(found[0])}" for found in _XML_DOCUMENT.finditer(body)
    ]
    return "\n\n".join(sections)


def _printable(raw: bytes) -> str:
    text = raw.replace(b"\r\n", b"\n").decode("utf-8", "backslashreplace").strip()
    return _UNPRINTABLE.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def _indented(xml: bytes) -> str:
    from lxml import etree

    from console.mcptt.xml import parse_xml

    try:
        root = parse_xml(xml)
    except ConsoleError as problem:
        return f"It cannot be read: {problem}"
    etree.indent(root)
    return etree.tostring(root, encoding="unicode")
