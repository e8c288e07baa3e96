"""Dialogs, session timers (RFC 4028) and subscriptions (RFC 6665)."""

import pytest

from console.sip.interface import (
    AckReceived,
    Destination,
    DialogEnded,
    HangUp,
    Invite,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendInDialog,
    SendRequest,
    UseServer,
)
from console.sip.message import Content, Peer
from tests.support.sip.bench import DESK, EMERGENCY_OFFER, INFO, SERVICE, our_sdp, their_sdp
from tests.support.sip.engines import SERVER, Clocked
from tests.support.sip.peer import Script

WE_REFRESH = "Session-Expires: 120;refresher=uac"
SUBSCRIBE = SendRequest(
    "s", "SUBSCRIBE", SERVICE, Content((("Event", "presence"), ("Expires", "4294967295")))
)


def kinds(engine):
    return [type(event) for event in engine.take_events()]


def test_a_client_sends_to_its_server_whatever_the_contact_says():
    client = Clocked.client()
    script = client.call_out("Record-Route: <sip:strict.example.org>")
    (bye,) = client.perform(HangUp("call"))
    assert (bye.peer, bye.uri) == (SERVER, "sip:strict.example.org")
    assert bye.all("route") == [script.contact.removeprefix("Contact: ")]


def test_a_server_calls_a_client_along_its_path_as_the_focus():
    server, proxy = Clocked.server(), Peer("tcp", "127.0.0.1", 40000)
    destination = Destination(proxy, DESK, ("<sip:edge;lr>",))
    (invite,) = server.perform(Invite("r", "call", "sip:desk@10.0.0.7", EMERGENCY_OFFER, destination, "s-1"))
    assert (invite.peer, invite.uri, invite["to"]) == (proxy, "sip:desk@10.0.0.7", f"<{DESK}>")
    assert invite.all("route") == ["<sip:edge;lr>"]
    assert invite["contact"] == "<sip:s-1@127.0.0.1:5060;transport=tcp>;isfocus"
    server.perform(SendRequest("nowhere", "MESSAGE", DESK))
    assert server.events[0].message.status == 503


def test_a_very_late_copy_of_an_invite_does_not_replace_its_call():
    client = Clocked.client()
    script, event = client.ring()
    client.receive(script.join(client.perform(Respond(event.ref, 200))[0]).request("ACK"))
    client.wait(100)
    assert client.receive(event.message.raw)[0].status == 482
    client.receive(script.request("BYE"))
    assert kinds(client) == [AckReceived, DialogEnded]


def test_a_reinvite_moves_the_target():
    client = Clocked.client()
    script = client.call_out()
    script.contact = "Contact: <sip:moved@elsewhere>"
    client.receive(script.request("INVITE", body=their_sdp()))
    client.perform(Respond(client.events[0].ref, 200))
    assert client.perform(HangUp("call"))[0].uri == "sip:moved@elsewhere"


def test_an_overtaken_request_is_500():
    client = Clocked.client()
    script = client.call_out()
    earlier, later = script.request("INFO"), script.request("INFO")
    client.receive(later)
    assert client.receive(earlier)[0].status == 500
    assert kinds(client) == [RequestReceived, RequestRefused]


def test_our_requests_cannot_overtake_each_other():
    client = Clocked.client()
    client.call_out()
    (first,) = client.perform(SendInDialog("1", "call", "INFO", Content(parts=(INFO,))))
    assert client.perform(SendInDialog("2", "call", "INVITE", EMERGENCY_OFFER)) == []
    (second,) = client.receive(first.response(200))
    assert (second.method, second.sequence) == ("INVITE", first.sequence + 1)


def test_a_second_reinvite_before_our_answer_is_500_with_retry_after():
    client = Clocked.client()
    script = client.call_out()
    client.receive(script.request("INVITE", body=their_sdp()))
    (refusal,) = client.receive(script.request("INVITE", body=their_sdp()))
    assert refusal.status == 500
    assert 0 <= int(refusal["retry-after"]) <= 10


def test_a_reinvite_that_overtakes_the_ack_stands_for_it():
    client = Clocked.client()
    script, event = client.ring()
    script.join(client.perform(Respond(event.ref, 200))[0])
    client.receive(script.request("INVITE", body=their_sdp()))
    assert kinds(client) == [AckReceived, RequestReceived]
    assert client.wait(60) == []


def test_cancelling_a_reinvite_leaves_the_call_up():
    client = Clocked.client()
    script = client.call_out()
    client.receive(script.request("INVITE", body=their_sdp()))
    assert [message.status for message in client.receive(script.request("CANCEL"))] == [200, 487]
    assert kinds(client) == [RequestReceived]
    assert client.perform(HangUp("call"))[0].method == "BYE"


def test_a_reinvite_that_times_out_ends_the_call():
    client = Clocked.client()
    client.call_out()
    client.perform(SendInDialog("r", "call", "INVITE", EMERGENCY_OFFER))
    assert client.wait(32)[-1].method == "BYE"
    assert kinds(client) == [ResponseReceived, DialogEnded]


def test_use_server_forgets_calls_in_silence():
    client = Clocked.client()
    script = client.call_out(WE_REFRESH)
    assert client.perform(UseServer(0)) == client.wait(500) == client.events == []
    assert client.receive(script.request("BYE"))[0].status == 481


@pytest.mark.parametrize(
    ("allow", "method"), [("Allow: INVITE, UPDATE", "UPDATE"), ("Allow: INVITE", "INVITE")]
)
def test_a_refresh_repeats_no_emergency_and_no_priority(allow, method):
    client = Clocked.client()
    client.call_out(WE_REFRESH, allow)
    for _ in range(3):
        assert client.wait(59.5) == []
        (refresh,) = client.wait(0.5)
        assert (refresh.method, refresh["session-expires"]) == (method, "120;refresher=uac")
        assert refresh.body == (our_sdp().content if method == "INVITE" else b"")
        assert refresh["resource-priority"] is None
        client.receive(refresh.response(200, WE_REFRESH))
    assert client.events == []


