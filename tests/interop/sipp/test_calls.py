"""SIPp plays the server: cancelling someone else's emergency in a call."""

import pytest

from tests.interop.desk import CALM, PRIVATE_CALM
from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import CHAT, DESK1, DESK2, ENGINE2, ENGINE7, FIRE, FUNCTION, GROUP_OF, SDP
from tests.interop.sipp.runner import needs_sipp
from tests.interop.sipp.scenario import (
    CUE,
    header_has,
    message_has,
    receive,
    remember_dialog,
    reply,
    request_in_dialog,
)
from tests.interop.sipp.server import FOCUS, FROM_THE_FUNCTION, to_console

pytestmark = needs_sipp

TIMER = ["Supported: timer", "Session-Expires: 1800"]
HANG_UP = [CUE, request_in_dialog("BYE", FUNCTION, 9), receive(200)]


def has_sdp(server):
    """pjsua2 departs from 6.2.1 and 6.2.2: it rewrites the SDP, and loses the line i=speech."""
    return mcptt.HAS_MEDIA_LINES if server.stack == "pjsua2" else mcptt.HAS_SDP


def answered(server):
    """10.1.1.2.1.6 steps 7 to 10. pjsua2 departs from step 9: it cannot be made to choose uas."""
    refresher = "uac" if server.stack == "pjsua2" else "uas"
    return [mcptt.HAS_CONTACT_TAGS, header_has("Session-Expires", f"refresher={refresher}"), has_sdp(server)]


def emergency_of_engine7(server, **values):
    body = server.info(
        request_uri=DESK1, calling_user=ENGINE7, emergency=True, alert=True, org="City Fire", **values
    )
    return [body, mcptt.LOCATION]


def invited(server, kind):
    """6.3.3.1.7, or its like for a private call."""
    headers = [FOCUS, FROM_THE_FUNCTION, TIMER, mcptt.priority(emergency=True), "Answer-Mode: Auto"]
    bodies = emergency_of_engine7(server, session_type=kind, calling_group=GROUP_OF.get(kind))
    return [
        to_console("INVITE", headers, [SDP, *bodies]),
        receive(200, remember_dialog("To"), answered(server), header_has("Require", "timer")),
        request_in_dialog("ACK", FUNCTION, 1),
    ]


def reinvited(number, bodies, *checks, emergency):
    """6.3.3.1.6, 11.1.1.4.6."""
    headers = [FOCUS, TIMER, mcptt.priority(emergency=emergency)]
    return [
        request_in_dialog("INVITE", FUNCTION, number, headers, [SDP, *bodies]),
        receive(200, checks),
        request_in_dialog("ACK", FUNCTION, number),
    ]


def cancel(server, *, alert=False, originated_by=ENGINE7, **values):
    """6.2.8.1.z and 6.2.8.3.v."""
    return receive(
        "INVITE",
        message_has("^INVITE sip:session@"),
        server.info_has(emergency=False, alert=alert, originated_by=originated_by, peril=None, **values),
        mcptt.has_priority(emergency=False),
        mcptt.HAS_CONTACT_TAGS,
        has_sdp(server),
    )


def granted(*headers, parts=()):
    return [reply(200, [FOCUS, *headers], [SDP, *parts], in_dialog=True), receive("ACK")]


def outcome_by_info(body):
    """6.3.3.1.18. There is a cue between the 200 and the INFO."""
    headers = ["Info-Package: g.3gpp.mcptt-info", "Content-Disposition: Info-Package"]
    outcome = request_in_dialog("INFO", FUNCTION, 5, headers, [body])
    return [granted(mcptt.INFO_PENDING), CUE, outcome, receive(200)]


def cancel_for_engine7(desk, **channel):
    desk.do("cancel_emergency", **channel, cancel_alert=True, originated_by=ENGINE7)


async def hang_up(server, call, channel):
    await call.go_on()
    await call
    await server.desk.reaches(channel, in_call=False)


async def test_in_a_prearranged_call(server):
    desk = server.desk
    await server.alert_from(ENGINE2)
    call = server.play(
        invited(server, "prearranged"),
        CUE,
        cancel(server, session_type="prearranged", request_uri=FIRE, calling_user=None),  # 10.1.1.2.1.4
        granted(),
        HANG_UP,
    )
    await call.go_on()
    await desk.reaches(FIRE, in_call=True, meg="in-progress", alerts=[ENGINE2, ENGINE7])
    cancel_for_engine7(desk, group=FIRE)
    desk.shows(FIRE, meg="cancel-pending", mea="no-alert", alerts=[ENGINE2, ENGINE7])
    await call.cue_reached()
    await desk.reaches(FIRE, **{**CALM, "alerts": [ENGINE2]}, in_call=True)
    await hang_up(server, call, FIRE)


