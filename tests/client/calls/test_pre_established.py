"""Connect and Disconnect travel apart from SIP, so either may come first (TS 24.380 9.2.2)."""

import pytest

from console.client.commands import Acknowledge, Call, HangUp
from console.client.media_plane import OpenStream, SessionConnected, SessionDisconnected
from console.client.states import CallState
from console.mcptt.terms import CallType, Channel, Priority
from console.sip import interface as sip
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE
from tests.support.scripted import Scripted, info


class InSession(Scripted):
    def __init__(self):
        super().__init__(sip={"pre_established": True})
        self.dialog = self.requests[-1].dialog
        self.answer(200, contact="<sip:session@example.org>")
        self.ports = self.sent(OpenStream)[-1].ports

    def connect(self, group=None, caller=None):
        kind = CallType.PREARRANGED if group else CallType.PRIVATE
        self.step(
            lambda: self.core.on_session(SessionConnected(self.ports, "sip:call@x.org", kind, group, caller))
        )

    def disconnect(self):
        self.step(lambda: self.core.on_session(SessionDisconnected(self.ports)))

    def reinvite(self, xml=b"", **headers):
        self.in_call(self.dialog, "INVITE", xml, **headers)

    @property
    def carries(self):
        return [stream.channel for stream in self.sent(OpenStream) if stream.ports == self.ports][-1]


@pytest.fixture
def desk():
    return InSession()


def test_a_reinvite_raises_and_clears_on_the_group_that_it_names_not_the_connected_one(desk):
    desk.connect(EMS)
    for group in (EMS, FIRE):
        desk.reinvite(info(user=ENGINE7, group=group, E=True, A=True))
    assert desk.alerts(FIRE) == desk.alerts(EMS) == {ENGINE7}
    desk.reinvite(info(user=ENGINE7, group=FIRE, E=False, A=False))
    assert (desk.alerts(FIRE), desk.alerts(EMS)) == (set(), {ENGINE7})
    assert desk.states("meg", on=EMS) == ("in-progress",)


@pytest.mark.parametrize(("lag", "priority"), [(0.1, Priority.EMERGENCY), (2, Priority.NORMAL)])
def test_a_reinvite_that_names_nothing_counts_for_a_connect_that_follows_at_once(desk, lag, priority):
    desk.connect(EMS)
    desk.reinvite(info(user=ENGINE7, group=EMS, E=True))
    desk.reinvite(resource_priority="mcpttp.15")
    desk.wait(lag)
    desk.disconnect()
    desk.connect(FIRE)
    assert desk.view(FIRE).priority is priority


@pytest.mark.parametrize(("group", "channel"), [(EMS, Channel(EMS)), (None, Channel(ENGINE2, private=True))])
def test_a_connect_for_another_call_is_not_the_answer_to_our_refer(desk, group, channel):
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    refer = desk.requests[-1]
    desk.connect(group, ENGINE2)
    assert (desk.carries, desk.view(channel).call) == (channel, CallState.ACTIVE)
    assert desk.events[-1].text.startswith("engine2 called")
    desk.answer(486, to=refer)
    assert (type(desk.requests[-1]), desk.sent(sip.HangUp)) == (sip.Invite, [])
    desk.answer(200)
    assert (desk.view(FIRE).call, *desk.states("megc")) == (CallState.ACTIVE, "emergency-call-granted")


def test_a_connect_for_another_call_ends_the_one_in_the_session(desk):
    desk.connect(FIRE)
    desk.connect(EMS)
    assert (desk.carries, desk.view(FIRE).call) == (Channel(EMS), CallState.IDLE)


def test_the_refresh_of_an_emergency_whose_reinvite_outran_its_connect_is_no_news(desk):
    desk.reinvite(info(user=ENGINE7, group=FIRE, E=True))
    desk.connect(FIRE)
    desk.do(Acknowledge(FIRE))
    desk.reinvite(resource_priority="mcpttp.15")
    assert [(alarm.user, alarm.sounding) for alarm in desk.queue] == [(ENGINE7, False)]


def test_a_late_copy_of_an_old_connect_does_not_take_us_out_of_the_present_call(desk):
    desk.connect(EMS)
    desk.disconnect()
    desk.connect(FIRE)
    desk.connect(EMS)
    assert isinstance(desk.requests[-1], sip.Invite)
    desk.answer(200)
    assert (desk.view(FIRE).call, desk.view(EMS).call) == (CallState.ACTIVE, CallState.IDLE)
    assert desk.sent(OpenStream)[-1].ports != desk.ports


def test_a_session_that_the_server_ends_is_made_again_and_its_call_ends_with_it(desk):
    desk.connect(EMS)
    desk.bye(desk.dialog)
    desk.connect(FIRE)
    desk.wait(1)
    assert (desk.view(EMS).call, desk.view(FIRE).call) == (CallState.IDLE, CallState.IDLE)
    assert len(desk.sent(sip.Invite)) == 2


def test_a_refused_session_is_one_warning_and_is_tried_again():
    desk = Scripted(sip={"pre_established": True})
    for _ in range(2):
        desk.answer(403, to=desk.sent(sip.Invite)[-1])
        desk.wait(30)
    assert sum("set up on demand" in event.text for event in desk.events) == 1
    desk.answer(200, to=desk.sent(sip.Invite)[-1], contact="<sip:session@example.org>")
    assert not any("on demand" in warning for warning in desk.core.warnings)


@pytest.mark.parametrize(("status", "method"), [(481, "INVITE"), (503, "REFER")])
def test_an_emergency_whose_refer_fails_is_declared_again(desk, status, method):
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.answer(status)
    desk.wait(1)
    marked = [each for each in desk.requests if ("Resource-Priority", "mcpttp.15") in each.content.headers]
    assert [getattr(each, "method", "INVITE") for each in marked] == ["REFER", method]


def test_someone_elses_reinvite_does_not_confirm_our_refer(desk):
    desk.do(Call(FIRE, priority=Priority.EMERGENCY))
    desk.reinvite(info(user=ENGINE7, group=FIRE, E=True))
    assert desk.states("meg", "megc") == ("in-progress", "emergency-call-requested")


def test_a_session_that_will_not_let_us_leave_is_replaced(desk):
    desk.connect(EMS)
    desk.do(HangUp(EMS))
    desk.answer(403)
    assert desk.sent(sip.HangUp) == [sip.HangUp(desk.dialog)]


def test_a_session_that_ignores_our_upgrade_is_replaced(desk):
    desk.connect(EMS)
    desk.do(Call(EMS, priority=Priority.EMERGENCY))
    desk.wait(10)
    assert sip.HangUp(desk.dialog) in desk.sent(sip.HangUp)
    assert isinstance(desk.requests[-1], sip.Invite)
