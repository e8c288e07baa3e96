"""Ad hoc (TS 24.379 12.1A, 17) and MCData (TS 24.282 16.2) alarms, and those of unknown services."""

import msgspec
import pytest
from lxml import etree

from console.client.alarm import Alarm, Condition
from console.client.commands import Call, CancelAlert, CancelEmergency, Dismiss
from console.client.events import EventKind
from console.errors import CommandRefused
from console.json_values import decode_identity, to_json
from console.mcptt.terms import AlertForm, Priority
from console.sip import interface as sip
from tests.support.rig import ENGINE2, ENGINE7, FIRE, uri
from tests.support.scripted import CLIENT_ID, INFO, Scripted, info
from tests.support.shared import shared_file

MADE_UP = uri("adhoc-4711")
DATA = "application/vnd.3gpp.mcdata-info+xml"


def ext(**values):
    return "".join(
        "<{0}>{1}</{0}>".format(name.replace("_", "-"), str(value).lower()) for name, value in values.items()
    )


def service_info(service, alert, user=ENGINE7, more=""):
    def wrapped(name, kind, value):
        return f'<{name} type="Normal"><{service}{kind}>{value}</{service}{kind}></{name}>'

    return (
        f'<{service}info xmlns="urn:3gpp:ns:{service}Info:1.0"><{service}-Params>'
        + wrapped(f"{service}-calling-user-id", "URI", user)
        + wrapped(f"{service}-calling-group-id", "URI", FIRE)
        + wrapped("alert-ind", "Boolean", alert)
        + f"{more}</{service}-Params></{service}info>"
    ).encode()


def ad_hoc_alert(desk, value=True, user=ENGINE7, **others):
    desk.notify(user=user, group=MADE_UP, ext=ext(adhoc_alert_ind=value), **others)


def ad_hoc_call(desk, **headers):
    xml = info(type="adhoc", user=ENGINE7, group=MADE_UP, ext=ext(adhoc_emergency_ind=True))
    return desk.invite(xml, **headers)


def standing(desk):
    return {(a.user, c, f) for a in desk.queue for c in a.conditions for f in a.forms_of(c)}


def sent_xml(desk):
    return next(part for part in desk.requests[-1].content.parts if "-info+xml" in part.content_type)


def assert_valid_in_release_18(part):
    schema = etree.XMLSchema(file=str(shared_file("schemas/mcptt-info.xsd")))
    schema.assertValid(etree.fromstring(part.content))


def test_an_ad_hoc_alert_is_cleared_only_by_its_own_cancel_for_its_own_user():
    desk = Scripted()
    ad_hoc_alert(desk)
    ad_hoc_alert(desk, user=ENGINE2)
    assert desk.events[-1].text == "engine2 raised an ad hoc emergency alert on adhoc-4711."
    desk.notify(user=ENGINE7, group=MADE_UP, A=False)
    assert desk.alerts(MADE_UP) == {ENGINE7, ENGINE2}
    ad_hoc_alert(desk, False, user=ENGINE7, by=ENGINE2)
    assert desk.alerts(MADE_UP) == {ENGINE7}


@pytest.mark.parametrize("received", [{"ext": ext(adhoc_alert_ind_rcvd=True)}, {"receipt": True}])
def test_an_ad_hoc_alert_is_cancelled_in_its_own_form_and_waits_for_that_receipt(received):
    desk = Scripted()
    ad_hoc_alert(desk)
    desk.do(CancelAlert(MADE_UP, ENGINE7))
    sent = sent_xml(desk)
    assert b"<anyExt><adhoc-alert-ind>false</adhoc-alert-ind></anyExt>" in sent.content
    assert b"<alert-ind" not in sent.content
    desk.answer(200)
    desk.receipt(group=MADE_UP, A=False)
    assert desk.alerts(MADE_UP) == {ENGINE7}
    extension = ext(adhoc_alert_ind=False) + received.get("ext", "")
    desk.notify(group=MADE_UP, client=CLIENT_ID, **{**received, "ext": extension})
    assert desk.queue == ()


