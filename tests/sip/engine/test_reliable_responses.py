"""The server's side of RFC 3262, and of an UPDATE in the early dialog."""

import pytest

from console.sip.interface import DialogEnded, PrackReceived, Respond, SendInDialog
from console.sip.message import Content
from tests.support.sip.bench import EMERGENCY_OFFER, our_sdp, their_sdp
from tests.support.sip.engines import Clocked

PROGRESS = Content((("Require", "100rel"),), (our_sdp(),))


@pytest.fixture
def server():
    return Clocked.server()


def progress(server, reinvite=False):
    """An INVITE that has had a reliable 183: the peer's script, the event, and the right RAck."""
    if reinvite:
        script, _ = server.call_in()
        server.receive(script.request("INVITE", "Supported: 100rel", body=their_sdp()))
        (event,) = server.take_events()
    else:
        script, event = server.ring("Supported: 100rel")
    (response,) = server.perform(Respond(event.ref, 183, PROGRESS))
    assert response.all("require") == ["100rel"]
    return script.join(response), event, f"RAck: {response['rseq']} {script.sequence} INVITE"


@pytest.mark.parametrize("reinvite", [False, True])
def test_183_prack_update_and_200(server, reinvite):
    script, event, rack = progress(server, reinvite)
    assert [x.status for x in server.receive(script.request("PRACK", rack))] == [200]
    assert server.take_events() == [PrackReceived(event.dialog)]
    assert server.wait(40) == []
    (update,) = server.perform(SendInDialog("u", event.dialog, "UPDATE", EMERGENCY_OFFER))
    server.receive(update.response(200, body=their_sdp()))
    assert [outcome.message.status for outcome in server.take_events()] == [200]
    (final,) = server.perform(Respond(event.ref, 200))
    assert (final.status, final.method, final.body) == (200, "INVITE", b"")


def test_without_a_prack_it_is_repeated_at_doubling_intervals_and_the_call_fails(server):
    _, event, _ = progress(server)
    sent = [(x.at, x.status) for x in server.wait(32)]
    assert sent == [*((at, 183) for at in (0.5, 1.5, 3.5, 7.5, 15.5, 31.5)), (32, 504)]
    assert server.take_events() == [DialogEnded(event.dialog)]


def test_later_responses_wait_for_the_right_prack(server):
    script, event, rack = progress(server)
    assert server.perform(Respond(event.ref, 180, Content(PROGRESS.headers))) == []
    assert server.perform(Respond(event.ref, 200)) == []
    assert [x.status for x in server.receive(script.request("PRACK", "RAck: 0 1 INVITE"))] == [481]
    _, ringing = server.receive(script.request("PRACK", rack))
    assert int(ringing["rseq"]) == int(rack.split()[1]) + 1
    sent = server.receive(script.request("PRACK", f"RAck: {ringing['rseq']} 1 INVITE"))
    assert [(x.status, x.method) for x in sent] == [(200, "PRACK"), (200, "INVITE")]


def test_the_ack_of_a_reinvite_without_an_offer_carries_the_answer(server):
    _, dialog = server.call_in()
    (invite,) = server.perform(SendInDialog("r", dialog, "INVITE", Content(), Content(parts=(our_sdp(),))))
    (ack,) = server.receive(invite.response(200, body=their_sdp()))
    assert (invite.body, ack.method, ack.body) == (b"", "ACK", our_sdp().content)


def test_a_refusal_does_not_wait(server):
    _, event, _ = progress(server)
    assert [x.status for x in server.perform(Respond(event.ref, 403))] == [403]
    assert {x.status for x in server.wait(40)} == {403}


def test_after_the_early_answer_the_caller_may_offer_again(server):
    script, _, rack = progress(server)
    (answered,) = server.receive(script.request("PRACK", rack, body=their_sdp()))
    assert answered.body == our_sdp().content
    assert server.receive(script.request("UPDATE", body=their_sdp())) == []
    assert server.events[-1].message.method == "UPDATE"
