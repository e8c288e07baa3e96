import pytest

from console.diagnosis.explain import explain_file
from tests.support.shared import shared_file

at = "sip:{}@mcptt.example.com".format


@pytest.mark.parametrize(
    ("name", "kind", "fact", "value"),
    [
        ("ella-conference-full.xml", "conference", "group", at("group1")),
        ("ella-conference-partial.xml", "conference", "partial", True),
        ("ella-filter-group.xml", "filter", "includes", None),
        ("ella-list-target.xml", "resource-list", "alias", at("driver-7")),
        ("ella-pidf-group-notify.xml", "presence", "aliases", [at("dispatcher")]),
        ("openmcx-alias-take-over.xml", "presence", "aliases", ["sip:dispatcher.alias@mcx.test"]),
        ("openmcx-regroup-create.xml", "regroup", "groups", ["sip:n@x", "sip:s@x"]),
        ("vc-regroup-notice.xml", "regroup", "id", "sip:patch1@example.org"),
    ],
)
def test_other_softwares_bodies_are_explained(name, kind, fact, value):
    explanation = explain_file(shared_file(f"service-samples/{name}"))
    assert (explanation.kind, explanation.problem) == (kind, "")
    assert explanation.facts[fact] == value if value else len(explanation.facts[fact]) == 2
