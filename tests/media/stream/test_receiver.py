"""Whatever lawful form speech arrives in, it is heard; and if it is not, the cause is named."""

import random
import struct

import pytest

from console.client.media_plane import CloseStream
from console.mcptt.floor import Floor, FloorMessage
from console.mcptt.sdp import CODECS, MediaSession
from console.media.codecs.registry import open_coder
from console.media.interface import SpeechProblem
from console.media.stream.network import Port
from console.media.stream.rtp import RtpPacket
from tests.support.media.rig import ENGINE, FIRE, MEDIC
from tests.support.media.routing_bench import PORTS, decoded, packets_of
from tests.support.media.sdp_text import FLOOR, described
from tests.support.media.sound import sweep, tone

SWEEP, AMR_WB, PCMU = sweep(0.6), CODECS["AMR-WB"], CODECS["PCMU"]
PACKETS = packets_of(SWEEP)


@pytest.fixture
def desk(bench):
    """It has offered AMR-WB as 97, and the answer calls it 104."""
    session = MediaSession(PORTS[FIRE], ("AMR-WB", "G722", "PCMU"), 1)
    session.offer()
    formats = ("a=rtpmap:104 AMR-WB/16000", "a=rtpmap:101 telephone-event/8000")
    session.receive_answer(described("m=audio 6000 RTP/AVP 104 9 0 101", *formats, FLOOR), "127.0.0.9")
    bench.agree(session)
    return bench


def heard(desk):
    desk.handle(CloseStream(PORTS[FIRE]))
    assert desk.events.causes() == []
    return desk.recorded()


@pytest.mark.parametrize("number", [97, 104])
@pytest.mark.parametrize("octet_aligned", [False, True])
def test_amr_wb_is_heard_by_either_ends_number_and_in_either_format(desk, number, octet_aligned):
    codec = AMR_WB._replace(payload_type=number, octet_aligned=octet_aligned)
    packets = packets_of(SWEEP, codec)
    desk.stream(packets)
    assert heard(desk) == [(None, decoded(packets, codec))]


def test_the_codec_may_change_within_a_burst(desk):
    rest = [each._replace(marker=False) for each in packets_of(SWEEP, PCMU, sequence=24, timestamp=9)]
    desk.stream([*PACKETS, *rest])
    assert heard(desk) == [(None, decoded(PACKETS) + decoded(rest, PCMU))]


@pytest.mark.parametrize("name", ["G722", "PCMU", "AMR-WB"])
def test_a_packet_may_hold_several_frames(desk, name):
    codec = CODECS[name]
    coder, step = open_coder(codec), codec.clock_rate // 10
    packets = [
        RtpPacket(codec.payload_type, n, n * step, 7, coder.encode(SWEEP[3200 * n :][:3200]))
        for n in range(6)
    ]
    for packet in packets:
        desk.deliver(packet)
        desk.wait(0.1)
    assert heard(desk) == [(None, decoded(packets, codec))]


@pytest.mark.parametrize("marker", [True, False], ids=["marked", "unmarked"])
@pytest.mark.parametrize("pause", [0, 0.3, 2])
@pytest.mark.parametrize(
    ("sound", "timestamp"), [(SWEEP, 0), (tone(1000, 0.6), 0), (SWEEP, 90000)], ids=["same", "other", "later"]
)
def test_one_ssrc_may_number_each_burst_from_zero(desk, marker, pause, sound, timestamp):
    first, second = (
        packets_of(*burst, sequence=0, timestamp=at) for burst, at in (([SWEEP], 0), ([sound], timestamp))
    )
    for talker, packets in ((ENGINE, first), (MEDIC, second)):
        desk.tell(Floor.TAKEN, talker=talker)
        desk.stream([packet._replace(marker=packet.marker and marker) for packet in packets])
        desk.wait(pause)
    assert heard(desk) == [(ENGINE, decoded(first)), (MEDIC, decoded(second))]


def test_a_straggler_of_the_old_numbering_does_not_take_the_place_of_the_new(desk):
    first, second = packets_of(tone(1000, 0.4), sequence=0), packets_of(SWEEP, sequence=0)
    desk.stream([*first[:-1], *second[:2], first[-1], *second[2:10]])
    desk.stream(second[10:])
    assert heard(desk)[1][1].startswith(decoded(second[:19]))


def test_the_next_call_is_heard_from_its_start_though_it_has_the_same_ssrc(desk):
    packets = packets_of(SWEEP, sequence=0)
    desk.stream(packets)
    desk.handle(CloseStream(PORTS[FIRE]))
    desk.stream(packets[:10])
    desk.open()
    desk.stream(packets[10:])
    assert heard(desk) == [(None, decoded(packets))] * 2


def test_a_talker_whose_ssrc_changes_is_still_named(desk):
    rest = packets_of(SWEEP, ssrc=8, sequence=500)
    desk.tell(Floor.TAKEN, talker=ENGINE)
    desk.stream([*PACKETS, *rest])
    assert heard(desk) == [(ENGINE, decoded(PACKETS)), (ENGINE, decoded(rest))]


@pytest.mark.parametrize(
    "stamp",
    [lambda n: 160 * n + 10**7 * (n > 9), lambda n: 160 * n - 9000 * (n > 9), lambda n: 320 * n, lambda n: 0],
)
def test_timestamps_that_jump_or_run_at_another_rate_change_no_sample(desk, stamp):
    desk.stream([packet._replace(timestamp=stamp(n)) for n, packet in enumerate(PACKETS)])
    assert heard(desk) == [(None, decoded(PACKETS))]