@pytest.mark.parametrize(
    ("status", "method", "within"), [(405, "INVITE", 0), (491, "UPDATE", 4), (500, "UPDATE", 15)]
)
def test_a_refused_refresh_is_tried_again(status, method, within):
    client = Clocked.client("tcp")
    client.call_out(WE_REFRESH, "Allow: UPDATE")
    (refresh,) = client.wait(60)
    assert [sent.method for sent in client.receive(refresh.response(status)) + client.wait(within)] == [
        method
    ]


def test_a_session_that_the_peer_does_not_refresh_expires_early():
    client = Clocked.client()
    script = client.call_out("Session-Expires: 120;refresher=uas")
    client.wait(60)
    client.receive(script.request("UPDATE", "Supported: timer", WE_REFRESH))
    assert client.wait(87.5) == []
    assert [message.method for message in client.wait(0.5)] == ["BYE"]
    assert client.events == [DialogEnded("call")]


def test_a_200_without_session_expires_runs_no_timer():
    client = Clocked.client()
    client.call_out()
    assert client.wait(10_000) == []


@pytest.mark.parametrize(
    ("role", "headers", "expires", "require"),
    [
        ("client", ("Supported: timer", "Session-Expires: 300"), "300;refresher=uas", "timer"),
        ("server", ("Supported: timer", "Session-Expires: 300"), "300;refresher=uac", "timer"),
        ("server", ("Supported: timer", "x: 300;refresher=uas"), "300;refresher=uas", "timer"),
        ("server", ("Session-Expires: 300",), "300;refresher=uas", None),
        ("server", ("Supported: timer", "Min-SE: 2000"), "2000;refresher=uac", "timer"),
        ("server", (), None, None),
    ],
)
def test_the_answer_picks_the_refresher_by_rfc_4028_table_2(role, headers, expires, require):
    engine = getattr(Clocked, role)()
    engine.call_in(*headers)
    assert (engine.answer["session-expires"], engine.answer["require"]) == (expires, require)
    refreshes = [(sent.at, sent["session-expires"]) for sent in engine.wait(150)]
    assert refreshes == ([(150, "300;refresher=uac")] if "uas" in (expires or "") else [])


@pytest.mark.parametrize("notify_first", [False, True])
def test_a_subscription_is_named_by_its_ref_and_ends_when_terminated(notify_first):
    client = Clocked.client()
    (subscribe,) = client.perform(SUBSCRIBE)
    script = Script().join(subscribe)
    steps = [subscribe.response(200, script.contact), script.request("NOTIFY", "Subscription-State: active")]
    for step in steps[::-1] if notify_first else steps:
        client.receive(step)
    notify = next(event for event in client.take_events() if isinstance(event, RequestReceived))
    assert (notify.dialog, notify.in_dialog) == ("s", True)
    assert client.perform(Respond(notify.ref, 200))[0].status == 200
    (renewal,) = client.perform(SendInDialog("renew", "s", "SUBSCRIBE", Content()))
    assert (renewal["event"], renewal["to"]) == ("presence", f"<{SERVICE}>;tag=peer")
    client.receive(renewal.response(200))
    client.receive(script.request("NOTIFY", "Subscription-State: terminated;reason=noresource"))
    client.perform(Respond(client.events[-1].ref, 200))
    assert kinds(client) == [ResponseReceived, RequestReceived, DialogEnded]


def test_a_subscription_expires_or_is_hung_up():
    client = Clocked.client()
    client.receive(client.perform(SUBSCRIBE)[0].response(200, "Expires: 60"))
    client.wait(100)
    assert kinds(client) == [ResponseReceived, DialogEnded]
    client.receive(client.perform(SUBSCRIBE)[0].response(200, "Expires: 60"))
    (last,) = client.perform(HangUp("s"))
    assert (last.method, last["expires"], last["event"]) == ("SUBSCRIBE", "0", "presence")


def test_a_notifier_fills_in_the_event_and_the_state():
    server = Clocked.server()
    server.receive(Script().request("SUBSCRIBE", "Event: presence", "Expires: 600"))
    event = server.events.pop()
    assert server.perform(SendInDialog("n", event.dialog, "NOTIFY", Content(parts=(INFO,)))) == []
    accepted, notify = server.perform(Respond(event.ref, 200))
    assert (accepted["expires"], accepted["contact"]) == ("600", "<sip:mcptt@127.0.0.1:5060>")
    assert (notify["event"], notify["subscription-state"]) == ("presence", "active;expires=600")
    assert notify["from"] == accepted["to"]
    server.receive(notify.response(481))
    assert kinds(server) == [ResponseReceived, DialogEnded]


@pytest.mark.parametrize(("headers", "subscribes"), [((), True), ((("Refer-Sub", "false"),), False)])
def test_refer_starts_a_subscription_unless_it_asks_for_none(headers, subscribes):
    client, server = Clocked.client(), Clocked.server()
    (refer,) = client.perform(SendRequest("r", "REFER", SERVICE, Content(headers)))
    assert refer["contact"] == "<sip:desk@127.0.0.1:5070>"
    server.receive(refer.raw)
    assert (server.events[0].dialog is not None) is subscribes
    client.receive(refer.response(200))
    client.receive(Script().join(refer).request("NOTIFY", "Event: refer"))
    assert kinds(client) == [ResponseReceived, RequestReceived if subscribes else RequestRefused]
