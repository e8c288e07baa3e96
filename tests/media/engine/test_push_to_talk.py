"""The floor participant (TS 24.380 6.2.4), as the operator and the server see it."""

import pytest

from console.client.media_plane import CloseStream, OpenStream, SessionConnected, SessionDisconnected
from console.mcptt.floor import CallControl, CallMessage, Floor
from console.mcptt.sdp import Sdp
from console.mcptt.terms import CallType, Priority
from console.media import engine_messages
from console.media.interface import FloorView, Transmit
from tests.support.media.rig import DESK, EMS, ENGINE, FIRE, G722, MEDIC
from tests.support.media.routing_bench import PORTS, SERVER, packets_of
from tests.support.media.sound import sweep


@pytest.fixture
def talking(bench):
    bench.open()
    bench.key(True)
    bench.tell(Floor.GRANTED, duration=30)
    bench.wait(0.1)
    return bench


@pytest.fixture
def queued(bench):
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE)
    bench.key(True)
    bench.tell(Floor.POSITION_INFO, queue_position=2)
    return bench


def is_off_the_air(bench):
    sent = len(bench.speech)
    bench.wait(0.5)
    return len(bench.speech) == sent


def test_nothing_is_sent_before_the_grant_or_after_the_release(bench):
    bench.open()
    bench.key(True)
    assert is_off_the_air(bench)
    bench.tell(Floor.GRANTED, talker_ssrc=99)
    bench.wait(0.5)
    assert {packet.ssrc for packet in bench.speech} == {99}
    bench.key(False)
    assert is_off_the_air(bench)
    assert bench.events.floors() == [
        FloorView(Transmit.REQUESTING),
        FloorView(Transmit.GRANTED, DESK),
        FloorView(),
    ]


def test_auto_repeat_gives_one_request_and_one_release(bench):
    bench.open()
    for _ in range(20):
        bench.key(True)
        bench.tell(Floor.GRANTED)
    for _ in range(3):
        bench.key(False)
    assert bench.kinds() == [Floor.REQUEST, Floor.RELEASE]


def test_auto_repeat_does_not_ask_again_after_a_denial_but_a_new_press_does(bench):
    bench.open()
    bench.key(True)
    bench.tell(Floor.DENY, cause=1)
    bench.key(True)
    assert bench.kinds() == [Floor.REQUEST]
    bench.key(False)
    bench.key(True)
    assert bench.kinds() == [Floor.REQUEST] * 2
    assert bench.events.floor() == FloorView(Transmit.REQUESTING)


def test_a_request_carries_what_was_negotiated(bench):
    remote = Sdp(SERVER, (G722,), floor_priority=5, floor_ssrc=1234)
    bench.handle(OpenStream(PORTS[FIRE], FIRE, remote, G722, Priority.EMERGENCY))
    bench.key(True)
    (request,) = bench.control
    assert (request.ssrc, request.priority, request.indicator) == (1234, 0, 0x1400)


def test_lost_replies_end_in_a_visible_failure(bench):
    bench.open()
    bench.key(True)
    bench.wait(3.1)
    assert bench.kinds() == [Floor.REQUEST] * 3
    assert bench.events.floor().transmit is Transmit.DENIED
    assert "did not answer" in bench.events.floor().reason
    bench.wait(4)
    assert bench.events.floor() == FloorView()


def test_a_release_is_repeated_until_it_is_answered_or_given_up(talking):
    talking.key(False)
    talking.wait(10)
    assert talking.kinds() == [Floor.REQUEST, *[Floor.RELEASE] * 3]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"cause": 1}, "Someone else is talking."),
        ({"cause": 5}, "This desk may only listen to this call."),
        (
            {"cause": 255, "cause_text": "No\x1b licence"},
            "The server refused the request to talk (No licence).",
        ),
        ({}, "The server refused the request to talk."),
    ],
)
def test_a_denial_gives_its_reason(bench, fields, reason):
    bench.open()
    bench.key(True)
    bench.tell(Floor.DENY, **fields)
    assert bench.events.floor() == FloorView(Transmit.DENIED, reason=reason)


def test_a_queued_request_shows_its_place_and_talks_when_granted(queued):
    view = queued.events.floor()
    assert (view.transmit, view.talker) == (Transmit.QUEUED, ENGINE)
    assert view.reason == "Waiting to talk: number 2 in the queue."
    queued.tell(Floor.GRANTED)
    assert not is_off_the_air(queued)


def test_a_queued_request_lasts_while_the_server_answers_and_fails_when_it_stops(queued):
    for _ in range(5):
        queued.wait(3.5)
        assert queued.kinds()[-1] is Floor.POSITION_REQUEST
        queued.tell(Floor.POSITION_INFO, queue_position=1)
    assert queued.events.floor().transmit is Transmit.QUEUED
    queued.wait(6.5)
    assert (queued.events.floor().transmit, queued.kinds()[-1]) == (Transmit.DENIED, Floor.RELEASE)


