"""Several talkers at once, and what floor control says of them."""

from itertools import zip_longest

import pytest

from console.client.media_plane import OpenStream
from console.mcptt.floor import DUAL_FLOOR, MULTI_TALKER, Floor, Talker
from console.mcptt.sdp import Sdp
from console.mcptt.terms import Priority
from console.media.interface import PriorityIndicated, Transmit
from tests.support.media.rig import DESK, ENGINE, FIRE, G722, MEDIC
from tests.support.media.routing_bench import PORTS, SERVER, decoded, packets_of
from tests.support.media.sound import strength, sweep, tone

LOW, HIGH = packets_of(tone(400, 1.2), ssrc=7), packets_of(tone(1100, 0.6), ssrc=8)


def together(bench, *streams):
    for packets in zip_longest(*streams):
        for packet in filter(None, packets):
            bench.deliver(packet)
        bench.wait(0.02)


def names(bench):
    return [talker.user for talker in bench.events.floor().talkers]


@pytest.mark.parametrize("ssrcs", [(7, 8), (None, None)])
def test_both_talkers_of_a_dual_floor_are_heard_named_and_recorded(bench, ssrcs):
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE, talker_ssrc=ssrcs[0], sequence=1)
    bench.stream(LOW[:10])
    bench.tell(Floor.TAKEN, talker=MEDIC, talker_ssrc=ssrcs[1], indicator=DUAL_FLOOR, sequence=2)
    together(bench, LOW[10:40], HIGH)
    assert names(bench) == [ENGINE, MEDIC]
    assert min(strength(400, bench.played[-3200:]), strength(1100, bench.played[-3200:])) > 0.05
    bench.tell(Floor.IDLE, indicator=DUAL_FLOOR, sequence=3)
    bench.stream(LOW[40:])
    assert names(bench) == [ENGINE]
    bench.tell(Floor.IDLE, sequence=4)
    bench.wait(3)
    assert bench.recorded() == [(MEDIC, decoded(HIGH)), (ENGINE, decoded(LOW))]
    assert (names(bench), bench.events.causes()) == ([], [])


def test_talkers_of_a_multi_talker_call_come_and_go_in_any_order(bench):
    bench.open()
    both = (Talker(ENGINE, 7), Talker(MEDIC, 8))
    bench.tell(Floor.TAKEN, talker=MEDIC, talkers=both, indicator=MULTI_TALKER)
    together(bench, HIGH, LOW[:30])
    bench.tell(Floor.RELEASE_MULTI_TALKER, user=MEDIC, talker_ssrc=8)
    bench.stream(LOW[30:])
    assert names(bench) == [ENGINE]
    bench.tell(Floor.IDLE, indicator=MULTI_TALKER)
    bench.wait(1)
    assert bench.recorded() == [(MEDIC, decoded(HIGH)), (ENGINE, decoded(LOW))]


@pytest.mark.parametrize("late", [2, 15, None])
def test_a_second_talker_is_heard_though_the_floor_taken_is_late_or_lost(bench, late):
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE, talker_ssrc=7)
    bench.stream(LOW[:10])
    together(bench, LOW[10:][:late][:30], HIGH[:late])
    if late:
        bench.tell(Floor.TAKEN, talker=MEDIC, talker_ssrc=8, indicator=DUAL_FLOOR)
        together(bench, LOW[10 + late : 40], HIGH[late:])
    bench.tell(Floor.IDLE)
    bench.wait(6)
    recorded = bench.recorded()
    assert (MEDIC if late else None, decoded(HIGH)) in recorded
    assert sum(len(pcm) for talker, pcm in recorded if talker == ENGINE) >= 640 * 34


def test_an_overridden_desk_talks_on_and_its_release_repeats_the_bit(bench):
    bench.open()
    bench.key(True)
    bench.tell(Floor.GRANTED)
    bench.tell(Floor.TAKEN, talker=MEDIC, indicator=DUAL_FLOOR)
    bench.stream(HIGH)
    assert (bench.events.floor().transmit, names(bench)) == (Transmit.GRANTED, [MEDIC])
    bench.key(False)
    bench.stream(LOW)  # another's speech is no sign that the release arrived
    assert [each.indicator & DUAL_FLOOR for each in bench.control] == [0, DUAL_FLOOR, DUAL_FLOOR]


