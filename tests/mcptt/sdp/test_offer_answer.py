"""Offer and answer through a whole dialog (RFC 3264, RFC 4867 8.3.1, TS 24.380 14)."""

import re

import pytest

from console.mcptt.sdp import CODECS, Codec, MediaPorts, MediaSession, Negotiation, Sdp, parse_sdp
from tests.support.media.sdp_text import FLOOR, described

PORTS = MediaPorts("127.0.0.1", 4000, 4002)
G722_LINE = "m=audio 6000 RTP/AVP 9"


def session(codecs=("AMR-WB", "G722", "PCMU"), **options):
    return MediaSession(PORTS, codecs, 42, **options)


def lines(part, start=""):
    return [line for line in part.content.decode().split("\r\n") if line.startswith(start)]


def answered(*offer, codecs=("AMR-WB", "G722", "PCMU"), **head):
    ours = session(codecs)
    assert ours.receive_offer(described(*offer, **head))
    return ours


def receivable(ours):
    return {codec.payload_type: codec.name for codec in ours.agreement.receivable}


def test_an_offer_has_both_formats_of_amr_wb_and_the_floor_options():
    offer = session(floor_priority=7).offer()
    assert lines(offer, "m=") == ["m=audio 4000 RTP/AVP 97 9 0 98", "m=application 4002 udp MCPTT"]
    assert lines(offer, "a=fmtp:9") == ["a=fmtp:98 octet-align=1"]
    (options,) = lines(offer, "a=fmtp:MCPTT")
    assert re.fullmatch(r"a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_floor_ssrc=[0-9]+", options)
    assert b"mc_priority" not in session(floor_priority=0).offer().content


def test_an_answer_has_only_floor_options_that_were_offered():
    assert lines(answered(G722_LINE, FLOOR).answer(), "a=fmtp") == []
    ours = answered(G722_LINE, FLOOR, "a=fmtp:MCPTT mc_priority=200:mc_granted:mc_floor_ssrc=5")
    answer = parse_sdp(ours.answer().content)
    assert (answer.floor_priority, answer.granted, answer.queueing) == (200, False, False)
    assert answer.floor_ssrc == parse_sdp(ours.offer().content).floor_ssrc
    assert ours.agreement.remote.floor_ssrc == 5


def test_the_server_lowers_the_priority_and_may_renumber():
    server = session(floor_priority=5, is_server=True, renumbers=True, floor_host="127.0.0.2")
    assert server.receive_offer(parse_sdp(session().offer().content))
    answer = parse_sdp(server.answer().content)
    assert (answer.floor_priority, answer.floor_address) == (5, ("127.0.0.2", 4002))
    assert answer.codecs == (Codec("AMR-WB", 99),)
    assert (server.agreement.codec.payload_type, receivable(server)[99]) == (97, "AMR-WB")
    assert server.receive_offer(parse_sdp(session().offer().content))
    assert parse_sdp(server.answer().content) == answer


def test_we_send_by_their_number_and_receive_by_either():
    ours = session()
    ours.offer()
    amr = ("a=rtpmap:104 amr-wb/16000/1", "a=fmtp:104 mode-set=0, 2; octet-align = 1")
    assert ours.receive_answer(
        described("m=audio 6000 RTP/AVP 101 104 0", "a=rtpmap:101 telephone-event/8000", *amr)
    )
    assert ours.agreement.codec == Codec("AMR-WB", 104, True, (0, 2))
    assert receivable(ours) == {
        97: "AMR-WB",
        98: "AMR-WB",
        104: "AMR-WB",
        9: "G722",
        0: "PCMU",
        101: "TELEPHONE-EVENT",
    }


def test_where_the_numbers_clash_what_arrives_goes_by_ours():
    ours = session()
    ours.offer()
    ours.receive_answer(
        described(
            "m=audio 6000 RTP/AVP 96 97", "a=rtpmap:96 AMR-WB/16000", "a=rtpmap:97 telephone-event/16000"
        )
    )
    assert (ours.agreement.codec.payload_type, receivable(ours)[97]) == (96, "AMR-WB")


