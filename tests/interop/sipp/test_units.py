"""SIPp plays a server that locates users, lists members, regroups groups and moves radios."""

import pytest

from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import (
    CHAT,
    DESK1,
    ENGINE2,
    ENGINE7,
    FIRE,
    FOREVER,
    FUNCTION,
    SDP,
    for_the_function,
)
from tests.interop.sipp.runner import needs_sipp
from tests.interop.sipp.scenario import (
    header_is,
    literal,
    message_has,
    receive,
    remember_dialog,
    reply,
    request_in_dialog,
)
from tests.interop.sipp.server import FOCUS, FROM_THE_FUNCTION, to_console
from tests.support.rig import until

pytestmark = needs_sipp

PATCH = "sip:patch-41@example.org"
ALIAS = "sip:first-pump@example.org"
NAMES_ENGINE_7 = message_has(f'resource-lists.*<entry uri="{literal(ENGINE7)}"')
POSITION = f"""<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">
<mcptt-reporting-uri>{ENGINE7}</mcptt-reporting-uri><CurrentLocation><CurrentCoordinate>
<longitude type="Normal"><threebytes>109620</threebytes></longitude>
<latitude type="Normal"><threebytes>4553765</threebytes></latitude>
<anyExt><horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>12</onebyteunsignedhalfrange>
</horizontalaccuracy></anyExt></CurrentCoordinate>
<anyExt><locTimestamp>2020-03-01T10:15:00Z</locTimestamp></anyExt></CurrentLocation></Report></location-info>"""
# As one server words it: another root, a wrapped URI, and no groups.
REGROUP = f"""<mcpttregroupinfo xmlns="urn:3gpp:ns:mcpttRegroupInfo:1.0">
<regroup-action>create</regroup-action>
<mcptt-regroup-uri><mcpttURI>{PATCH}</mcpttURI></mcptt-regroup-uri></mcpttregroupinfo>"""
MEMBERS = f"""<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:3gpp:ns:mcpttPresInfo:1.0"
entity="{FIRE}"><tuple id="{ENGINE7}"><status><p:affiliation client="urn:uuid:1"/>
<p:functionalAlias functionalAliasID="{ALIAS}"/></status></tuple></presence>"""
PARTICIPANTS = f"""<conference-info xmlns="urn:ietf:params:xml:ns:conference-info"
entity="{FIRE}" state="full" version="1">
<users><user entity="{ENGINE2}"><endpoint><status>connected</status></endpoint></user>
<user entity="{ENGINE7}"><endpoint><status>pending</status></endpoint></user></users></conference-info>"""


def takes(*checks):
    return [receive("MESSAGE", for_the_function("MESSAGE"), mcptt.HAS_ACCEPT_CONTACT, checks), reply(200)]


def takes_call(*checks):
    return [receive("INVITE", checks), reply(200, [FOCUS], [SDP]), receive("ACK")]


async def hang_up(server, group):
    server.desk.do("hang_up", group=group)
    await server.play(receive("BYE"), reply(200, in_dialog=True))


async def test_a_user_is_located_and_moved(server):
    desk = server.desk
    desk.do("locate", user=ENGINE7)
    await server.play(takes(NAMES_ENGINE_7, message_has('<Request RequestId="[^"]+" refresh="true"')))
    await server.play(
        to_console("MESSAGE", FROM_THE_FUNCTION, [(mcptt.LOCATION_TYPE, POSITION)]), receive(200)
    )
    await desk.is_told("located")
    unit = desk.do("units")["units"][ENGINE7]
    assert (unit["latitude"], unit["longitude"]) == pytest.approx((48.8566, 2.3522), abs=1e-4)
    assert (unit["accuracy"], unit["fixed_at"], unit["stale"]) == (21.4, "2020-03-01T10:15:00.000Z", True)
    assert unit["alarms"] == []

    desk.do("move_user", user=ENGINE7, group=CHAT)
    asks = message_has("<anyExt><request-type>group-selection-change-request<")
    await server.play(takes(NAMES_ENGINE_7, server.info_has(request_uri=CHAT), asks))
    assert not desk.told("confirmed")
    response = "<response-type>group-selection-change-response</response-type>"
    outcome = "<selected-group-change-outcome>success</selected-group-change-outcome>"
    await server.notify(group=CHAT, calling_user=ENGINE7, ext=response + outcome)
    await desk.is_told("confirmed")


async def test_another_desks_patch_is_followed_and_removed_and_our_own_is_made(server):
    desk = server.desk
    await server.notify(("application/vnd.3gpp.mcptt-regroup+xml", REGROUP))
    await desk.reaches(FIRE, patch=PATCH)
    desk.do("call", group=CHAT)
    await server.play(
        receive("INVITE"), reply(403, ['Warning: 399 example.org "148 regrouped"']), receive("ACK")
    )
    associated = message_has(f"<associated-group-id[^>]*><mcpttURI>{literal(CHAT)}<")
    await server.play(takes_call(server.info_has(request_uri=PATCH), associated))
    await desk.reaches(FIRE, in_call=True)
    await hang_up(server, FIRE)
    await server.notify(group=PATCH, calling_user=ENGINE7, alert=True)

    desk.do("unpatch", group=FIRE)
    await server.play(takes(message_has(f"{literal(PATCH)}</mcptt-regroup-uri>.*<regroup-action>remove<")))
    await desk.is_told("unpatched")
    desk.shows(PATCH, alerts=[ENGINE7])

    desk.do("patch", groups=[FIRE, CHAT])
    groups = f"<groups-for-regroup><group>{literal(FIRE)}</group><group>{literal(CHAT)}</group>"
    await server.play(takes(server.info_has(client_id=server.client_id), message_has(f"{groups}.*>create<")))
    await until(lambda: list(desk.state().get("patches", {}).values()) == [(FIRE, CHAT)])


async def test_the_lists_come_by_subscription_or_are_called_a_guess(server):
    desk = server.desk
    desk.do("call", group=FIRE)
    await server.play(takes_call())
    await desk.reaches(FIRE, in_call=True)
    await server.alert_from(ENGINE7)
    server.board.unclaimed.clear()  # the subscriptions to our own state
    first = desk.do("members", group=FIRE)
    if server.stack == "pjsua2":
        assert (first["affiliated"], first["in_call"], first["affiliated_source"]) == (
            [DESK1, ENGINE7],
            [DESK1],
            "guess",
        )
        assert "cannot ask the network" in first["affiliated_note"]
    else:
        for event, uri, kind, document in (
            ("presence", literal(FUNCTION), "application/pidf+xml", MEMBERS),
            ("conference", "sip:session@", "application/conference-info+xml", PARTICIPANTS),
        ):
            checks = [header_is("Event", event), header_is("Accept", kind), header_is("Expires", FOREVER)]
            checks += [message_has(f"^SUBSCRIBE {uri}"), server.info_has(request_uri=FIRE)]
            headers = [FOCUS, f"Event: {event}", "Subscription-State: active;expires=3600"]
            await server.play(
                receive("SUBSCRIBE", remember_dialog("From"), checks),
                reply(200, [FOCUS, "Expires: 3600"]),
                request_in_dialog("NOTIFY", FUNCTION, 1, headers, [(kind, document)]),
                receive(200),
            )
        told = desk.do("members", group=FIRE)
        assert (told["affiliated"], told["in_call"], told["in_call_source"]) == (
            [ENGINE7],
            [ENGINE2],
            "network",
        )
        assert told["people"][ENGINE7] == {"name": "engine7", "aliases": [ALIAS]}
    await hang_up(server, FIRE)