def test_an_ad_hoc_emergency_call_at_normal_priority_is_an_alarm_that_its_reinvite_ends():
    desk = Scripted()
    dialog = ad_hoc_call(desk, resource_priority="mcpttp.0")
    assert standing(desk) == {(ENGINE7, Condition.EMERGENCY, AlertForm.ADHOC)}
    desk.in_call(dialog, "INVITE", resource_priority="mcpttp.15")
    desk.in_call(dialog, "INVITE", info(user=ENGINE7, E=False))
    assert standing(desk) == {(ENGINE7, Condition.EMERGENCY, AlertForm.ADHOC)}
    desk.in_call(dialog, "INVITE", info(user=ENGINE7, ext=ext(adhoc_emergency_ind=False)))
    assert standing(desk) == set()


def test_an_ad_hoc_emergency_is_cancelled_in_its_call_and_its_alert_by_message():
    desk = Scripted()
    ad_hoc_alert(desk)
    ad_hoc_call(desk)
    desk.do(CancelEmergency(MADE_UP, cancel_alert=True, originated_by=ENGINE7))
    (reinvite,) = desk.sent(sip.SendInDialog)
    assert b"<session-type>adhoc<" in reinvite.content.parts[1].content
    assert (
        b"<anyExt><adhoc-emergency-ind>false</adhoc-emergency-ind></anyExt>"
        in reinvite.content.parts[1].content
    )
    desk.answer(200, to=reinvite)
    assert standing(desk) == {(ENGINE7, Condition.ALERT, AlertForm.ADHOC)}
    desk.answer(200, info(ext=ext(adhoc_alert_ind=False)), to=desk.sent(sip.SendRequest)[-1])
    assert standing(desk) == set()


def test_an_answer_in_another_form_can_keep_an_alarm_but_not_end_it():
    desk = Scripted()
    ad_hoc_alert(desk)
    desk.do(CancelAlert(MADE_UP, ENGINE7))
    desk.answer(200, info(A=False))
    desk.wait(6)
    assert desk.alerts(MADE_UP) == {ENGINE7}


def test_what_is_sent_to_an_ad_hoc_group_is_valid_in_release_18():
    desk = Scripted()
    ad_hoc_alert(desk)
    desk.do(Call(MADE_UP, priority=Priority.EMERGENCY))
    assert b"<adhoc-grp-emg-alert-grp-ind>true<" in sent_xml(desk).content
    assert b"<adhoc-emergency-ind>true<" in sent_xml(desk).content
    assert_valid_in_release_18(sent_xml(desk))
    desk.do(CancelAlert(MADE_UP, ENGINE7))
    assert_valid_in_release_18(sent_xml(desk))


def test_a_restored_ad_hoc_alert_is_still_cancelled_in_its_own_form():
    before = Scripted()
    ad_hoc_alert(before)
    stored = msgspec.json.decode(to_json(before.queue), type=list[Alarm], dec_hook=decode_identity)
    desk = Scripted(stored)
    desk.do(CancelAlert(MADE_UP, ENGINE7))
    assert b"<adhoc-alert-ind>false<" in sent_xml(desk).content


@pytest.mark.parametrize(
    ("data", "function"), [({}, uri("mcptt")), ({"participating_function": uri("mcdata")}, uri("mcdata"))]
)
def test_an_mcdata_alert_is_cancelled_in_mcdata(data, function):
    desk = Scripted(data=data)
    desk.deliver((DATA, service_info("mcdata", "true", more="<anyExt><mc-org>Rail</mc-org></anyExt>")))
    assert (desk.alerts(), desk.queue[0].org) == ({ENGINE7}, "Rail")
    desk.do(CancelAlert(FIRE, ENGINE7))
    request, sent = desk.requests[-1], sent_xml(desk)
    assert (request.uri, sent.content_type) == (function, DATA)
    assert ("P-Preferred-Service", "urn:urn-7:3gpp-service.ims.icsi.mcdata") in request.content.headers
    parameters = etree.fromstring(sent.content).find("{urn:3gpp:ns:mcdataInfo:1.0}mcdata-Params")
    assert [(etree.QName(each).localname, each[0].text) for each in parameters] == [
        ("mcdata-request-uri", FIRE),
        ("alert-ind", "false"),
        ("originated-by", ENGINE7),
        ("mcdata-client-id", CLIENT_ID),
    ]
    desk.answer(200)
    received = "<anyExt><alert-ind-rcvd>true</alert-ind-rcvd></anyExt>"
    desk.deliver((DATA, service_info("mcdata", "false", more=received)))
    assert desk.queue == ()


