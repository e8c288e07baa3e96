"""The console's client against each quirk of the training network and mixes of them, in simulated time."""

import pytest

from console.client.alarm import Condition
from console.client.states import LinkState
from console.server.quirks.faults import OUTAGE_SECONDS
from console.server.world import Quirk
from tests.support.flows import FAULTS, HABITS, OUTAGES, RADIOS, mix, run_in_simulation
from tests.support.reachability import (
    LOSS_NOTICED_SECONDS,
    RECOVERED_SECONDS,
    REPAIRED_SECONDS,
    FalseRegistered,
    assert_an_alert_sent_now_arrives,
)
from tests.support.rig import CHAT, DESK1, DESK2, ENGINE7, FIRE
from tests.support.simulation import Simulation, quirky_world


def start(*quirks, **world):
    """Two desks, of which the second has no subscriptions, as on pjsua2."""
    network = Simulation(quirky_world(*quirks, **world), keep_alive=False)
    for radio in RADIOS:
        network.client(radio)
    network.keep_alive = True
    desks = [network.client(desk, [FIRE, CHAT], subscribe=desk == DESK1) for desk in (DESK1, DESK2)]
    network.wait(1)
    assert [desk.core.link.state for desk in desks] == [LinkState.REGISTERED] * 2
    return network, desks


def test_every_quirk_is_either_a_fault_or_a_habit():
    assert set(Simulation(quirky_world(*Quirk)).server.core.faults) == set(FAULTS)


@pytest.mark.parametrize("quirk", HABITS)
def test_the_flows_under_each_habit(quirk):
    network, desks = start(quirk)
    run_in_simulation(network, desks[0])
    assert not any(Condition.LINK_LOST in alarm.raised_as for alarm in desks[0].core.board.queue())
    assert assert_an_alert_sent_now_arrives(network, network.clients[ENGINE7], desks) == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_flows_under_a_mix_of_habits(seed):
    network, desks = start(*mix(seed, faults=0, habits=14), edition=("published", "draft")[seed % 2])
    run_in_simulation(network, desks[seed // 2 % 2])


@pytest.mark.parametrize("fault", FAULTS)
def test_after_each_fault_an_alert_arrives_or_the_desk_says_that_it_cannot(fault):
    """The fault strikes at several points of the link's cycle of checks."""
    network, desks = start(fault)
    stated = LOSS_NOTICED_SECONDS if fault in OUTAGES else REPAIRED_SECONDS
    for pause in (0.1, 2.3, 5.9, 11.7):
        network.wait(pause)
        network.start_fault(fault)
        assert_an_alert_sent_now_arrives(network, network.clients[ENGINE7], desks, stated)
        network.wait(RECOVERED_SECONDS)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_flows_work_again_after_each_fault(fault):
    network, desks = start(fault)
    network.start_fault(fault)
    network.wait(OUTAGE_SECONDS + RECOVERED_SECONDS if fault in OUTAGES else REPAIRED_SECONDS)
    run_in_simulation(network, desks[1])


@pytest.mark.parametrize("seed", range(12))
def test_under_a_mix_with_faults_on_their_schedule_no_desk_is_deaf_and_registered(seed):
    network, desks = start(*mix(seed), quirk_seed=seed, quirk_seconds=60)
    while network.now < 500:
        assert_an_alert_sent_now_arrives(network, network.clients[ENGINE7], desks)
        network.wait(17)


@pytest.mark.parametrize(
    "fault", [Quirk.REGISTRAR_RESTART, Quirk.FORGOTTEN_AFFILIATIONS, Quirk.SERVER_OUTAGE]
)
def test_the_invariant_fails_for_a_link_that_never_checks(fault):
    network = Simulation(quirky_world(fault), keep_alive=False)
    radio, desk = network.client(ENGINE7), network.client(DESK1)
    network.start_fault(fault)
    with pytest.raises(FalseRegistered):
        assert_an_alert_sent_now_arrives(network, radio, [desk])
