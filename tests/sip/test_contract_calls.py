"""What both stacks must do in calls."""

import re

import pytest

from console.mcptt.multipart import split_parts
from console.sip.interface import (
    AckReceived,
    DialogEnded,
    HangUp,
    Invite,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendInDialog,
    UseServer,
)
from console.sip.message import Content
from tests.support.sip.bench import (
    EMERGENCY,
    EMERGENCY_OFFER,
    FEATURE_TAGS,
    INFO,
    OUR_PORT,
    PASSWORD,
    SERVICE,
    our_sdp,
    their_emergency,
    their_sdp,
)
from tests.support.sip.peer import INFO_TYPE

ANSWER = Content(parts=(our_sdp(),))
OUR_MEDIA = [f"m=audio {OUR_PORT} RTP/AVP 9", f"m=application {OUR_PORT + 2} udp MCPTT"]
CHALLENGE = 'Proxy-Authenticate: Digest realm="example.org", nonce="n1", algorithm=SHA-256, qop="auth"'


def media_lines(message):
    return re.findall(r"(?m)^m=[^\r]*", message.body.decode())


def parts_of(message):
    return {part.content_type: part.content for part in split_parts(message["content-type"], message.body)}


@pytest.fixture(params=["we called", "they called"])
async def call(bench, request):
    """The peer's side of an established call, and our name for it."""
    return (await bench.call_out(), "call") if request.param == "we called" else await bench.call_in()


async def test_our_call_from_invite_to_bye(registered):
    bench = registered
    script = await bench.call_out()
    invite, ack = bench.invite, bench.ack
    assert invite["contact"].endswith(f">{FEATURE_TAGS}")
    assert (invite["resource-priority"], invite["session-expires"]) == ("mcpttp.15", "1800")
    assert "timer" in invite["supported"]
    assert parts_of(invite)[INFO_TYPE] == EMERGENCY
    assert media_lines(invite) == OUR_MEDIA
    assert b"a=fmtp:MCPTT mc_queueing\r\n" in invite.body
    assert f"<{ack.uri}>" in script.contact
    assert (ack.sequence, ack["to"]) == (invite.sequence, f"<{SERVICE}>;tag=peer")
    assert ack.branch != invite.branch

    bench.perform(HangUp("call"))
    bye = await bench.peer.request("BYE", after=invite.sequence)
    assert (bye.uri, bye["from"], bye["to"]) == (ack.uri, invite["from"], ack["to"])
    bench.peer.answer(bye, 200)
    await bench.settle()
    assert not bench.events.items


async def test_their_call_from_invite_to_bye(registered):
    bench = registered
    script, dialog = await bench.call_in("Supported: timer", "Session-Expires: 600;refresher=uas")
    answer = bench.answer
    assert dialog.startswith("in-")
    assert media_lines(answer) == OUR_MEDIA
    assert answer["contact"].endswith(f">{FEATURE_TAGS}")
    assert (answer["session-expires"], answer["require"]) == ("600;refresher=uas", "timer")
    assert (await bench.peer.exchange(script, "BYE")).status == 200
    assert (await bench.events.next(DialogEnded, dialog=dialog)).message.method == "BYE"


async def test_the_route_set_is_the_record_route_reversed(bench):
    near = f"<sip:127.0.0.1:{bench.peer.port};lr>"
    await bench.call_out("Record-Route: <sip:far.invalid;lr>", f"Record-Route: {near}")
    bench.perform(HangUp("call"))
    bye = await bench.peer.request("BYE")
    assert bench.ack.all("route") == bye.all("route") == [near, "<sip:far.invalid;lr>"]


async def test_the_route_set_of_their_call_is_the_record_route_in_order(bench):
    routes = [f"<sip:127.0.0.1:{bench.peer.port};lr>", "<sip:far.invalid;lr>"]
    _, dialog = await bench.call_in(f"Record-Route: {', '.join(routes)}")
    bench.perform(HangUp(dialog))
    assert bench.answer.all("record-route") == (await bench.peer.request("BYE")).all("route") == routes


