"""Other software's messages about members, patches and positions, and ours held against them."""

import pytest
from lxml import etree

from console.mcptt.identity import Identity
from console.mcptt.location import UserReport, parse_location_info, reports_part
from console.mcptt.resource_list import parse_list_targets
from console.mcptt.services import members
from console.mcptt.services.members import Participant
from console.mcptt.services.regroup import Regroup, parse_regroup, regroup_part
from console.mcptt.terms import Coordinate
from console.mcptt.warnings import warning_codes
from console.sip.parser import parse_message
from tests.support.shared import shared_file

at = "sip:{}@mcptt.example.com".format


def sample(name):
    return shared_file(f"service-samples/{name}").read_bytes()


def captured(name):
    return parse_message(sample(f"{name}.sip"))


def test_a_conference_and_its_partial_update():
    full, partial = (
        members.parse_conference(sample(f"ella-conference-{n}.xml")) for n in ("full", "partial")
    )
    assert (full.group, full.version, partial.version) == (at("group1"), 1, 2)
    before = full.merged_into({Identity(at("gone")): Participant("connected")})
    assert before == {at("alice"): ("connected", at("dispatch-1")), at("bob"): ("pending", None)}
    assert partial.merged_into(before) == {at("bob"): ("connected", None), at("carol"): ("dialing-out", None)}


def test_a_groups_members_its_filter_and_aliases():
    presence = members.parse_group_presence(sample("ella-pidf-group-notify.xml"))
    assert presence == (at("group1"), {at("alice"): (at("dispatcher"),)})
    theirs = members.parse_filter(sample("ella-filter-group.xml"))
    assert theirs == members.parse_filter(members.group_filter_part(presence.group).content)[1:3]
    assert parse_list_targets(sample("ella-list-target.xml")) == {at("bob"): at("driver-7")}
    aliases = members.parse_active_aliases(sample("openmcx-alias-take-over.xml"))
    assert aliases == ("sip:dispatcher.alias@mcx.test",)


def test_regroups_in_three_spellings_and_ours_is_the_first_to_the_byte():
    ids = [Identity(f"sip:{name}@x") for name in ("rg", "pre", "n", "s")]
    regroup, theirs = Regroup(ids[0], True, ids[1], (ids[2], ids[3])), sample("openmcx-regroup-create.xml")
    assert parse_regroup(theirs) == parse_regroup(regroup.to_part(wrapped=True).content) == regroup
    assert regroup.to_part().content.replace(b"\r\n", b"") == theirs.strip()
    assert parse_regroup(sample("vc-regroup-notice.xml")) == Regroup("sip:patch1@example.org", True)
    bodies = captured("captured-regroup").read_bodies()
    assert parse_regroup(regroup_part(bodies.parts).content) == Regroup("sip:tgi@mcx.test", True)
    assert bodies.info.calling_group == "sip:fire@mcx.test"


@pytest.mark.parametrize(("kind", "expected"), [("request", ("", False)), ("configuration", (None, True))])
def test_location_requests_and_configurations_that_fail_the_schema(kind, expected):
    alone = parse_location_info(sample(f"vc-location-{kind}.xml"))
    assert alone == captured(f"captured-location-{kind}").read_bodies().location_info
    assert ((alone.request_id, alone.configures), alone.reports) == (expected, ())


def test_the_captured_requests_and_refusals():
    subscribe = captured("cims-conference-subscribe")
    assert (subscribe.header("event"), subscribe.read_bodies().info.request_uri) == ("conference", "tel:g101")
    refusals = map(captured, ("cims-conference-404", "captured-403-warning-120"))
    assert [warning_codes(each.values("warning")) for each in refusals] == [[137], [120]]
    presence = captured("captured-notify-says-affiliated-but-is-not").read_bodies().presence
    assert [each.group.short for each in presence.affiliations] == ["template", "chat", "ems", "fire"]
    assert captured("captured-alert-from-another-port").read_bodies().info.alert is True


def test_a_report_with_accuracy_and_time_is_valid():
    report = UserReport(Identity(at("bob")), "q17", Coordinate(48.8566, 2.3522), False, 21.4, 1772360100)
    content = reports_part([report]).content
    assert all(value in content for value in (b">109620<", b">4553765<", b">12<", b">2026-03-01T10:15:00"))
    schema = etree.XMLSchema(file=str(shared_file("schemas/mcpttlocation-24379-id0.xsd")))
    schema.assertValid(etree.fromstring(content))
