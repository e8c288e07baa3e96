"""Each kind of inject, played on the real training network and seen from a real desk.

A console takes many seconds to notice `link_down`, so the run of the link-loss exercise covers the link.
"""

import pytest

from console.client import commands
from console.client.alarm import Progress
from console.client.events import EventKind
from console.client.states import CallState
from console.maps.town import load_town
from console.mcptt.terms import Channel
from console.training.exercises import dispatcher
from console.training.exercises.local import LocalNetwork
from console.training.exercises.script.exercise import InjectKind as Kind
from console.training.exercises.script.steps import StepReader
from console.training.exercises.script.tables import InjectTable
from console.training.exercises.session import TrainingSession
from tests.support.rig import DESK1, ENGINE2, ENGINE7, FIRE, MEDIC3, training_rig, until, uri

TRACK_WORKER = uri("trackworker")


class Scene:
    def __init__(self, rig, desk):
        self.rig, self.desk = rig, desk
        self.session = TrainingSession(LocalNetwork(rig.network))

    async def inject(self, kind, **keys):
        reader = StepReader(self.rig.network.world)
        steps = reader.inject(InjectTable(do=kind, **keys))
        assert reader.mistakes == []
        await self.session.inject(steps)

    async def shows(self, *standing):
        """Waits until the desk shows just these alarms, each as its user and a condition."""
        alarms = self.desk.alarms
        await until(lambda: {(one.user, each) for one in alarms() for each in one.conditions} == {*standing})

    async def event(self, kind):
        return await until(lambda: next((each for each in self.rig.events[DESK1] if each.kind is kind), None))


@pytest.fixture
async def scene(tmp_path):
    async with training_rig(tmp_path) as rig:
        yield Scene(rig, await rig.position())


async def test_an_alert_is_raised_at_a_place_moves_and_is_cancelled_by_its_sender_or_a_colleague(scene):
    await scene.inject(Kind.ALERT, who="Engine 7", place="Old Mill")
    await scene.shows((ENGINE7, "alert"))
    assert scene.desk.alarms()[0].location == pytest.approx(load_town().places()["Old Mill"], abs=1e-4)
    await scene.inject(Kind.MOVE, who="Engine 7", place="52.01, -1.02")
    scene.desk.submit(commands.Locate(ENGINE7))
    await until(lambda: scene.desk.alarms()[0].location == pytest.approx((52.01, -1.02), abs=1e-4))

    await scene.inject(Kind.ALERT, who="Engine 2")
    await scene.shows((ENGINE7, "alert"), (ENGINE2, "alert"))
    await scene.inject(Kind.CANCEL_ALERT, who="Supervisor", whose="Engine 2")
    await scene.shows((ENGINE7, "alert"))
    await scene.inject(Kind.CANCEL_ALERT, who="Engine 7")
    await scene.shows()


@pytest.mark.parametrize(("with_alert", "left"), [(False, [(ENGINE7, "alert")]), (True, [])])
async def test_a_colleague_ends_an_emergency_with_or_without_its_alert(scene, with_alert, left):
    await scene.inject(Kind.EMERGENCY, who="Engine 7", with_alert=True)
    await scene.shows((ENGINE7, "emergency"), (ENGINE7, "alert"))
    await scene.inject(Kind.END_EMERGENCY, who="Supervisor", whose="Engine 7", with_alert=with_alert)
    await scene.shows(*left)


async def test_the_timer_ends_an_emergency_in_nobodys_name(scene):
    await scene.inject(Kind.EMERGENCY, who="Engine 7")
    await scene.shows((ENGINE7, "emergency"))
    await scene.inject(Kind.EMERGENCY_EXPIRES, group="Fire North")
    await scene.shows()
    assert (await scene.event(EventKind.EMERGENCY_ENDED)).by is None


async def test_imminent_peril_is_declared_and_ended(scene):
    await scene.inject(Kind.IMMINENT_PERIL, who="Medic 3")
    await scene.shows((MEDIC3, "imminent_peril"))
    await scene.inject(Kind.END_PERIL, who="Supervisor", group="EMS Central")
    await scene.shows()


async def test_a_private_emergency_is_declared_and_ended(scene):
    line = Channel(DESK1, private=True)
    await scene.inject(Kind.PRIVATE_EMERGENCY, who="Track Worker", with_alert=True)
    await scene.shows((TRACK_WORKER, "emergency"), (TRACK_WORKER, "alert"))
    assert scene.desk.alarms()[0].channel.private
    await until(lambda: scene.rig.radio_states(TRACK_WORKER, line)["mpea"] == "emergency-alert-initiated")
    await scene.inject(Kind.END_PRIVATE_EMERGENCY, who="Track Worker", with_alert=True)
    await scene.shows()


@pytest.mark.parametrize(
    ("kind", "channel"), [(Kind.SAY, Channel(FIRE)), (Kind.SAY_PRIVATELY, Channel(ENGINE7, private=True))]
)
async def test_speech_is_heard_and_written_in_the_log(scene, kind, channel):
    await scene.inject(kind, who="Engine 7", says="Control, Engine 7. Radio check, over.")
    assert "“Control, Engine 7. Radio check, over.”" in (await scene.event(EventKind.TEXT)).text
    await until(lambda: scene.desk.floor(channel).receiving and scene.desk.floor(channel).talker == ENGINE7)


