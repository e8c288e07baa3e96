"""A desk's protected call, with the test as the server and the other talkers."""

import time
from dataclasses import replace
from itertools import pairwise

import pytest

from console.client.media_plane import CloseStream, OpenStream, SessionConnected
from console.client.stream_keys import Speech
from console.mcptt.floor import DUAL_FLOOR, CallControl, CallMessage, Floor, FloorMessage, parse_control
from console.mcptt.identity import Identity
from console.mcptt.sdp import Sdp
from console.mcptt.terms import Channel
from console.media.interface import SpeechProblem, Transmit
from console.media.stream.network import Port
from console.media.stream.rtp import parse_rtp
from console.security.keys import Purpose, TrafficKey
from console.security.srtp.receiving import FloorReceiver, GroupReceiver, PrivateReceiver
from console.security.srtp.sending import FloorSender, GroupSender, PrivateSender
from tests.support.media.rig import DESK, EMS, ENGINE, FIRE, G722, MEDIC, keys_for
from tests.support.media.routing_bench import PORTS, SERVER, decoded, packets_of
from tests.support.media.sound import sweep

GMK, NEXT_GMK = TrafficKey.generate(Purpose.GMK), TrafficKey.generate(Purpose.GMK)
CSK, NEXT_CSK = TrafficKey.generate(Purpose.CSK), TrafficKey.generate(Purpose.CSK)
WORDS = packets_of(sweep(0.4))
NO_KEY = {"speech": Speech.NO_KEY, "sending": None, "receiving": (), "problem": "Fire North has no key."}


class Server:
    def __init__(self, bench):
        self.bench, bench.is_protected = bench, True
        self.floor = FloorSender(CSK, time.time(), is_server=True)
        self.talker = GroupSender(GMK, ENGINE, time.time())
        self.open()

    def open(self, channel=FIRE, pre_established=False, **changes):
        keys = replace(keys_for(DESK, GMK, CSK), **changes)
        remote = Sdp(SERVER, (G722,))
        self.bench.handle(
            OpenStream(PORTS[FIRE], channel, remote, G722, pre_established=pre_established, keys=keys)
        )

    def tell(self, kind, **fields):
        data = self.floor.protect(FloorMessage(kind, **fields).to_bytes())
        self.bench.deliver_bytes(data, Port.FLOOR)
        return data

    def protect(self, packets):
        return [self.talker.protect(packet.to_bytes()) for packet in packets]

    def play(self, datagrams):
        for data in datagrams:
            self.bench.deliver_bytes(data)
            self.bench.wait(0.02)

    def sent(self, port):
        return [each.data for each in self.bench.sent if each.port is port]

    def floor_messages(self):
        receiver = FloorReceiver([CSK, NEXT_CSK])
        return [each for data in self.sent(Port.FLOOR) for each in parse_control(receiver.unprotect(data))]

    def speech(self, receiver):
        packets = [parse_rtp(receiver.unprotect(data)) for data in self.sent(Port.SPEECH) if data]
        return [packet for packet in packets if packet.payload]

    def grant(self):
        self.bench.key(True)
        self.tell(Floor.GRANTED)
        self.bench.wait(0.2)


@pytest.fixture
def server(bench):
    return Server(bench)


def test_speech_is_heard_whole_through_a_new_key_that_the_talker_has_first(bench, server):
    server.tell(Floor.TAKEN, talker=ENGINE)
    server.play(server.protect(WORDS[:8]))
    server.talker.rekey(NEXT_GMK)
    server.play(server.protect(WORDS[8:14]))
    server.open(receiving=(NEXT_GMK, GMK))
    server.play(server.protect(WORDS[14:]))
    server.tell(Floor.IDLE)
    bench.wait(3)
    assert (bench.recorded(), bench.events.causes()) == ([(ENGINE, decoded(WORDS))], [])


