"""The wire formats, against the published schemas, the spec's own figures and other software's messages."""

import pytest
from lxml import etree

from console.client.commands import Call, CancelAlert, CancelEmergency, CancelImminentPeril, DeclareAlert
from console.errors import MalformedInput
from console.mcptt.bodies import read_bodies
from console.mcptt.identity import Identity
from console.mcptt.info import INFO_TYPE, McpttInfo, parse_info
from console.mcptt.location import LOCATION_TYPE, LocationReport, parse_location
from console.mcptt.multipart import MAX_PARTS, Part, join_parts, split_parts
from console.mcptt.presence import parse_presence
from console.mcptt.sdp import Codec, MediaPorts, parse_sdp
from console.mcptt.terms import Coordinate, Priority
from console.mcptt.warnings import explain_refusal, warning_codes
from console.sip.parser import parse_message
from tests.support.rig import DESK1, ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import SDP, info
from tests.support.shared import shared_file
from tests.support.simulation import Simulation, bodies_of


def sample(name):
    return shared_file(f"samples/{name}").read_bytes()


def test_everything_that_client_and_server_send_is_valid_against_the_published_schemas():
    schemas = {
        INFO_TYPE: etree.XMLSchema(file=str(shared_file("schemas/mcptt-info.xsd"))),
        LOCATION_TYPE: etree.XMLSchema(file=str(shared_file("schemas/mcpttlocation-24379-hf0.xsd"))),
    }
    network = Simulation()
    desk, one, two, chief = (network.client(user) for user in (DESK1, ENGINE7, ENGINE2, uri("firechief")))
    for client, command in [
        (desk, DeclareAlert(FIRE)),
        (chief, DeclareAlert(FIRE)),
        (one, Call(FIRE, priority=Priority.IMMINENT_PERIL)),
        (desk, CancelImminentPeril(FIRE)),
        (one, Call(FIRE, priority=Priority.EMERGENCY, alert=True)),
        (two, Call(FIRE, priority=Priority.EMERGENCY)),
        (desk, CancelEmergency(FIRE, cancel_alert=True, originated_by=ENGINE7)),
        (desk, CancelAlert(FIRE, ENGINE2, end_emergency=True)),
        (one, Call(user=DESK1, priority=Priority.EMERGENCY, alert=True)),
        (desk, CancelEmergency(user=ENGINE7, cancel_alert=True)),
    ]:
        client.do(command)
    messages = [message for node in (network.server, desk, one, two) for message in node.received]
    parts = {
        part for message in messages for part in split_parts(message.header("content-type"), message.body)
    }
    checked = [part for part in parts if part.content_type in schemas]
    for part in checked:
        schemas[part.content_type].assertValid(etree.fromstring(part.content))
    everything = b"".join(part.content for part in checked)
    for element in (
        b"originated-by",
        b"alert-ind-rcvd",
        b"outstanding-emergency-ind",
        b"functional-alias-URI",
        b"threebytes",
    ):
        assert element in everything


def test_the_draft_form_is_read_under_any_prefix_order_and_old_name():
    body = (
        b'<m:mpcttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0" xmlns:x="urn:other"><m:mcptt-Params>'
        b"<m:alert-ind> 1 </m:alert-ind><x:emergency-ind>false</x:emergency-ind>"
        b"<m:mcptt-group-id>sip:g@example.org</m:mcptt-group-id>"
        b"<m:anyExt><m:alert-ind-rcvd>0</m:alert-ind-rcvd></m:anyExt></m:mcptt-Params></m:mpcttinfo>"
    )
    expected = McpttInfo(alert=True, calling_group=Identity("sip:g@example.org"), alert_received=False)
    assert read_bodies("application/vnd.3gpp.mcptt-info", body).info == expected


