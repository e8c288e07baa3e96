"""The controlling function on groups, seen on the wire and in the clients that it tells."""

import pytest

from console.client.alarm import Condition
from console.client.commands import (
    Call,
    CancelAlert,
    CancelEmergency,
    CancelImminentPeril,
    DeclareAlert,
    HangUp,
)
from console.client.events import EventKind
from console.client.states import CallState
from console.mcptt.terms import Priority, Right
from console.mcptt.warnings import warning_codes
from console.server.record import RecordKind
from tests.support.rig import CHAT, DESK1, DESK2, FIRE, INTERWORKING, uri
from tests.support.simulation import Simulation, bodies_of, changed_world

DESK3, DESK4 = uri("desk3"), uri("desk4")
EDITIONS = pytest.mark.parametrize("edition", ["published", "draft"])
GROUPS = pytest.mark.parametrize("group", [FIRE, CHAT], ids=["prearranged", "chat"])


def start(denied=(), **world):
    """A dispatcher who lacks the `denied` rights, and two users in the field."""
    network = Simulation(changed_world({DESK1: {"denied": frozenset(denied)}}, **world))
    return network, network.client(DESK1), network.client(DESK2), network.client(DESK3)


def indicators(message):
    info = bodies_of(message).info
    return info.emergency, info.alert, info.imminent_peril


def emergency(group, alert=False):
    return Call(group, priority=Priority.EMERGENCY, alert=alert)


@EDITIONS
def test_an_alert_reaches_the_other_members_with_organisation_and_is_confirmed(edition):
    _, desk, one, _ = start(edition=edition)
    one.do(DeclareAlert(FIRE))
    (notice,) = desk.got("MESSAGE")
    info = bodies_of(notice).info
    assert (info.request_uri, info.calling_user, info.calling_group, info.org) == (
        DESK1,
        DESK2,
        FIRE,
        "Control Room",
    )
    assert indicators(notice) == (None, True, None)
    assert (b"mcpttBoolean" in notice.body) == (edition == "published")
    assert notice.header("p-asserted-service") == "urn:urn-7:3gpp-service.ims.icsi.mcptt"
    receipts = [bodies_of(message).info.alert_received for message in one.got("MESSAGE")]
    in_response = indicators(one.got("MESSAGE", 200)[0])
    assert (receipts, in_response) == (
        ([True], (None, None, None)) if edition == "published" else ([], (None, True, None))
    )
    assert one.states(FIRE, "mea", "meg") == ("emergency-alert-initiated", "no-emergency")


@EDITIONS
def test_a_third_party_cancel_removes_only_the_named_alert(edition):
    network, desk, one, two = start(edition=edition)
    one.do(DeclareAlert(FIRE))
    two.do(DeclareAlert(FIRE))
    desk.do(CancelAlert(FIRE, DESK2))
    info = bodies_of(one.got("MESSAGE")[-1]).info
    assert (info.alert, info.originated_by, info.calling_user) == (False, DESK2, DESK1)
    assert list(network.channel(FIRE).alerts) == [DESK3]
    assert desk.alerts(FIRE) == one.alerts(FIRE) == two.alerts(FIRE) == {DESK3}
    assert (one.states(FIRE, "mea"), two.states(FIRE, "mea")) == (
        ("no-alert",),
        ("emergency-alert-initiated",),
    )


@EDITIONS
@pytest.mark.parametrize(
    ("denied", "status", "outcome"),
    [
        ((), 200, (False, False, None)),
        ((Right.CANCEL_EMERGENCY,), 200, (True, False, None)),
        ((Right.CANCEL_ALERT,), 200, (False, True, None)),
        ((Right.CANCEL_ALERT, Right.CANCEL_EMERGENCY), 403, (True, True, None)),
    ],
)
def test_each_branch_of_an_alert_cancel_that_also_ends_the_emergency(edition, denied, status, outcome):
    network, desk, one, two = start(denied, edition=edition)
    one.do(emergency(FIRE, alert=True))
    desk.do(CancelAlert(FIRE, DESK2, end_emergency=True))
    response = desk.got("MESSAGE", status)[-1]
    told = desk.got("MESSAGE")[-1] if status == 200 and edition == "published" else response
    assert indicators(told) == outcome
    channel = network.channel(FIRE)
    assert (bool(channel.in_emergency), bool(channel.alerts)) == outcome[:2]
    for client in (desk, one, two):
        assert (bool(client.holders(FIRE)), bool(client.alerts(FIRE))) == outcome[:2]


