import pytest

from console.mcptt.floor import CallControl, CallMessage, Floor, FloorMessage, parse_control
from console.mcptt.identity import Identity
from console.mcptt.sdp import CODECS, MediaPorts, Sdp
from console.mcptt.terms import CallType, Priority
from console.runtime.timers import Timers
from console.server.floor.core import FloorServer
from console.server.media_plane import (
    CloseLeg,
    Connect,
    ConnectFailed,
    JoinSession,
    LeaveSession,
    OpenLeg,
    SetPriority,
    TalkerChanged,
)

CONNECT = Connect("sip:session@example.org", CallType.PREARRANGED, Identity("sip:fire@example.org"), None)


def user(name):
    return Identity(f"sip:{name}@example.org")


class Bench:
    def __init__(self):
        self.timers, self.events, self.sent = Timers(), [], {}
        self.server = FloorServer(self.timers, 30, self._send, self.events.append)

    def _send(self, leg, data):
        self.sent.setdefault(leg.path.leg, []).extend(parse_control(data))

    def join(self, name, priority=5, queueing=True, floor_port=2, **options):
        remote = Sdp(MediaPorts("127.0.0.1", 4, floor_port), (), queueing)
        self.server.apply(OpenLeg(name, user(name), remote, CODECS["G722"]))
        self.server.apply(JoinSession(name, "fire", priority, **options))

    def send(self, name, kind, **fields):
        self.sent.clear()
        self.server.receive(self.server.legs[name], FloorMessage(kind, **fields))

    def speak(self, name):
        leg = self.server.legs[name]
        return self.server.arbiter(leg).admits_speech(leg)

    def emergency(self, *names):
        self.server.apply(SetPriority("fire", Priority.EMERGENCY, frozenset(map(user, names))))

    def wait(self, seconds, speaking=None):
        self.sent.clear()
        for _ in range(seconds):
            if speaking:
                self.speak(speaking)
            self.timers.advance(self.timers.now + 1)

    def kinds(self, name):
        return [message.kind for message in self.sent.get(name, [])]

    def last(self, name):
        return self.sent[name][-1]

    @property
    def talker(self):
        talker = [event.user for event in self.events if isinstance(event, TalkerChanged)][-1]
        return talker and talker.short


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def busy(bench):
    """Ann has the floor; Bob and Cy listen."""
    for name in ("ann", "bob", "cy"):
        bench.join(name)
    bench.send("ann", Floor.REQUEST, ssrc=77)
    return bench


def test_a_free_floor_is_granted_and_the_others_are_told_who_has_it(busy):
    granted, taken = busy.last("ann"), busy.last("bob")
    assert (granted.kind, granted.duration, granted.priority, granted.talker_ssrc) == (
        Floor.GRANTED,
        30,
        5,
        77,
    )
    assert (taken.kind, taken.talker, taken.talker_ssrc) == (Floor.TAKEN, user("ann"), 77)
    assert (busy.speak("ann"), busy.speak("bob")) == (True, False)


def test_a_release_is_acknowledged_if_asked_and_frees_the_floor(busy):
    sequence = busy.last("bob").sequence
    busy.send("ann", Floor.RELEASE, wants_ack=True)
    assert busy.kinds("ann") == [Floor.ACK, Floor.IDLE]
    assert (busy.last("bob").kind, busy.last("bob").sequence) == (Floor.IDLE, sequence + 1)
    assert busy.talker is None
    assert not busy.speak("ann")


def test_repeated_messages_get_the_same_answer(busy):
    busy.send("ann", Floor.REQUEST)
    assert (busy.kinds("ann"), busy.kinds("bob")) == ([Floor.GRANTED], [])
    busy.send("bob", Floor.RELEASE)
    assert (busy.kinds("bob"), busy.talker) == ([Floor.TAKEN], "ann")


def test_a_lone_participant_with_an_implicit_request_is_granted(bench):
    bench.join("ann", implicit_request=True)
    assert bench.kinds("ann") == [Floor.GRANTED]


def test_a_late_joiner_is_told_of_the_talker(busy):
    busy.join("di")
    assert (busy.last("di").kind, busy.last("di").talker) == (Floor.TAKEN, user("ann"))


def test_a_client_that_cannot_queue_is_denied(busy):
    busy.join("di", queueing=False)
    busy.send("di", Floor.REQUEST)
    assert (busy.last("di").kind, busy.last("di").cause) == (Floor.DENY, 1)


def test_the_queue_is_served_by_priority_and_then_in_order(busy):
    busy.join("chief", priority=9)
    busy.send("bob", Floor.REQUEST, priority=200)  # more than it negotiated
    busy.send("cy", Floor.REQUEST)
    busy.send("chief", Floor.REQUEST)
    assert [busy.last(name).queue_position for name in ("chief", "bob", "cy")] == [1, 2, 3]
    for name, following in (("ann", "chief"), ("chief", "bob"), ("bob", "cy"), ("cy", None)):
        busy.send(name, Floor.RELEASE)
        assert busy.talker == following


