"""TS 24.379 10.1.1.3.1.1, on demand and by REFER."""

import pytest
from msgspec.structs import replace

from console.client.commands import Call, CancelEmergency, CancelImminentPeril, HangUp
from console.client.states import CallState, LinkState
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Priority, Right
from console.mcptt.warnings import warning_codes
from console.server.record import RecordKind
from console.settings.model import Priorities
from tests.support.rig import CHAT, DESK1, DESK2, EMS, ENGINE7, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, changed_world

EITHER_WAY = pytest.mark.parametrize("method", ["INVITE", "REFER"])
EMERGENCY = Call(FIRE, priority=Priority.EMERGENCY)


def start(method="INVITE", user=None, group=None, groups=None, **world):
    network = Simulation(changed_world({DESK1: user or {}}, {FIRE: group or {}}, **world))
    other = network.client(DESK2, max_calls=8)
    return network, network.client(DESK1, groups, pre_established=method == "REFER"), other


def refusal(client, method):
    response = next(m for m in reversed(client.received) if m.method == method and m.status >= 300)
    return response.status, warning_codes(response.values("warning"))


def configure(client, **sections):
    context = client.core.context
    context.settings = replace(context.settings, **sections)


@EITHER_WAY
def test_a_user_without_a_binding_gets_141_and_registers_again(method):
    network, desk, _ = start(method)
    del network.server.core.context.bindings[DESK1]
    desk.do(Call(FIRE))
    assert refusal(desk, method) == (404, [141])
    network.wait(1)
    assert desk.core.link.state is LinkState.REGISTERED
    assert DESK1 in network.server.core.context.bindings


@EITHER_WAY
def test_a_user_without_the_right_gets_109(method):
    _, desk, _ = start(method, {"denied": frozenset({Right.PREARRANGED_CALL})})
    desk.do(Call(FIRE))
    assert refusal(desk, method) == (403, [109])
    assert "no right to make prearranged group calls" in desk.view(FIRE).notice


@EITHER_WAY
def test_a_cancel_whose_call_is_refused_fails_with_that_reason(method):
    _, desk, _ = start(method, {"denied": frozenset({Right.PREARRANGED_CALL})})
    desk.do(CancelImminentPeril(FIRE))
    assert "No call could be made to carry it. This desk has no right" in desk.view(FIRE).notice


@EITHER_WAY
def test_past_n6_a_call_gets_103_unless_it_is_an_emergency(method):
    _, desk, other = start(method, {"max_group_calls": 1})
    other.do(Call(EMS))
    desk.do(Call(FIRE))
    assert refusal(desk, method) == (486, [103])
    desk.do(EMERGENCY)
    assert other.holders(FIRE) == {DESK1}


@EITHER_WAY
def test_an_implicit_affiliation_past_n2_gets_102(method):
    _, desk, _ = start(method, {"max_affiliations": 1}, groups=[EMS])
    desk.do(EMERGENCY)
    assert refusal(desk, method) == (486, [102])
    assert desk.states(FIRE, "meg", "megc") == ("no-emergency", "emergency-gc-capable")


@EITHER_WAY
def test_a_group_whose_controlling_function_is_unknown_gets_142(method):
    _, desk, _ = start(method, group={"home": "unknown"})
    desk.do(Call(FIRE))
    assert refusal(desk, method) == (404, [142])


@EITHER_WAY
def test_congestion_gets_500(method):
    network, desk, _ = start(method)
    network.server.core.context.congested = True
    desk.do(Call(FIRE))
    assert refusal(desk, method) == (500, [])


def test_an_offer_without_one_of_the_worlds_codecs_gets_488():
    _, desk, _ = start(codecs=("AMR-WB",))
    desk.do(Call(FIRE))
    assert refusal(desk, "INVITE") == (488, [])


@EITHER_WAY
def test_only_a_priority_call_affiliates_implicitly(method):
    network, desk, _ = start(method, groups=[EMS])
    desk.do(Call(FIRE))
    assert "not affiliated" in desk.view(FIRE).notice
    assert DESK1 not in network.channel(FIRE).affiliated
    desk.do(EMERGENCY)
    assert DESK1 in network.channel(FIRE).affiliated
    assert FIRE in [line.group for line in bodies_of(desk.got("NOTIFY")[-1]).presence.affiliations]


@EITHER_WAY
def test_an_implicit_affiliation_is_undone_when_the_controlling_function_refuses(method):
    network, desk, _ = start(method, {"groups": (EMS,)})
    desk.do(EMERGENCY)
    assert "not a member" in desk.view(FIRE).notice
    assert DESK1 not in network.channel(FIRE).affiliated
    assert desk.states(FIRE, "meg", "megc") == ("no-emergency", "emergency-gc-capable")


@EITHER_WAY
def test_a_302_from_the_controlling_function_is_followed_without_the_client(method):
    network, desk, other = start(method, group={"home": "moved"})
    desk.do(Call(FIRE))
    assert RecordKind.CALL_REDIRECTED in [record.kind for record in network.server.records]
    assert desk.view(FIRE).call is other.view(FIRE).call is CallState.ACTIVE
    if method == "INVITE":
        assert "partner.example.org" in desk.got("INVITE", 200)[0].header("p-asserted-identity")


@pytest.mark.parametrize("active", [True, False])
def test_a_functional_alias_is_passed_on_only_while_it_is_active(active):
    alias = uri("duty-officer")
    _, desk, other = start(user={"alias": alias if active else None})
    configure(desk, user=replace(desk.core.context.settings.user, functional_alias=alias))
    desk.do(EMERGENCY)
    assert other.view(FIRE).alarms[0].alias == (alias if active else None)