def test_a_cancel_that_crosses_a_repeat_of_its_alert_still_ends_in_calm():
    network, desk, one, _ = start()
    one.do(DeclareAlert(FIRE))
    one.submit(DeclareAlert(FIRE))
    desk.do(CancelAlert(FIRE, DESK2))
    assert not network.channel(FIRE).alerts
    assert not desk.alerts(FIRE)


def test_a_member_who_affiliates_later_is_sent_what_stands():
    network, _, one, _ = start()
    one.do(DeclareAlert(FIRE))
    assert network.client(DESK4).alerts(FIRE) == {DESK2}


@EDITIONS
@GROUPS
def test_an_emergency_call_invites_every_member_with_priority_and_alert(edition, group):
    _, desk, one, _ = start(edition=edition)
    one.do(emergency(group, alert=True))
    (invite,) = desk.got("INVITE")
    bodies = bodies_of(invite)
    assert invite.header("resource-priority") == "mcpttp.15"
    assert "isfocus" in invite.header("contact")
    assert DESK2 in invite.header("p-asserted-identity")
    assert indicators(invite) == (True, True, None)
    assert (bodies.info.request_uri, bodies.info.calling_user, bodies.info.calling_group) == (
        DESK1,
        DESK2,
        group,
    )
    assert bodies.location.emergency
    assert bodies.sdp.ports.floor
    assert desk.view(group).call is CallState.ACTIVE
    assert one.states(group, "mea", "meg", "megc") == (
        "emergency-alert-initiated",
        "in-progress",
        "emergency-call-granted",
    )


@pytest.mark.parametrize(("group", "outsider_gets"), [(FIRE, "MESSAGE"), (CHAT, "INVITE")])
def test_an_upgrade_reinvites_participants_and_reaches_those_outside_the_call(group, outsider_gets):
    _, desk, one, two = start()
    for client in (one, desk, two):
        client.do(Call(group))
    two.do(HangUp(group))
    desk.received.clear()
    two.received.clear()
    one.do(emergency(group))
    assert [indicators(message) for message in desk.got("INVITE")] == [(True, False, None)]
    assert [indicators(message) for message in two.got(outsider_gets)] == [(True, False, None)]
    assert desk.holders(group) == two.holders(group) == {DESK2}


@EDITIONS
@GROUPS
def test_a_third_party_cancel_in_a_call_ends_emergency_and_alert(edition, group):
    _, desk, one, two = start(edition=edition)
    one.do(emergency(group, alert=True))
    two.do(HangUp(group))
    desk.do(CancelEmergency(group, cancel_alert=True, originated_by=DESK2))
    reinvite, message = one.got("INVITE")[-1], two.got("MESSAGE")[-1]
    assert reinvite.header("resource-priority") == "mcpttp.0"
    for told in (reinvite, message):
        assert (indicators(told), bodies_of(told).info.originated_by) == ((False, False, None), DESK2)
    assert one.states(group, "mea", "meg", "megc") == ("no-alert", "no-emergency", "emergency-gc-capable")
    assert not desk.view(group).alarms
    assert desk.view(group).call is CallState.ACTIVE


@EDITIONS
def test_with_several_users_in_emergency_a_cancel_clears_only_the_one_named(edition):
    network, desk, one, two = start(edition=edition)
    one.do(emergency(FIRE, alert=True))
    two.do(emergency(FIRE))
    assert indicators(desk.got("MESSAGE")[-1]) == (True, False, None)
    desk.do(CancelEmergency(FIRE, cancel_alert=True, originated_by=DESK2))
    response = desk.got("INVITE", 200)[-1]
    assert warning_codes(response.values("warning")) == ([149] if edition == "published" else [])
    outcome = bodies_of(desk.got("INFO")[-1] if edition == "published" else response).info
    assert (outcome.emergency, outcome.outstanding_emergency) == (True, True)
    assert list(network.channel(FIRE).in_emergency) == [DESK3]
    for client in (desk, one, two):
        assert (client.holders(FIRE), client.alerts(FIRE), client.states(FIRE, "meg")) == (
            {DESK3},
            set(),
            ("in-progress",),
        )


