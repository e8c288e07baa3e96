import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.diagnosis.explain import explain_file
from console.errors import FileProblem
from tests.support.shared import shared_file

INFO = "<mcpttinfo><mcptt-Params>{}</mcptt-Params></mcpttinfo>"
CANCEL = INFO.format(
    "<mcptt-calling-user-id>sip:desk1@example.org</mcptt-calling-user-id><alert-ind>false</alert-ind>"
    "<mcptt-calling-group-id>sip:fire@example.org</mcptt-calling-group-id>"
    "<originated-by>sip:engine7@example.org</originated-by><mc-org>Süd</mc-org>"
)
FLOOR_REQUEST = "80 CC 00 04 00 00 00 01 4D 43 50 54 00 02 05 00 0D 02 10 00"
FIRE_BY_ALICE = {"calling_user": "sip:alice@mcx.test", "calling_group": "sip:fire@mcx.test"}

# Each sample with facts that its message, or one of its parts, must give.
SAMPLES = {
    "cims-member-invite.txt": [
        {"method": "INVITE"},
        {
            "session_type": "prearranged",
            "calling_user": "tel:+82571900001",
            "calling_group": "tel:+82571910001",
        },
        {"speech_port": 50000, "floor_port": 50001, "floor_priority": 3},
    ],
    "ella-info-all.xml": [
        {"emergency": True, "alert": False, "org": "Fire Department", "access_token": "[redacted]"},
        {"originated_by": "sip:carol@mcptt.example.com", "alert_received": True},
    ],
    "ella-info-encrypted.xml": [{"unreadable": ["request_uri"], "request_uri": None}],
    "ella-info-prearranged.xml": [{"alias": "sip:dispatcher@mcptt.example.com", "emergency": None}],
    "ella-pidf-group-dynamic.xml": [{"entity": "sip:group1@mcptt.example.com", "group_status": "emergency"}],
    "ella-pidf-user-notify.xml": [{"group": "sip:group1@mcptt.example.com", "status": "deaffiliating"}],
    "location-emergency-mcvideo-ns.xml": [{"emergency": True, "latitude": 0.000011, "longitude": 0.000043}],
    "location-unknown-element.xml": [{"emergency": False, "latitude": 0, "longitude": 90}],
    "lter-service-config.xml": [{"emergency_seconds": 3, "priorities": None}],
    "lter-user-profile.xml": [{"max_affiliations": 10, "max_group_calls": 100}, {"cancel_emergency": False}],
    "mcop-user-profile.xml": [
        {"rights": None, "groups": [{"id": "sip:police_heads@organization.org", "name": "Police Heads"}]}
    ],
    "openmcx-200-multipart.txt": [{"floor_ssrc": 3611423858}, {"session_type": "private"}],
    "openmcx-floor.hex": [
        {"message": "idle", "wants_ack": True, "sequence": 1},
        {"message": "granted", "duration": 30, "talker_ssrc": 0x93A1937F},
        {"message": "ack", "acknowledged": "release", "source": "controlling function"},
    ],
    "vc-affiliation-notify.sip": [
        {"method": "NOTIFY"},
        {"group": "sip:ems@mcx.test", "status": "affiliated"},
    ],
    "vc-alert-403.sip": [{"status": 403, "method": "MESSAGE"}, {"alert": False}],
    "vc-alert-404-warning.sip": [{"status": 404, "warning_codes": [163]}],
    "vc-alert-cancel.sip": [{**FIRE_BY_ALICE, "alert": False, "emergency": None}],
    "vc-alert-receipt.sip": [{"alert": True, "alert_received": True, "calling_user": None}],
    "vc-alert.sip": [{**FIRE_BY_ALICE, "alert": True, "alert_received": None}],
    "vc-emergency-cancel.sip": [{**FIRE_BY_ALICE, "emergency": False, "alert": None}],
    "vc-emergency-invite.sip": [{"resource_priority": "mcptt.0"}, {**FIRE_BY_ALICE, "emergency": None}],
    "vc-emergency-on.sip": [{**FIRE_BY_ALICE, "emergency": True}],
    "vc-floor-granted.bin": [{"message": "granted", "duration": 30, "priority": 5, "talker_ssrc": 77}],
    "vc-floor-idle.bin": [{"message": "idle", "sequence": None}],
    "vc-floor-taken.bin": [{"message": "taken", "talker": "sip:alice@mcx.test", "sequence": None}],
    "vc-group.xml": [{"id": "sip:fire@mcx.test", "type": "prearranged"}, {"name": "dispatcher"}],
    "vc-invite-200.sip": [{"status": 200, "method": "INVITE"}, {"name": "AMR-WB", "payload_type": 97}],
    "vc-service-config.xml": [{"emergency_seconds": 300}, {"emergency": "mcptt.0", "normal": "mcptt.5"}],
    "vc-user-profile.xml": [{"user": "sip:dispatcher@mcx.test", "max_group_calls": 1, "rights": None}],
}


