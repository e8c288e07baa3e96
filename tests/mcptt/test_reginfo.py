"""The registration event's body (RFC 3680 5)."""

import pytest

from console.errors import MalformedInput
from console.mcptt.reginfo import parse_reginfo, reginfo_part
from tests.support.rig import DESK1, DESK2

HERE, THERE = "sip:desk1@192.0.2.1:5060", "sip:desk1@192.0.2.2"


def document(state, *registrations):
    elements = "".join(
        f'<r:registration aor="{aor}" id="a" state="{status}">'
        + "".join(
            f'<r:contact id="b" state="{state}" event="registered"><r:uri> {uri} </r:uri></r:contact>'
            for uri, state in contacts.items()
        )
        + "</r:registration>"
        for aor, status, contacts in registrations
    )
    root = f'r:reginfo xmlns:r="urn:ietf:params:xml:ns:reginfo" version="3" state="{state}"'
    return f"<{root}>{elements}</r:reginfo>".encode()


@pytest.mark.parametrize(
    ("body", "active"),
    [
        (document("full", (DESK1, "active", {THERE: "active"})), {THERE}),
        (document("partial", (DESK1, "active", {THERE: "active"})), {HERE, THERE}),
        (document("partial", (DESK1, "active", {HERE: "terminated"})), set()),
        (document("partial", (DESK1, "terminated", {})), set()),
        (document("partial", (DESK2, "terminated", {HERE: "terminated"})), {HERE}),
        (document("full", (DESK2, "active", {THERE: "active"}), (DESK1, "active", {HERE: "active"})), {HERE}),
        (document("full", (DESK2, "active", {HERE: "active"})), {HERE}),
    ],
)
def test_full_state_replaces_the_contacts_and_partial_state_amends_them(body, active):
    assert parse_reginfo(body, DESK1).active_contacts({HERE}) == active


def test_what_is_written_is_read():
    part = reginfo_part(DESK1, {HERE: "deactivated", THERE: "registered"}, 0)
    assert parse_reginfo(part.content, DESK1).active_contacts(set()) == {THERE}


def test_another_document_is_refused():
    with pytest.raises(MalformedInput, match="not <reginfo>"):
        parse_reginfo(b"<presence/>", DESK1)