def test_a_cancel_that_names_nobody_ends_one_holder_but_not_several():
    network, desk, one, two = start()
    one.do(emergency(FIRE))
    two.do(emergency(FIRE))
    desk.do(CancelEmergency(FIRE))
    assert desk.holders(FIRE) == {DESK2, DESK3}
    assert "Still in emergency: Desk 2, Desk 3" in desk.view(FIRE).notice
    two.do(CancelEmergency(FIRE))
    desk.do(CancelEmergency(FIRE))
    assert not network.channel(FIRE).in_emergency
    assert one.states(FIRE, "meg") == ("no-emergency",)


@pytest.mark.parametrize("ends", ["last-user", "first-cancel"])
@pytest.mark.parametrize("in_call", [True, False])
def test_ending_it_for_everyone_leaves_no_holder_and_keeps_the_alerts(ends, in_call):
    network, desk, one, two = start(emergency_ends=ends)
    one.do(emergency(FIRE, alert=True))
    two.do(emergency(FIRE))
    desk.do(emergency(FIRE))
    if not in_call:
        desk.do(HangUp(FIRE))
    desk.do(CancelEmergency(FIRE, everyone=True))
    assert not network.channel(FIRE).in_emergency
    for client in (desk, one, two):
        assert (client.holders(FIRE), client.alerts(FIRE)) == (set(), {DESK2})


def test_under_first_cancel_one_cancel_ends_it_for_all():
    _, desk, one, two = start(emergency_ends="first-cancel")
    one.do(emergency(FIRE))
    two.do(emergency(FIRE))
    one.do(CancelEmergency(FIRE))
    assert desk.holders(FIRE) == two.holders(FIRE) == set()


def test_no_cancel_while_another_user_in_emergency_is_talking():
    network, desk, one, _ = start()
    one.do(emergency(FIRE, alert=True))
    network.set_talker(FIRE, DESK2)
    desk.do(CancelEmergency(FIRE, cancel_alert=True, originated_by=DESK2))
    assert indicators(desk.got("INVITE", 403)[0]) == (True, True, None)
    assert desk.holders(FIRE) == desk.alerts(FIRE) == {DESK2}
    network.set_talker(FIRE, None)
    desk.do(CancelEmergency(FIRE, cancel_alert=True, originated_by=DESK2))
    assert not desk.view(FIRE).alarms


@GROUPS
@pytest.mark.parametrize(("edition", "alert_goes"), [("published", False), ("draft", True)])
def test_an_unauthorised_upgrade_is_refused_and_only_the_draft_passes_its_alert_on(
    group, edition, alert_goes
):
    _, desk, one, _ = start([Right.EMERGENCY_CALL], edition=edition)
    desk.do(Call(group))
    desk.do(emergency(group, alert=True))
    assert indicators(desk.got("INVITE", 403)[0]) == (False, alert_goes, None)
    assert one.alerts(group) == desk.alerts(group) == ({DESK1} if alert_goes else set())
    assert desk.states(group, "meg", "megc") == ("no-emergency", "emergency-gc-capable")
    assert desk.view(group).call is CallState.ACTIVE


@GROUPS
@pytest.mark.parametrize(("edition", "alert_stays"), [("published", True), ("draft", False)])
def test_an_unauthorised_cancel_is_refused_and_only_the_draft_cancels_its_alert(group, edition, alert_stays):
    _, desk, one, _ = start([Right.CANCEL_EMERGENCY], edition=edition)
    one.do(emergency(group, alert=True))
    desk.do(CancelEmergency(group, cancel_alert=True, originated_by=DESK2))
    assert indicators(desk.got("INVITE", 403)[0]) == (True, alert_stays, None)
    for client in (desk, one):
        assert (client.holders(group), bool(client.alerts(group))) == ({DESK2}, alert_stays)


@EDITIONS
@GROUPS
def test_a_refused_alert_or_alert_cancel_is_told_after_the_200(edition, group):
    _, desk, one, _ = start([Right.ALERT, Right.CANCEL_ALERT], edition=edition)

    def outcome():
        return indicators(desk.got("INFO")[-1] if edition == "published" else desk.got("INVITE", 200)[-1])

    desk.do(emergency(group, alert=True))
    assert outcome() == (True, False, None)
    assert desk.states(group, "mea", "megc") == ("no-alert", "emergency-call-granted")
    one.do(DeclareAlert(group))
    desk.do(CancelEmergency(group))
    one.do(emergency(group))
    desk.do(CancelEmergency(group, cancel_alert=True, originated_by=DESK2))
    assert outcome() == (False, True, None)
    assert (desk.holders(group), desk.alerts(group), one.alerts(group)) == (set(), {DESK2}, {DESK2})


