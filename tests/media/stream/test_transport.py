"""What the desk sends, and where: speech as the other end asked for it, keep-alives and RTCP."""

import itertools
import shutil
import struct
import subprocess

import pytest

from console.client.media_plane import CloseStream, OpenStream
from console.mcptt.floor import Floor
from console.mcptt.sdp import CODECS, Sdp
from console.media.stream.network import Port
from console.media.stream.rtp import parse_rtp
from tests.support.media.rig import FIRE, G722
from tests.support.media.routing_bench import PORTS, SERVER, packets_of
from tests.support.media.sound import sweep


def routes(bench):
    return {(each.port, each.destination) for each in bench.sent}


def talk(bench, seconds):
    bench.key(True)
    bench.tell(Floor.GRANTED)
    bench.wait(seconds)
    bench.key(False)
    bench.tell(Floor.IDLE)


@pytest.mark.parametrize(
    ("name", "remote", "milliseconds"),
    [
        ("G722", {"ptime": 30}, 30),
        ("PCMU", {"ptime": 10}, 10),
        ("PCMU", {"ptime": 100, "maxptime": 40}, 40),
        ("AMR-WB", {"ptime": 70}, 60),
        ("AMR-WB", {"ptime": 5}, 20),
        ("G722", {"ptime": 9999}, 120),
    ],
)
def test_packets_have_the_length_that_was_asked_for_and_the_last_is_not_kept_back(
    bench, name, remote, milliseconds
):
    codec = CODECS[name]
    bench.open(codec=codec, **remote)
    talk(bench, 0.51)
    first, second = bench.speech[:2]
    assert (second.timestamp - first.timestamp) % 2**32 == milliseconds * codec.clock_rate // 1000
    assert len(bench.on_the_air(codec)) == len(bench.recorded()[0][1])


def test_amr_wb_is_sent_in_the_best_mode_of_the_set(bench):
    bench.open(codec=CODECS["AMR-WB"]._replace(payload_type=104, octet_aligned=True, mode_set=(0, 2)))
    talk(bench, 0.1)
    assert {(packet.payload_type, packet.payload[:2], len(packet.payload)) for packet in bench.speech} == {
        (104, b"\xf0\x14", 34)
    }


@pytest.mark.parametrize(
    ("channel", "direction"),
    [(FIRE, "sendrecv"), (FIRE, "inactive"), (None, "sendrecv")],
    ids=["call", "held", "idle"],
)
def test_a_desk_that_only_listens_sends_from_both_ports_at_once_and_every_15_seconds(
    bench, channel, direction
):
    remote = Sdp(SERVER, (G722,), direction=direction)
    bench.handle(OpenStream(PORTS[FIRE], channel, remote, G722, pre_established=channel is None))
    for second in range(50):
        bench.timers.advance(second)
    for port in (Port.SPEECH, Port.FLOOR):
        assert [each.at for each in bench.sent if each.port is port] == [0, 1, 16, 31, 46]
    assert (bench.control, bench.speech) == ([], [])
    bench.handle(CloseStream(PORTS[FIRE]))
    assert bench.timers.deadline is None


def test_a_server_that_takes_a_keep_alive_for_speech_is_sent_the_release_that_it_waits_for(bench):
    bench.open()
    bench.tell(Floor.REVOKE, cause=3)
    assert (bench.kinds(), bench.events.floors()) == ([Floor.RELEASE], [])


@pytest.mark.parametrize(
    ("remote", "floor", "reports"),
    [
        ({}, ("127.0.0.1", 6002), [(Port.RTCP, ("127.0.0.1", 6001))]),
        (
            {"floor_host": "127.0.0.2", "rtcp_host": "127.0.0.3", "rtcp_port": 7},
            ("127.0.0.2", 6002),
            [(Port.RTCP, ("127.0.0.3", 7))],
        ),
        ({"rtcp_mux": True}, ("127.0.0.1", 6002), []),
        ({"wants_rtcp": False}, ("127.0.0.1", 6002), []),
        ({"ports": SERVER._replace(floor=6001)}, ("127.0.0.1", 6001), []),
    ],
)
def test_each_of_the_servers_ports_hears_from_one_of_ours(bench, remote, floor, reports):
    bench.open(**remote)
    bench.wait(4)
    assert routes(bench) == {(Port.SPEECH, ("127.0.0.1", 6000)), (Port.FLOOR, floor), *reports}


def test_nothing_is_sent_to_a_hold_with_no_host(bench):
    bench.open(ports=SERVER._replace(host="0.0.0.0"))
    bench.wait(4)
    assert bench.sent == []


def dissect(datagrams, folder, *fields):
    """Each datagram's fields as tshark reads them, from a capture file of raw IPv4."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    for each in datagrams:
        udp = struct.pack("!4H", 4000, each.destination[1], 8 + len(each.data), 0) + each.data
        packet = struct.pack("!BxH4xBB2x2I", 0x45, 20 + len(udp), 64, 17, 0x7F000001, 0x7F000001) + udp
        capture += struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet
    (folder / "sent.pcap").write_bytes(capture)
    decoders = ("-d", "udp.port==6001-6002,rtcp", "-d", "udp.port==6000,rtp")
    wanted = itertools.chain.from_iterable(("-e", field) for field in fields)
    command = ["tshark", "-n", "-r", folder / "sent.pcap", *decoders, "-T", "fields", *wanted]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(fields, row.split("\t"), strict=True)) for row in rows]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_reads_in_our_reports_what_was_sent_and_lost(bench, tmp_path):
    bench.open()
    bench.deliver_bytes(struct.pack("!BBH6I", 0x80, 200, 6, 7, 0x11112222, 0x33334444, 0, 0, 0), Port.RTCP)
    for number, packet in enumerate(packets_of(sweep(0.4))):
        if number % 4 != 1:
            bench.deliver(packet)
        bench.wait(0.02)
    talk(bench, 0.5)
    bench.wait(24)
    bench.handle(CloseStream(PORTS[FIRE]))
    losses = (
        "rtcp.ssrc.fraction",
        "rtcp.ssrc.cum_nr",
        "rtcp.ssrc.ext_high",
        "rtcp.ssrc.lsr",
        "rtcp.ssrc.jitter",
    )
    counts = ("rtcp.senderssrc", "rtcp.sender.packetcount", "rtcp.sender.octetcount")
    rows = dissect(
        bench.sent, tmp_path, "udp.dstport", "rtcp.pt", "rtcp.length_check", "_ws.expert", *losses, *counts
    )
    assert not any(row["_ws.expert"] for row in rows)
    assert {row["rtcp.pt"] for row in rows if row["udp.dstport"] == "6002"} == {"201,202", "204"}
    reports = [row for row in rows if row["udp.dstport"] == "6001"]
    assert {row["rtcp.length_check"] for row in reports} == {"1"}
    assert [row["rtcp.pt"] for row in reports] == ["200,202"] * 2 + ["201,202"] * (len(reports) - 3) + [
        "201,202,203"
    ]
    assert [int(reports[0][name]) for name in losses] == [64, 5, 65549, 0x22223333, 0]
    first_at = next(each.at for each in bench.sent if each.port is Port.RTCP)
    sent = [parse_rtp(each.data) for each in bench.sent if each.port is Port.SPEECH and each.at <= first_at]
    assert [int(reports[0][name], 0) for name in counts] == [sent[0].ssrc, len(sent), 160 * len(bench.speech)]