async def test_a_refusal_is_acknowledged_in_its_transaction(bench):
    bench.perform(Invite("i", "call", SERVICE, EMERGENCY_OFFER))
    invite = await bench.peer.request("INVITE")
    bench.peer.answer(invite, 403, body=(INFO_TYPE, EMERGENCY))
    ack = await bench.peer.request("ACK")
    assert (ack.uri, ack.branch, ack["to"]) == (invite.uri, invite.branch, f"<{SERVICE}>;tag=peer")
    event = await bench.events.next(ResponseReceived)
    assert (event.message.status, event.message.body, event.request) == (403, EMERGENCY, invite.raw)
    await bench.settle()
    assert not bench.events.items


async def test_a_redirection_is_reported_and_not_followed(bench):
    bench.perform(Invite("i", "call", SERVICE, EMERGENCY_OFFER))
    bench.peer.answer(await bench.peer.request("INVITE"), 302, "Contact: <sip:other@example.org>")
    assert (await bench.outcome("i")).status == 302


async def test_a_repeated_200_draws_the_ack_again(bench):
    script = await bench.call_out()
    bench.peer.answer(bench.invite, 200, script.contact, body=their_sdp())
    assert (await bench.peer.request("ACK")).raw == bench.ack.raw
    assert not bench.events.items


async def test_our_200_is_repeated_until_the_ack(bench):
    script, event = await bench.ring()
    assert (await bench.peer.take()).status == 100
    bench.perform(Respond(event.ref, 180))
    assert (await bench.peer.take()).status == 180
    bench.perform(Respond(event.ref, 200, ANSWER))
    first, second = await bench.peer.response(script), await bench.peer.response(script)
    assert first.raw == second.raw
    assert not bench.events.items
    bench.peer.send(script.join(first).request("ACK"))
    await bench.events.next(AckReceived, dialog=event.dialog)


async def test_a_late_copy_of_an_invite_is_not_a_new_call(bench):
    script, event = await bench.ring()
    bench.perform(Respond(event.ref, 200, ANSWER))
    bench.peer.send(script.join(await bench.peer.response(script)).request("ACK"))
    await bench.events.next(AckReceived)
    await bench.settle()
    bench.peer.send(event.message.raw)
    await bench.settle()
    assert not bench.events.items
    assert (await bench.peer.exchange(script, "BYE")).status == 200


@pytest.mark.parametrize("crossing", [False, True])
async def test_cancel_waits_for_a_provisional_response_and_may_cross_the_200(bench, crossing):
    bench.perform(Invite("i", "call", SERVICE, EMERGENCY_OFFER))
    invite = await bench.peer.request("INVITE")
    bench.perform(HangUp("call"))
    await bench.settle()
    assert {message.method for message in bench.peer.items} <= {"INVITE", "OPTIONS"}
    bench.peer.answer(invite, 180)
    cancel = await bench.peer.request("CANCEL")
    assert (cancel.uri, cancel.branch, cancel.sequence) == (invite.uri, invite.branch, invite.sequence)
    assert cancel["to"] == invite["to"]
    if crossing:
        bench.peer.answer(invite, 200, bench.peer.script().contact, body=their_sdp())
        bench.peer.answer(cancel, 200)
        bench.peer.answer(await bench.peer.request("BYE"), 200)
        event = await bench.events.next(ResponseReceived, ref="i", request=invite.raw)
        assert event.message.status == 200
    else:
        bench.peer.answer(cancel, 200)
        bench.peer.answer(invite, 487)
    await bench.peer.request("ACK")
    await bench.settle()
    assert not bench.events.items


async def test_their_cancel_ends_the_ringing(bench):
    script, event = await bench.ring()
    assert (await bench.peer.exchange(script, "CANCEL")).status == 200
    assert (await bench.peer.response(script, "INVITE")).status == 487
    await bench.events.next(DialogEnded, dialog=event.dialog)
    bench.perform(Respond(event.ref, 200, ANSWER))
    await bench.settle()
    assert not bench.events.items