def test_leaving_the_queue_moves_the_others_up(busy):
    busy.send("bob", Floor.REQUEST)
    busy.send("cy", Floor.REQUEST)
    busy.send("bob", Floor.RELEASE)
    assert busy.last("cy").queue_position == 1
    busy.send("bob", Floor.POSITION_REQUEST)
    assert busy.last("bob").queue_position == 254


def test_a_full_queue_denies_all_but_an_emergency(busy):
    busy.emergency("ann", "cy")
    for number in range(16):
        busy.join(f"radio{number}")
        busy.send(f"radio{number}", Floor.REQUEST)
    busy.send("bob", Floor.REQUEST)
    assert (busy.last("bob").kind, busy.last("bob").cause) == (Floor.DENY, 7)
    busy.send("cy", Floor.REQUEST)
    assert (busy.last("cy").queue_position, busy.talker) == (1, "ann")


def test_an_emergency_takes_the_floor_at_once(busy):
    busy.emergency("bob")
    busy.send("bob", Floor.REQUEST)
    assert busy.kinds("ann") == [Floor.REVOKE, Floor.TAKEN]
    assert busy.sent["ann"][0].cause == 4
    assert busy.last("bob").kind is Floor.GRANTED
    assert busy.last("bob").indicator & 0x1000
    assert (busy.speak("ann"), busy.speak("bob")) == (False, True)


def test_a_queued_user_who_goes_into_emergency_takes_the_floor(busy):
    busy.send("bob", Floor.REQUEST)
    busy.emergency("bob")
    assert busy.talker == "bob"


def test_the_calls_emergency_indicator_does_not_pre_empt(busy):
    busy.emergency("cy")
    busy.send("bob", Floor.REQUEST, indicator=0x1000)
    assert busy.talker == "ann"


def test_a_priority_set_before_the_first_leg_counts(bench):
    bench.emergency("bob")
    bench.join("ann", implicit_request=True)
    bench.join("bob", implicit_request=True)
    assert bench.talker == "bob"


def test_the_talk_limit_revokes_and_then_takes_the_floor_after_the_grace(busy):
    busy.send("bob", Floor.REQUEST)
    busy.wait(29, speaking="ann")
    assert busy.kinds("ann") == []
    busy.wait(3, speaking="ann")
    assert [(message.kind, message.cause) for message in busy.sent["ann"]] == [(Floor.REVOKE, 2)] * 3
    assert busy.talker == "ann"
    busy.wait(1, speaking="ann")
    assert busy.talker == "bob"


def test_a_grant_is_repeated_and_then_lapses_if_no_speech_follows(busy):
    busy.wait(4)
    assert busy.kinds("ann") == [Floor.GRANTED, Floor.GRANTED, Floor.IDLE]


def test_the_floor_passes_on_when_its_talker_leaves_and_nothing_outlives_the_session(busy):
    busy.send("bob", Floor.REQUEST)
    busy.server.apply(CloseLeg("ann"))
    assert busy.talker == "bob"
    busy.server.apply(CloseLeg("cy"))
    busy.server.apply(CloseLeg("bob"))
    assert (busy.talker, busy.timers.deadline, busy.server.legs) == (None, None, {})


def test_a_leg_without_floor_control_talks_on_a_free_floor_and_yields(bench):
    bench.join("phone", floor_port=0)
    bench.join("ann")
    assert bench.speak("phone")
    bench.send("ann", Floor.REQUEST)
    assert (bench.speak("phone"), bench.talker, bench.kinds("phone")) == (False, "ann", [])


def test_connect_is_repeated_and_then_given_up(bench):
    bench.join("ann", connect=CONNECT)
    connect = bench.sent["ann"][0]
    assert (connect.session, connect.group, connect.wants_ack) == (CONNECT.session_uri, CONNECT.group, True)
    bench.wait(3)
    assert bench.sent["ann"] == [connect, connect]
    assert bench.events == [ConnectFailed("ann")]


@pytest.mark.parametrize(("reason", "events"), [(0, []), (1, [ConnectFailed("ann")])])
def test_an_acknowledgement_ends_the_repeats(bench, reason, events):
    bench.join("ann", connect=CONNECT)
    bench.server.receive(bench.server.legs["ann"], CallMessage(CallControl.ACKNOWLEDGE, reason=reason))
    bench.wait(5)
    assert (bench.sent, bench.events) == ({}, events)


def test_disconnect_carries_the_warning_and_is_repeated(bench):
    bench.join("ann", connect=CONNECT)
    bench.server.apply(LeaveSession("ann", CONNECT.session_uri, "120 user is not affiliated"))
    bench.wait(5)
    assert [(message.kind, message.warning) for message in bench.sent["ann"]] == [
        (CallControl.DISCONNECT, "120 user is not affiliated")
    ] * 2
    assert bench.events == []


