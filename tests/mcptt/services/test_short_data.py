import shutil
import subprocess
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.client.commands import SendText
from console.diagnosis.explain import explain_file
from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part, join_parts, split_parts
from console.mcptt.services.claims import ClaimLine, Verb, parse_claims
from console.mcptt.services.payloads import in_words, text_payload
from console.mcptt.services.short_data import (
    Disposition,
    Payload,
    Report,
    Reports,
    ShortData,
    Signalling,
    parse_payloads,
    parse_signalling,
    payload_bytes,
    read_short_data,
)
from tests.support.rig import ENGINE7, FIRE
from tests.support.shared import shared_file
from tests.support.short_data import (
    DATA_INFO,
    DESKS,
    PAYLOAD,
    SIGNALLING,
    DataDesk,
    data_info,
    payload,
    signalling,
)

PRIVATE, HELLO = UUID("9a323217-17bd-4a01-bd07-5d02558695b1"), UUID("6402178c-a86b-498e-92e8-0a0dd96b5911")
GROUP, STAGE = UUID("3e1d9c2b-7a6f-4e5d-9c8b-1a2b3c4d5e6f"), UUID("0f3c2b1a-5d4e-4f60-8a7b-9c0d1e2f3a4b")
TIME, BOB = 0x6AB66240, Identity("sip:bob.mcdata@mcx.test")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("signalling", Signalling(TIME, PRIVATE, HELLO, Reports.DELIVERY | Reports.READING)),
        ("signalling-group", Signalling(TIME, GROUP, STAGE, Reports.DELIVERY)),
        ("signalling-reply", Signalling(TIME + 5, PRIVATE, STAGE, Reports.DELIVERY, HELLO, application=7)),
        ("notification-delivered", Report(Disposition.DELIVERED, TIME + 1, GROUP, STAGE, BOB)),
        ("notification-read", Report(Disposition.DELIVERED_AND_READ, TIME + 2, PRIVATE, HELLO, BOB)),
        ("payload", (Payload(1, b"Hello Bob"),)),
        ("payload-group", (Payload(1, b"All units: stage at north gate"),)),
    ],
)
def test_another_client_s_bytes_are_read_written_alike_and_explained(name, value):
    path = shared_file(f"service-samples/openmcx-sds-{name}.bin")
    data, explained = path.read_bytes(), explain_file(path).to_json()
    if isinstance(value, tuple):
        assert (parse_payloads(data), payload_bytes(value)) == (value, data)
        assert explained["text"] == value[0].data.decode()
    else:
        assert (parse_signalling(data), value.to_bytes()) == (value, data)
        assert explained["message_id"] == str(value.message)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cims-sds-group.sip", {"request_uri": "tel:g101", "text": "현장 도착", "reports": ["delivery"]}),
        ("cims-sds-one-to-one.sip", {"target": "tel:+82510002002", "text": "확인 바람"}),
        ("openmcx-sds-group.multipart", {"text": "All units: stage at north gate", "message_id": str(STAGE)}),
        ("openmcx-sds-one-to-one.multipart", {"text": "Hello Bob", "reports": ["delivery", "reading"]}),
        ("openmcx-sds-notification.multipart", {"disposition": "delivered", "sender": BOB}),
        (
            "openmcx-mcdata-info-received.xml",
            {"calling_user": "sip:alice.mcdata@mcx.test", "request_uri": BOB},
        ),
    ],
)
def test_decode_explains_whole_messages(name, expected):
    explanation = explain_file(shared_file(f"service-samples/{name}"))
    facts = {
        key: value for part in explanation.parts or [explanation] for key, value in part.to_json().items()
    }
    assert not explanation.first_problem()
    assert {key: facts.get(key) for key in expected} == expected