@EDITIONS
@GROUPS
def test_imminent_peril_starts_is_cancelled_and_gives_way_to_an_emergency(edition, group):
    _, desk, one, two = start(edition=edition)
    one.do(Call(group, priority=Priority.IMMINENT_PERIL))
    assert desk.got("INVITE")[0].header("resource-priority") == "mcpttp.10"
    assert one.states(group, "mig", "migc") == ("in-progress", "imminent-peril-call-granted")
    desk.do(CancelImminentPeril(group))
    assert one.states(group, "mig", "migc") == ("no-imminent-peril", "imminent-peril-gc-capable")
    one.do(Call(group, priority=Priority.IMMINENT_PERIL))
    two.do(emergency(group))
    assert indicators(desk.got("INVITE")[-1]) == (True, False, False)
    for client in (desk, one, two):
        assert client.states(group, "meg", "mig") == ("in-progress", "no-imminent-peril")


@EDITIONS
def test_imminent_peril_that_crosses_an_emergency_is_granted_as_that_emergency(edition):
    network, desk, one, _ = start(edition=edition)
    one.submit(emergency(FIRE))
    desk.submit(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    network.wait(1)
    told = desk.got("INFO")[0] if edition == "published" else desk.got("INVITE", 200)[0]
    assert indicators(told) == (True, None, False)
    assert desk.states(FIRE, "meg", "mig", "migc") == (
        "in-progress",
        "no-imminent-peril",
        "imminent-peril-gc-capable",
    )
    assert desk.view(FIRE).call is CallState.ACTIVE


def test_a_refused_peril_or_peril_cancel_changes_nothing():
    _, desk, one, _ = start([Right.IMMINENT_PERIL_CALL, Right.CANCEL_IMMINENT_PERIL])
    desk.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    assert indicators(desk.got("INVITE", 403)[0]) == (None, None, False)
    one.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    desk.do(CancelImminentPeril(FIRE))
    assert desk.holders(FIRE, Condition.IMMINENT_PERIL) == {DESK2}


def test_peril_is_cancelled_from_outside_the_call_by_joining_and_leaving():
    network, desk, one, _ = start()
    one.do(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    desk.do(HangUp(FIRE))
    desk.do(CancelImminentPeril(FIRE))
    assert not network.channel(FIRE).in_peril
    assert desk.view(FIRE).call is CallState.IDLE


def test_tng2_ends_the_emergency_but_neither_the_call_nor_the_alert():
    network, desk, one, two = start(emergency_seconds=120)
    one.do(emergency(FIRE, alert=True))
    two.do(HangUp(FIRE))
    network.wait(119)
    assert desk.holders(FIRE) == {DESK2}
    network.wait(2)
    reinvite = desk.got("INVITE")[-1]
    assert (indicators(reinvite), reinvite.header("resource-priority")) == ((False, None, None), "mcpttp.0")
    assert indicators(two.got("MESSAGE")[-1]) == (False, None, None)
    assert (desk.holders(FIRE), desk.alerts(FIRE), desk.view(FIRE).call) == (set(), {DESK2}, CallState.ACTIVE)
    assert desk.events[-1].text == "The network ended the emergency of Desk 2 on Fire North."


def test_the_emergency_outlives_its_call_and_a_silent_normal_call_is_released():
    network, desk, one, two = start()
    one.do(emergency(FIRE))
    desk.do(Call(uri("police-1")))
    network.wait(31)
    assert (desk.view(FIRE).call, desk.view(uri("police-1")).call) == (CallState.ACTIVE, CallState.IDLE)
    for client in (desk, one, two):
        client.do(HangUp(FIRE))
    assert (network.channel(FIRE).session, desk.holders(FIRE)) == ("", {DESK2})
    desk.do(CancelEmergency(FIRE))
    assert bodies_of(desk.got("MESSAGE")[-1]).info.emergency_received
    assert one.states(FIRE, "meg") == ("no-emergency",)


def test_an_interworking_function_leaves_resource_priority_out_of_its_reinvite():
    _, desk, one, _ = start()
    one.do(Call(INTERWORKING))
    one.do(emergency(INTERWORKING))
    reinvite = desk.got("INVITE")[-1]
    assert (indicators(reinvite), reinvite.header("resource-priority")) == ((True, False, None), "")
    assert desk.holders(INTERWORKING) == {DESK2}


def test_congestion_refuses_all_but_priority_calls():
    network, desk, _, _ = start()
    network.server.core.context.congested = True
    desk.do(Call(FIRE))
    assert desk.got("INVITE", 500)[0].header("retry-after") == "5"
    assert desk.view(FIRE).notice == "Refused: The network is congested. Try again in 5 s."
    desk.do(emergency(FIRE))
    assert desk.states(FIRE, "megc") == ("emergency-call-granted",)
    desk.do(CancelEmergency(FIRE))
    assert len(desk.got("INVITE", 500)) == 2
    refusals = [(each.kind, each.by, each.user) for each in network.server.records if not each.granted]
    assert refusals == [(RecordKind.EMERGENCY_CANCELLED, DESK1, DESK1)]


def test_crossing_reinvites_get_491_and_both_emergencies_stand():
    network, desk, one, _ = start()
    desk.do(Call(FIRE))
    one.submit(emergency(FIRE))
    network.deliver()
    desk.submit(emergency(FIRE))
    network.wait(10)
    assert desk.got("INVITE", 491)
    assert desk.holders(FIRE) == one.holders(FIRE) == {DESK1, DESK2}
    assert EventKind.REFUSED not in {event.kind for event in desk.events}


def test_with_every_slot_in_use_the_idlest_ordinary_call_gives_way_to_an_emergency():
    network = Simulation()
    desk, radio = network.client(DESK1, max_calls=2), network.client(DESK2)
    police, rail = uri("police-1"), uri("rail-control")
    desk.do(Call(police))
    network.wait(1)
    desk.do(Call(rail))
    radio.do(emergency(FIRE))
    assert [desk.view(group).call for group in (police, rail, FIRE)] == [
        CallState.IDLE,
        CallState.ACTIVE,
        CallState.ACTIVE,
    ]
    radio.do(Call(uri("ems-central")))
    assert desk.events[-1].kind is EventKind.CALL_MISSED
    radio.do(emergency(uri("ems-central")))
    assert (desk.view(rail).call, desk.view(uri("ems-central")).call) == (CallState.IDLE, CallState.ACTIVE)


def test_two_emergencies_do_not_take_the_only_slot_from_each_other_for_ever():
    desk = Simulation().client(DESK1, max_calls=1)
    desk.do(emergency(FIRE))
    desk.do(emergency(CHAT))
    assert (desk.view(FIRE).call, desk.view(CHAT).call) == (CallState.IDLE, CallState.ACTIVE)


def test_a_late_cancel_is_followed_by_all_that_stands_though_part_of_it_is_already_on_its_way():
    network, desk, one, _ = start()
    one.do(emergency(FIRE))
    one.do(HangUp(FIRE))

    def is_cancel_to_one(destination, data):
        return destination == one.peer and data.startswith(b"MESSAGE") and b">false<" in data

    for client, command in (
        (desk, CancelAlert(FIRE, DESK2)),
        (desk, CancelEmergency(FIRE, originated_by=DESK2)),
        (one, DeclareAlert(FIRE)),
    ):
        client.submit(command)
        network.deliver_all(hold=is_cancel_to_one)
    network.deliver()  # the alert's cancel, so the server queues the new alert behind the emergency's cancel
    network.deliver_all(hold=is_cancel_to_one)
    one.submit(emergency(FIRE))
    network.deliver_all(hold=is_cancel_to_one)
    network.deliver_all()
    assert one.holders(FIRE) == set(network.channel(FIRE).in_emergency) == {DESK2}


def test_a_user_who_hangs_up_before_a_refusal_is_told_that_the_alert_went_out():
    network, desk, _, _ = start([Right.EMERGENCY_CALL], edition="draft")
    desk.submit(emergency(FIRE, alert=True))
    desk.do(HangUp(FIRE))
    assert desk.alerts(FIRE) == set(network.channel(FIRE).alerts) == {DESK1}
