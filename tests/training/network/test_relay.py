import asyncio
import shutil

import pytest

from console.client.media_plane import OpenStream
from console.mcptt.identity import Identity
from console.mcptt.sdp import Sdp
from console.mcptt.terms import Priority
from console.media.interface import Transmit
from console.server.media_plane import JoinSession, OpenLeg, SetPriority, TalkerChanged
from console.training.network.synthesis import speak
from tests.support.media.rig import DESK, EMS, ENGINE, EVERY_FORMAT, FIRE, G722, MEDIC, media_rig
from tests.support.media.sound import find, samples, share_heard, sweep, tone
from tests.support.rig import until


@pytest.fixture
async def rig(tmp_path):
    async with media_rig(tmp_path, talk_limit=3) as rig:
        yield rig


def radios(rig, *users):
    made = [rig.radio(user) for user in users]
    for radio in made:
        rig.join(radio)
    return made


def talkers(rig):
    return [event.user for event in rig.server_events if isinstance(event, TalkerChanged)]


@pytest.mark.parametrize("spoken", EVERY_FORMAT)
async def test_a_talker_is_heard_in_every_other_format(rig, spoken):
    talker, listeners = rig.radio(), []
    rig.join(talker, codec=EVERY_FORMAT[spoken])
    for name, codec in EVERY_FORMAT.items():
        listeners.append(rig.radio(Identity(f"sip:{name}@example.org")))
        rig.join(listeners[-1], codec=codec)
    talker.play(FIRE, sweep(0.5))
    await until(lambda: talkers(rig) == [ENGINE, None])
    for listener in listeners:
        assert len(listener.heard) == len(sweep(0.5))
        assert share_heard(sweep(0.5), listener.heard) >= 0.8
    assert not talker.heard


async def test_speech_reaches_neither_another_group_nor_a_radio_that_nobody_listens_to(rig):
    talker, elsewhere, unheard = rig.radio(), rig.radio(MEDIC), rig.radio(DESK, listens=False)
    rig.join(talker)
    rig.join(elsewhere, EMS)
    rig.join(unheard)
    talker.play(FIRE, sweep(0.2))
    await until(lambda: talkers(rig) == [ENGINE, None])
    assert (elsewhere.heard, elsewhere.events) == (b"", [])
    assert unheard.events.floors()[0].talker == ENGINE
    assert not any(floor.receiving for floor in unheard.events.floors())


async def test_radios_take_turns_and_say_everything(rig):
    engine, medic, desk = radios(rig, ENGINE, MEDIC, DESK)
    sounds = [sweep(0.2), tone(1500, 0.2), tone(2000, 0.2)]
    for radio, sound in zip((engine, medic, engine), sounds, strict=True):
        radio.play(FIRE, sound)
    await until(lambda: talkers(rig) == [ENGINE, MEDIC, ENGINE, None])
    assert Transmit.QUEUED in [floor.transmit for floor in medic.events.floors()]
    assert len(desk.heard) == 3 * 6400
    assert all(find(sound, desk.heard[at * 6400 :][:6400])[0] > 0.95 for at, sound in enumerate(sounds))


async def test_an_emergency_cuts_a_talker_off(rig):
    engine, medic = radios(rig, ENGINE, MEDIC)
    medic.key(FIRE, True)
    await until(lambda: engine.heard)
    rig.relay.apply(SetPriority(FIRE.id, Priority.EMERGENCY, frozenset([ENGINE])))
    engine.play(FIRE, sweep(0.2))
    await until(lambda: talkers(rig) == [MEDIC, ENGINE, None])
    assert "A talker with higher priority took over." in [floor.reason for floor in medic.events.floors()]
    assert find(sweep(0.2), medic.heard)[0] > 0.99


async def test_a_request_that_overtakes_the_signalling_is_not_lost(rig):
    radio = rig.radio()
    radio.key(FIRE, True)
    radio.apply(OpenStream(radio.ports[0], FIRE, Sdp(rig.relay.ports, (G722,)), G722))
    await asyncio.sleep(0)
    rig.relay.timers.close()  # so that the request is not repeated
    rig.relay.apply(OpenLeg("leg", ENGINE, Sdp(radio.ports[0], (G722,)), G722))
    rig.relay.apply(JoinSession("leg", FIRE.id, 5))
    assert await until(lambda: radio.events.floor().transmit is Transmit.GRANTED)


async def test_a_radio_speaks_its_words_once_it_has_a_call(rig):
    engine, desk = rig.radio(), rig.radio(DESK)
    engine.say(FIRE, "Mayday")
    await until(lambda: engine.events.floor().transmit is Transmit.REQUESTING)
    rig.join(desk)
    rig.join(engine)
    await until(lambda: talkers(rig) == [ENGINE, None])
    assert find(speak("Mayday", ENGINE), desk.heard)[0] > 0.95


def test_more_words_take_longer_and_an_option_is_only_words():
    short, long = speak("--help", ENGINE), speak("--help is on its way to the north gate now", ENGINE)
    assert 8000 < len(short) < len(long) - 32000
    assert samples(long).std() > 1000


@pytest.mark.parametrize("program", [None, "false"])
def test_without_a_working_synthesiser_a_fitting_clip_is_played(monkeypatch, program):
    monkeypatch.setattr(shutil, "which", lambda name: program)
    clips = [speak.__wrapped__(words, ENGINE) for words in ("MAYDAY!", "Need backup", "On scene")]
    assert len(set(clips)) == 3
    assert all(2 < len(clip) / 32000 < 5 and samples(clip).std() > 1000 for clip in clips)
    assert speak.__wrapped__("Firefighter trapped", ENGINE) == clips[0]
