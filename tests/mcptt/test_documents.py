import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from console.errors import MalformedInput
from console.mcptt.documents import Document, read_document
from console.mcptt.terms import Right
from console.mcptt.xml import parse_xml

FOR_ONE = '<conditions><identity><one id="sip:x@example.org"/></identity></conditions>'


def read(text):
    return read_document(parse_xml(text.encode()))


@pytest.mark.parametrize(
    ("rules", "rights"),
    [
        ([("", "false")], {Right.ALERT: False}),
        ([("", "1"), ("", "0")], {Right.ALERT: True}),
        ([("", "false"), (FOR_ONE, "true")], {Right.ALERT: True}),
        ([(FOR_ONE, "false")], {}),
    ],
)
def test_a_right_is_denied_only_if_no_rule_could_grant_it(rules, rights):
    rule = "<rule>{}<actions><allow-MCPTT-emergency-alert>{}</allow-MCPTT-emergency-alert></actions></rule>"
    ruleset = "".join(rule.format(*parts) for parts in rules)
    assert read(f'<group><list-service uri="tel:1">{ruleset}</list-service></group>').rights == rights


@pytest.mark.parametrize(
    ("written", "seconds"), [("PT10M", 600), ("P1DT1H0.5S", 90000.5), ("3", 3), ("", None)]
)
def test_tng2_is_the_on_network_duration(written, seconds):
    limit = "<emergency-call><group-time-limit>{}</group-time-limit></emergency-call>"
    networks = f"<off-network>{limit.format(7)}</off-network><on-network>{limit.format(written)}</on-network>"
    assert read(f"<service-configuration>{networks}</service-configuration>").emergency_seconds == seconds


def test_off_network_groups_and_server_addresses_are_not_groups():
    entry = "<MCPTTGroupInfo><entry><uri-entry>tel:{}</uri-entry>{}</entry></MCPTTGroupInfo>"
    server = "<anyExt><GMS-Serv-Id><uri-entry>sip:gms@example.org</uri-entry></GMS-Serv-Id></anyExt>"
    networks = (
        f"<OffNetwork>{entry.format(1, '')}</OffNetwork><OnNetwork>{entry.format(2, server)}</OnNetwork>"
    )
    assert read(f"<mcptt-user-profile>{networks}</mcptt-user-profile>").groups == (("tel:2", ""),)


NAMES = st.sampled_from(
    [
        *(
            "OnNetwork",
            "MCPTTGroupInfo",
            "MCPTTUserID",
            "uri-entry",
            "MaxAffiliationsN2",
            "allow-private-call",
        ),
        *("list-service", "list", "entry", "on-network-disabled", "rule", "display-name", "on-network"),
        *("emergency-call", "group-time-limit", "normal-resource-priority", "resource-priority-priority"),
    ]
)
TEXTS = st.sampled_from(["", "true", "7", "P", "PT1S", "tel:1", "a@b"]) | st.text(
    st.characters(categories="LNP")
)


def element(name, text, children):
    made = etree.Element(name, uri=text)
    made.text = text
    made.extend(children)
    return made


TREES = st.recursive(st.just([]), lambda inner: st.lists(st.builds(element, NAMES, TEXTS, inner), max_size=4))


@pytest.mark.fuzz
@given(st.sampled_from(["mcptt-user-profile", "group", "service-configuration"]), TREES)
def test_any_tree_gives_a_document_or_a_sentence(root, children):
    try:
        document = read_document(element(root, "", children))
    except MalformedInput:
        return
    assert isinstance(document, Document)