@pytest.mark.parametrize("allowed", [True, False])
def test_the_last_known_location_goes_with_an_implicit_floor_request_only_if_allowed(allowed):
    denied = frozenset() if allowed else frozenset({Right.LOCATION_WHEN_TALKING})
    network = Simulation(changed_world({ENGINE7: {"denied": denied}}))
    desk, radio = network.client(DESK1), network.client(ENGINE7)
    radio.step(lambda: radio.core.move(radio.core.context.location))
    network.deliver_all()
    radio.submit(Call(FIRE))
    source, destination, invite = network.flying.pop()
    network.flying.append(
        (
            source,
            destination,
            invite.replace(b"a=ptime:20\r\n", b"").replace(b"mc_queueing", b"mc_implicit_request;x=1"),
        )
    )
    network.deliver_all()
    assert (bodies_of(desk.got("INVITE")[0]).location is not None) == allowed


def test_the_wrong_session_type_is_named():
    _, desk, _ = start()
    desk.core.context.lines[desk.view(CHAT).channel].call_type = CallType.PREARRANGED
    desk.do(Call(CHAT))
    assert refusal(desk, "INVITE") == (404, [118])


def test_an_emergency_priority_without_its_indicator_is_refused():
    network, desk, _ = start()
    desk.submit(EMERGENCY)
    source, destination, invite = network.flying.pop()
    unmarked = invite.replace(b"emergency-ind", b"emergency-xyz").replace(b"alert-ind", b"alert-xyz")
    network.flying.append((source, destination, unmarked))
    network.deliver_all()
    assert refusal(desk, "INVITE") == (403, [])
    assert not network.channel(FIRE).session


def test_an_emergency_without_an_alert_indicator_is_a_bad_mix():
    network, desk, _ = start()
    desk.submit(EMERGENCY)
    source, destination, invite = network.flying.pop()
    network.flying.append((source, destination, invite.replace(b"alert-ind", b"alert-xyz")))
    network.deliver_all()
    assert refusal(desk, "INVITE") == (403, [150])


def test_a_wrong_priority_in_a_chat_group_is_corrected_by_update():
    _, desk, other = start()
    desk.do(Call(CHAT))
    configure(desk, priorities=Priorities(emergency="mcpttp.7", normal="mcpttp.3"))
    desk.do(Call(CHAT, priority=Priority.EMERGENCY))
    assert other.holders(CHAT) == {DESK1}
    desk.do(CancelEmergency(CHAT))
    assert [update.header("resource-priority") for update in desk.got("UPDATE")] == ["mcpttp.15", "mcpttp.0"]
    assert other.holders(CHAT) == set()


def test_a_private_cancel_at_emergency_priority_is_refused():
    _, desk, other = start()
    other.do(Call(user=DESK1, priority=Priority.EMERGENCY))
    configure(desk, priorities=Priorities(emergency="mcpttp.14", normal="mcpttp.15"))
    desk.do(CancelEmergency(user=DESK2))
    assert refusal(desk, "INVITE") == (403, [])
    assert desk.holders(DESK2) == {DESK2}


def test_a_stranger_fails_service_authorisation():
    network, _, _ = start()
    network.world = changed_world({DESK1: {"id": Identity("sip:stranger@example.org")}})
    stranger = network.client(Identity("sip:stranger@example.org"))
    assert refusal(stranger, "PUBLISH") == (403, [101])
    assert stranger.core.link.state is LinkState.LOST
    assert "did not authorise" in stranger.core.link.detail


def test_a_call_by_refer_is_confirmed_by_reinvite_cancelled_and_left():
    network, desk, other = start("REFER")
    desk.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    (refer,) = network.server.got("REFER")
    assert (refer.header("refer-sub"), refer.header("resource-priority")) == ("false", "mcpttp.15")
    assert refer.header("refer-to").startswith("<cid:")
    assert bodies_of(refer).entry.target == FIRE
    assert desk.got("REFER", 200)[0].header("refer-sub") == "false"
    assert desk.got("INVITE")[0].header("resource-priority") == "mcpttp.15"
    assert desk.states(FIRE, "mea", "meg", "megc") == (
        "emergency-alert-initiated",
        "in-progress",
        "emergency-call-granted",
    )
    assert other.alerts(FIRE) == {DESK1}
    desk.do(CancelEmergency(FIRE, cancel_alert=True))
    assert not other.view(FIRE).alarms
    desk.do(HangUp(FIRE))
    assert "method=BYE" in network.server.got("REFER")[-1].header("refer-to")
    assert DESK1 not in network.channel(FIRE).legs
    desk.do(Call(EMS))
    assert len(network.server.got("REFER")) == 3
    assert desk.view(EMS).call is CallState.ACTIVE
    desk.step(desk.core.leave_calls)
    network.deliver_all()
    assert network.server.got("BYE")
    assert not desk.streams


@pytest.mark.parametrize("denied", [Right.EMERGENCY_CALL, Right.ALERT])
def test_an_unauthorised_priority_refer_gets_403(denied):
    _, desk, other = start("REFER", {"denied": frozenset({denied})})
    desk.do(Call(FIRE, priority=Priority.EMERGENCY, alert=True))
    assert refusal(desk, "REFER") == (403, [])
    assert desk.states(FIRE, "mea", "meg") == other.states(FIRE, "mea", "meg") == ("no-alert", "no-emergency")


def test_peril_by_refer_during_an_emergency_is_confirmed_as_that_emergency():
    network, desk, other = start("REFER")
    other.submit(EMERGENCY)
    desk.submit(Call(FIRE, priority=Priority.IMMINENT_PERIL))
    network.wait(1)
    assert desk.states(FIRE, "meg", "mig", "migc") == (
        "in-progress",
        "no-imminent-peril",
        "imminent-peril-gc-capable",
    )
    assert desk.view(FIRE).call is CallState.ACTIVE
