"""The quirks of calls and of their SDP, as a bare client meets them."""

from dataclasses import replace

import pytest

from console.client.commands import Call, CancelEmergency
from console.mcptt.sdp import CODECS, Sdp, parse_sdp
from console.mcptt.terms import Priority
from console.server.media_plane import JoinSession
from console.server.world import Quirk
from console.sip.interface import HangUp
from tests.support.bare_client import PORTS, BareClient, outcome
from tests.support.rig import DESK1, DESK2, ENGINE7, FIRE
from tests.support.simulation import Simulation, bodies_of, quirky_world

GROUP_CALL = {"session_type": "prearranged", "request_uri": FIRE}
PLAIN_OFFER = Sdp(PORTS, (CODECS["G722"],))


def start(quirk):
    network = Simulation(quirky_world(quirk))
    return network, BareClient(network, DESK1).log_on(FIRE), network.client(ENGINE7)


def joins(network, user=DESK1):
    dialog = network.channel(FIRE).legs[user].dialog
    return [d for d in network.server.directives if isinstance(d, JoinSession) and d.leg == dialog]


def test_a_radios_private_call_is_first_to_answer_from_the_server_and_rings():
    network, desk, radio = start(Quirk.FIRST_TO_ANSWER)
    radio.do(Call(user=DESK1, priority=Priority.EMERGENCY))
    radio.do(CancelEmergency(user=DESK1))
    network.client(DESK2).do(Call(user=DESK1))
    assert [(info.session_type, info.calling_user) for info in desk.told("INVITE")] == [
        ("first-to-answer", ENGINE7),
        ("first-to-answer", ENGINE7),
        ("private", DESK2),
    ]
    headers = [
        desk.got("INVITE")[0].header(name)
        for name in ("p-asserted-identity", "priv-answer-mode", "answer-mode")
    ]
    assert headers == ["<sip:mcptt@example.org>", "Manual", ""]


def test_a_broadcast_call_is_for_listening_and_ends_after_one_transmission():
    network, desk, radio = start(Quirk.BROADCAST_CALLS)
    radio.do(Call(FIRE))
    assert desk.told("INVITE")[0].broadcast
    assert [join.broadcast for user in (DESK1, ENGINE7) for join in joins(network, user)] == [True, False]
    for talker, byes in ((ENGINE7, 0), (None, 1)):
        network.set_talker(FIRE, talker)
        network.deliver_all()
        assert len(desk.got("BYE")) == byes


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"answer-mode": "Auto"}, (403, 125)),
        ({"priv-answer-mode": "Auto"}, (403, 125)),
        ({"answer-mode": "Manual"}, (180,)),
    ],
)
def test_a_private_call_must_ask_for_manual_answer(headers, expected):
    _, desk, _ = start(Quirk.MANUAL_ANSWER_ONLY)
    desk.invite(headers=headers, session_type="private", request_uri=ENGINE7)
    assert outcome(desk.received[-1]) == expected


def test_every_other_reinvite_finds_its_call_forgotten():
    network, desk, _ = start(Quirk.FORGOTTEN_CALLS)
    for status in (481, 200):
        assert [desk.invite(**GROUP_CALL).status, desk.reinvite().status] == [200, status]
        assert (DESK1 in network.channel(FIRE).legs) == (status == 200)


def test_the_answer_is_only_in_a_reliable_183():
    network, desk, _ = start(Quirk.EARLY_ANSWER)
    ok = desk.invite(**GROUP_CALL)
    (early,) = desk.got("INVITE", 183)
    assert (ok.status, ok.body, early.header("require")) == (200, b"", "100rel")
    assert bodies_of(early).sdp.ports.speech == 9000
    assert len(network.server.got("PRACK")) == 1
    assert bodies_of(desk.reinvite()).sdp


def test_a_call_is_held_once_and_resumed_without_an_offer():
    network, desk, _ = start(Quirk.HOLD_AND_RESUME)
    desk.invite(**GROUP_CALL)
    network.wait(10)
    hold, resume = desk.got("INVITE")
    assert (parse_sdp(hold.body).direction, resume.body) == ("sendonly", b"")
    assert parse_sdp(desk.got("ACK")[-1].body).direction == "sendrecv"


def test_a_resume_that_crosses_another_request_is_tried_again():
    network, desk, _ = start(Quirk.HOLD_AND_RESUME)
    desk.invite(**GROUP_CALL)
    network.wait(2.5)
    desk.statuses["INVITE"] = 491
    network.wait(1)
    desk.statuses.clear()
    network.wait(10)
    assert [bool(invite.body) for invite in desk.got("INVITE")] == [True, False, False]


@pytest.mark.parametrize(("ssrc", "status"), [(None, 488), (7, 200)])
def test_an_offer_needs_mc_floor_ssrc(ssrc, status):
    _, desk, _ = start(Quirk.FLOOR_SSRC_REQUIRED)
    assert (
        desk.invite(offer=replace(PLAIN_OFFER, floor_ssrc=ssrc).to_part(1, 1), **GROUP_CALL).status == status
    )


@pytest.mark.parametrize(("offered", "given"), [(None, 0), (15, 10)])
def test_floor_priority_needs_mc_priority(offered, given):
    network, desk, _ = start(Quirk.FLOOR_PRIORITY_REQUIRED)
    desk.invite(offer=replace(PLAIN_OFFER, floor_priority=offered).to_part(1, 1), **GROUP_CALL)
    assert [join.floor_priority for join in joins(network)] == [given]


@pytest.mark.parametrize(("seconds", "reinvites"), [(1, 0), (2.5, 1)])
def test_a_call_that_has_ended_is_not_held_or_resumed(seconds, reinvites):
    network, desk, _ = start(Quirk.HOLD_AND_RESUME)
    desk.invite(**GROUP_CALL)
    network.wait(seconds)
    desk.perform(HangUp(desk.dialog))
    network.wait(10)
    assert len(desk.got("INVITE")) == reinvites