async def test_hanging_up_on_a_ringing_call_is_480(bench):
    script, event = await bench.ring()
    bench.perform(HangUp(event.dialog))
    assert (await bench.peer.response(script)).status == 480
    assert not bench.events.items


async def test_our_refusal_carries_its_warning(bench):
    script, event = await bench.ring()
    bench.perform(Respond(event.ref, 486, Content((("Warning", '399 desk "110 declined"'),), (INFO,))))
    refusal = await bench.peer.response(script)
    assert (refusal.status, refusal["warning"], refusal.body) == (486, '399 desk "110 declined"', EMERGENCY)
    await bench.settle()
    assert not bench.events.items


async def test_bye_waits_for_the_ack(bench):
    script, event = await bench.ring()
    bench.perform(Respond(event.ref, 200, ANSWER))
    bench.perform(HangUp(event.dialog))
    script.join(await bench.peer.response(script))
    await bench.settle()
    assert "BYE" not in {message.method for message in bench.peer.items}
    bench.peer.send(script.request("ACK"))
    await bench.peer.request("BYE")
    assert not bench.events.items


async def test_our_reinvites_go_one_at_a_time_and_survive_a_refusal(bench, call):
    script, dialog = call
    for ref in "abc":
        bench.perform(SendInDialog(ref, dialog, "INVITE", EMERGENCY_OFFER))
    sequence = 0
    for ref, status in zip("abc", (403, 491, 200), strict=True):
        reinvite = await bench.peer.take(lambda x, n=sequence: x.start[:6] == "INVITE" and x.sequence > n)
        sequence = reinvite.sequence
        assert (media_lines(reinvite), parts_of(reinvite)[INFO_TYPE]) == (OUR_MEDIA, EMERGENCY)
        assert reinvite.all("resource-priority") == ["mcpttp.15"]
        bench.peer.answer(reinvite, 100)
        await bench.settle()
        assert not [x for x in bench.peer.items if x.start[:6] == "INVITE" and x.sequence > sequence]
        body = their_emergency() if status == 200 else (INFO_TYPE, EMERGENCY)
        bench.peer.answer(reinvite, status, script.contact, body=body)
        response = await bench.outcome(ref)
        assert (response.status, response.body) == (status, body[1])
        await bench.peer.take(lambda x, n=sequence: x.method == "ACK" and x.sequence == n)
    assert not bench.events.items


async def test_their_reinvites_are_ours_to_refuse_or_accept(bench, call):
    script, dialog = call
    for status in (403, 200, 200):
        bench.peer.send(script.request("INVITE", body=their_emergency()))
        event = await bench.events.next(RequestReceived, dialog=dialog, in_dialog=True)
        assert EMERGENCY in event.message.body
        bench.perform(Respond(event.ref, status, Content(parts=(our_sdp(), INFO) if status == 200 else ())))
        response = await bench.peer.response(script)
        assert response.status == status
        bench.peer.send(script.request("ACK", same_branch=status != 200))
        if status == 200:
            assert (media_lines(response), parts_of(response)[INFO_TYPE]) == (OUR_MEDIA, EMERGENCY)
            await bench.events.next(AckReceived, dialog=dialog)
    bench.peer.send(event.message.raw)
    await bench.settle()
    assert not bench.events.items


async def test_a_crossing_reinvite_gets_491_and_is_reported(bench, call):
    script, dialog = call
    bench.perform(SendInDialog("ours", dialog, "INVITE", EMERGENCY_OFFER))
    ours = await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))
    assert (await bench.peer.exchange(script, "INVITE", body=their_emergency())).status == 491
    bench.peer.send(script.request("ACK", same_branch=True))
    assert EMERGENCY in (await bench.events.next(RequestRefused, status=491)).message.body
    bench.peer.answer(ours, 491)
    assert (await bench.outcome("ours")).status == 491
    assert not bench.events.items


