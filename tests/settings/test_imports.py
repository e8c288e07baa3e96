import pytest

from console.errors import FileProblem
from console.mcptt.terms import Right
from console.settings.imports import import_file
from console.settings.load import load_settings
from console.settings.model import Limits, Priorities
from tests.support.positions import position_file
from tests.support.shared import shared_file

PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" XUI-URI="sip:desk1@example.org">
 <Common><MCPTT-group-call><MaxSimultaneousCallsN6>8</MaxSimultaneousCallsN6></MCPTT-group-call></Common>
 <OnNetwork><MaxAffiliationsN2>20</MaxAffiliationsN2><MCPTTGroupInfo>
  <entry><uri-entry>sip:south@example.org</uri-entry><display-name>Süd</display-name></entry>
  <entry><uri-entry>sip:ems@example.org</uri-entry><display-name>ems</display-name></entry>
 </MCPTTGroupInfo></OnNetwork>
 <ruleset><rule><actions>
  <allow-cancel-emergency-alert>false</allow-cancel-emergency-alert>
  <allow-private-call>false</allow-private-call>
 </actions></rule></ruleset>
</mcptt-user-profile>"""
GROUP = """<group><list-service uri="sip:ems@example.org">
 <list><entry uri="sip:m3@example.org"><display-name>medic3</display-name></entry></list>
 <on-network-invite-members>false</on-network-invite-members>
 <allow-imminent-peril-call>false</allow-imminent-peril-call>
</list-service></group>"""
SERVICE = """<service-configuration-info><on-network>{}</on-network></service-configuration-info>""".format(
    "".join(
        f"<{name}-resource-priority><resource-priority-namespace>mcpttq</resource-priority-namespace>"
        f"<resource-priority-priority>{level}</resource-priority-priority></{name}-resource-priority>"
        for name, level in (("emergency", 14), ("imminent-peril", 8), ("normal", 2))
    )
)


@pytest.fixture
def imported(tmp_path):
    def import_it(content):
        path = tmp_path / "document"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_file(load_settings(position_file(tmp_path)), path)

    return import_it


def test_imports_fill_in_what_the_position_file_does_not_say(tmp_path):
    files = {
        "p.xml": PROFILE,
        "g.xml": GROUP,
        "s.xml": SERVICE,
        "u.csv": "id,name\nsip:m3@example.org,Medic 3",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    own = """
        [imports]
        user_profile = "p.xml"
        groups = ["g.xml"]
        service_configuration = "s.xml"
        roster = "u.csv"
        [priorities]
        normal = "mcpttp.0"
        [limits]
        max_group_calls = 2
        [rights]
        private_call = true
        [[groups]]
        id = "sip:ems@EXAMPLE.org"
        name = "EMS Central"
    """
    settings = load_settings(position_file(tmp_path, own))
    assert [(group.name, group.type, group.denied) for group in settings.groups] == [
        ("EMS Central", "chat", (Right.IMMINENT_PERIL_CALL,)),
        ("Süd", "prearranged", ()),
    ]
    assert settings.priorities == Priorities("mcpttq.14", "mcpttq.8", "mcpttp.0")
    assert settings.limits == Limits(20, 2)
    assert settings.rights == {Right.CANCEL_ALERT: False, Right.PRIVATE_CALL: True}
    assert [unit.name for unit in settings.units] == ["Medic 3"]


@pytest.mark.parametrize(
    "saved",
    [
        PROFILE.encode("utf-8-sig"),
        PROFILE.encode("utf-16"),
        PROFILE.encode("cp1252"),
        PROFILE.replace("UTF-8", "UTF-16").encode(),
        PROFILE.replace("UTF-8", "cp850").encode("cp850"),
        "\r\n" + PROFILE.replace("\n", "\r\n"),
    ],
)
def test_a_document_saved_by_an_editor_gives_the_clean_result(imported, saved):
    assert imported(saved)[:2] == imported(PROFILE)[:2]
    assert imported(saved).summary == "A user profile with 2 groups and 2 rights."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            PROFILE.replace(">8<", ">many<"),
            'line 3: <MaxSimultaneousCallsN6> should be a whole number, not "many"',
        ),
        (
            PROFILE.replace(">false<", ">no<"),
            "line 9: <allow-cancel-emergency-alert> should be true or false",
        ),
        (PROFILE.replace("</OnNetwork>", ""), "line 12: the XML is not well-formed"),
        (GROUP.replace("sip:ems@example.org", "EMS"), "line 1: the uri of <list-service>"),
        (SERVICE.replace(">14<", ">99<"), "the emergency priority should have a level from 0 to 15"),
        ('<!DOCTYPE group [<!ENTITY x "y">]>' + GROUP, "DTD"),
        ("\n<html/>", "line 2: <html> is not a user profile"),
        ("", "the file is empty"),
    ],
)
def test_a_wrong_document_is_refused_with_its_cause(imported, text, message):
    with pytest.raises(FileProblem, match=message):
        imported(text)


def sample(name):
    return shared_file(f"samples/{name}").read_bytes()


def test_the_ill_formed_sample_names_the_line_of_its_curly_quote(imported):
    with pytest.raises(FileProblem, match=r"line 38: .*curly quote"):
        imported(sample("lter-group.xml"))
    mended = imported(sample("lter-group.xml").replace("\u201d".encode(), b'"'))
    assert mended.summary == "The group My Group display name with 3 members."


@pytest.mark.parametrize(
    ("name", "groups", "limits"),
    [
        ("mcop-user-profile.xml", {"sip:police_heads@organization.org": "Police Heads"}, Limits(200)),
        ("vc-user-profile.xml", {"sip:ems@mcx.test": "ems", "sip:fire@mcx.test": "fire"}, Limits(200, 1)),
        ("vc-group.xml", {"sip:fire@mcx.test": "fire"}, Limits()),
    ],
)
def test_samples_that_deny_nothing(imported, name, groups, limits):
    settings = imported(sample(name)).settings
    assert {group.id: group.name for group in settings.groups} == groups
    assert (settings.limits, settings.rights) == (limits, {})
    assert not any(group.denied for group in settings.groups)


def test_the_sample_with_rights_as_direct_children(imported):
    settings, _, notes = imported(sample("lter-user-profile.xml"))
    allowed = {right.value for right, allowed in settings.rights.items() if allowed}
    assert allowed == {"alert", "cancel_alert", "emergency_call", "private_call"}
    assert settings.rights[Right.CANCEL_EMERGENCY] is False
    assert (settings.limits, settings.groups) == (Limits(10, 100), ())
    assert "not SIP or tel URIs" in notes[0]
    assert "is the profile of tel:+82500000000, but this position is sip:desk1@example.org" in notes[1]


def test_the_service_configuration_samples(imported):
    assert imported(sample("vc-service-config.xml")).settings.priorities == Priorities(
        "mcptt.0", "mcptt.1", "mcptt.5"
    )
    settings, _, (note,) = imported(sample("lter-service-config.xml"))
    assert settings.priorities == Priorities()
    assert "gives no Resource-Priority values" in note
