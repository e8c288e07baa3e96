"""TS 24.379 6.3.3.1.8."""

import pytest

from console.client.commands import Call
from console.mcptt.terms import Priority
from console.server.world import Quirk
from console.sip.interface import HangUp
from tests.support.bare_client import BareClient
from tests.support.rig import CHAT, DESK1, MEDIC3
from tests.support.simulation import Simulation, bodies_of, quirky_world

JOIN = {"session_type": "chat", "request_uri": CHAT}
EMERGENCY = {"emergency": True, "alert": False}


def start(priority=Priority.NORMAL, *quirks):
    network = Simulation(quirky_world(*quirks))
    network.client(MEDIC3).do(Call(CHAT, priority=priority))
    desk = BareClient(network, DESK1).log_on()
    desk.received.clear()
    return network, desk


def flow(desk):
    """What the desk got in its call: method, status, Resource-Priority and whether there was SDP."""
    return [
        (message.method, message.status, message.header("resource-priority"), bool(bodies_of(message).sdp))
        for message in desk.received
        if message.method != "MESSAGE" and message.status != 100
    ]


def corrected_to(value):
    return [
        ("INVITE", 183, "", True),
        ("PRACK", 200, "", False),
        ("UPDATE", 0, value, True),
        ("INVITE", 200, "", False),
    ]


def without_100rel(network):
    """Loses the option tag from each request on its way, as from a client that never had it."""
    deliver = network.deliver

    def without(index=0):
        source, destination, data = network.flying[index]
        network.flying[index] = source, destination, data.replace(b"100rel", b"x-none")
        deliver(index)

    network.deliver = without


@pytest.mark.parametrize(
    ("standing", "asked", "value"),
    [
        (Priority.EMERGENCY, {}, "mcpttp.15"),
        (Priority.IMMINENT_PERIL, {}, "mcpttp.10"),
        (Priority.NORMAL, EMERGENCY, "mcpttp.15"),
        (Priority.NORMAL, {"imminent_peril": True}, "mcpttp.10"),
    ],
)
def test_joining_a_chat_call_at_the_wrong_priority_is_corrected_before_the_200(standing, asked, value):
    network, desk = start(standing)
    desk.invite(**JOIN, **asked)
    assert flow(desk) == corrected_to(value)
    (early,) = desk.got("INVITE", 183)
    assert (early.header("require"), "isfocus" in early.header("contact")) == ("100rel", True)
    assert network.channel(CHAT).legs[DESK1].up


def test_an_upgrade_and_its_cancel_are_corrected_in_the_same_way():
    network, desk = start()
    desk.invite(**JOIN)
    for asked, value, holders in ((EMERGENCY, "mcpttp.15", [DESK1]), ({"emergency": False}, "mcpttp.0", [])):
        desk.received.clear()
        desk.reinvite(**asked)
        assert (flow(desk), list(network.channel(CHAT).in_emergency)) == (corrected_to(value), holders)


@pytest.mark.parametrize(("quirks", "updates"), [((), 0), ((Quirk.STRIPPED_PRIORITY,), 1)])
def test_the_right_priority_needs_no_correction_unless_the_core_strips_it(quirks, updates):
    _, desk = start(Priority.EMERGENCY, *quirks)
    assert desk.invite(headers={"resource-priority": "mcpttp.15"}, **JOIN).status == 200
    assert len(desk.got("UPDATE")) == updates


def test_a_client_without_100rel_joins_at_once_and_is_corrected_by_a_bare_update():
    network, desk = start(Priority.EMERGENCY)
    without_100rel(network)
    desk.invite(**JOIN)
    desk.reinvite(**EMERGENCY)
    assert flow(desk) == [
        ("INVITE", 200, "", True),
        ("UPDATE", 0, "mcpttp.15", False),
        ("INVITE", 200, "", True),
    ]


def test_a_refused_update_fails_the_request_and_changes_nothing():
    network, desk = start()
    desk.statuses["UPDATE"] = 403
    assert desk.invite(**JOIN, **EMERGENCY).status == 500
    channel = network.channel(CHAT)
    assert (DESK1 in channel.legs, DESK1 in channel.affiliated) == (False, False)
    assert [desk.invite(**JOIN).status, desk.reinvite(**EMERGENCY).status] == [200, 500]
    assert not channel.in_emergency


def test_a_caller_who_gives_up_before_the_prack_is_forgotten():
    network, desk = start(Priority.EMERGENCY)
    deliver_all = network.deliver_all
    network.deliver_all = lambda: deliver_all(lambda _, data: data.startswith(b"PRACK"))
    desk.invite(**JOIN)
    assert DESK1 in network.channel(CHAT).legs
    desk.perform(HangUp(desk.dialog))
    assert (DESK1 in network.channel(CHAT).legs, DESK1 in network.channel(CHAT).affiliated) == (False, False)