async def test_our_reinvite_waits_for_theirs(bench, call):
    script, dialog = call
    bench.peer.send(script.request("INVITE", body=their_emergency()))
    event = await bench.events.next(RequestReceived)
    bench.perform(SendInDialog("ours", dialog, "INVITE", EMERGENCY_OFFER))
    bench.perform(Respond(event.ref, 200, ANSWER))
    await bench.peer.response(script)
    await bench.settle()
    assert not [x for x in bench.peer.items if x.start.startswith("INVITE sip:session")]
    bench.peer.send(script.request("ACK"))
    await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))


async def test_info_and_update_reach_the_handler(bench, call):
    script, dialog = call
    for method, body in (("INFO", (INFO_TYPE, EMERGENCY)), ("UPDATE", None), ("UPDATE", their_sdp())):
        bench.peer.send(script.request(method, "Resource-Priority: mcpttp.15", body=body))
        event = await bench.events.next(RequestReceived, dialog=dialog, in_dialog=True)
        assert (event.message.method, event.message.body) == (method, body[1] if body else b"")
        bench.perform(Respond(event.ref, 200, ANSWER if body == their_sdp() else Content()))
        response = await bench.peer.response(script)
        assert response.status == 200
    assert media_lines(response) == OUR_MEDIA
    assert not bench.events.items


async def test_a_bare_update_only_refreshes_the_session(bench, call):
    response = await bench.peer.exchange(
        call[0], "UPDATE", "Supported: timer", "Session-Expires: 1800;refresher=uac"
    )
    assert (response.status, response["session-expires"]) == (200, "1800;refresher=uac")
    assert not bench.events.items


@pytest.mark.parametrize(("method", "parts"), [("INFO", (INFO,)), ("UPDATE", ())])
async def test_we_can_send_info_and_update(bench, call, method, parts):
    bench.perform(SendInDialog("r", call[1], method, Content((("Subject", "x"),), parts)))
    request = await bench.peer.request(method)
    assert (request["subject"], request["content-type"]) == ("x", parts[0].content_type if parts else None)
    bench.peer.answer(request, 200)
    assert (await bench.outcome("r")).status == 200


async def test_481_ends_the_call(bench, call):
    dialog = call[1]
    bench.perform(SendInDialog("r", dialog, "INVITE", EMERGENCY_OFFER))
    bench.peer.answer(await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session")), 481)
    assert (await bench.events.take()).message.status == 481
    await bench.events.next(DialogEnded, dialog=dialog)
    bench.perform(SendInDialog("late", dialog, "INVITE", EMERGENCY_OFFER))
    response = await bench.outcome("late")
    assert (response.status, response.raw) == (481, b"")


async def test_bye_fails_our_open_request_before_the_dialog_ends(bench, call):
    script, dialog = call
    bench.perform(SendInDialog("r", dialog, "INVITE", EMERGENCY_OFFER))
    reinvite = await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))
    await bench.peer.exchange(script, "BYE")
    bench.peer.answer(reinvite, 487)
    await bench.settle()
    assert [type(event) for event in bench.events.items] == [ResponseReceived, DialogEnded]


@pytest.mark.parametrize("status", [407, 422])
async def test_a_challenge_that_comes_after_the_end_of_the_call_is_harmless(bench, call, status):
    script, dialog = call
    bench.perform(SendInDialog("r", dialog, "INVITE", EMERGENCY_OFFER))
    reinvite = await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))
    await bench.peer.exchange(script, "BYE")
    bench.peer.answer(reinvite, status, CHALLENGE, "Min-SE: 3600")
    await bench.settle()
    assert [type(event) for event in bench.events.items] == [ResponseReceived, DialogEnded]
    assert not [x for x in bench.peer.items if x.start[:6] == "INVITE" and x.sequence > reinvite.sequence]


