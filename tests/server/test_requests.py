"""Requests that the console never sends, or only when messages cross, as a bare client sends them."""

import pytest

from console.client.commands import CancelAlert, DeclareAlert
from console.errors import ConsoleError
from console.mcptt.info import INFO_TYPE
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.sdp import MediaSession
from console.mcptt.terms import Coordinate, Right
from console.server.media_plane import ConnectFailed, OpenLeg, TalkerChanged
from console.server.notifier import LONGEST_WAIT_SECONDS
from console.sip.interface import HangUp, Invite
from console.sip.message import Content
from tests.support.bare_client import PORTS, BareClient, outcome
from tests.support.rig import DESK1, DESK2, EMS, ENGINE7, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, changed_world

GROUP_CALL = {"session_type": "prearranged", "request_uri": FIRE}
MAYDAY = {"emergency": True, "alert": False}


def start(**desk1):
    network = Simulation(changed_world({DESK1: desk1}))
    return network, BareClient(network, DESK1).log_on(FIRE), BareClient(network, DESK2).log_on(FIRE, EMS)


def call(desk, user, **info):
    return desk.invite(session_type="private", request_uri=user, **info)


def test_a_message_that_cannot_be_used_is_refused():
    _, desk, _ = start(groups=(FIRE,))
    assert desk.request("MESSAGE", Part(INFO_TYPE, b"<mcpttinfo")).status == 400
    assert desk.message(request_uri=FIRE).status == 400
    assert outcome(desk.message(request_uri=uri("nowhere"), alert=True)) == (404, 142)
    assert outcome(desk.message(request_uri=EMS, alert=True)) == (403, 120)


@pytest.mark.parametrize(("denied", "status"), [((), 200), ((Right.ALERT,), 403)])
def test_only_an_alert_that_is_granted_affiliates_its_sender(denied, status):
    network, desk, other = start(denied=frozenset(denied))
    other.message(request_uri=EMS, alert=True)
    assert desk.message(request_uri=EMS, alert=True).status == status
    assert (DESK1 in network.channel(EMS).affiliated) == (status == 200)
    assert any(info.calling_user == DESK2 for info in desk.told()) == (status == 200)


def test_a_private_call_needs_a_right_and_another_user():
    _, desk, _ = start(denied=frozenset({Right.PRIVATE_CALL}))
    refusals = [outcome(call(desk, user)) for user in (DESK1, uri("nobody"), DESK2)]
    assert refusals == [(403, 145), (404,), (403, 107)]


def test_a_second_private_call_replaces_the_first():
    _, desk, other = start()
    assert [call(desk, DESK2).status for _ in range(2)] == [200, 200]
    assert [len(party.got("BYE")) for party in (desk, other)] == [1, 1]


def test_a_private_reinvite_with_only_a_priority_is_answered_at_once():
    _, desk, other = start()
    call(desk, DESK2)
    assert desk.reinvite({"resource-priority": "mcpttp.0"}).status == 200
    assert len(other.got("INVITE")) == 1


def test_private_upgrades_that_would_wait_for_each_other_get_491():
    network, desk, other = start()
    call(desk, DESK2)
    other.statuses["INVITE"] = 491
    assert desk.reinvite(**MAYDAY) is None
    assert other.reinvite(**MAYDAY).status == 491
    other.statuses.clear()
    network.wait(5)
    assert len(desk.got("INVITE", 200)) == 2


def test_a_report_is_kept_and_passed_to_nobody_who_has_not_asked():
    network, desk, other = start()
    call(desk, DESK2, **MAYDAY)
    desk.request("MESSAGE", LocationReport(Coordinate(52, -1)).to_part())
    assert other.got("MESSAGE") == []
    assert network.server.core.context.locations[DESK1] == pytest.approx((52, -1), abs=1e-4)


def test_congestion_refuses_a_call_to_an_unknown_group_too():
    network, desk, _ = start()
    network.server.core.context.congested = True
    assert desk.invite(session_type="prearranged", request_uri=uri("nowhere")).status == 500


