"""SIPp plays the server: registration, service authorisation (TS 24.379 7.2) and affiliation (9.2.1)."""

from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from tests.interop.sipp.mcptt import (
    CHAT,
    DESK1,
    ENGINE7,
    FIRE,
    FOREVER,
    FUNCTION,
    affiliations,
    for_the_function,
    info_has,
)
from tests.interop.sipp.runner import needs_sipp
from tests.interop.sipp.scenario import header_is, receive, remember_dialog, reply, request_in_dialog
from tests.interop.sipp.server import FOCUS, sipp_server

pytestmark = needs_sipp

TOKEN = "header.claims.signature"
SUBSCRIPTION = receive(  # 9.2.1.3
    "SUBSCRIBE",
    remember_dialog("From"),
    for_the_function("SUBSCRIBE"),
    header_is("Event", "presence"),
    header_is("Expires", FOREVER),
    header_is("Accept", "application/pidf+xml"),
    info_has(request_uri=DESK1),
)


async def test_a_token_authorises_and_an_ignored_subscribe_stops_nothing(tmp_path, stack, monkeypatch):
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", TOKEN)
    async with sipp_server(tmp_path, stack) as server:
        await server.admit(token=TOKEN)
        if stack == "asyncio":  # pjsua2 cannot subscribe
            await server.play(SUBSCRIPTION)
        await server.alert_from(ENGINE7)
        await server.desk.reaches(FIRE, alerts=[ENGINE7])
        server.desk.shows(link="registered")


async def test_a_refused_subscribe_stops_nothing(tmp_path):
    async with sipp_server(tmp_path, "asyncio") as server:
        await server.admit()
        await server.play(SUBSCRIPTION, reply(489))
        await server.alert_from(ENGINE7)
        await server.desk.reaches(FIRE, alerts=[ENGINE7])
        server.desk.shows(link="registered")


async def test_a_notify_tells_which_groups_are_affiliated(tmp_path):
    async with sipp_server(tmp_path, "asyncio") as server:
        await server.admit()
        state = ["Event: presence", f"Subscription-State: active;expires={FOREVER}", FOCUS]
        granted = affiliations(DESK1, server.client_id, [FIRE], "affiliated")
        await server.play(
            SUBSCRIPTION,
            reply(200, [f"Expires: {FOREVER}", FOCUS]),
            request_in_dialog("NOTIFY", FUNCTION, 1, state, [granted]),
            receive(200),
        )
        views = [server.desk.position.channel(Channel(Identity(group))) for group in (FIRE, CHAT)]
        assert [view.affiliated for view in views] == [True, False]


async def test_a_refused_service_authorisation_is_an_alarm(tmp_path, stack, monkeypatch):
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", TOKEN)
    async with sipp_server(tmp_path, stack) as server:
        await server.register()
        warning = 'Warning: 399 example.org "101 service authorisation failed"'
        await server.play(server.authorisation(TOKEN), reply(403, [warning]))
        with_token = server.info_has(access_token=TOKEN, client_id=server.client_id)  # 7.2.1
        await server.play(receive("REGISTER", with_token), reply(403))
        assert "authoris" in (await server.desk.is_told("link_lost")).text
        server.desk.shows(link="lost")
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())
    assert b"poc-settings" in stored, "The journal does not hold the refused request"
    assert stored.count(TOKEN.encode()) == 0