@pytest.mark.parametrize(
    ("content", "data", "words"),
    [
        (0x01, b"a\x1b[2J\xe2\x80\xaeb\r\n", "a\ufffd[2J\ufffdb"),
        (0x0A, b"\x00\x6a\xc3\xa9", "é"),
        (0x0A, b"\x00\x04\xe9", "é"),
        (0x05, bytes.fromhex("457c2501ac34"), "Position 48.85660, 2.35219"),
        (0x06, b"3", "On scene"),
        (0x06, b"\x00\x03", "On scene"),
        (0x06, b"\x39", "Back at base"),  # 57, which also reads as the digit 9
        (0x06, b"8", "Status 8"),
        (0x02, b"\0\1", "(2 bytes of data that this console cannot show)"),
    ],
)
def test_payloads_in_words(content, data, words):
    assert in_words(parse_payloads(payload(data, content)), {"3": "On scene", "57": "Back at base"}) == words


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_finds_the_binary_parts_of_our_text_and_our_report(tmp_path):
    desk = DataDesk()
    desk.do(SendText(FIRE, text="Stage at the north gate"))
    desk.text_from(ENGINE7, "Hi", optional=b"\x81", number=7)
    desk.wait(1)
    dump = ""
    for request in desk.to_data():
        content_type, body = join_parts(request.content.parts)
        head = f"MESSAGE {request.uri} SIP/2.0\r\nCSeq: 1 MESSAGE\r\nContent-Type: {content_type}\r\n"
        datagram = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body
        dump += f"000000 {datagram.hex(' ')}\n"
    capture = tmp_path / "sds.pcap"
    subprocess.run(["text2pcap", "-q", "-u", "5060,5060", "-", capture], input=dump, text=True, check=True)
    shown = subprocess.run(
        ["tshark", "-n", "-V", "-r", capture], capture_output=True, text=True, check=True
    ).stdout
    assert "Malformed" not in shown
    assert shown.count("Encapsulated multipart part") == 6
    assert f"{PAYLOAD} ({len(payload(b'Stage at the north gate'))} bytes)" in shown


uuids, times = st.uuids(), st.integers(0, 2**40 - 1)
senders = st.none() | st.just(BOB)
signallings = st.builds(
    Signalling,
    times,
    uuids,
    uuids,
    st.integers(0, 3).map(Reports),
    st.none() | uuids,
    st.none() | st.integers(0, 255),
    st.none() | st.binary(max_size=5),
    senders,
)
payloads = st.lists(st.builds(Payload, st.integers(0, 255), st.binary(max_size=40)), min_size=1, max_size=3)
reports = st.lists(st.builds(Report, st.sampled_from(Disposition), times, uuids, uuids, senders), max_size=3)


@pytest.mark.fuzz
@given(signallings, payloads, reports, st.booleans())
def test_short_data_survives_a_multipart_body(said, contents, gathered, in_base64):
    data = ShortData(said, tuple(contents), tuple(gathered))
    assert read_short_data(split_parts(*join_parts(data.to_parts(in_base64=in_base64)))) == data


def _spoilt(good):
    return st.builds(
        lambda at, cut, noise: good[:at] + noise + good[at + cut :],
        st.integers(0, len(good)),
        st.integers(0, 50),
        st.binary(max_size=8),
    )


@pytest.mark.fuzz
@given(
    _spoilt(signalling(b"\x83\x51\x00\x05sip:a", 1)),
    _spoilt(payload(b"<alert-ind>true</alert-ind>")) | _spoilt(payload(b"TAKEN sip:a@b ON sip:c@d BY e")),
    st.sampled_from([None, FIRE, DESKS]),
)
def test_spoilt_short_data_is_shown_or_logged_and_raises_no_alarm(said, content, group):
    desk = DataDesk()
    before = len(desk.events)
    desk.deliver((DATA_INFO, data_info(ENGINE7, group, "group-sds")), (SIGNALLING, said), (PAYLOAD, content))
    desk.wait(1)
    assert not desk.queue
    try:
        read_short_data([Part(SIGNALLING, said), Part(PAYLOAD, content)])
    except MalformedInput:
        assert [event.kind for event in desk.events[before:]] == ["warning"]


@pytest.mark.fuzz
@given(st.sampled_from(Verb), st.text(min_size=1).filter(str.split), st.text(), st.none() | st.just(BOB))
def test_no_name_can_make_a_claim_say_something_else(verb, desk, operator, other):
    line = ClaimLine(verb, ENGINE7, FIRE, desk, operator, other)
    (read,) = parse_claims(in_words([text_payload(str(line))], {}))
    assert (read.verb, read.user, read.group, read.other_desk) == (verb, ENGINE7, FIRE, other)