def test_the_end_of_an_override_leaves_us_in_the_queue(bench):
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE)
    bench.key(True)
    bench.tell(Floor.POSITION_INFO, queue_position=1)
    bench.tell(Floor.TAKEN, talker=MEDIC, indicator=DUAL_FLOOR)
    bench.tell(Floor.IDLE, indicator=DUAL_FLOOR)
    assert (bench.events.floor().transmit, names(bench)) == (Transmit.QUEUED, [ENGINE])


def test_only_an_override_asks_above_the_lowest_priority_and_only_for_one_press(bench):
    bench.open(floor_priority=15)
    assert bench.events.floor().why_no_override == "Nobody else is talking."
    bench.tell(Floor.TAKEN, talker=ENGINE)
    assert bench.events.floor().why_no_override == ""
    bench.key(True)
    bench.tell(Floor.POSITION_INFO, queue_position=1)
    bench.key(True, override=True)
    bench.tell(Floor.POSITION_INFO, queue_position=1)
    assert bench.events.floor().reason.startswith("The server has not let this desk override.")
    bench.tell(Floor.GRANTED)
    assert (bench.events.floor().talker, bench.events.floor().overriding) == (DESK, True)
    bench.key(False)
    bench.tell(Floor.IDLE)
    bench.key(True)
    assert [each.priority for each in bench.control if each.kind is Floor.REQUEST] == [0, 15, 0]


@pytest.mark.parametrize(
    ("priority", "may_request", "words"), [(None, 1, "no floor priority"), (15, 0, "only listen")]
)
def test_the_view_says_why_there_is_no_override(bench, priority, may_request, words):
    bench.open(floor_priority=priority)
    bench.tell(Floor.TAKEN, talker=ENGINE, may_request=may_request)
    assert words in bench.events.floor().why_no_override
    assert bench.events.floor().listen_only == (not may_request)


def test_a_listening_desk_never_asks_or_talks_whatever_the_server_says(bench):
    remote = Sdp(SERVER, (G722,), floor_priority=15, implicit_request=True, granted=True)
    bench.key(True)
    bench.handle(OpenStream(PORTS[FIRE], FIRE, remote, G722, listen_only=True))
    bench.key(True, override=True)
    assert (bench.control, bench.events.floor().reason) == ([], "This desk may only listen to this call.")
    bench.tell(Floor.GRANTED)
    bench.wait(0.5)
    assert (bench.kinds(), bench.speech, bench.events.floor().listen_only) == ([Floor.RELEASE], [], True)


@pytest.mark.parametrize("is_signalled", [False, True])
def test_an_emergency_that_only_floor_control_tells_of_is_reported(bench, is_signalled):
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE, indicator=0x1400)
    bench.wait(0.5)
    if is_signalled:
        bench.handle(OpenStream(PORTS[FIRE], FIRE, Sdp(SERVER, (G722,)), G722, Priority.EMERGENCY))
    bench.wait(1)
    expected = [] if is_signalled else [PriorityIndicated(FIRE, Priority.EMERGENCY, ENGINE)]
    assert bench.events.of(PriorityIndicated) == expected


def test_a_floor_taken_with_a_lower_number_is_believed_when_speech_follows(bench):
    bench.open()
    bench.tell(Floor.IDLE, sequence=9)
    bench.tell(Floor.TAKEN, talker=ENGINE, sequence=1)
    assert names(bench) == []
    bench.stream(HIGH)
    bench.tell(Floor.IDLE, sequence=2)
    bench.wait(1)
    assert bench.recorded() == [(ENGINE, decoded(HIGH))]


def test_speech_is_heard_whose_sequence_number_or_timestamp_stands_still(bench):
    bench.open()
    words = packets_of(sweep(0.8), sequence=100, timestamp=0)
    stuck_number = [each._replace(sequence=100) for each in words]
    stuck_time = [each._replace(timestamp=6400) for each in words]
    for talker, packets in ((ENGINE, stuck_number), (MEDIC, stuck_time)):
        bench.tell(Floor.TAKEN, talker=talker)
        bench.stream(packets)
        bench.tell(Floor.IDLE)
        bench.wait(0.3)
    assert bench.recorded() == [(ENGINE, decoded(words)), (MEDIC, decoded(words))]