def test_a_number_repeated_without_an_rtpmap_means_what_we_offered():
    ours = session()
    ours.offer()
    ours.receive_answer(described("m=audio 6000 RTP/AVP 98"))
    assert ours.agreement.codec == Codec("AMR-WB", 98, octet_aligned=True)


@pytest.mark.parametrize(
    ("encoding", "options", "words"),
    [
        ("AMR-WB/16000", "octet-align=1; crc=1", "AMR-WB with crc"),
        ("AMR-WB/16000", "robust-sorting=1", "robust-sorting"),
        ("AMR-WB/16000", "interleaving=30", "interleaving"),
        ("AMR-WB/16000/2", "octet-align=1", "2 channels"),
        ("AMR-WB/8000", "crc=0", "8000 Hz"),
        ("PCMU/16000", "", "16000 Hz"),
        ("AMR/8000", "", "only AMR,"),
    ],
)
def test_we_accept_only_what_we_can_decode(encoding, options, words):
    bad = (f"a=rtpmap:96 {encoding}", f"a=fmtp:96 {options}")
    ours = session()
    assert not ours.receive_offer(described("m=audio 6000 RTP/AVP 96", *bad))
    assert (words in ours.problem, ours.agreement) == (True, None)
    ours = answered("m=audio 6000 RTP/AVP 96 99", *bad, "a=rtpmap:99 AMR-WB/16000", "a=fmtp:99 crc=0")
    assert lines(ours.answer(), "m=") == ["m=audio 4000 RTP/AVP 99"]
    assert receivable(ours) == {99: "AMR-WB"}


def test_a_codec_that_only_the_settings_leave_out_names_the_setting():
    ours = session()
    ours.offer()
    assert not ours.receive_answer(described("m=audio 6000 RTP/AVP 8"))
    assert 'Add "PCMA" to codecs in the [media] table' in ours.problem


@pytest.mark.parametrize("first", ["0 RTP/AVP 9", "5000 RTP/AVP 18", "5000 RTP/AVP 8", "5000 RTP/SAVP 9"])
def test_a_second_audio_line_is_used_when_the_first_cannot_be(first):
    ours = answered(f"m=audio {first}", "m=audio 6000 RTP/AVPF 9", FLOOR)
    expected = [
        f"m=audio 0 {first.split(' ', 1)[1]}",
        "m=audio 4000 RTP/AVPF 9",
        "m=application 4002 udp MCPTT",
    ]
    assert lines(ours.answer(), "m=") == expected
    assert ours.agreement.remote.speech_address == ("127.0.0.1", 6000)
    assert [line.split()[:3] for line in lines(ours.offer(), "m=")] == [line.split()[:3] for line in expected]


@pytest.mark.parametrize(
    ("hold", "host", "port", "direction"),
    [
        ((G722_LINE, "a=sendonly"), "127.0.0.1", 4000, "recvonly"),
        (("a=inactive", G722_LINE), "127.0.0.1", 4000, "inactive"),
        ((G722_LINE,), "0.0.0.0", 4000, "sendrecv"),
        (("m=audio 0 RTP/AVP 18",), "127.0.0.1", 0, "sendrecv"),
    ],
)
def test_a_hold_is_answered_in_kind_and_the_next_offer_is_sendrecv(hold, host, port, direction):
    ours = answered(G722_LINE)
    ours.answer()
    assert ours.receive_offer(described(*hold, host=host))
    answer, offer = parse_sdp(ours.answer().content), parse_sdp(ours.offer().content)
    assert not ours.agreement.remote.takes_speech
    assert (answer.ports.speech, answer.direction) == (port, direction)
    assert (offer.ports.speech, offer.direction) == (4000, "sendrecv")


