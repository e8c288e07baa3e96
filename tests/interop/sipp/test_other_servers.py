"""SIPp plays servers that differ from the training network: later releases, other services, other habits."""

from tests.interop.desk import CALM
from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import CHAT, DESK1, ENGINE2, ENGINE7, FIRE, FUNCTION, SDP
from tests.interop.sipp.runner import needs_sipp
from tests.interop.sipp.scenario import (
    CUE,
    header_has,
    header_is,
    message_has,
    message_lacks,
    receive,
    remember_dialog,
    remember_transaction,
    reply,
    request_in_dialog,
    send_lines,
)
from tests.interop.sipp.server import FOCUS, FROM_THE_FUNCTION, to_console

pytestmark = needs_sipp

MADE_UP = "sip:adhoc-4711@example.org"
DATA_INFO = "application/vnd.3gpp.mcdata-info+xml"


def data_alert(alert, more=""):
    return DATA_INFO, (
        '<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>'
        f"<mcdata-calling-user-id><mcdataURI>{ENGINE7}</mcdataURI></mcdata-calling-user-id>"
        f"<mcdata-calling-group-id><mcdataURI>{FIRE}</mcdataURI></mcdata-calling-group-id>"
        f"<alert-ind><mcdataBoolean>{alert}</mcdataBoolean></alert-ind>{more}</mcdata-Params></mcdatainfo>"
    )


def location(content):
    root = '<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">'
    return mcptt.LOCATION_TYPE, f"{root}{content}</location-info>"


async def send(server, *parts):
    await server.play(to_console("MESSAGE", FROM_THE_FUNCTION, parts), receive(200))


def invite(server, *headers, **values):
    body = server.info(request_uri=DESK1, **values)
    return to_console("INVITE", [FOCUS, FROM_THE_FUNCTION, *headers], [SDP, body])


def answered_with_ack():
    return [receive(200, remember_dialog("To")), request_in_dialog("ACK", FUNCTION, 1)]


async def test_ad_hoc_and_mcdata_alerts_are_raised_and_cancelled_in_their_own_form(server):
    desk = server.desk
    await server.notify(group=MADE_UP, calling_user=ENGINE7, ext="<adhoc-alert-ind>true</adhoc-alert-ind>")
    await send(server, data_alert("true"))
    await server.notify(calling_user=ENGINE2, ext="<railway-alert-ind>true</railway-alert-ind>")
    await desk.reaches(FIRE, alerts=[ENGINE2, ENGINE7])
    desk.shows(MADE_UP, alerts=[ENGINE7])

    desk.do("cancel_alert", group=MADE_UP, originated_by=ENGINE7)
    in_its_form = message_has("<anyExt><adhoc-alert-ind>false<")
    names = server.info_has(request_uri=MADE_UP, originated_by=ENGINE7, alert=None)
    await server.play(receive("MESSAGE", in_its_form, names), reply(200))
    received = "<adhoc-alert-ind>false</adhoc-alert-ind><adhoc-alert-ind-rcvd>true</adhoc-alert-ind-rcvd>"
    await server.notify(group=MADE_UP, client_id=server.client_id, ext=received)
    await desk.is_told("confirmed")
    assert MADE_UP not in desk.state()["groups"]

    desk.do("cancel_alert", group=FIRE, originated_by=ENGINE7)
    service = header_is("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcdata")
    await server.play(receive("MESSAGE", service, message_has("<mcdataBoolean>false<")), reply(200))
    await send(server, data_alert("false", "<anyExt><alert-ind-rcvd>true</alert-ind-rcvd></anyExt>"))
    await desk.reaches(FIRE, alerts=[ENGINE2])


async def test_an_ad_hoc_emergency_call_at_normal_priority_is_an_alarm_that_we_cancel(server):
    desk = server.desk
    about = {"session_type": "adhoc", "calling_user": ENGINE7, "calling_group": MADE_UP}
    call = server.play(
        invite(
            server,
            mcptt.priority(emergency=False),
            **about,
            ext="<adhoc-emergency-ind>1</adhoc-emergency-ind>",
        ),
        answered_with_ack(),
        CUE,
        receive("INVITE", message_has("<adhoc-emergency-ind>false<"), server.info_has(emergency=None)),
        reply(200, [FOCUS], [SDP], in_dialog=True),
        receive("ACK"),
        CUE,
        request_in_dialog("BYE", FUNCTION, 2),
        receive(200),
    )
    await call.go_on()
    await desk.reaches(MADE_UP, meg="in-progress", in_call=True)
    desk.do("cancel_emergency", group=MADE_UP, originated_by=ENGINE7)
    await desk.reaches(MADE_UP, **CALM)
    await call.go_on()
    await call


async def test_first_to_answer_calls_ring_and_the_second_callers_cancel_leaves_the_firsts_alarm(server):
    desk, calls = server.desk, {}
    for user in (ENGINE7, ENGINE2):
        about = {"session_type": "first-to-answer", "calling_user": user}
        cancel = [SDP, server.info(**about, emergency=False)]
        calls[user] = server.play(
            invite(server, "Priv-Answer-Mode: Manual", **about, emergency=True),
            answered_with_ack(),
            CUE,
            request_in_dialog("INVITE", FUNCTION, 2, [FOCUS], cancel),
            receive(200),
            request_in_dialog("ACK", FUNCTION, 2),
            request_in_dialog("BYE", FUNCTION, 3),
            receive(200),
        )
        await desk.reaches(user, mepp="in-progress")
        desk.shows(user, in_call=False)
        desk.do("call", user=user)
    await calls[ENGINE2].go_on()
    await calls[ENGINE2]
    await desk.reaches(ENGINE2, mepp="no-emergency")
    desk.shows(ENGINE7, mepp="in-progress", in_call=True)
    await calls[ENGINE7].go_on()
    await calls[ENGINE7]


