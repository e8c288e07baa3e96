"""Explains the binary messages of MCData short data."""

import re

from console.diagnosis.explanation import Explanation
from console.journal.export import iso_time
from console.mcptt.services.payloads import in_words
from console.mcptt.services.short_data import Report, Reports, parse_payloads, parse_signalling

# How signalling, a payload and a report begin. A time's first byte is 0 until the year 2106.
SHORT_DATA_START = re.compile(rb"\x01\x00|\x03.\x78|\x05[\x01-\x04]\x00", re.DOTALL)


def explain_short_data(data: bytes) -> Explanation:
    if data.startswith(b"\x03"):
        payloads = parse_payloads(data)
        words = in_words(payloads, {})
        facts: dict[str, object] = {"content_types": [kind for kind, _ in payloads], "text": words}
        return Explanation("sds-payload", f"Short data: “{words}”", facts)
    said = parse_signalling(data)
    facts = {
        "time": iso_time(said.time),
        "conversation_id": str(said.conversation),
        "message_id": str(said.message),
        "sender": said.sender,
    }
    if isinstance(said, Report):
        result = said.disposition.name.lower().replace("_", " ")
        return Explanation(
            "sds-report", f"A report on short data: {result}.", facts | {"disposition": result}
        )
    reports = [
        name
        for name, bit in (("delivery", Reports.DELIVERY), ("reading", Reports.READING))
        if bit in said.reports
    ]
    facts |= {
        "in_reply_to": said.in_reply_to and str(said.in_reply_to),
        "application": said.application,
        "reports": reports,
    }
    reader = "a program" if said.is_for_a_program else "a person"
    return Explanation("sds-signalling", f"The signalling of short data for {reader}.", facts)
