"""Whatever the server and the operator do, in whatever order."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from console.client.media_plane import CloseStream
from console.mcptt.floor import DUAL_FLOOR, MULTI_TALKER, Floor, Talker
from console.media.interface import FloorView, Transmit
from console.media.stream.rtp import RtpPacket
from tests.support.media.rig import DESK, ENGINE, FIRE, MEDIC
from tests.support.media.routing_bench import PORTS, SERVER, RouterBench

SPEECH = st.builds(
    RtpPacket,
    st.sampled_from([9, 13]),
    st.integers(0, 6) | st.integers(0, 2**16 - 1),
    st.integers(0, 800) | st.integers(0, 2**32 - 1),
    st.integers(1, 3),
    st.binary(max_size=5) | st.just(bytes(160)),
    st.booleans(),
)
ANSWERS = [
    {},
    {"granted": True},
    {"implicit_request": True},
    {"ports": SERVER._replace(floor=0)},
    {"direction": "sendonly"},
]
USERS, SSRCS = st.sampled_from([None, ENGINE, MEDIC, DESK]), st.none() | st.integers(1, 3)
FIELDS = st.fixed_dictionaries(
    {"talker": USERS},
    optional={
        "user": USERS,
        "talker_ssrc": SSRCS,
        "sequence": st.integers(0, 3),
        "indicator": st.sampled_from([DUAL_FLOOR, MULTI_TALKER]),
        "talkers": st.lists(st.builds(Talker, USERS, SSRCS, st.none(), st.none()), max_size=3).map(tuple),
    },
)
STEPS = st.one_of(
    st.tuples(st.just("override"), st.none()),
    st.tuples(st.just("key"), st.booleans()),
    st.tuples(st.just("open"), st.sampled_from(ANSWERS)),
    st.tuples(st.just("close"), st.none()),
    st.tuples(st.just("floor"), st.tuples(st.sampled_from([*Floor, Floor.TAKEN, Floor.TAKEN]), FIELDS)),
    st.tuples(st.just("speech"), SPEECH),
    st.tuples(st.just("wait"), st.sampled_from([0.03, 0.2, 1.1])),
)


@pytest.mark.fuzz
@example([("open", ANSWERS[1]), ("key", True), ("open", ANSWERS[3]), *[("wait", 1.1)] * 3])
@given(st.lists(STEPS, min_size=10, max_size=40))
def test_the_desk_transmits_only_while_keyed_and_shown_as_granted_and_all_comes_to_rest(steps):
    with tempfile.TemporaryDirectory() as folder:
        bench, down = RouterBench(Path(folder)), False
        for step, value in steps:
            match step:
                case "key":
                    bench.key(down := value)
                case "override":
                    bench.key(down := True, override=True)
                case "open":
                    bench.open(**value)
                case "close":
                    bench.handle(CloseStream(PORTS[FIRE]))
                case "floor":
                    bench.tell(value[0], **value[1])
                case "speech":
                    bench.deliver(value)
                case "wait":
                    granted, sent = bench.events.floor().transmit is Transmit.GRANTED, len(bench.speech)
                    bench.wait(value)
                    assert (len(bench.speech) > sent) == granted
            assert down or bench.events.floor().transmit in (Transmit.OFF, Transmit.DENIED)
        bench.key(False)
        for _ in range(80):
            bench.timers.advance(bench.timers.now + 1)
        assert bench.events.floor() == FloorView()
        bench.handle(CloseStream(PORTS[FIRE]))
        bench.recorder.close(30)
        assert bench.timers.deadline is None
