"""TS 24.379 13.3: what the server asks of this desk, and tells it of others."""

import pytest
from lxml import etree

from console.client.alarm import Condition
from console.sip import interface as sip
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE
from tests.support.scripted import INFO, Scripted, info
from tests.support.shared import shared_file

LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"


def body(content):
    return (
        LOCATION,
        f'<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">{content}</location-info>'.encode(),
    )


def report(user, kind="Emergency", latitude=4553765):
    """48.8566 N, 2.3522 E."""
    return (
        f'<Report ReportType="{kind}"><mcptt-reporting-uri>{user}</mcptt-reporting-uri><CurrentLocation>'
        '<CurrentCoordinate><longitude type="Normal"><threebytes>109620</threebytes></longitude>'
        f'<latitude type="Normal"><threebytes>{latitude}</threebytes></latitude>'
        "</CurrentCoordinate></CurrentLocation></Report>"
    )


def test_a_report_moves_every_alarm_of_its_user_and_nobody_elses():
    desk = Scripted()
    for user, group in ((ENGINE7, FIRE), (ENGINE7, EMS), (ENGINE2, FIRE)):
        desk.notify(user=user, group=group, A=True)
    desk.deliver(body(report(ENGINE7)))
    places = [alarm.location and tuple(round(each, 3) for each in alarm.location) for alarm in desk.queue]
    assert places == [(48.857, 2.352), (48.857, 2.352), None]


def test_one_body_may_report_several_users_and_only_an_unexplained_emergency_is_an_alarm():
    desk = Scripted()
    for _ in range(2):
        desk.deliver(body(report(ENGINE7, "NonEmergency") + report(ENGINE2, latitude=0)))
    assert [(alarm.user, alarm.conditions) for alarm in desk.queue] == [(ENGINE2, {Condition.UNREADABLE})]
    latitudes = {unit.id: round(unit.location.latitude) for unit in desk.core.directory.units()}
    assert latitudes == {ENGINE7: 49, ENGINE2: 0}


def test_an_alert_takes_the_report_that_names_its_sender():
    desk = Scripted()
    desk.deliver(
        (INFO, info(user=ENGINE7, group=FIRE, A=True)), body(report(ENGINE2, latitude=0) + report(ENGINE7))
    )
    assert [round(alarm.location.latitude) for alarm in desk.queue] == [49]


@pytest.mark.parametrize(
    ("request_", "report_id"), [('<Request RequestId="q&amp;17"/>', "q&17"), ("<Request/>", None)]
)
def test_a_request_is_answered_with_a_valid_report(request_, report_id):
    desk = Scripted(user={"latitude": 48.8566, "longitude": 2.3522})
    desk.deliver(body(request_))
    (sent,) = desk.requests[-1].content.parts
    root = etree.fromstring(sent.content)
    assert (root[0].get("ReportID"), root[0].get("ReportType")) == (report_id, "NonEmergency")
    assert b">4553765<" in sent.content
    assert (desk.sent(sip.Respond)[-1].status, desk.queue) == (200, ())
    etree.XMLSchema(file=str(shared_file("schemas/mcpttlocation-24379-hf0.xsd"))).assertValid(root)


def test_a_configuration_is_only_logged():
    desk = Scripted()
    before = len(desk.requests)
    desk.deliver(body("<Configuration/>"))
    assert (len(desk.requests), desk.queue) == (before, ())
    assert "reports only when asked" in desk.events[-1].text
