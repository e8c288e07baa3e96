"""What both stacks must do with reliable provisional responses (RFC 3262) and early UPDATE (RFC 3311)."""

import pytest

from console.mcptt.multipart import Part
from console.sip.interface import (
    AckReceived,
    HangUp,
    Invite,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendInDialog,
)
from console.sip.message import Content
from tests.support.sip.bench import (
    EMERGENCY,
    EMERGENCY_OFFER,
    OUR_PORT,
    PASSWORD,
    SERVICE,
    our_sdp,
    their_sdp,
)
from tests.support.sip.peer import INFO_TYPE

ANSWER = Content(parts=(our_sdp(),))


def reliable(rseq):
    return "Require: 100rel", f"RSeq: {rseq}"


@pytest.fixture(params=["INVITE", "re-INVITE", "re-INVITE in their call", "re-INVITE that adds a line"])
async def offer(bench, request):
    """Our unanswered INVITE, the peer's side of its dialog, and our name for that."""
    if request.param == "INVITE":
        bench.perform(Invite("r", "call", SERVICE, EMERGENCY_OFFER))
        invite = await bench.peer.request("INVITE")
        return invite, bench.peer.script().join(invite), "call"
    if request.param == "re-INVITE":
        script, dialog = await bench.call_out(), "call"
    else:
        script, dialog = await bench.call_in(media=("audio",) if "adds" in request.param else ())
    bench.perform(SendInDialog("r", dialog, "INVITE", EMERGENCY_OFFER))
    return await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session")), script, dialog


@pytest.mark.parametrize("body", [None, their_sdp(), (INFO_TYPE, EMERGENCY)], ids=["bare", "offer", "info"])
async def test_the_priority_correction_of_ts_24_379_6_3_3_1_8(bench, offer, body):
    invite, script, dialog = offer
    assert "100rel" in ",".join(invite.all("supported"))
    bench.peer.answer(invite, 183, script.contact, *reliable(7), body=their_sdp())
    prack = await bench.peer.request("PRACK")
    assert prack["rack"] == f"7 {invite.sequence} INVITE"
    assert f"<{prack.uri}>" in script.contact
    assert prack["to"].endswith(";tag=peer")
    assert prack.sequence > invite.sequence
    bench.peer.answer(prack, 200)

    bench.answer_at_once(ANSWER if body == their_sdp() else Content())
    updated = await bench.peer.exchange(script, "UPDATE", "Resource-Priority: mcpttp.15", body=body)
    assert updated.status == 200
    assert (f"m=audio {OUR_PORT} ".encode() in updated.body) is (body == their_sdp())
    update = await bench.events.next(RequestReceived, dialog=dialog, in_dialog=True)
    assert update.message.header("resource-priority") == "mcpttp.15"

    without_sdp = None if body == their_sdp() else body
    bench.peer.answer(invite, 200, script.contact, body=without_sdp)
    final = await bench.events.next(ResponseReceived, ref="r")
    assert (final.message.status, final.message.body) == (200, EMERGENCY if without_sdp else b"")
    assert (final.early_answer.status, final.early_answer.body) == (183, their_sdp()[1])
    await bench.peer.take(lambda x: x.method == "ACK" and x.sequence == invite.sequence)

    bench.perform(SendInDialog("next", dialog, "INVITE", EMERGENCY_OFFER))
    following = await bench.peer.request("INVITE", after=prack.sequence)
    bench.peer.answer(following, 200, script.contact, body=their_sdp())
    assert (await bench.events.next(ResponseReceived, ref="next")).early_answer is None
    bench.perform(HangUp(dialog))
    bench.peer.answer(await bench.peer.request("BYE"), 200)
    await bench.settle()
    assert not bench.events.items


async def test_a_challenge_to_our_prack_is_answered(bench, offer):
    invite, script, _ = offer
    bench.peer.answer(invite, 183, script.contact, *reliable(1), body=their_sdp())
    first = await bench.peer.request("PRACK")
    bench.peer.answer(first, 407, 'Proxy-Authenticate: Digest realm="example.org", nonce="n"')
    second = await bench.peer.request("PRACK", after=first.sequence)
    assert second["rack"] == first["rack"]
    assert second.proves(PASSWORD, "proxy-authorization")


async def test_copies_and_responses_out_of_order_get_no_prack(bench, offer):
    invite, script, _ = offer
    for rseq in (7, 7, 9, 8):
        bench.peer.answer(invite, 183, script.contact, *reliable(rseq))
    first = await bench.peer.request("PRACK")
    second = await bench.peer.request("PRACK", after=first.sequence)
    assert [prack["rack"].split()[0] for prack in (first, second)] == ["7", "8"]


async def test_an_unreliable_answer_is_kept_but_lets_no_new_offer_in(bench):
    script = await bench.call_out()
    bench.perform(SendInDialog("r", "call", "INVITE", EMERGENCY_OFFER))
    invite = await bench.peer.request("INVITE", after=bench.invite.sequence)
    bench.peer.answer(invite, 183, script.contact, body=their_sdp())
    assert (await bench.peer.exchange(script, "UPDATE", body=their_sdp())).status == 491
    await bench.events.next(RequestRefused, status=491)
    bench.peer.answer(invite, 200, script.contact)
    assert (await bench.events.next(ResponseReceived)).early_answer.body == their_sdp()[1]
    assert "PRACK" not in {message.method for message in bench.peer.items}


async def test_an_invite_that_requires_100rel_rings_reliably(bench):
    script, event = await bench.ring("Require: 100rel")
    bench.perform(Respond(event.ref, 180))
    ringing = await bench.peer.take(lambda x: x.status == 180)
    assert "100rel" in ringing.all("require")
    rack = f"RAck: {ringing['rseq']} 1 INVITE"
    assert (await bench.peer.exchange(script.join(ringing), "PRACK", rack)).status == 200
    bench.perform(Respond(event.ref, 200, ANSWER))
    answer = await bench.peer.take(lambda x: x.status == 200 and x.method == "INVITE")
    assert f"m=audio {OUR_PORT} ".encode() in answer.body
    script.sequence = 1
    bench.peer.send(script.request("ACK"))
    await bench.events.next(AckReceived)
    assert not bench.events.items


@pytest.mark.parametrize("at_once", [False, True])
async def test_after_hold_a_reinvite_without_an_offer_gets_one_that_can_talk(bench, at_once):
    script, _ = await bench.call_in()
    kind, sdp = their_sdp()
    bench.peer.send(script.request("INVITE", body=(kind, sdp.replace(b"sendrecv", b"sendonly"))))
    held = Content(parts=(Part(kind, our_sdp().content.replace(b"sendrecv", b"recvonly")),))
    bench.perform(Respond((await bench.events.next(RequestReceived)).ref, 200, held))
    assert b"a=recvonly" in (await bench.peer.response(script)).body
    bench.peer.send(script.request("ACK"))
    await bench.events.next(AckReceived)

    if at_once:
        bench.answer_at_once(Content(parts=(Part(kind, our_sdp().content + b"a=label:new\r\n"),)))
    bench.peer.send(script.request("INVITE"))
    bench.perform(Respond((await bench.events.next(RequestReceived)).ref, 200, ANSWER))
    offer = (await bench.peer.response(script)).body
    assert (b"a=sendrecv" in offer, b"a=recvonly" in offer, b"a=label:new" in offer) == (True, False, at_once)
    bench.peer.send(script.request("ACK", body=their_sdp()))
    assert (await bench.events.next(AckReceived)).with_body.body == sdp
