"""SIPp plays the server: emergency alerts (TS 24.379 12.1.1)."""

import pytest

from tests.interop.desk import CALM
from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import DESK1, DESK2, ENGINE2, ENGINE7, FIRE, for_the_function
from tests.interop.sipp.runner import ScenarioFailed, needs_sipp
from tests.interop.sipp.scenario import header_has, header_is, literal, receive, reply
from tests.interop.sipp.server import FROM_THE_FUNCTION, sipp_server, to_console
from tests.support.rig import until

pytestmark = needs_sipp

INITIATED = "emergency-alert-initiated"


def alert_message(server, *checks, **values):
    """12.1.1.1, and 12.1.1.2 steps 1 to 6."""
    values = {"request_uri": FIRE, "originated_by": None, "emergency": None, "peril": None, **values}
    if not server.plain:
        values["client_id"] = server.client_id
    return receive(
        "MESSAGE", for_the_function("MESSAGE"), mcptt.HAS_ACCEPT_CONTACT, server.info_has(**values), checks
    )


async def declare(server):
    server.desk.do("declare_alert", group=FIRE)
    server.desk.shows(FIRE, mea="emergency-alert-confirm-pending")
    outcome = [server.info(alert=True)] if server.plain else []
    await server.play(alert_message(server, mcptt.HAS_LOCATION, alert=True), reply(200, parts=outcome))
    if not server.plain:
        await server.receipt(alert=True)
    await server.desk.reaches(FIRE, mea=INITIATED, meg="no-emergency", alerts=[])


async def two_alerts(server):
    await server.alert_from(ENGINE7)
    await server.alert_from(ENGINE2)
    await server.desk.reaches(FIRE, alerts=[ENGINE2, ENGINE7])


async def test_our_own_alert_ends_with_the_receipt_and_not_before(server):
    await declare(server)
    server.desk.do("cancel_alert", group=FIRE)
    await server.play(alert_message(server, alert=False), reply(200))
    await server.settle()
    server.desk.shows(FIRE, mea="emergency-alert-cancel-pending")
    await server.receipt(alert=False)
    await server.desk.reaches(FIRE, **CALM)


async def test_one_of_two_alerts_is_cancelled_by_a_receipt(server):
    await declare(server)
    await two_alerts(server)
    for alert in server.desk.state()["groups"][FIRE]["alerts"]:
        assert alert["org"] == "City Fire"
        place = (alert["latitude"], alert["longitude"])
        assert place == pytest.approx((mcptt.LATITUDE, mcptt.LONGITUDE), abs=1e-4)

    server.desk.do("cancel_alert", group=FIRE, originated_by=ENGINE7)
    await server.play(alert_message(server, alert=False, originated_by=ENGINE7), reply(200))
    await server.settle()
    server.desk.shows(FIRE, alerts=[ENGINE2, ENGINE7], mea=INITIATED)
    await server.receipt(alert=False)
    await server.desk.reaches(FIRE, alerts=[ENGINE2], mea=INITIATED)


async def test_the_draft_gives_each_outcome_in_the_response(draft_server):
    server, desk = draft_server, draft_server.desk
    cancelled = reply(200, parts=[server.info(alert=False)])  # 12.1.3.2 step 2e
    await declare(server)
    await two_alerts(server)

    desk.do("cancel_alert", group=FIRE, originated_by=ENGINE7)
    await server.play(alert_message(server, alert=False, originated_by=ENGINE7), cancelled)
    await desk.reaches(FIRE, alerts=[ENGINE2], mea=INITIATED)

    # Step 1b: the sender may end the group's emergency, but may not cancel the alert.
    await server.notify(calling_user=ENGINE2, emergency=True)
    await desk.reaches(FIRE, meg="in-progress")
    desk.do("cancel_alert", group=FIRE, originated_by=ENGINE2, end_emergency=True)
    await server.play(
        alert_message(server, alert=False, originated_by=ENGINE2, emergency=False),
        reply(200, parts=[server.info(alert=True, emergency=False)]),
    )
    await desk.reaches(FIRE, meg="no-emergency", alerts=[ENGINE2], mea=INITIATED)

    desk.do("cancel_alert", group=FIRE)
    await server.play(alert_message(server, alert=False), cancelled)
    await desk.reaches(FIRE, alerts=[ENGINE2], mea="no-alert")