@pytest.mark.parametrize("ender", ["we", "they"])
async def test_a_200_that_crosses_the_bye_is_reported_once(bench, call, ender):
    script, dialog = call
    bench.perform(SendInDialog("r", dialog, "INVITE", EMERGENCY_OFFER))
    reinvite = await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))
    if ender == "we":
        bench.perform(HangUp(dialog))
        bench.peer.answer(await bench.peer.request("BYE"), 200)
    else:
        await bench.peer.exchange(script, "BYE")
        assert (await bench.outcome("r")).status == 481
        await bench.events.next(DialogEnded)
    for _ in range(2):
        bench.peer.answer(reinvite, 200, script.contact, body=their_emergency())
    response = await bench.outcome("r")
    assert (response.status, response.body) == (200, their_emergency()[1])
    await bench.settle()
    assert not bench.events.items


async def test_a_challenge_to_our_bye_that_crossed_theirs_is_harmless(bench, call):
    bench.perform(HangUp(call[1]))
    bye = await bench.peer.request("BYE")
    await bench.peer.exchange(call[0], "BYE")
    bench.peer.answer(bye, 407, CHALLENGE)
    await bench.call_in()
    assert not bench.events.items


async def test_use_server_in_the_middle_of_a_reinvite(bench, call):
    await bench.register()
    bench.perform(SendInDialog("r", call[1], "INVITE", EMERGENCY_OFFER))
    await bench.peer.take(lambda x: x.start.startswith("INVITE sip:session"))
    bench.perform(UseServer(0))
    assert (await bench.outcome("r")).status == 503
    await bench.settle()
    assert not bench.events.items
    assert not [message for message in bench.peer.items if message["expires"] == "0"]


async def test_a_reinvite_in_a_forgotten_call_is_refused_but_reported(bench):
    script = bench.peer.script()
    script.remote += ";tag=before-the-restart"
    assert (await bench.peer.exchange(script, "INVITE", body=their_emergency())).status == 481
    assert EMERGENCY in (await bench.events.next(RequestRefused, status=481)).message.body


@pytest.mark.parametrize(
    ("status", "headers", "expected"),
    [
        (422, ("Supported: timer", "Session-Expires: 30"), ("min-se", "90")),
        (420, ("Require: teleportation",), ("unsupported", "teleportation")),
    ],
)
async def test_an_invite_that_the_stack_refuses_is_reported_once(bench, status, headers, expected):
    script = bench.peer.script()
    raw = script.request("INVITE", *headers, body=their_emergency())
    bench.peer.send(raw)
    bench.peer.send(raw)
    response = await bench.peer.response(script)
    assert (response.status, response[expected[0]]) == (status, expected[1])
    await bench.settle()
    assert list(bench.events.items) == [RequestRefused(bench.events.items[0].message, status)]
    assert bench.events.items[0].message.raw == raw


async def test_422_is_met_with_a_longer_interval(bench):
    bench.perform(Invite("i", "call", SERVICE, EMERGENCY_OFFER))
    first = await bench.peer.request("INVITE")
    bench.peer.answer(first, 422, "Min-SE: 3600")
    second = await bench.peer.request("INVITE", after=first.sequence)
    assert (second["session-expires"], second["min-se"]) == ("3600", "3600")
    assert parts_of(second)[INFO_TYPE] == EMERGENCY
    bench.peer.answer(second, 200, bench.peer.script().contact, body=their_sdp())
    assert (await bench.outcome("i")).status == 200


async def test_invite_reinvite_and_bye_answer_challenges(bench):
    script, sequence = bench.peer.script(), 0
    steps = [
        ("INVITE", Invite("r", "call", SERVICE, EMERGENCY_OFFER)),
        ("INVITE", SendInDialog("r", "call", "INVITE", EMERGENCY_OFFER)),
        ("BYE", HangUp("call")),
    ]
    for number, (method, action) in enumerate(steps):
        bench.perform(action)
        first = await bench.peer.request(method, after=sequence)
        bench.peer.answer(first, 407, CHALLENGE.replace("n1", f"n{number}"))
        second = await bench.peer.request(method, after=first.sequence)
        sequence = second.sequence
        assert second.proves(PASSWORD, "proxy-authorization")
        assert (second["call-id"], second.body) == (first["call-id"], first.body)
        bench.peer.answer(second, 200, script.contact, body=their_sdp() if first.body else None)
        if method == "INVITE":
            assert (await bench.outcome("r")).status == 200
    assert not bench.events.items