def test_a_listener_to_a_broadcast_may_not_ask_for_the_floor(busy):
    busy.join("desk", broadcast=True)
    taken = busy.last("desk")
    assert (taken.kind, taken.may_request, taken.indicator & 0x4000) == (Floor.TAKEN, 0, 0x4000)
    busy.send("desk", Floor.REQUEST)
    assert (busy.last("desk").kind, busy.last("desk").cause) == (Floor.DENY, 5)


def test_a_talker_who_asks_for_its_place_in_the_queue_is_granted_again(busy):
    busy.send("ann", Floor.POSITION_REQUEST)
    assert busy.kinds("ann") == [Floor.GRANTED]


def test_messages_and_directives_that_are_out_of_place_change_nothing(busy):
    busy.server.apply(CloseLeg("nobody"))
    busy.server.apply(JoinSession("bob", "fire", 5))
    busy.server.apply(LeaveSession("cy", CONNECT.session_uri))
    busy.send("cy", Floor.REQUEST)
    busy.server.receive(busy.server.legs["bob"], FloorMessage(Floor.GRANTED))
    busy.server.receive(busy.server.legs["bob"], CallMessage(CallControl.CONNECT))
    assert (busy.sent, busy.talker) == ({}, "ann")


def test_a_priority_that_ends_before_the_first_leg_joins_is_forgotten(bench):
    bench.emergency("ann")
    bench.server.apply(SetPriority("fire", Priority.NORMAL, frozenset()))
    bench.join("ann")
    assert bench.last("ann").indicator & 0x9000 == 0x8000


def test_only_a_request_that_names_a_higher_priority_overrides(busy):
    busy.join("desk", priority=10)
    busy.emergency("desk")
    busy.send("desk", Floor.REQUEST, priority=0)
    busy.emergency("desk")
    assert (busy.talker, busy.last("desk").kind) == ("ann", Floor.POSITION_INFO)
    busy.emergency("ann")
    busy.send("desk", Floor.REQUEST, priority=10)
    assert (busy.talker, busy.sent["ann"][0].kind, busy.sent["ann"][0].cause) == ("desk", Floor.REVOKE, 4)
    busy.send("ann", Floor.REQUEST)
    assert busy.talker == "ann"  # a user in emergency can always take the floor back


@pytest.mark.parametrize("first_to_stop", ["ann", "desk"])
def test_on_a_dual_floor_the_overridden_talker_goes_on(bench, first_to_stop):
    for name in ("ann", "bob", "desk"):
        bench.join(name, priority=10 if name == "desk" else 5, dual_floor=True)
    bench.send("ann", Floor.REQUEST)
    bench.send("bob", Floor.REQUEST)
    bench.send("desk", Floor.REQUEST, priority=10, ssrc=9)
    taken = bench.last("ann")
    assert (bench.kinds("ann"), taken.indicator & 0x0200, taken.talker_ssrc) == ([Floor.TAKEN], 0x0200, 9)
    assert [bench.speak(name) for name in ("ann", "desk", "bob")] == [True, True, False]
    bench.join("late", dual_floor=True)
    assert [(each.talker.short, each.indicator & 0x0200) for each in bench.sent["late"]] == [
        ("ann", 0),
        ("desk", 0x0200),
    ]
    bench.send(first_to_stop, Floor.RELEASE)
    expected = {"ann": (Floor.TAKEN, 0, "desk"), "desk": (Floor.IDLE, 0x0200, "ann")}[first_to_stop]
    assert (bench.last("late").kind, bench.last("late").indicator & 0x0200, bench.talker) == expected
    bench.send(bench.talker, Floor.RELEASE)
    assert bench.talker == "bob"


def test_a_multi_talker_session_grants_up_to_its_limit_and_times_each_talker(bench):
    for ssrc, name in enumerate(("ann", "bob", "cy")):
        bench.join(name, max_talkers=2)
        bench.send(name, Floor.REQUEST, ssrc=ssrc)
    assert bench.last("cy").queue_position == 1
    bench.wait(4, speaking="bob")
    stopped, taken = (each for each in bench.sent["bob"] if each.kind is not Floor.GRANTED)
    assert (stopped.kind, stopped.user, stopped.talker_ssrc) == (Floor.RELEASE_MULTI_TALKER, user("ann"), 0)
    assert [(each.user.short, each.ssrc) for each in taken.talkers] == [("bob", 1), ("cy", 2)]
    assert taken.indicator & 0x0080


def test_ambient_listening_has_no_talk_limit_and_the_listener_may_not_talk(bench):
    bench.join("ann", implicit_request=True)
    bench.join("desk", listen_only=True, implicit_request=True)
    assert (bench.last("desk").may_request, bench.last("desk").indicator & 0x4000) == (0, 0)
    assert (bench.last("ann").kind, bench.last("ann").duration) == (Floor.GRANTED, None)
    bench.wait(100, speaking="ann")
    bench.send("desk", Floor.REQUEST, priority=5)
    assert (bench.talker, bench.last("desk").cause) == ("ann", 5)