def test_an_external_entity_is_never_fetched(tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("hidden")
    doctype = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
    bodies = read_bodies(INFO_TYPE, doctype + info(org="&e;", A=True))
    assert "DTD" in bodies.damage
    assert (bodies.info.alert, bodies.info.org) == (True, "&e;")


def test_coordinates_are_coded_as_in_ts_23_032():
    part = LocationReport(Coordinate(48.8566, 2.3522)).to_part().content
    assert part.index(b">109620<") < part.index(b">4553765<")
    south_west = LocationReport(Coordinate(-45, -90)).to_part().content
    assert south_west.count(f">{2**23 + 2**22}<".encode()) == 2
    assert parse_location(south_west).coordinate == (-45, -90)


def test_a_broken_location_spoils_nothing_else():
    broken = LocationReport(Coordinate(48.8566, 2.3522)).to_part().content.replace(b"109620", b"16777216")
    bodies = read_bodies(
        *join_parts([Part(INFO_TYPE, info(A=True)), Part("application/vnd.3gpp.location-info+xml", broken)])
    )
    assert (bodies.info.alert, bodies.location, bodies.damage) == (True, None, "")
    assert "longitude" in bodies.problems["location"]


@pytest.mark.parametrize("lost", [3, 20, 60, 200])
def test_a_multipart_body_that_was_cut_is_damaged_and_keeps_what_came_whole(lost):
    content_type, body = join_parts(
        [Part(INFO_TYPE, info(A=True)), LocationReport(Coordinate(1, 2)).to_part()]
    )
    bodies = read_bodies(content_type, body[: -lost - 2], cut_short=True)
    assert (bodies.info.alert, bodies.damage) == (True, "the message was cut short")


def test_too_many_or_too_deep_parts_are_refused_and_still_salvaged():
    alert = Part(INFO_TYPE, info(A=True))
    deep = alert
    for _ in range(6):
        deep = Part(*join_parts([deep, Part("text/plain", b"x")]))
    for content_type, body in (join_parts([alert] * (MAX_PARTS + 1)), deep[:2]):
        bodies = read_bodies(content_type, body)
        assert "more than" in bodies.damage
        assert bodies.info.alert


def test_an_answer_mirrors_the_offers_media_lines():
    offer = parse_sdp(
        SDP.replace(b"m=audio", b"m=video 5 RTP/AVP 31\r\nm=audio").replace(b"AVP 9", b"AVP 18 0 9")
    )
    answer = offer.answer(MediaPorts("::1", 10, 12), ["G722", "PCMU"]).to_part(1, 1).content.decode()
    assert [line for line in answer.split("\r\n") if line[:2] in ("m=", "c=")] == [
        "c=IN IP6 ::1",
        "m=video 0 RTP/AVP 31",
        "m=audio 10 RTP/AVP 0",
        "m=application 12 udp MCPTT",
    ]
    assert offer.answer(MediaPorts("::1", 10, 12), ["AMR-WB"]) is None
    with pytest.raises(MalformedInput, match="speech"):
        parse_sdp(SDP.replace(b"RTP/AVP", b"TCP/MSRP"))


def test_warnings_are_matched_on_the_number_that_opens_the_text():
    assert warning_codes(
        ['399 a.example "149 SIP INFO request pending", 301 b "no 150"', '399 c "103 x"']
    ) == [149, 103]
    assert explain_refusal(486, [103]) == "This desk is in too many group calls. Leave one and try again."
    assert "status 599" in explain_refusal(599)
    assert "warning 999" in explain_refusal(403, [999])


def test_info_samples():
    at = "sip:{}@mcptt.example.com".format
    assert parse_info(sample("ella-info-all.xml")) == McpttInfo(
        "token", "chat", at("group1"), at("alice"), at("bob"), at("group1"), True, True, False, False, False,
        "Fire Department", "floor-taken", at("group2"), at("carol"), "client-1", True,
    )  # fmt: skip
    assert parse_info(sample("ella-info-encrypted.xml")) == McpttInfo(
        session_type="prearranged", unreadable=frozenset({"request_uri"})
    )
    prearranged = parse_info(sample("ella-info-prearranged.xml"))
    assert (prearranged.request_uri, prearranged.alias) == (at("group123"), at("dispatcher"))


def test_location_and_presence_samples():
    assert parse_location(sample("location-unknown-element.xml")) == ((0, 90), False)
    assert parse_location(sample("location-emergency-mcvideo-ns.xml")) == ((90 / 2**23, 720 / 2**24), True)
    user = parse_presence(sample("ella-pidf-user-notify.xml"))
    assert [line.status for line in user.affiliations] == ["affiliated", "affiliating", "deaffiliating"]
    assert parse_presence(sample("ella-pidf-group-dynamic.xml")).group_status == "emergency"


def test_sip_samples():
    invite = parse_message(sample("cims-member-invite.txt"))
    bodies = read_bodies(invite.header("content-type"), invite.body, cut_short=invite.cut_short)
    assert (bodies.info.calling_group, bodies.problems) == ("tel:+82571910001", {})
    assert (bodies.sdp.ports[1:], bodies.sdp.codecs, bodies.sdp.floor_priority) == (
        (50000, 50001),
        (Codec("AMR-WB", 99),),
        3,
    )
    bodies = read_bodies("multipart/mixed;boundary=6e622228-lost", sample("openmcx-200-multipart.txt"))
    assert (bodies.info.session_type, bodies.sdp.floor_ssrc, bodies.sdp.codecs) == (
        "private",
        3611423858,
        (Codec("AMR-WB", 96),),
    )
    answer = bodies_of(parse_message(sample("vc-invite-200.sip"))).sdp
    assert (answer.codecs, answer.queueing, answer.floor_priority) == ((Codec("AMR-WB", 97),), True, 0)
    assert bodies_of(parse_message(sample("vc-alert-403.sip"))).info == McpttInfo(alert=False)
    assert warning_codes(parse_message(sample("vc-alert-404-warning.sip")).values("warning")) == [163]
    assert len(bodies_of(parse_message(sample("vc-affiliation-notify.sip"))).presence.affiliations) == 2