def test_a_user_below_n6_may_call():
    _, desk, _ = start(max_group_calls=1)
    assert desk.invite(**GROUP_CALL).status == 200


def test_an_update_moves_the_media_unless_it_has_no_common_codec():
    network, desk, _ = start()
    desk.invite(**GROUP_CALL)
    desk.media.move_to("127.0.0.9")
    assert bodies_of(desk.in_dialog(desk.dialog, "UPDATE", desk.media.offer())).sdp
    foreign = desk.media.offer()
    foreign = foreign._replace(content=foreign.content.replace(b"G722", b"EVS"))
    assert desk.in_dialog(desk.dialog, "UPDATE", foreign).status == 488
    assert desk.in_dialog(desk.dialog, "INFO").status == 200
    assert [d for d in network.server.directives if isinstance(d, OpenLeg)][
        -1
    ].remote.ports.host == "127.0.0.9"


def test_a_request_in_no_call_gets_481():
    _, desk, _ = start()
    assert [desk.request(method, refer_sub="false").status for method in ("INFO", "REFER")] == [481, 481]


def test_a_pre_established_session_without_a_call_takes_no_emergency_and_no_empty_refer():
    network, desk, _ = start()
    desk.dialog, offer = "session", MediaSession(PORTS, ("G722",), 1).offer()
    ok = desk.perform(Invite("ref", "session", network.world.participating_function, Content(parts=(offer,))))
    assert desk.reinvite(**MAYDAY).status == 403
    assert desk.request("REFER", refer_sub="false", target_dialog=ok.header("call-id")).status == 400


def test_a_leg_whose_connect_fails_leaves_the_call_and_late_media_events_do_nothing():
    network, desk, _ = start()
    desk.invite(**GROUP_CALL)
    dialog = network.channel(FIRE).legs[DESK1].dialog
    for event in (ConnectFailed(dialog), ConnectFailed(dialog), TalkerChanged("an ended session", DESK1)):
        network.server.step(lambda event=event: network.server.core.on_media(event))
    assert (list(network.channel(FIRE).legs), network.channel(FIRE).talker) == ([DESK2], None)


def test_a_talker_who_hangs_up_frees_the_floor():
    network, desk, _ = start()
    desk.invite(**GROUP_CALL)
    network.set_talker(FIRE, DESK1)
    desk.perform(HangUp(desk.dialog))
    assert network.channel(FIRE).talker is None


def test_a_participant_who_refuses_the_reinvite_is_told_by_message():
    _, desk, other = start()
    desk.invite(**GROUP_CALL)
    other.statuses["INVITE"] = 488
    desk.reinvite(**MAYDAY)
    assert [(info.calling_user, info.emergency) for info in other.told()] == [(DESK1, True)]


def test_an_unanswered_notification_holds_up_the_next_only_for_a_while():
    network, desk, _ = start()
    radio = network.client(ENGINE7)
    desk.statuses["MESSAGE"] = None
    radio.do(DeclareAlert(FIRE))
    radio.do(CancelAlert(FIRE))
    radio.do(DeclareAlert(FIRE))
    network.wait(LONGEST_WAIT_SECONDS + 0.1)
    sent = {message.header("call-id"): bodies_of(message).info.alert for message in desk.got("MESSAGE")}
    assert list(sent.values()) == [True, False]
    desk.register(0)
    network.wait(40)
    assert len({message.header("call-id") for message in desk.got("MESSAGE")}) == 2
    assert not network.server.core.notifier.has_pending(network.channel(FIRE), DESK1)


def test_an_instructor_is_told_of_a_name_or_an_emergency_that_is_not_there():
    network, _, _ = start()
    with pytest.raises(ConsoleError, match="no user called 'Engine 99'"):
        network.world.user_named("Engine 99")
    with pytest.raises(ConsoleError, match="no group called 'Fire East'"):
        network.world.group_named("Fire East")
    with pytest.raises(ConsoleError, match="not in emergency"):
        network.server.core.controlling.expire_emergency(network.channel(FIRE))