def test_the_origin_stays_and_its_version_rises_only_with_a_change():
    ours = session()
    parts = [ours.offer(), ours.offer()]
    ours.move_to("::1")
    parts.append(ours.offer())
    ours.receive_offer(described(G722_LINE))
    parts += [ours.answer(), ours.answer()]
    assert [lines(part, "o=") for part in parts] == [
        [f"o=- 42 {n} IN IP4 127.0.0.1"] for n in (1, 1, 2, 3, 3)
    ]
    assert lines(parts[2], "c=") == ["c=IN IP6 ::1"]


def test_a_dynamic_payload_type_keeps_its_meaning():
    ours = answered(
        "m=audio 6000 RTP/AVP 100 97 98",
        *("a=rtpmap:100 AMR-WB/16000", "a=fmtp:100 octet-align=1;mode-set=2"),
        *("a=rtpmap:97 telephone-event/16000", "a=rtpmap:98 AMR-WB/16000", "a=fmtp:98 crc=1"),
    )
    ours.answer()
    assert parse_sdp(ours.offer().content).codecs == (
        Codec("AMR-WB", 100, True, (2,)),
        Codec("AMR-WB", 99),
        CODECS["G722"],
        CODECS["PCMU"],
    )


def test_an_offer_that_is_refused_and_a_200_without_sdp_change_nothing():
    ours = answered(G722_LINE)
    before = ours.agreement, ours.answer()
    assert ours.receive_answer(None)
    assert not ours.receive_offer(described("m=audio 7000 RTP/AVP 18"))
    assert (ours.agreement, ours.answer()) == before


def test_each_line_has_its_own_address():
    sdp = described(
        G722_LINE, "c=IN IP6 ::1", "a=rtcp:7001 IN IP4 127.0.0.3", FLOOR, host="floor.example.org"
    )
    assert (sdp.speech_address, sdp.rtcp_address) == (("::1", 6000), ("127.0.0.3", 7001))
    assert sdp.floor_address == ("floor.example.org", 6002)
    assert parse_sdp(sdp.to_part(1, 1).content) == sdp
    assert described(G722_LINE).rtcp_address == ("127.0.0.1", 6001)


def test_rtcp_shares_the_port_only_when_the_other_end_offers_it():
    ours = answered(G722_LINE, "a=rtcp-mux")
    assert lines(ours.answer(), "a=rtcp") == lines(ours.offer(), "a=rtcp") == ["a=rtcp-mux"]
    assert lines(session().offer(), "a=rtcp") == []


def test_a_negotiation_numbers_each_sdp_that_it_is_given():
    plain = Negotiation(Sdp(PORTS, (CODECS["G722"],), direction="recvonly"), 42)
    first, second = plain.next_sdp(), plain.next_sdp()
    assert lines(first, "o=") + lines(second, "o=") == [f"o=- 42 {n} IN IP4 127.0.0.1" for n in (1, 2)]
    assert (parse_sdp(first.content).direction, parse_sdp(second.content).direction) == (
        "recvonly",
        "sendrecv",
    )


def test_only_a_secured_end_takes_protected_speech():
    caller, callee, clear = session(secured=True), session(secured=True), session()
    caller.key_management = "mikey AQEFgA=="
    offer = parse_sdp(caller.offer().content)
    assert (offer.profile, offer.key_management) == ("RTP/SAVP", "mikey AQEFgA==")
    assert (clear.can_answer(offer), clear.receive_offer(offer)) == (False, False)
    assert "only encrypted speech" in clear.problem
    assert callee.receive_offer(offer)
    answer = parse_sdp(callee.answer().content)
    assert (answer.profile, answer.key_management, caller.receive_answer(answer)) == ("RTP/SAVP", "", True)


def test_a_clear_group_of_a_secured_network_is_offered_as_such():
    ours = session(secured=True)
    ours.protected = False
    offer = parse_sdp(ours.offer("recvonly", implicit_request=True).content)
    assert (offer.profile, offer.implicit_request) == ("RTP/AVP", True)