def test_contributing_sources_an_extension_and_padding_are_stripped(desk):
    for n, packet in enumerate(PACKETS):
        header = struct.pack("!BBHII2IHH4x", 0xB2, 9, n, 160 * n, 7, 1, 2, 0xBEDE, 1)
        desk.deliver_bytes(header + packet.payload + b"\0\0\0\4")
        desk.wait(0.02)
    assert heard(desk) == [(None, decoded(PACKETS))]


def test_key_tones_comfort_noise_reports_and_keep_alives_pass_unnoticed(desk):
    desk.tell(Floor.TAKEN, talker=ENGINE)
    for n, packet in enumerate(PACKETS):
        desk.deliver(packet._replace(sequence=3 * n))
        desk.deliver(RtpPacket(101, 3 * n + 1, 0, 7, bytes(4)))
        desk.deliver(RtpPacket(13, 3 * n + 2, 0, 7, b"\x40"))
        desk.deliver(RtpPacket(20, n, 0, 8, b""))
        for other in (b"", bytes.fromhex("001100002112a442") + bytes(12), bytes.fromhex("80c9000100000007")):
            desk.deliver_bytes(other)
        desk.wait(0.02)
    desk.wait(3)
    assert heard(desk) == [(ENGINE, decoded(PACKETS))]


def test_speech_is_heard_from_the_host_that_sent_the_sdp_and_through_a_hold_with_no_host(desk):
    for packet in PACKETS[:10]:
        desk.deliver(packet, host="127.0.0.9")
    desk.open(ports=PORTS[FIRE]._replace(host="0.0.0.0"))
    desk.stream(PACKETS[10:])
    assert heard(desk) == [(None, decoded(PACKETS))]


FAULTS = {
    "wrong source": (lambda packet: packet.to_bytes(), "127.0.0.2", 'add "127.0.0.2" to accept_from'),
    "codec left out": (
        lambda packet: packet._replace(payload_type=8).to_bytes(),
        "127.0.0.1",
        'Add "PCMA" to codecs',
    ),
    "unknown type": (
        lambda packet: packet._replace(payload_type=111).to_bytes(),
        "127.0.0.1",
        "payload type 111",
    ),
    "undecodable": (
        lambda packet: packet._replace(payload_type=97).to_bytes(),
        "127.0.0.1",
        "decoded as AMR-WB",
    ),
    "encrypted": (
        lambda packet: packet._replace(
            payload_type=97, payload=random.Random(packet.sequence).randbytes(61)
        ).to_bytes(),
        "127.0.0.1",
        "may be encrypted",
    ),
    "not RTP": (lambda packet: bytes(172), "127.0.0.1", "is not RTP"),
}


@pytest.mark.parametrize("talker", [ENGINE, None], ids=["announced", "unannounced"])
@pytest.mark.parametrize("fault", FAULTS)
def test_speech_that_is_dropped_is_one_warning_with_its_cause_until_speech_is_heard(desk, fault, talker):
    spoil, host, words = FAULTS[fault]
    if talker:
        desk.tell(Floor.TAKEN, talker=talker)
    for packet in packets_of(sweep(7)):
        desk.deliver_bytes(spoil(packet), host=host)
        desk.wait(0.02)
    (problem,) = desk.events.of(SpeechProblem)
    assert (problem.talker, words in problem.cause) == (talker, True)
    desk.stream(packets_of(SWEEP, ssrc=8))
    assert desk.events.causes()[1:] == [""]


@pytest.mark.parametrize(
    ("remote", "words"), [({}, "firewall or NAT"), ({"direction": "inactive"}, "on hold")]
)
def test_a_talker_of_whom_nothing_arrives_is_a_warning_until_the_call_ends(bench, remote, words):
    bench.open(**remote)
    bench.tell(Floor.TAKEN, talker=ENGINE)
    bench.wait(2.1)
    bench.handle(CloseStream(PORTS[FIRE]))
    cause, over = bench.events.causes()
    assert (words in cause, over) == (True, "")


def test_a_talker_whom_the_server_does_not_name_is_missed_too(desk):
    desk.tell(Floor.TAKEN)
    desk.wait(2.1)
    assert [problem.talker for problem in desk.events.of(SpeechProblem)] == [None]


def test_the_last_words_of_one_talker_do_not_hide_the_silence_of_the_next(desk):
    desk.tell(Floor.TAKEN, talker=ENGINE)
    desk.stream(PACKETS[:-2])
    desk.tell(Floor.TAKEN, talker=MEDIC)
    desk.stream(PACKETS[-2:])
    desk.wait(2.1)
    assert [problem.talker for problem in desk.events.of(SpeechProblem)] == [MEDIC]


def test_a_tap_on_the_key_a_silent_talker_and_a_stray_packet_are_no_warning(desk):
    desk.tell(Floor.TAKEN, talker=ENGINE)
    desk.wait(0.5)
    desk.tell(Floor.IDLE)
    desk.wait(3)
    desk.deliver(PACKETS[0], host="127.0.0.2")
    desk.wait(3)
    desk.tell(Floor.TAKEN, talker=ENGINE)
    desk.deliver(RtpPacket(13, 0, 0, 7, b"\x40"))
    desk.wait(3)
    assert heard(desk) == []


def test_a_grant_from_an_unknown_host_is_refused_with_the_setting_that_would_admit_it(desk):
    desk.key(True)
    desk.deliver_bytes(FloorMessage(Floor.GRANTED).to_bytes(), Port.FLOOR, "127.0.0.2")
    desk.wait(3.1)
    assert 'add "127.0.0.2" to accept_from' in desk.events.floor().reason
