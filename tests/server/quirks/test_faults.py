"""What each fault looks like to a client that does nothing about it."""

import itertools

import pytest

from console.client.commands import DeclareAlert
from console.errors import ConsoleError
from console.mcptt.location import LocationReport
from console.server.quirks.faults import OUTAGE_SECONDS
from console.server.record import RecordKind
from console.server.world import Quirk
from tests.support.bare_client import BareClient, outcome
from tests.support.rig import DESK1, ENGINE7, FIRE
from tests.support.simulation import Simulation, bodies_of, quirky_world


def struck_by(quirk):
    network = Simulation(quirky_world(quirk))
    desk, radio = BareClient(network, DESK1).log_on(FIRE), network.client(ENGINE7)
    desk.subscriptions = [desk.subscribe("presence"), desk.subscribe("reg")]
    desk.received.clear()
    network.start_fault(quirk)
    return network, desk, radio


def alerts_told(desk):
    return [info.calling_user for info in desk.told() if info.alert]


@pytest.mark.parametrize(
    ("quirk", "status"),
    [(Quirk.SERVER_OUTAGE, 500), (Quirk.SERVER_TIMEOUT, 504), (Quirk.SERVER_SILENCE, None)],
)
def test_in_an_outage_only_register_works_and_afterwards_the_desk_must_affiliate_again(quirk, status):
    network, desk, radio = struck_by(quirk)
    assert getattr(desk.request("OPTIONS"), "status", None) == status
    assert desk.register().status == 200
    network.wait(OUTAGE_SECONDS + 1)
    assert desk.request("OPTIONS").status == 200
    radio.do(DeclareAlert(FIRE))
    assert alerts_told(desk) == []
    desk.log_on(FIRE)
    assert alerts_told(desk) == [ENGINE7]


def test_no_alert_gets_through_an_outage():
    network, desk, radio = struck_by(Quirk.SERVER_OUTAGE)
    radio.do(DeclareAlert(FIRE))
    assert (alerts_told(desk), list(network.channel(FIRE).alerts)) == ([], [ENGINE7])


def test_a_dropped_user_gets_403_until_it_registers_and_is_then_on_no_group():
    _, desk, radio = struck_by(Quirk.DROPPED_USER)
    assert [desk.request("OPTIONS").status, desk.authorise().status] == [403, 403]
    assert [desk.register().status, desk.request("OPTIONS").status] == [200, 200]
    radio.do(DeclareAlert(FIRE))
    assert alerts_told(desk) == []


def test_a_restarted_registrar_answers_options_but_delivers_nothing_until_the_next_register():
    network, desk, radio = struck_by(Quirk.REGISTRAR_RESTART)
    assert desk.request("OPTIONS") is None
    network.wait(3)
    assert desk.register(None).header("contact") == ""
    radio.do(DeclareAlert(FIRE))
    assert (desk.request("OPTIONS").status, alerts_told(desk)) == (200, [])
    assert len(desk.got("OPTIONS", 200)) == 2
    desk.log_on(FIRE)
    assert alerts_told(desk) == [ENGINE7]


def test_a_deregistration_is_silent_without_a_subscription():
    network = Simulation(quirky_world(Quirk.DEREGISTRATION))
    desk = BareClient(network, DESK1).log_on(FIRE)
    network.start_fault(Quirk.DEREGISTRATION)
    assert (desk.got("NOTIFY"), desk.request("OPTIONS").status) == ([], 404)


def test_a_deregistration_is_told_in_the_reg_event():
    _, desk, _ = struck_by(Quirk.DEREGISTRATION)
    (notify,) = desk.got("NOTIFY")
    assert (notify.header("event"), b'event="deactivated"' in notify.body) == ("reg", True)
    assert outcome(desk.request("OPTIONS")) == (404, 141)


@pytest.mark.parametrize(
    ("quirk", "notified"), [(Quirk.DROPPED_AFFILIATIONS, [()]), (Quirk.FORGOTTEN_AFFILIATIONS, [])]
)
def test_a_desk_taken_off_its_groups_gets_warning_120(quirk, notified):
    _, desk, _ = struck_by(quirk)
    assert [bodies_of(notify).presence.affiliations for notify in desk.got("NOTIFY")] == notified
    assert outcome(desk.invite(session_type="prearranged", request_uri=FIRE)) == (403, 120)


def test_deactivated_subscriptions_are_ended_with_that_reason():
    _, desk, _ = struck_by(Quirk.DEACTIVATED_SUBSCRIPTIONS)
    states = {notify.header("event"): notify.header("subscription-state") for notify in desk.got("NOTIFY")}
    assert states == dict.fromkeys(("presence", "reg"), "terminated;reason=deactivated")


def test_a_location_request_is_sent_and_its_report_recorded():
    network, desk, _ = struck_by(Quirk.LOCATION_REQUESTS)
    request_id = bodies_of(desk.got("MESSAGE")[0]).location_info.request_id
    assert desk.request("MESSAGE", LocationReport(None, False).to_part(request_id)).status == 200
    assert network.server.records[-1].text == "The network had a position report from Desk 1."


def timetable(seed):
    quirks = Quirk.DROPPED_USER, Quirk.REGISTRAR_RESTART, Quirk.DEREGISTRATION
    network = Simulation(quirky_world(*quirks, quirk_seconds=60, quirk_seed=seed))
    times = []
    for second in range(600):
        network.wait(1)
        times += [(second, record.text) for record in network.server.records[len(times) :]]
    assert {record.kind for record in network.server.records} == {RecordKind.FAULT}
    return times


def test_faults_come_by_themselves_in_rounds_at_times_that_the_seed_decides():
    times = timetable(1)
    assert times == timetable(1) != timetable(2)
    seconds, texts = zip(*times, strict=True)
    assert len(set(texts[:3])) == len(set(texts[3:6])) == 3
    assert all(29 <= later - earlier <= 93 for earlier, later in itertools.pairwise((0, *seconds)))


def test_a_fault_that_the_world_does_not_name_cannot_be_started():
    with pytest.raises(ConsoleError, match="dropped-user is not among the faults"):
        Simulation().start_fault(Quirk.DROPPED_USER)
