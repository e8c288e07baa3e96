"""Which cancels are offered under one user's name."""

import pytest

from console.client.alarm import Alarm, AlarmState, Condition
from console.client.commands import CancelAlert, CancelEmergency
from console.client.view import ChannelView
from console.mcptt.terms import AlertForm, CallType, Channel
from tests.support.rig import ENGINE2, ENGINE7, FIRE
from ui.common import choices, wording

ALERT, EMERGENCY, PERIL = Condition.ALERT, Condition.EMERGENCY, Condition.IMMINENT_PERIL
GROUP, LINE = Channel(FIRE), Channel(ENGINE7, private=True)


def alarm(user, conditions, channel=GROUP, form=AlertForm.MCPTT):
    held, services = frozenset(conditions), frozenset((each, form) for each in conditions)
    return Alarm(str(user), channel, user, held, held, AlarmState.UNACKNOWLEDGED, 0, 0, services=services)


@pytest.mark.parametrize(
    ("channel", "theirs", "anothers", "offered"),
    [
        (GROUP, {ALERT}, {EMERGENCY}, [CancelAlert]),
        (GROUP, {EMERGENCY}, {ALERT}, [CancelEmergency]),
        (GROUP, {EMERGENCY}, {EMERGENCY}, []),
        (GROUP, {EMERGENCY, ALERT}, {EMERGENCY}, [CancelAlert]),
        (GROUP, {PERIL}, {PERIL}, []),
        (LINE, {ALERT}, {EMERGENCY}, []),
    ],
)
def test_nothing_that_might_end_the_alarm_of_another(channel, theirs, anothers, offered):
    alarms = alarm(ENGINE7, theirs, channel), alarm(ENGINE2, anothers, channel)
    view = ChannelView(channel, "", CallType.PREARRANGED, alarms=alarms)
    assert [type(choice.command) for choice in choices.personal_cancellations(alarms[0], view)] == offered


@pytest.mark.parametrize(
    ("form", "word", "can_cancel"),
    [
        (AlertForm.MCPTT, "", True),
        (AlertForm.ADHOC, "Ad hoc", True),
        (AlertForm.MCDATA, "MCData", True),
        (AlertForm.UNKNOWN, "Unknown service", False),
    ],
)
def test_another_service_is_named_and_an_unknown_one_can_only_be_dismissed(form, word, can_cancel):
    raised = alarm(ENGINE7, {ALERT}, form=form)
    assert (wording.service(raised), choices.can_cancel(raised)) == (word, can_cancel)