def test_all_that_we_send_is_protected_and_follows_on_through_new_keys(bench, server):
    server.grant()
    server.open(sending=NEXT_GMK, csks=(NEXT_CSK, CSK))
    bench.wait(0.2)
    bench.key(False)
    server.tell(Floor.IDLE)
    bench.wait(20)
    speech = server.speech(GroupReceiver([GMK, NEXT_GMK]))
    assert len(speech) >= 20
    assert {b.timestamp - a.timestamp for a, b in pairwise(speech)} == {160}
    assert (speech[-1].sequence - speech[0].sequence) % 2**16 == len(speech) - 1
    assert [data[-12:-8] for data in server.sent(Port.SPEECH)][-1] == NEXT_GMK.id.to_bytes(4)
    assert [each.kind for each in server.floor_messages()] == [Floor.REQUEST, Floor.RELEASE]
    assert server.sent(Port.FLOOR)[-1][-4:] == NEXT_CSK.id.to_bytes(4)
    reports = [FloorReceiver([CSK, NEXT_CSK]).unprotect(data) for data in server.sent(Port.RTCP)]
    assert {report[1] for report in reports} == {200, 201}


def altered(data):
    return data[:20] + bytes([data[20] ^ 1]) + data[21:]


@pytest.mark.parametrize(
    ("forge", "words"),
    [
        (lambda server: [packet.to_bytes() for packet in WORDS], "is not encrypted, as"),
        (lambda server: map(altered, server.protect(WORDS)), "altered"),
        (lambda server: (server.talker.rekey(NEXT_GMK), server.protect(WORDS))[1], "does not have"),
    ],
)
def test_speech_that_fails_its_protection_is_not_played_and_the_warning_says_why(bench, server, forge, words):
    server.tell(Floor.TAKEN, talker=ENGINE)
    server.play(forge(server))
    bench.wait(2.5)
    assert (any(bench.played), bench.recorded()) == (False, [])
    assert words in bench.events.causes()[0]


def test_a_second_talker_who_cannot_be_decrypted_is_not_hidden_by_the_first(bench, server):
    server.tell(Floor.TAKEN, talker=ENGINE, talker_ssrc=7)
    server.tell(Floor.TAKEN, talker=MEDIC, talker_ssrc=8, indicator=DUAL_FLOOR)
    stranger = GroupSender(NEXT_GMK, MEDIC, time.time())
    for packet in packets_of(sweep(3)):
        bench.deliver_bytes(stranger.protect(packet._replace(ssrc=8).to_bytes()))
        server.play(server.protect([packet]))
    (problem,) = bench.events.of(SpeechProblem)
    assert (problem.talker, "does not have" in problem.cause) == (MEDIC, True)


def test_one_packet_replayed_in_a_later_call_is_refused_but_a_duplicate_is_no_warning(bench, server):
    datagrams = server.protect(WORDS)
    server.play([*datagrams, datagrams[-1]])
    bench.wait(3)
    assert bench.events.causes() == []
    bench.handle(CloseStream(PORTS[FIRE]))
    server.open()
    server.play(datagrams[:1])
    bench.wait(2.5)
    assert "replay" in bench.events.causes()[0]
    assert bench.recorded() == [(None, decoded(WORDS))]


def test_forged_or_replayed_floor_messages_change_nothing(bench, server):
    old_grant = server.tell(Floor.GRANTED)
    server.tell(Floor.IDLE)
    bench.key(True)
    grant = FloorMessage(Floor.GRANTED, wants_ack=True).to_bytes()
    stranger = FloorSender(NEXT_CSK, time.time(), is_server=True)
    views, sent = len(bench.events), len(bench.sent)
    for data in (grant, old_grant, altered(server.floor.protect(grant)), stranger.protect(grant)):
        bench.deliver_bytes(data, Port.FLOOR)
    assert (len(bench.events), len(bench.sent)) == (views, sent)
    server.tell(Floor.GRANTED)
    assert bench.events.floor().transmit is Transmit.GRANTED