async def test_a_refused_cancel_leaves_the_alert_standing(server):
    refusal = reply(403, parts=[server.info(alert=True)])  # 12.1.3.2 step 1a
    await declare(server)
    await server.alert_from(ENGINE7)
    await server.desk.reaches(FIRE, alerts=[ENGINE7])

    server.desk.do("cancel_alert", group=FIRE, originated_by=ENGINE7)
    await server.play(alert_message(server, alert=False, originated_by=ENGINE7), refusal)
    assert (await server.desk.is_told("refused")).user == ENGINE7
    server.desk.shows(FIRE, alerts=[ENGINE7], mea=INITIATED)

    server.desk.do("cancel_alert", group=FIRE)
    await server.play(alert_message(server, alert=False), refusal)
    await server.desk.reaches(FIRE, alerts=[ENGINE7], mea=INITIATED)


async def test_a_cancel_from_the_network_ends_only_the_alert_that_it_names(server):
    """12.1.1.3 step 2: the originator is in originated-by, or else is the calling user."""
    await declare(server)
    await two_alerts(server)
    await server.notify(calling_user=ENGINE2, alert=False, originated_by=ENGINE7)
    await server.desk.reaches(FIRE, alerts=[ENGINE2], mea=INITIATED)
    await server.notify(calling_user=DESK2, alert=False, originated_by=DESK1)
    await server.desk.reaches(FIRE, alerts=[ENGINE2], mea="no-alert")
    assert server.desk.told("alert_cancelled")[-1].by == DESK2
    await server.notify(calling_user=ENGINE2, alert=False)
    await server.desk.reaches(FIRE, **CALM)


async def test_a_notification_is_answered_as_the_clause_says(tmp_path):
    """12.1.1.3 steps 7 to 9. pjsua2 gives no choice of answer."""
    async with sipp_server(tmp_path, "asyncio") as server:
        await server.admit()
        await server.play(
            server.notification(calling_user=ENGINE7, alert=True),
            receive(200, header_has("Contact", literal(mcptt.ICSI_TAG)), server.info_has(called_party=DESK1)),
        )
        await server.desk.reaches(FIRE, alerts=[ENGINE7])


async def test_an_alert_of_5000_bytes_is_still_an_alarm(server):
    """pjsua2 keeps only the first 4,000 bytes, which may or may not hold the indicator."""
    padding = ("text/plain", "\n".join(["x" * 99] * 40))
    await server.notify(padding, mcptt.LOCATION, calling_user=ENGINE7, alert=True)
    await server.desk.reaches(FIRE, alerts=[ENGINE7])

    body = server.info(request_uri=DESK1, calling_group=FIRE, calling_user=ENGINE2, alert=True)
    await server.play(to_console("MESSAGE", FROM_THE_FUNCTION, [padding, body]), receive(200))
    await until(lambda: sum(alarm.sounding for alarm in server.desk.position.alarms()) == 2)


async def test_a_wrong_expectation_fails_the_scenario(tmp_path):
    async with sipp_server(tmp_path, "asyncio") as server:
        await server.admit()
        await two_alerts(server)
        right = {"alert": False, "originated_by": ENGINE7}
        for wrong in (
            alert_message(server, alert=False, originated_by=ENGINE2),
            alert_message(server, alert=False, originated_by=None),
            alert_message(server, header_is("P-Preferred-Service", "urn:another"), **right),
        ):
            server.desk.do("cancel_alert", group=FIRE, originated_by=ENGINE7)
            with pytest.raises(ScenarioFailed, match=r"(?s)exited with 1\..*[Rr]egexp"):
                await server.play(wrong, reply(403))
            await server.settle()