def test_floor_taken_that_crosses_a_request_does_not_end_it(bench):
    bench.key(True)
    bench.open()
    bench.tell(Floor.TAKEN, talker=ENGINE)
    bench.tell(Floor.GRANTED)
    assert bench.events.floor() == FloorView(Transmit.GRANTED, DESK)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        (Floor.REVOKE, {"cause": 2}, "talk limit"),
        (Floor.REVOKE, {"cause": 4}, "higher priority"),
        (Floor.TAKEN, {"talker": ENGINE}, "Someone else"),
        (Floor.IDLE, {}, "ended the transmission"),
    ],
)
def test_losing_the_floor_stops_the_speech_and_says_why(talking, kind, fields, words):
    talking.tell(kind, **fields)
    assert words in talking.events.floor().reason
    talking.tell(Floor.IDLE)
    assert is_off_the_air(talking)
    assert talking.kinds().count(Floor.REQUEST) == 1


def test_a_second_talker_on_a_dual_floor_leaves_us_talking(talking):
    talking.tell(Floor.TAKEN, talker=ENGINE, indicator=0x8200)
    assert not is_off_the_air(talking)


def test_a_lost_revoke_does_not_leave_the_transmitter_on(talking):
    talking.wait(35)
    assert "talk limit" in talking.events.floor().reason
    assert is_off_the_air(talking)


def test_a_grant_that_comes_after_the_key_is_up_is_given_back(bench):
    bench.open()
    bench.key(True)
    bench.key(False)
    bench.tell(Floor.GRANTED)
    bench.tell(Floor.IDLE)
    bench.tell(Floor.GRANTED)
    assert bench.kinds() == [Floor.REQUEST, Floor.RELEASE, Floor.RELEASE]
    assert is_off_the_air(bench)


def test_a_quick_second_press_waits_for_the_release_to_be_answered(talking):
    talking.key(False)
    talking.key(True)
    assert talking.events.floor().transmit is Transmit.REQUESTING
    talking.tell(Floor.IDLE)
    assert talking.kinds() == [Floor.REQUEST, Floor.RELEASE, Floor.REQUEST]


@pytest.mark.parametrize(
    ("remote", "pressed", "sent", "transmit"),
    [
        ({"implicit_request": True}, True, [], Transmit.REQUESTING),
        ({"granted": True}, True, [], Transmit.GRANTED),
        ({"granted": True}, False, [Floor.RELEASE], Transmit.OFF),
        ({}, True, [Floor.REQUEST], Transmit.REQUESTING),
        ({"ports": SERVER._replace(floor=0)}, True, [], Transmit.GRANTED),
    ],
)
def test_the_floor_when_a_call_is_set_up(bench, remote, pressed, sent, transmit):
    bench.key(pressed)
    bench.open(**remote)
    assert (bench.kinds(), bench.events.floor().transmit) == (sent, transmit)


def test_a_call_without_floor_control_transmits_while_keyed(bench):
    bench.open(ports=SERVER._replace(floor=0))
    for down in (True, False, True, False):
        bench.key(down)
        assert is_off_the_air(bench) != down
    assert bench.control == []


def test_a_key_does_not_outlive_its_call(talking):
    talking.handle(CloseStream(PORTS[FIRE]))
    assert talking.events.floor().reason == "The call ended."
    talking.open()
    assert talking.kinds() == [Floor.REQUEST, Floor.RELEASE]
    assert is_off_the_air(talking)


def test_a_key_does_not_wait_for_ever_for_a_call(bench):
    bench.key(True)
    bench.wait(36)
    assert bench.events.floor().reason == "There is no call to talk on."
    bench.open()
    assert bench.control == []


def test_an_upgrade_to_emergency_does_not_interrupt_the_talker(talking):
    talking.handle(OpenStream(PORTS[FIRE], FIRE, Sdp(SERVER, (G722,)), G722, Priority.EMERGENCY))
    assert not is_off_the_air(talking)
    assert talking.kinds() == [Floor.REQUEST]


def test_several_groups_are_keyed_at_once_and_all_released_on_stopping(talking):
    talking.open(EMS)
    talking.key(True, EMS)
    talking.tell(Floor.GRANTED, EMS)
    talking.wait(0.1)
    assert len({packet.ssrc for packet in talking.speech}) == 2
    talking.handle(engine_messages.Stop())
    assert talking.kinds().count(Floor.RELEASE) == 2
    assert is_off_the_air(talking)


def test_messages_are_acknowledged_when_asked(bench):
    bench.open()
    bench.tell(Floor.IDLE, wants_ack=True)
    assert [(each.kind, each.source, each.acknowledged) for each in bench.control] == [(Floor.ACK, 0, 5)]


def test_a_talker_whose_speech_and_idle_are_lost_is_not_shown_for_ever(bench):
    bench.open()
    bench.tell(Floor.TAKEN, talker=MEDIC)
    bench.stream(packets_of(sweep(5)))
    assert (bench.events.floor().talker, bench.events.floor().receiving) == (MEDIC, True)
    bench.wait(4.5)
    assert bench.events.floor() == FloorView()