async def test_in_a_chat_call_that_we_had_joined(server):
    desk = server.desk
    desk.do("call", group=CHAT)
    call = server.play(
        receive(  # 10.1.2.2.1.1
            "INVITE",
            remember_dialog("From"),
            mcptt.for_the_function("INVITE"),
            mcptt.HAS_ACCEPT_CONTACT,
            mcptt.HAS_CONTACT_TAGS,
            has_sdp(server),
            server.info_has(
                session_type="chat", request_uri=CHAT, client_id=server.client_id, emergency=None
            ),
        ),
        reply(200, [FOCUS], [SDP]),
        receive("ACK"),
        reinvited(1, emergency_of_engine7(server), answered(server), emergency=True),
        CUE,
        cancel(server),  # 10.1.2.2.1.3
        granted(),
        HANG_UP,
    )
    await call.go_on()
    await desk.reaches(CHAT, in_call=True, meg="in-progress", alerts=[ENGINE7])
    cancel_for_engine7(desk, group=CHAT)
    await call.cue_reached()
    await desk.reaches(CHAT, **CALM, in_call=True)
    await hang_up(server, call, CHAT)


async def test_in_a_private_call(server):
    desk = server.desk
    call = server.play(invited(server, "private"), CUE, cancel(server), granted(), HANG_UP)  # 11.1.1.2.1.4
    await call.go_on()
    await desk.reaches(ENGINE7, in_call=True, mepp="in-progress", alerts=[ENGINE7])
    cancel_for_engine7(desk, user=ENGINE7)
    desk.shows(ENGINE7, mepp="cancel-pending", mpea="no-alert", alerts=[ENGINE7])
    await call.cue_reached()
    await desk.reaches(ENGINE7, **PRIVATE_CALM, in_call=True)
    await hang_up(server, call, ENGINE7)


@pytest.mark.parametrize("kind", ["prearranged", "private"])
async def test_another_party_cancels_by_reinvite(server, kind):
    """10.1.1.2.1.6 step 3; 11.1.1.2.1.3 steps 2 and 7."""
    if kind == "private":
        channel, calm, answer = ENGINE7, PRIVATE_CALM, [has_sdp(server), server.info_has(called_party=DESK1)]
        ended = server.info(calling_user=ENGINE7, emergency=False, alert=False)
    else:
        channel, calm, answer = FIRE, CALM, answered(server)
        ended = server.info(calling_user=DESK2, emergency=False, alert=False, originated_by=ENGINE7)
    call = server.play(invited(server, kind), CUE, reinvited(2, [ended], answer, emergency=False), HANG_UP)
    await call.cue_reached()
    await server.desk.reaches(channel, in_call=True, alerts=[ENGINE7])
    await call.go_on()
    await call.cue_reached()
    await server.desk.reaches(channel, **calm, in_call=True)
    await hang_up(server, call, channel)


async def test_the_draft_refuses_all_of_a_cancel_and_then_half(draft_server):
    """10.1.1.4.7 step 6b, then step 6 of its 200."""
    server, desk = draft_server, draft_server.desk
    call = server.play(
        invited(server, "prearranged"),
        CUE,
        cancel(server),
        reply(403, parts=[server.info(emergency=True, alert=True)], in_dialog=True),
        receive("ACK"),
        CUE,
        cancel(server),
        granted(parts=[server.info(alert=True)]),
        HANG_UP,
    )
    for meg in ("in-progress", "no-emergency"):
        await call.go_on()
        await desk.reaches(FIRE, in_call=True, meg="in-progress")
        cancel_for_engine7(desk, group=FIRE)
        await call.cue_reached()
        await desk.reaches(FIRE, meg=meg, alerts=[ENGINE7], mea="no-alert", in_call=True)
    await hang_up(server, call, FIRE)


async def test_149_then_info_says_that_another_user_is_still_in_emergency(server):
    """The later 10.1.1.4.7: step 9, step 8 of the 200, and the INFO after the ACK."""
    desk, outstanding = server.desk, server.info(emergency=True, outstanding=True)
    call = server.play(
        invited(server, "prearranged"),
        CUE,
        cancel(server),
        outcome_by_info(outstanding),
        HANG_UP,
    )
    await call.go_on()
    await server.notify(mcptt.LOCATION, calling_user=ENGINE2, emergency=True, alert=True)
    await desk.reaches(FIRE, in_call=True, meg="in-progress", alerts=[ENGINE2, ENGINE7])
    cancel_for_engine7(desk, group=FIRE)
    await call.cue_reached()
    await server.settle()
    desk.shows(FIRE, meg="cancel-pending", alerts=[ENGINE2, ENGINE7])
    await call.go_on()
    await call.cue_reached()
    await desk.reaches(FIRE, meg="in-progress", in_call=True)
    in_emergency = [alarm.user for alarm in desk.position.alarms() if "emergency" in alarm.conditions]
    assert in_emergency == [ENGINE2]
    # This INFO has no alert-ind, and an absent indicator is not false: the operator must be told.
    desk.shows(FIRE, alerts=[ENGINE2, ENGINE7])
    assert "alert" in (await desk.is_told("not_confirmed")).text
    await hang_up(server, call, FIRE)


async def test_149_then_info_says_that_the_alert_stands(server):
    """The later 10.1.1.4.7, step 6 of the 200: the emergency ends, but not the alert."""
    desk = server.desk
    call = server.play(
        invited(server, "prearranged"),
        CUE,
        cancel(server),
        outcome_by_info(server.info(alert=True)),
        HANG_UP,
    )
    await call.go_on()
    await desk.reaches(FIRE, in_call=True, meg="in-progress")
    cancel_for_engine7(desk, group=FIRE)
    await call.go_on()
    await call.cue_reached()
    await desk.reaches(FIRE, meg="no-emergency", alerts=[ENGINE7], in_call=True)
    await hang_up(server, call, FIRE)
