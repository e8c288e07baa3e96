"""An alarm that is left waiting."""

from console.client.commands import Acknowledge, DeclareAlert, Silence
from console.client.events import EventKind
from tests.support.rig import ENGINE2, ENGINE7, FIRE
from tests.support.scripted import Scripted, info


def escalated(desk):
    return [event.user for event in desk.events if event.kind is EventKind.ESCALATED]


def test_each_alarm_escalates_once_at_its_own_time_even_if_silenced():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    desk.wait(10)
    desk.notify(user=ENGINE2, A=True)
    desk.notify(user=ENGINE7, E=True)
    desk.do(Silence())
    desk.wait(19.9)
    assert (escalated(desk), desk.core.board.any_escalated()) == ([], False)
    desk.wait(0.2)
    assert (escalated(desk), desk.core.board.any_escalated()) == ([ENGINE7], True)
    desk.wait(100)
    assert escalated(desk) == [ENGINE7, ENGINE2]
    desk.do(Acknowledge(FIRE))
    assert not desk.core.board.any_escalated()
    assert not any(alarm.escalated for alarm in desk.queue)


def test_what_is_acknowledged_over_or_our_own_does_not_escalate():
    desk = Scripted()
    desk.notify(user=ENGINE7, A=True)
    desk.notify(user=ENGINE2, A=True)
    desk.do(Acknowledge(user=ENGINE7))
    desk.notify(user=ENGINE2, A=False)
    desk.do(DeclareAlert(FIRE))
    desk.answer(200, info(A=True))
    desk.wait(20)
    desk.notify(user=ENGINE7, A=True)
    desk.wait(29)
    assert escalated(desk) == []
    desk.wait(2)
    assert escalated(desk) == [ENGINE7]


def test_a_restored_alarm_waits_afresh_and_zero_turns_escalation_off():
    off = Scripted(alarms={"escalate_seconds": 0})
    off.notify(user=ENGINE7, A=True)
    off.wait(3600)
    assert escalated(off) == []
    desk = Scripted(off.queue)
    assert escalated(desk) == []
    desk.wait(30)
    assert escalated(desk) == [ENGINE7]
