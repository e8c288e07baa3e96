"""Properties of the body parsers, and of the client and server that are fed from them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.client.alarm import Condition
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo, parse_info
from console.mcptt.location import LocationReport, parse_location
from console.mcptt.multipart import Part, join_parts, split_parts
from console.mcptt.presence import presence_part
from console.mcptt.resource_list import ListEntry, parse_list_entry
from console.mcptt.sdp import CODECS, MediaPorts, Sdp, parse_sdp
from console.mcptt.terms import Coordinate
from console.mcptt.warnings import warning_codes
from console.sip.interface import RequestReceived, Respond
from console.sip.message import Peer, SipMessage
from tests.support.rig import DESK1, ENGINE7, FIRE
from tests.support.scripted import Scripted
from tests.support.simulation import Simulation

pytestmark = pytest.mark.fuzz

uris = st.from_regex(r"sip:[a-z0-9&'+]{1,8}@[a-z]{1,8}\.org", fullmatch=True).map(Identity)
flags = st.none() | st.booleans()
words = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=20)
infos = st.builds(
    McpttInfo,
    calling_user=st.none() | uris,
    emergency=flags,
    alert=flags,
    imminent_peril=flags,
    org=st.none() | words,
    originated_by=st.none() | uris,
    alias=st.none() | uris,
    outstanding_emergency=flags,
)
CANCEL = McpttInfo(calling_user=ENGINE7, calling_group=FIRE, emergency=False, alert=False).to_part()
PARTS = [
    Sdp.offer(MediaPorts("127.0.0.1", 4000, 4002), list(CODECS)).to_part(1, 1),
    McpttInfo(
        session_type="prearranged", request_uri=FIRE, calling_user=ENGINE7, emergency=True, alert=True
    ).to_part(),
    LocationReport(Coordinate(52, -1)).to_part(),
    presence_part(DESK1, "client", [FIRE], "one"),
    ListEntry(FIRE, (), [CANCEL]).to_part(),
]
BODIES = [join_parts(PARTS), join_parts(PARTS[:3]), *(part[:2] for part in PARTS)]
SPLINTERS = st.binary(max_size=6) | st.sampled_from(
    [b"<", b">", b"&", b"\r\n", b"--", b"9" * 30, "²".encode(), b"%", b'"']
)


@st.composite
def spoilt_bodies(draw):
    content_type, body = draw(st.sampled_from(BODIES))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(body)))
        body = body[:start] + draw(SPLINTERS) + body[start + draw(st.sampled_from([0, 1, 7, 10_000])) :]
    return content_type, body


@given(infos, st.booleans())
def test_info_survives_both_forms(info, wrapped):
    assert parse_info(info.to_part(wrapped=wrapped).content) == info


@given(st.floats(-90, 90), st.floats(-180, 179.9999))
def test_a_coordinate_survives_to_the_precision_of_its_coding(latitude, longitude):
    read = parse_location(LocationReport(Coordinate(latitude, longitude)).to_part().content).coordinate
    assert read == pytest.approx((latitude, longitude), abs=2.2e-5)


@given(
    st.lists(
        st.binary(max_size=40).map(lambda content: b"x" + content + b"x") | st.just(b"--mcptt-part"),
        min_size=2,
        max_size=5,
    )
)
def test_any_bytes_survive_multipart_and_a_uri_header(contents):
    parts = [Part("application/octet-stream", content) for content in contents]
    assert split_parts(*join_parts(parts)) == parts
    assert parse_list_entry(ListEntry(FIRE, (), parts).to_part().content).parts == parts


@given(
    st.lists(st.sampled_from(list(CODECS)), min_size=1, unique=True),
    st.integers(0, 65535),
    st.integers(0, 65535),
)
def test_sdp_survives(codecs, speech, floor):
    offer = Sdp.offer(MediaPorts("127.0.0.1", speech, floor), codecs)
    assert parse_sdp(offer.to_part(1, 1).content) == offer


@given(st.text())
def test_any_text_is_an_identity_equal_to_itself_and_a_warning_with_sound_codes(text):
    assert Identity(text) == Identity(text)
    assert isinstance(Identity(text).short, str)
    assert all(0 <= code <= 999 for code in warning_codes([f'399 host "{text}']))


@given(st.integers(0, len(CANCEL.content) - 1))
def test_a_cancel_cut_anywhere_clears_nothing(length):
    desk = Scripted()
    desk.notify(user=ENGINE7, E=True, A=True)
    desk.notify(CANCEL.content[:length])
    assert {Condition.EMERGENCY, Condition.ALERT} <= desk.core.board.find(
        desk.view().channel, ENGINE7
    ).conditions


@given(st.integers(45, len(PARTS[1].content)))
def test_an_emergency_cut_anywhere_is_an_alarm(length):
    desk = Scripted()
    desk.notify(PARTS[1].content[:length])
    assert any(alarm.sounding for alarm in desk.queue)


@given(spoilt_bodies(), st.sampled_from(["MESSAGE", "INVITE", "PUBLISH", "NOTIFY", "REFER", "INFO"]))
def test_client_and_server_answer_whatever_a_request_carries(body, method):
    content_type, content = body
    headers = {"content-type": [content_type], "from": [f"<{DESK1}>"], "event": ["presence"]}
    request = RequestReceived(
        "in-x", SipMessage(method, headers=headers, body=content, peer=Peer("udp", "127.0.0.1", 1)), "in-x"
    )
    desk, network = Scripted(), Simulation()
    network.client(DESK1, [FIRE])
    desk.hear(request)
    network.server.core.on_sip(request)
    for outputs in (desk.outputs, network.server.core.take()):
        assert "in-x" in [output.ref for output in outputs if isinstance(output, Respond)]
