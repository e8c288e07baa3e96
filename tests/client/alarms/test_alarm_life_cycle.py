import pytest

from console.client.alarm import AlarmState, Condition, Progress, Verdict
from console.client.commands import Acknowledge, CancelAlert, Dismiss, Note, SetOperator, Silence
from console.client.events import EventKind
from console.errors import CommandRefused
from tests.support.rig import DESK2, EMS, ENGINE2, ENGINE7, FIRE, MEDIC3
from tests.support.scripted import Scripted


@pytest.fixture
def desk():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    return desk


def test_silence_and_acknowledge_are_separate_journaled_actions_that_send_nothing(desk):
    requests = len(desk.requests)
    desk.do(Silence())
    assert (desk.queue[0].state, desk.core.board.any_sounding()) == (AlarmState.UNACKNOWLEDGED, None)
    desk.do(SetOperator("B. Relief"))
    desk.do(Acknowledge(FIRE, ENGINE7))
    assert (desk.queue[0].state, desk.alerts()) == (AlarmState.ACKNOWLEDGED, {ENGINE7})
    assert [(event.kind, event.operator) for event in desk.events[-3::2]] == [
        (EventKind.SILENCED, "A. Operator"),
        (EventKind.ACKNOWLEDGED, "B. Relief"),
    ]
    assert desk.events[-1].text == "B. Relief acknowledged the alert of Engine 7 on Fire North."
    assert len(desk.requests) == requests


@pytest.mark.parametrize("quieten", [Silence(), Acknowledge(FIRE)])
@pytest.mark.parametrize(
    ("news", "condition"),
    [({"user": ENGINE2, "A": True}, Condition.ALERT), ({"user": ENGINE7, "E": True}, Condition.EMERGENCY)],
)
def test_the_next_alarm_or_a_graver_one_sounds_again(desk, quieten, news, condition):
    desk.do(quieten)
    desk.notify(**news)
    assert desk.core.board.any_sounding() is condition


def test_an_alarm_cleared_by_someone_else_stays_until_it_is_acknowledged(desk):
    desk.notify(user=DESK2, A=False, by=ENGINE7)
    (alarm,) = desk.queue
    assert (alarm.state, alarm.sounding, alarm.gravest, desk.alerts()) == (
        AlarmState.RETURNED,
        False,
        Condition.ALERT,
        set(),
    )
    desk.do(Acknowledge(user=ENGINE7))
    assert not desk.queue


def test_the_queue_puts_unseen_before_grave_before_old(desk):
    desk.notify(user=MEDIC3, group=EMS, I=True)
    desk.notify(user=DESK2, E=True)
    desk.do(Acknowledge(user=DESK2))
    desk.wait(1)
    desk.notify(user=ENGINE2, A=True)
    assert [alarm.user for alarm in desk.queue] == [ENGINE7, ENGINE2, MEDIC3, DESK2]


def test_a_dismissal_needs_a_reason_and_tells_the_network_nothing(desk):
    alarm, requests = desk.queue[0], len(desk.requests)
    with pytest.raises(CommandRefused, match="reason"):
        desk.do(Dismiss(alarm.id, " "))
    desk.do(Dismiss(alarm.id, "confirmed safe by telephone"))
    assert (desk.queue, len(desk.requests)) == ((), requests)
    assert desk.events[-1].text.endswith("Reason: confirmed safe by telephone")


def test_a_note_on_a_closed_alarm_does_not_touch_its_successor(desk):
    first = desk.queue[0]
    desk.do(Dismiss(first.id, "test"))
    desk.notify(user=ENGINE7, A=True)
    desk.do(Note(first.id, "pressed by accident", Verdict.FALSE))
    assert (desk.events[-1].alarm.notes, desk.events[-1].alarm.verdict) == (
        ("pressed by accident",),
        Verdict.FALSE,
    )
    assert (desk.alerts(), desk.queue[0].notes) == ({ENGINE7}, ())


def test_restored_alarms_are_marked_sound_again_and_drive_the_states(desk):
    desk.notify(user=ENGINE7, E=True)
    desk.do(Silence())
    desk.do(CancelAlert(FIRE, ENGINE7))
    restarted = Scripted(desk.queue)
    (alarm,) = restarted.queue
    assert (alarm.restored, alarm.sounding, alarm.progress) == (True, True, Progress.NOT_CONFIRMED)
    assert (restarted.states("meg"), restarted.alerts()) == (("in-progress",), {ENGINE7})


@pytest.mark.parametrize(
    "command", [Acknowledge(), Acknowledge(EMS), Note("none", "x"), Dismiss("none", "x")]
)
def test_an_action_on_no_alarm_is_refused(desk, command):
    with pytest.raises(CommandRefused):
        desk.do(command)
    assert desk.queue[0].state is AlarmState.UNACKNOWLEDGED
