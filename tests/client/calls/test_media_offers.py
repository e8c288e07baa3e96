"""Offers and answers that a server makes in a call (RFC 3264)."""

import pytest

from console.client.commands import Call
from console.client.media_plane import OpenStream
from console.mcptt.terms import Priority
from console.sip import interface as sip
from tests.support.rig import ENGINE7, FIRE
from tests.support.scripted import SDP, Scripted, info, message

CALL = info(type="prearranged", user=ENGINE7, group=FIRE)


def sdp_of(action):
    return action.content.parts[0].content


def test_an_offer_neither_grants_the_floor_nor_asks_for_it_in_our_name():
    desk = Scripted()
    desk.invite(CALL, SDP + b"a=fmtp:MCPTT mc_granted;mc_implicit_request\r\n")
    remote = desk.sent(OpenStream)[-1].remote
    assert (remote.granted, remote.implicit_request) == (False, False)
    assert b"mc_" not in sdp_of(desk.sent(sip.Respond)[-1])


@pytest.mark.parametrize(
    ("offered", "answered", "may_talk"),
    [(b"sendonly", b"recvonly", False), (b"inactive", b"inactive", False), (b"recvonly", b"sendonly", True)],
)
def test_a_direction_is_answered_but_not_offered_back(offered, answered, may_talk):
    desk = Scripted()
    desk.invite(CALL, SDP.replace(b"m=application", b"a=%b\r\nm=application" % offered))
    assert b"a=" + answered in sdp_of(desk.sent(sip.Respond)[-1])
    assert desk.sent(OpenStream)[-1].remote.takes_speech is may_talk
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    assert b"a=sendrecv" in sdp_of(desk.requests[-1])


@pytest.mark.parametrize(("offer", "port"), [(b"", 8000), (SDP, 7000)], ids=["no offer", "an offer"])
def test_the_ack_brings_the_answer_only_to_an_offer_of_ours(offer, port):
    desk = Scripted()
    dialog = desk.invite(CALL)
    desk.hear(sip.RequestReceived("again", message("INVITE", sdp=offer), dialog, in_dialog=True))
    desk.hear(sip.AckReceived(dialog, message("ACK", sdp=SDP.replace(b"7000", b"8000"))))
    assert desk.sent(OpenStream)[-1].remote.ports.speech == port