def test_connect_and_disconnect_are_acknowledged_each_time_and_reported_once(bench):
    ports, remote = PORTS[FIRE], Sdp(SERVER, (G722,))
    connect = CallMessage(CallControl.CONNECT, 1, True, "sip:s@x.org", CallType.CHAT, "", FIRE.id, ENGINE)
    bench.handle(OpenStream(ports, None, remote, G722, pre_established=True))
    bench.deliver(connect)
    bench.deliver(connect)
    bench.tell(Floor.TAKEN, talker=ENGINE)
    assert bench.events == [SessionConnected(ports, "sip:s@x.org", CallType.CHAT, FIRE.id, ENGINE)]
    bench.handle(OpenStream(ports, FIRE, remote, G722, pre_established=True))
    assert bench.events.floor().talker == ENGINE
    bench.deliver(CallMessage(CallControl.DISCONNECT, session="sip:older@x.org"))
    bench.deliver(CallMessage(CallControl.DISCONNECT, session="sip:s@x.org", warning="100 gone"))
    assert bench.events.of(SessionDisconnected) == [SessionDisconnected(ports, "100 gone")]
    assert [(each.kind, each.reason) for each in bench.control] == [(CallControl.ACKNOWLEDGE, 0)] * 4


def test_a_connect_that_outruns_the_end_of_the_last_call_is_not_forgotten(bench):
    ports, remote = PORTS[FIRE], Sdp(SERVER, (G722,))

    def carry(channel):
        bench.handle(OpenStream(ports, channel, remote, G722, pre_established=True))

    carry(None)
    bench.deliver(CallMessage(CallControl.CONNECT, session="sip:1@x.org", group=FIRE.id))
    carry(FIRE)
    bench.deliver(CallMessage(CallControl.DISCONNECT, session="sip:1@x.org"))
    bench.deliver(CallMessage(CallControl.CONNECT, session="sip:2@x.org", group=EMS.id))
    carry(None)
    carry(EMS)
    bench.deliver(CallMessage(CallControl.CONNECT, session="sip:2@x.org", group=EMS.id))
    bench.deliver(CallMessage(CallControl.CONNECT, session="sip:3@x.org", group=FIRE.id))
    assert [type(event) for event in bench.events] == [
        *[SessionConnected, SessionDisconnected] * 2,
        SessionConnected,
    ]


@pytest.mark.parametrize(
    ("kind", "sequence", "goes_on"),
    [(Floor.IDLE, 0, True), (Floor.TAKEN, 65535, True), (Floor.TAKEN, 1, False)],
)
def test_a_repeated_or_late_status_does_not_cut_the_talker_off(bench, kind, sequence, goes_on):
    bench.open()
    bench.tell(Floor.IDLE, sequence=0)
    bench.key(True)
    bench.tell(Floor.GRANTED)
    bench.tell(kind, sequence=sequence, talker=ENGINE if kind is Floor.TAKEN else None)
    assert is_off_the_air(bench) != goes_on


def test_a_server_that_counts_anew_is_believed_again(bench):
    bench.open()
    bench.tell(Floor.IDLE, sequence=90)
    bench.wait(5)
    bench.tell(Floor.TAKEN, sequence=1, talker=ENGINE)
    assert bench.events.floor().talker == ENGINE


def test_a_lost_idle_holds_the_next_press_for_one_second_at_most(talking):
    talking.key(False)
    talking.key(True)
    talking.wait(1.05)
    assert talking.kinds() == [Floor.REQUEST, Floor.RELEASE, Floor.REQUEST]


def test_a_floor_line_that_is_added_in_mid_transmission_is_asked_for_the_floor(bench):
    bench.open(ports=SERVER._replace(floor=0))
    bench.key(True)
    bench.open()
    assert (bench.kinds(), is_off_the_air(bench)) == ([Floor.REQUEST], True)
    bench.tell(Floor.GRANTED)
    assert not is_off_the_air(bench)


def test_a_queued_request_is_made_again_when_the_call_becomes_an_emergency(queued):
    queued.handle(OpenStream(PORTS[FIRE], FIRE, Sdp(SERVER, (G722,)), G722, Priority.EMERGENCY))
    assert [(each.kind, each.indicator & 0x1000) for each in queued.control] == [
        (Floor.REQUEST, 0),
        (Floor.REQUEST, 0x1000),
    ]


@pytest.mark.parametrize(
    "hold", [{"direction": "sendonly"}, {"direction": "inactive"}, {"ports": SERVER._replace(speech=0)}]
)
def test_nothing_is_sent_on_hold_and_the_operator_is_told(talking, hold):
    talking.open(**hold)
    for down in (False, True):
        assert "on hold" in talking.events.floor().reason
        assert is_off_the_air(talking)
        talking.key(down)
    assert talking.kinds() == [Floor.REQUEST, Floor.RELEASE, Floor.RELEASE]
    talking.open()
    talking.key(False)
    talking.key(True)
    talking.tell(Floor.IDLE)
    talking.tell(Floor.GRANTED)
    assert not is_off_the_air(talking)