@pytest.mark.parametrize("in_call", [False, True])
async def test_a_refused_password_fails_the_invite(bench, in_call):
    sequence = 0
    if in_call:
        await bench.call_out()
        sequence = bench.invite.sequence
        bench.perform(SendInDialog("r", "call", "INVITE", EMERGENCY_OFFER))
    else:
        bench.perform(Invite("r", "call", SERVICE, EMERGENCY_OFFER))
    for _ in range(2):
        request = await bench.peer.request("INVITE", after=sequence)
        sequence = request.sequence
        bench.peer.answer(request, 407, CHALLENGE)
    assert (await bench.outcome("r")).status == 407


@pytest.mark.parametrize(
    ("offer", "answer"),
    [
        (("audio",), ("audio",)),
        (("floor", "audio"), ("floor", "audio")),
        (("audio", "video", "floor"), ("audio", "no video", "floor")),
    ],
)
async def test_offers_of_one_to_three_media_lines(bench, offer, answer):
    script, dialog = await bench.call_in(media=offer, answer=answer)
    expected = re.findall(r"m=[^\r]*", our_sdp(*answer).content.decode())
    assert media_lines(bench.answer) == expected
    bench.perform(SendInDialog("r", dialog, "INVITE", Content(parts=(our_sdp(*answer), INFO))))
    reinvite = await bench.peer.request("INVITE")
    assert media_lines(reinvite) == expected
    bench.peer.answer(reinvite, 200, script.contact, body=their_sdp(*answer))
    assert (await bench.outcome("r")).status == 200
    await bench.settle()
    assert not bench.events.items


async def test_media_lines_can_be_added_by_either_side(bench):
    script = await bench.call_out(media=("audio",))
    bench.perform(SendInDialog("r", "call", "INVITE", EMERGENCY_OFFER))
    reinvite = await bench.peer.request("INVITE", after=bench.invite.sequence)
    bench.peer.answer(reinvite, 200, script.contact, body=their_sdp())
    assert (await bench.outcome("r")).status == 200
    for method in ("UPDATE", "INVITE"):
        bench.peer.send(script.request(method, body=their_sdp("audio", "floor", "video")))
        event = await bench.events.next(RequestReceived)
        bench.perform(Respond(event.ref, 200, Content(parts=(our_sdp("audio", "floor", "no video"),))))
        assert media_lines(await bench.peer.response(script)) == [*OUR_MEDIA, "m=video 0 RTP/AVP 31"]


async def test_an_invite_without_an_offer_gets_ours(bench):
    script = bench.peer.script()
    for _ in range(2):
        bench.peer.send(script.request("INVITE"))
        bench.perform(Respond((await bench.events.next(RequestReceived)).ref, 200, ANSWER))
        response = await bench.peer.response(script)
        assert media_lines(response) == OUR_MEDIA
        bench.peer.send(script.join(response).request("ACK", body=their_sdp()))
        assert (await bench.events.next(AckReceived)).with_body.body == their_sdp()[1]


async def test_a_call_can_take_the_place_of_one_just_hung_up(bench):
    for number in range(4):
        await bench.call_out(dialog=f"call-{number}")
    bench.perform(HangUp("call-0"))
    bench.perform(Invite("urgent", "urgent", "sip:urgent@example.org", EMERGENCY_OFFER))
    bench.peer.answer(await bench.peer.request("BYE"), 200)
    invite = await bench.peer.take(lambda x: x.uri == "sip:urgent@example.org")
    bench.peer.answer(invite, 200, bench.peer.script().contact, body=their_sdp())
    assert (await bench.outcome("urgent")).status == 200
    assert not bench.events.items