async def test_a_location_report_moves_the_alarm_and_a_request_is_answered(server):
    await server.notify(calling_user=ENGINE7, alert=True)
    named = f'"Emergency"><mcptt-reporting-uri>{ENGINE7}</mcptt-reporting-uri>'
    await send(server, (mcptt.LOCATION_TYPE, mcptt.LOCATION[1].replace('"Emergency">', named)))
    await server.desk.is_told("alarm_updated")
    (alarm,) = server.desk.position.alarms()
    assert round(alarm.location.latitude, 4) == mcptt.LATITUDE
    await send(server, location('<Request RequestId="q17"/>'))
    await server.play(receive("MESSAGE", message_has('<Report ReportID="q17".*>4553765<')), reply(200))


async def test_our_alert_is_sent_again_after_503_and_can_be_dismissed_when_its_cancel_has_no_receipt(server):
    desk = server.desk
    desk.do("declare_alert", group=FIRE)
    for answer in (reply(503, ["Retry-After: 1"]), reply(200)):
        await server.play(receive("MESSAGE", server.info_has(alert=True)), answer)
    await server.receipt(alert=True)
    await desk.is_told("confirmed")
    desk.do("cancel_alert", group=FIRE)
    await server.play(receive("MESSAGE", server.info_has(alert=False)), reply(404))
    refusal = await desk.is_told("refused")
    assert "dismiss it" in refusal.text
    desk.do("call", group=FIRE)
    await server.play(receive("INVITE", message_lacks("emergency-ind")), reply(486), receive("ACK"))
    desk.do("dismiss", alarm=refusal.alarm.id, reason="The server has no such alert.")
    desk.shows(FIRE, **CALM)


async def test_a_private_call_that_may_not_answer_itself_is_made_again_to_ring(server):
    server.desk.do("call", user=ENGINE7, priority="emergency")
    warning = 'Warning: 399 pf "125 user not authorised to make private call with automatic commencement"'
    await server.play(
        receive("INVITE", header_is("Answer-Mode", "Auto")), reply(403, [warning]), receive("ACK")
    )
    await server.play(
        receive(
            "INVITE",
            header_is("Answer-Mode", "Manual"),
            server.info_has(emergency=True),
            remember_dialog("From"),
        ),
        reply(200, [FOCUS], [SDP]),
        receive("ACK"),
        request_in_dialog("BYE", FUNCTION, 1),
        receive(200),
    )
    await server.desk.reaches(ENGINE7, mepp="in-progress", in_call=False)


async def test_an_emergency_call_that_the_server_has_forgotten_is_joined_again(server):
    desk = server.desk
    call = server.play(
        invite(server, session_type="prearranged", calling_user=ENGINE7, calling_group=FIRE, emergency=True),
        answered_with_ack(),
        CUE,
        receive("INVITE"),
        reply(481, in_dialog=True),
        receive("ACK"),
    )
    await call.go_on()
    desk.do("cancel_emergency", group=FIRE, originated_by=ENGINE7)
    await call
    again = server.play(
        receive(
            "INVITE",
            remember_dialog("From"),
            mcptt.has_priority(emergency=True),
            server.info_has(emergency=None),
        ),
        reply(200, [FOCUS], [SDP]),
        receive("ACK"),
        CUE,
        request_in_dialog("BYE", FUNCTION, 1),
        receive(200),
    )
    await again.cue_reached()
    await desk.reaches(FIRE, meg="in-progress", in_call=True)
    await again.go_on()
    await again
    await desk.reaches(FIRE, meg="in-progress", in_call=False)


def corrected_by_update(number, *, emergency, in_dialog):
    """6.3.3.1.8. The 200 has no SDP, and must copy the INVITE's Via and CSeq, which SIPp has to remember."""
    final = ["SIP/2.0 200 OK", "Via: [$via]", "From: [$peer]", f"To: <{FUNCTION}>;tag=sipp[pid]"]
    return [
        reply(183, [FOCUS, "Require: 100rel", f"RSeq: {number}"], [SDP], in_dialog=in_dialog),
        receive("PRACK", header_has("RAck", f"{number} [0-9]+ INVITE")),
        reply(200, in_dialog=True),
        request_in_dialog("UPDATE", FUNCTION, number, [FOCUS, mcptt.priority(emergency=emergency)]),
        receive(200),
        send_lines([*final, "Call-ID: [call_id]", "CSeq: [$cseq]", FOCUS]),
        receive("ACK"),
    ]


async def test_the_update_before_the_200_tells_of_a_chat_groups_emergency_and_of_its_end(server):
    desk = server.desk
    desk.do("call", group=CHAT)
    call = server.play(
        receive("INVITE", remember_dialog("From"), remember_transaction(), header_has("Supported", "100rel")),
        corrected_by_update(1, emergency=True, in_dialog=False),
        CUE,
        receive("INVITE", remember_transaction(), server.info_has(emergency=False)),
        corrected_by_update(2, emergency=False, in_dialog=True),
        CUE,
        request_in_dialog("BYE", FUNCTION, 3),
        receive(200),
    )
    await call.go_on()
    await desk.reaches(CHAT, meg="in-progress", in_call=True)
    assert not [event for event in desk.told("warning") if "no sound" in event.text]
    desk.do("cancel_emergency", group=CHAT)
    await desk.reaches(CHAT, **CALM, in_call=True)
    await call.go_on()
    await call
