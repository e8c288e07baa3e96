"""Safety: while a desk says that it is registered, an alert sent now reaches it within the stated time."""

from console.client.alarm import Condition
from console.client.commands import CancelAlert, DeclareAlert, Dismiss
from console.client.states import LinkState
from console.server.quirks.faults import OUTAGE_SECONDS
from console.server.record import RecordKind
from tests.support.rig import FIRE

# The promised times, written out so that a change to the link cannot quietly relax them.
LOSS_NOTICED_SECONDS = 15
REPAIRED_SECONDS = 30
RECOVERED_SECONDS = 30
_STEP_SECONDS = 0.5


class FalseRegistered(AssertionError):
    pass


def says_reachable(desk):
    return desk.core.link.state is LinkState.REGISTERED and desk.view(FIRE).affiliated is not False


def alert_of(radio, desk):
    queue = desk.core.board.queue()
    return next(
        (alarm for alarm in queue if alarm.user == radio.id and Condition.ALERT in alarm.conditions), None
    )


def assert_an_alert_sent_now_arrives(network, radio, desks, stated=REPAIRED_SECONDS):
    """Until it does, no desk may say "registered" for `stated` seconds. Each new fault starts that afresh.

    It must also arrive in the end, once there is service. Returns how long it took.
    """
    assert not any(alert_of(radio, desk) for desk in desks)
    radio.do(DeclareAlert(FIRE))
    assert radio.id in network.channel(FIRE).alerts
    sent = last_fault = network.now
    faults, claiming_since = _fault_count(network), dict.fromkeys(desks, sent)
    while waiting := [desk for desk in desks if not alert_of(radio, desk)]:
        if _fault_count(network) != faults:
            faults, last_fault = _fault_count(network), network.now
        for desk in waiting:
            if not says_reachable(desk):
                claiming_since[desk] = network.now
            elif network.now - max(claiming_since[desk], last_fault) > stated:
                raise FalseRegistered(f"{desk.id} has said for {stated} s that it is registered, and is deaf")
        assert network.now - last_fault <= OUTAGE_SECONDS + RECOVERED_SECONDS, "the link was never mended"
        assert network.now - sent < 3600, "the faults never leave time to mend the link"
        network.wait(_STEP_SECONDS)
    took = network.now - sent
    radio.do(CancelAlert(FIRE))
    for desk in desks:
        if alarm := alert_of(radio, desk):  # a fault took the cancel
            desk.do(Dismiss(alarm.id, "A test"))
    return took


def _fault_count(network):
    return sum(record.kind is RecordKind.FAULT for record in network.server.records)