def test_without_its_key_a_group_sends_no_speech_says_why_and_still_holds_the_path_open(bench, server):
    server.grant()
    server.open(**NO_KEY)
    assert (bench.events.floor().transmit, bench.events.floor().reason) == (
        Transmit.DENIED,
        NO_KEY["problem"],
    )
    server.tell(Floor.IDLE)
    bench.key(False)
    bench.sent.clear()
    server.grant()
    assert bench.events.floor().reason == NO_KEY["problem"]
    server.play([packet.to_bytes() for packet in WORDS])
    bench.wait(40)
    assert server.sent(Port.SPEECH) == [b""] * 3
    assert Floor.REQUEST not in [each.kind for each in server.floor_messages()]
    assert bench.recorded()[1:] == []  # after our own


def test_without_a_csk_nothing_readable_goes_to_floor_control(bench, server):
    bench.sent.clear()
    server.open(csks=())
    bench.key(True)
    bench.wait(10)
    assert {*server.sent(Port.FLOOR), *server.sent(Port.RTCP)} == {b""}
    assert "no key for floor control" in bench.events.floors()[0].reason


def test_a_clear_group_of_a_secured_network_still_has_protected_floor_control(bench, server):
    server.open(speech=Speech.CLEAR, sending=None)
    for datagrams in (server.protect(WORDS), [packet.to_bytes() for packet in WORDS]):
        server.play(datagrams)
        bench.wait(1.5)
    server.grant()
    assert len(parse_rtp(server.sent(Port.SPEECH)[-1]).payload) == 160
    assert server.floor_messages()[0].kind is Floor.REQUEST
    assert bench.recorded() == [(None, decoded(WORDS))] * 2


@pytest.mark.parametrize("is_caller", [True, False])
def test_a_private_call_is_protected_both_ways(bench, server, is_caller):
    pck, channel = TrafficKey.generate(Purpose.PCK), Channel(ENGINE, private=True)
    bench.handle(CloseStream(PORTS[FIRE]))
    bench.sent.clear()
    server.open(channel, sending=pck, receiving=(pck,), is_caller=is_caller, began_at=time.monotonic() - 900)
    server.talker = PrivateSender(pck, is_caller=not is_caller, call_age=0)
    server.play(server.protect(WORDS))
    bench.wait(1.5)
    bench.key(True, channel)
    server.tell(Floor.GRANTED)
    bench.wait(0.2)
    assert len(server.speech(PrivateReceiver([pck], is_caller=not is_caller))) >= 10
    assert bench.recorded() == [(None, decoded(WORDS))]


def test_a_pre_established_session_takes_only_a_protected_connect_and_keeps_what_follows_it(bench, server):
    server.open(None, pre_established=True, **NO_KEY)
    connect = CallMessage(CallControl.CONNECT, wants_ack=True, session="sip:s@x", group=EMS.id).to_bytes()
    bench.deliver_bytes(connect, Port.FLOOR)
    assert not bench.events.of(SessionConnected)
    bench.deliver_bytes(server.floor.protect(connect), Port.FLOOR)
    assert bench.events.of(SessionConnected)[0].group == EMS.id
    assert [each.kind for each in server.floor_messages()] == [CallControl.ACKNOWLEDGE]
    server.tell(Floor.TAKEN, talker=ENGINE)
    server.play(server.protect(WORDS[:5]))
    server.open(EMS, pre_established=True)
    server.play(server.protect(WORDS[5:]))
    server.tell(Floor.IDLE)
    bench.wait(1)
    assert bench.recorded() == [(ENGINE, decoded(WORDS))]


def test_speech_with_no_guk_id_is_read_once_floor_control_names_its_talker(bench, server):
    datagrams = [data[:-8] + data[-4:] for data in server.protect(WORDS)]
    server.play(datagrams[:3])
    server.tell(Floor.TAKEN, talker=ENGINE)
    server.play(datagrams[3:])
    server.tell(Floor.IDLE)
    bench.wait(1)
    assert bench.recorded() == [(ENGINE, decoded(WORDS))]


def test_the_operator_who_has_signed_in_is_the_talker(bench, server):
    relief = Identity("sip:relief@example.org")
    bench.handle(CloseStream(PORTS[FIRE]))
    server.open(user=relief)
    server.grant()
    bench.key(False)
    assert [talker for talker, _ in bench.recorded()] == [relief]
