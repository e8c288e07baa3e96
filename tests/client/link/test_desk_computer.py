"""What befalls the desk's computer and its path: sleep, a clock that is set, a new address."""

import pytest

from console.client.states import LinkState
from console.sip.interface import AddressChanged, ConnectionLost, UseServer
from console.sip.message import Peer
from tests.support.rig import ENGINE7, FIRE
from tests.support.sip.site import EVERYTHING, SILENCE, Desk, Site

LOST, REGISTERED = LinkState.LOST, LinkState.REGISTERED


def servers_used(desk):
    return [action.index for action in desk.actions if isinstance(action, UseServer)]


def test_waking_is_an_alarm_and_a_new_logon_with_the_same_server():
    site = Site()
    desk = Desk(site, Site())
    site.alerts.append((ENGINE7, FIRE))
    desk.now += 3600
    desk.step()
    assert (desk.state, "asleep" in desk.core.link.detail) == (LOST, True)
    desk.comes_to(REGISTERED, within=1)
    assert (servers_used(desk), len(desk.alerts())) == ([0], 1)


@pytest.mark.parametrize("clock", ["now", "wall_offset"])
def test_a_pause_that_only_one_clock_shows_has_everything_checked_at_once(clock):
    site = Site()
    desk = Desk(site)
    desk.wait(5)
    site.alerts.append((ENGINE7, FIRE))
    setattr(desk, clock, getattr(desk, clock) + 12)
    desk.step()
    desk.wait(0)
    assert len(desk.alerts()) == 1
    desk.stays_registered(30)


def test_waking_without_a_network_is_the_alarm_within_five_seconds():
    site = Site()
    desk = Desk(site)
    site.fail(EVERYTHING, SILENCE)
    desk.wall_offset += 3600
    desk.step()
    desk.comes_to(LOST, within=5)


def test_a_computer_that_is_always_late_still_notices_a_dead_server():
    site = Site()
    desk = Desk(site)
    site.fail(EVERYTHING, SILENCE)
    for _ in range(3):
        desk.now += 8
        desk.step()
    assert desk.state is LOST


def test_a_clock_that_is_set_back_changes_nothing():
    site = Site()
    desk = Desk(site)
    site.requests.clear()
    desk.wall_offset -= 3600
    desk.stays_registered(3)
    assert site.requests == []


def test_a_network_that_is_down_at_start_is_the_alarm_until_it_is_up():
    site = Site(dict.fromkeys(EVERYTHING, SILENCE))
    desk = Desk(site)
    desk.comes_to(LOST, within=15)
    desk.wait(1)
    site.mend()
    desk.hear(AddressChanged("192.0.2.7"))
    desk.comes_to(REGISTERED, within=0)


def test_a_new_address_is_registered_at_once():
    site = Site()
    desk = Desk(site)
    site.forget_binding()
    desk.hear(AddressChanged("192.0.2.7"))
    assert (desk.state, "192.0.2.7" in desk.core.link.detail) == (LOST, True)
    desk.comes_to(REGISTERED, within=0)
    assert (site.reaches_desk(), servers_used(desk)) == (True, [])


def test_a_new_address_before_the_first_logon_is_no_alarm():
    desk = Desk(Site(), latency=0.1)
    desk.hear(AddressChanged("192.0.2.7"))
    desk.wait(1)
    assert desk.link_history() == ["registered"]


def test_a_closed_connection_is_an_alarm_and_is_opened_again():
    desk = Desk(Site(), Site())
    desk.hear(ConnectionLost(Peer("tcp", "127.0.0.1", 5060)))
    assert desk.state is LOST
    desk.comes_to(REGISTERED, within=1)
    assert servers_used(desk) == [0]


def test_a_server_that_closes_the_connection_during_the_logon_gives_way_to_the_standby():
    standby = Site()
    desk = Desk(Site({"poc-settings": SILENCE}), standby)
    desk.hear(ConnectionLost(Peer("tcp", "127.0.0.1", 5060)))
    desk.wait(1)
    assert (standby.reaches_desk(), desk.link_history()) == (True, ["registered"])


def test_a_new_address_between_two_attempts_is_registered_with_the_server_in_use():
    primary = Site({"REGISTER": 503})
    desk = Desk(primary, Site())
    primary.mend()
    desk.hear(AddressChanged("192.0.2.7"))
    desk.wait(1)
    assert (primary.reaches_desk(), desk.core.link.detail) == (True, "Registered with 127.0.0.1:5060.")