def test_a_user_who_alerts_in_two_services_stays_in_alarm_until_both_are_cancelled():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    desk.deliver((DATA, service_info("mcdata", "true")))
    desk.notify(user=ENGINE7, A=False)
    assert standing(desk) == {(ENGINE7, Condition.ALERT, AlertForm.MCDATA)}
    assert desk.events[-1].kind is EventKind.ALARM_UPDATED
    desk.notify(user=ENGINE7, A=True)
    desk.do(CancelAlert(FIRE, ENGINE7))
    desk.answer(200, info(A=False))
    desk.wait(1)
    assert (desk.alerts(), sent_xml(desk).content_type) == ({ENGINE7}, DATA)
    desk.deliver((DATA, service_info("mcdata", "false")))
    assert desk.alerts() == set()


def test_one_message_may_raise_in_one_form_and_cancel_in_another():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    desk.notify(user=ENGINE7, A=False, ext=ext(adhoc_alert_ind=True))
    assert standing(desk) == {(ENGINE7, Condition.ALERT, AlertForm.ADHOC)}


def unknown(extension):
    return INFO, info(user=ENGINE7, group=FIRE, ext=extension)


@pytest.mark.parametrize(
    ("part", "condition"),
    [
        (unknown(ext(railway_alert_ind=True)), Condition.ALERT),
        (unknown(ext(lone_worker_emergency_ind=1)), Condition.EMERGENCY),
        (unknown('<v:box xmlns:v="urn:vendor"><v:alert-ind>true</v:alert-ind></v:box>'), Condition.ALERT),
        (unknown("<x-alert-ind><mcpttBoolean>true</mcpttBoolean></x-alert-ind>"), Condition.ALERT),
        (unknown('<x-alert-ind type="Encrypted"><EncryptedData/></x-alert-ind>'), Condition.ALERT),
        (("application/vnd.3gpp.mcvideo-info+xml", service_info("mcvideo", "true")), Condition.ALERT),
    ],
)
def test_an_indicator_that_we_do_not_know_raises_an_alarm_that_only_a_dismissal_ends(part, condition):
    desk = Scripted()
    desk.deliver(part)
    desk.deliver((part[0], part[1].replace(b">true<", b">false<").replace(b">1<", b">0<")))
    desk.notify(user=ENGINE7, A=False, E=False)
    assert standing(desk) == {(ENGINE7, condition, AlertForm.UNKNOWN)}
    assert "does not know" in desk.queue[0].missing[0]
    cancel = CancelAlert(FIRE, ENGINE7) if condition is Condition.ALERT else CancelEmergency(FIRE)
    with pytest.raises(CommandRefused, match="Dismiss"):
        desk.do(cancel)
    desk.do(Dismiss(desk.queue[0].id, "Over, by telephone."))
    assert desk.queue == ()


@pytest.mark.parametrize("extension", [ext(railway_alert_ind=False), ext(emergency_alert_area_ind=True)])
def test_a_false_or_unrelated_extension_raises_nothing(extension):
    desk = Scripted()
    desk.deliver(unknown(extension))
    assert desk.queue == ()


@pytest.mark.parametrize(
    ("kind", "xml", "form"),
    [
        (INFO, info(user=ENGINE7, group=FIRE, ext=ext(adhoc_alert_ind="{}")), AlertForm.ADHOC),
        (DATA, service_info("mcdata", "{}"), AlertForm.MCDATA),
    ],
)
def test_a_damaged_body_raises_in_its_form_and_clears_nothing(kind, xml, form):
    desk = Scripted()
    desk.deliver((kind, xml.replace(b"{}", b"true")[:-12]))
    desk.deliver((kind, xml.replace(b"{}", b"false")[:-12]))
    assert standing(desk) == {(ENGINE7, Condition.ALERT, form)}


def test_the_free_text_of_an_ad_hoc_alert_is_logged():
    desk = Scripted()
    words = "<adhoc-additional-information>Tree on the line</adhoc-additional-information>"
    desk.notify(user=ENGINE7, group=MADE_UP, ext=ext(adhoc_alert_ind=True) + words)
    assert desk.events[-1].text == "Engine 7: “Tree on the line”"