async def test_a_radio_holds_the_floor_lets_go_and_leaves_the_call(scene):
    await scene.inject(Kind.OPEN_MICROPHONE, who="Engine 7")
    await until(lambda: scene.desk.floor(Channel(FIRE)).talker == ENGINE7)
    await scene.inject(Kind.CLOSE_MICROPHONE, who="Engine 7")
    await until(lambda: scene.desk.floor(Channel(FIRE)).talker is None)
    assert ENGINE7 in scene.rig.standing(FIRE).in_call
    await scene.inject(Kind.HANG_UP, who="Engine 7")
    await until(lambda: ENGINE7 not in scene.rig.standing(FIRE).in_call)
    assert DESK1 in scene.rig.standing(FIRE).in_call


async def test_hanging_up_does_not_end_an_emergency(scene):
    await scene.inject(Kind.EMERGENCY, who="Engine 7")
    await until(lambda: {ENGINE7, DESK1} <= set(scene.rig.standing(FIRE).in_call))
    await scene.inject(Kind.HANG_UP, who="Engine 7")
    await until(lambda: ENGINE7 not in scene.rig.standing(FIRE).in_call)
    assert scene.rig.standing(FIRE).in_emergency == (ENGINE7,)
    await scene.shows((ENGINE7, "emergency"))


async def test_the_trainees_cancel_is_refused_until_the_right_is_restored(scene):
    await scene.inject(Kind.ALERT, who="Engine 7")
    await scene.shows((ENGINE7, "alert"))
    await scene.inject(Kind.WITHDRAW_RIGHT, right="cancel_alert")
    scene.desk.submit(commands.CancelAlert(FIRE, ENGINE7))
    await until(lambda: scene.desk.alarms()[0].progress is Progress.REFUSED)
    await scene.inject(Kind.RESTORE_RIGHT, right="cancel_alert")
    scene.desk.submit(commands.CancelAlert(FIRE, ENGINE7))
    await scene.shows()


async def test_a_right_is_withdrawn_from_the_named_radio_alone(scene):
    records = []
    scene.rig.network.subscribe(records.append)
    await scene.inject(Kind.WITHDRAW_RIGHT, right="alert", who="Engine 7")
    await scene.inject(Kind.ALERT, who="Engine 7")
    await until(lambda: any(record.by == ENGINE7 and not record.granted for record in records))
    scene.desk.submit(commands.DeclareAlert(FIRE))
    await until(lambda: scene.rig.standing(FIRE).alerts == (DESK1,))


async def test_congestion_refuses_an_ordinary_call_until_it_ends(scene):
    await scene.inject(Kind.CONGESTION)
    scene.desk.submit(commands.Call(FIRE))
    assert "The network is congested" in (await scene.event(EventKind.REFUSED)).text
    assert scene.rig.standing(FIRE).in_call == ()
    await scene.inject(Kind.CONGESTION_ENDS)
    scene.desk.submit(commands.Call(FIRE))
    await until(lambda: scene.desk.channel(Channel(FIRE)).call is CallState.ACTIVE)


async def test_every_kind_of_alarm_gets_through_congestion(scene):
    await scene.inject(Kind.CONGESTION)
    await scene.inject(Kind.ALERT, who="Engine 2")
    await scene.inject(Kind.EMERGENCY, who="Engine 7")
    await scene.inject(Kind.IMMINENT_PERIL, who="Medic 3")
    await scene.inject(Kind.PRIVATE_EMERGENCY, who="Track Worker")
    await scene.shows(
        (ENGINE2, "alert"), (ENGINE7, "emergency"), (MEDIC3, "imminent_peril"), (TRACK_WORKER, "emergency")
    )


async def test_the_model_dispatcher_outlasts_congestion_that_refuses_its_cancel(scene, monkeypatch):
    monkeypatch.setattr(dispatcher, "_TRIES_AGAIN_AFTER", 0)
    monkeypatch.setattr(dispatcher, "_TRIES_TO_CLEAR", 3)
    await scene.inject(Kind.EMERGENCY, who="Engine 7")
    await until(lambda: {ENGINE7, DESK1} <= set(scene.rig.standing(FIRE).in_call))
    await scene.inject(Kind.CONGESTION)
    with dispatcher.model_dispatcher_at(scene.desk):
        await scene.inject(Kind.SAY, who="Engine 7", says="We're safe.")
        await scene.event(EventKind.TRANSMISSION)  # while the radio talks, a cancel is refused for that too
        events = scene.rig.events[DESK1]
        await until(lambda: sum(each.kind is EventKind.REFUSED for each in events) > 3)
        await scene.inject(Kind.CONGESTION_ENDS)
        await scene.shows()
    assert {each.request for each in events if each.kind is EventKind.REFUSED} == {"cancel_emergency"}


async def test_a_radio_writes_and_asks_to_be_called_and_a_colleague_takes_and_releases_an_alarm(scene):
    services = scene.desk.services
    await until(lambda: not services.why_not(commands.SendText(FIRE, text="Ready?")))
    await scene.inject(Kind.TEXT, who="Engine 7", says="To all")
    await scene.inject(Kind.TEXT_PRIVATELY, who="Engine 2", says="To you")
    await scene.inject(Kind.CALL_BACK, who="Engine 7")
    await until(lambda: len(services.conversations()) == 2 and services.call_backs())
    texts = {each.channel.id: each.messages[0].text for each in services.conversations()}
    assert (texts, services.call_backs()[0].user) == ({FIRE: "To all", ENGINE2: "To you"}, ENGINE7)

    await scene.inject(Kind.ALERT, who="Engine 7")
    await scene.shows((ENGINE7, "alert"))
    await scene.inject(Kind.TAKE, who="Supervisor", whose="Engine 7")
    await until(lambda: scene.desk.alarms()[0].who_has_it == "Supervisor has this")
    await scene.inject(Kind.RELEASE, who="Supervisor", whose="Engine 7")
    await until(lambda: not scene.desk.alarms()[0].claims)