def message(body, start="MESSAGE sip:desk2@example.org SIP/2.0", length=None):
    head = "CSeq: 1 MESSAGE\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml"
    return f"{start}\r\n{head}\r\nContent-Length: {length or len(body.encode())}\r\n\r\n{body}"


def explain(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return explain_file(path)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_gives_its_values(name):
    explanation = explain_file(shared_file(f"samples/{name}"))
    objects = []
    json.loads(json.dumps(explanation.to_json()), object_hook=lambda found: objects.append(found) or found)
    assert explanation.first_problem() == ""
    for facts in SAMPLES[name]:
        assert facts in [{key: found.get(key) for key in facts} for found in objects]


def test_the_one_remaining_sample_is_ill_formed():
    assert {path.name for path in shared_file("samples").iterdir()} - set(SAMPLES) == {
        "README.md",
        "lter-group.xml",
    }
    with pytest.raises(FileProblem, match="line 38"):
        explain_file(shared_file("samples/lter-group.xml"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            message(CANCEL),
            "desk1@example.org cancels the emergency alert of sip:engine7@example.org on sip:fire",
        ),
        (
            INFO.format("<emergency-ind>1</emergency-ind><alert-ind>0</alert-ind>"),
            "brings no alert, and cancels none",
        ),
        (INFO.format("<alert-ind>1</alert-ind><alert-ind-rcvd>1</alert-ind-rcvd>"), "not a new alarm"),
        (message(INFO.format("<alert-ind>true</alert-ind>"), "SIP/2.0 403 Forbidden"), "the alert stands"),
        ('SIP/2.0 200 OK\nWarning: 399 x "149 SIP INFO request pending"\n\n', "will send the outcome"),
        ("INVITE sip:a@b SIP/2.0\nResource-Priority: mcpttp.15\n\n", "an emergency if mcpttp.15"),
        ("<location-info><Request RequestId='1'/></location-info>", "A request for a location report"),
        ("83cc0003000000014d43505402020005", "Floor Deny: the participant may not talk (receive only)."),
        ("91cc0002000000014d435043", "Disconnect: the call in the pre-established session ends."),
    ],
)
def test_the_summary_is_in_plain_words(content, words):
    assert words in explain(content).summary


def test_a_packet_reads_alike_as_bytes_and_as_hexadecimal():
    assert (
        explain(FLOOR_REQUEST)
        == explain(bytes.fromhex(FLOOR_REQUEST))
        == explain(FLOOR_REQUEST.encode("utf-16"))
    )
    assert explain(FLOOR_REQUEST).facts["indicator"] == ["emergency"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_message_saved_by_an_editor_reads_the_same(encoding):
    assert explain(f"\r\n{message(CANCEL)}\r\n".encode(encoding)) == explain(message(CANCEL))


def test_secrets_are_not_repeated():
    body = INFO.format("<mcptt-access-token>eyJhbGci</mcptt-access-token>")
    explanation = explain(message(body, 'PUBLISH sip:a@b SIP/2.0\r\nAuthorization: Digest response="5ecre7"'))
    for output in (json.dumps(explanation.to_json()), "".join(explanation.lines())):
        assert "[redacted]" in output
        assert "eyJhbGci" not in output
        assert "5ecre7" not in output


def test_a_message_cut_short_is_explained_as_far_as_it_goes():
    explanation = explain(message(CANCEL[:60], length=len(CANCEL)))
    assert explanation.facts["method"] == "MESSAGE"
    assert explanation.first_problem() == "the message was cut short"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("Dear all", "not a SIP message"),
        (b"\x89PNG\r\n", "not a SIP message"),
        ("\n<html/>", "line 2: <html> is not the root of an MCPTT body"),
        ("<mcpttinfo>\n</x>", "line 2: the XML is not well-formed"),
        ('<!DOCTYPE mcpttinfo [<!ENTITY x "y">]><mcpttinfo/>', "DTD"),
        (FLOOR_REQUEST[:-12], "16 of its 20 bytes"),
    ],
)
def test_a_bad_file_gets_a_sentence(content, cause):
    with pytest.raises(FileProblem, match=cause):
        explain(content)


@pytest.mark.fuzz
@given(
    st.sampled_from(
        [
            message(CANCEL).encode(),
            f'<?xml version="1.0" encoding="UTF-8"?>{CANCEL}'.encode(),
            bytes.fromhex(FLOOR_REQUEST),
            b"--b\nContent-Type: application/sdp\n\nv=0\nc=IN IP4 h\nm=audio 1 RTP/AVP 9\n--b--",
        ]
    ),
    st.integers(0, 400),
    st.integers(0, 400),
    st.binary(max_size=6),
)
def test_any_damage_gives_an_explanation_or_a_sentence(whole, start, removed, inserted):
    start %= len(whole)
    try:
        explanation = explain(whole[:start] + inserted + whole[start + removed :])
    except FileProblem:
        return
    assert json.loads(json.dumps(explanation.to_json()))["summary"] == next(explanation.lines())
